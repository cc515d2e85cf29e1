"""GML, GraphML and adjacency lists, as programs other than networkx write them."""

import sys

import pytest
from models import assert_edges, read

import mlpr

nx = pytest.importorskip("networkx")

EDGES = [("a", "b", 2), ("b", "c", 1e-5), ("c", "a", 1), ("b", "a", 3)]
PLAIN = [edge[:2] for edge in EDGES]


def gml(weight="weight", name="label", top="directed 1", more=""):
    nodes = "".join(f'node [ id {i} {name} "{label}" ]\n' for i, label in enumerate("abc"))
    return (
        f'Creator "a graph [program]"\nVersion 1\n# it is "odd\ngraph\n[\n{top}\n{nodes}'
        f"edge [ source 0 target 1 {weight} 2 ] edge [ source 1 target 2 {weight} 1e-05 ]\n"
        f"edge [ source 2 target 0 ] edge [ source 1 target 0 {weight} 3.0 ]\n{more}]\n"
    )


def graphml(body, keys="", root='<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'):
    nodes = '<node id="a"/><node id="b"/><node id="c"/>'
    return f'{root}{keys}<graph edgedefault="directed">{nodes}{body}</graph></graphml>'


def edge(source, target, weight=None):
    data = "" if weight is None else f'<data key="w">{weight}</data>'
    return f'<edge id="e" source="{source}" target="{target}">{data}</edge>'


WEIGHT = '<key id="w" for="edge" attr.name="weight" attr.type="double"/>'
BODY = "".join(edge(*each) for each in EDGES)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (gml(), EDGES),
        (gml("value", "name"), EDGES),
        (gml("Weight", top='directed 1 multigraph 0 comment "two\n\nlines"'), EDGES),
        (gml(more="edge [ source 0 target 1 weight 4E+0 ]"), [*EDGES, ("a", "b", 4)]),
        (gml(name="colour"), [("abc".index(a), "abc".index(b), w) for a, b, w in EDGES]),
        (graphml(BODY, WEIGHT), EDGES),
        (graphml(BODY + edge("a", "b", 4), WEIGHT), [*EDGES, ("a", "b", 4)]),
        (graphml(BODY, WEIGHT.replace("double", "string"), "<graphml>"), EDGES),
        (graphml(BODY, WEIGHT, '<!-- old -->\n<graphml xmlns="http://example.org/rc">'), EDGES),
        (graphml(BODY.replace('"w"', '"weight"'), '<key id="weight" for="edge"/>'), EDGES),
        (
            graphml(
                BODY + edge("a", "c"),
                '<key id="w" attr.name="weight" attr.type="float"><default>7</default></key>',
            ),
            [*EDGES, ("a", "c", 7)],
        ),
    ],
)
def test_directed_graphs(text, edges):
    assert_edges(read(text), edges)


def test_gml_is_undirected_unless_it_says_otherwise():
    assert_edges(read(gml(top="")), EDGES, directed=False)


def test_an_edge_has_its_own_direction_and_the_caller_overrules_both():
    both = [*EDGES, ("a", "c", 1), ("c", "a", 1)]
    assert_edges(read(gml(more="edge [ source 0 target 2 directed 0 ]")), both)
    assert_edges(
        read(graphml(BODY + '<edge source="a" target="c" directed="false"/>', WEIGHT)), both
    )
    arc = "edge [ source 2 target 1 directed 1 ]"
    back = [(b, a, weight) for a, b, weight in EDGES]
    assert_edges(read(gml(top="directed 0", more=arc)), [*EDGES, *back, ("c", "b", 1)])
    for text in (gml(top=""), graphml(BODY, WEIGHT).replace('"directed"', '"undirected"')):
        assert_edges(read(text), EDGES, directed=False)
        assert_edges(read(text, directed=True), EDGES)


def test_other_attributes_are_weights_only_on_request():
    with pytest.raises(ValueError, match="'length' may be their weight"):
        read(gml("length"))
    assert_edges(read(gml("length"), weights=True), EDGES)
    assert_edges(read(gml(), weights=False), PLAIN)
    assert_edges(read(gml("length"), weight_column="length"), EDGES)
    with pytest.raises(
        ValueError, match="no edge has the attribute 'cost'; the edges have 'weight'"
    ):
        read(gml(), weight_column="cost")


def test_graphml_ids_are_the_labels_unless_they_are_made_up(tmp_path):
    for ids, labels in ((["x", "y"], ("x", "y")), (["n0", "n1"], ("Ann", "Bo"))):
        graph = nx.DiGraph([ids])
        nx.set_node_attributes(graph, dict(zip(ids, ["Ann", "Bo"], strict=True)), "name")
        nx.write_graphml(graph, tmp_path / "graph")
        assert_edges(mlpr.read(tmp_path / "graph"), [labels])


def test_graphml_declares_its_encoding():
    text = '<?xml version="1.0" encoding="ISO-8859-5"?>' + graphml(BODY, WEIGHT)
    assert read(text.replace('"a"', '"Юг"').encode("iso-8859-5")).labels == ("b", "c", "Юг")


def test_adjacency_lists(tmp_path):
    path = tmp_path / "graph.adjlist"
    path.write_text("a b # the first\nb c a\nc a\n")
    assert_edges(mlpr.read(path), PLAIN)
    assert_edges(mlpr.read(path, directed=False), PLAIN[:3], directed=False)
    path.write_text("a b #the first\nb c a#two\nc a\n")
    assert_edges(mlpr.read(path), list(nx.read_adjlist(path, create_using=nx.DiGraph).edges))
    path.write_text("C# F# #languages\nF# C#\n")
    assert mlpr.read(path).labels == ("C#", "F#")
    nx.write_adjlist(nx.Graph(PLAIN), path)
    with pytest.raises(ValueError, match="undirected graph: pass directed=False"):
        mlpr.read(path)
    nx.write_adjlist(nx.grid_2d_graph(2, 2), path)
    with pytest.raises(ValueError, match="labels hold the delimiter"):
        mlpr.read(path, directed=False)
    nx.write_adjlist(nx.DiGraph([("a,b", "c"), ("c", "a,b")]), path)
    assert mlpr.read(path).labels == ("a,b", "c")
    nx.write_multiline_adjlist(nx.DiGraph(PLAIN), path)
    with pytest.raises(ValueError, match="multiline adjacency list"):
        mlpr.read(path)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    for text in (gml(), graphml(BODY, WEIGHT)):
        with pytest.raises(ImportError, match=r"\[networkx\]"):
            read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gml()[:-3], "cannot be read as GML"),
        (gml() + "graph [ ]", "more than one graph"),
        (gml(more="edge [ source 0 target 9 ]"), "undefined target 9"),
        (gml(more="edge [ source 0 target 2 weight -1 ]"), "from 'a' to 'c' is -1.*weights=False"),
        (gml(more='edge [ source 0 target 2 weight "x" ]'), "from 'a' to 'c' is 'x'"),
        ("graph [ ]", "no nodes"),
        (graphml(BODY, WEIGHT)[:-3], "cannot be read as GraphML"),
        (graphml(edge("a", "z")), "from 'a' to 'z' lacks a node"),
        (graphml(f'<node id="g"><graph>{edge("a", "b")}</graph></node>'), "2 graphs"),
        (graphml('<hyperedge><endpoint node="a"/></hyperedge>'), "hyperedges"),
        ('<!DOCTYPE graphml [<!ENTITY e "a">]>' + graphml(edge("&e;", "b")), "entities"),
    ],
)
def test_faults(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
