import numpy as np
import pytest
from models import assert_edges, assert_paths, read

NAMES = '*Vertices 4\n1 "a"\n2 "b c" 0.1 0.2 0.5 ic Red\n3 d\n4 "e" box\n'
ARCS = [("a", "b c", 2), ("b c", "d", 1), ("d", "a", 0.5), ("d", "e", 3)]
PLAIN = [arc[:2] for arc in ARCS]
LINES = "1 2 2\n2 3\n3 1 0.5\n3 4 3\n"


@pytest.mark.parametrize(
    ("text", "edges", "directed"),
    [
        (f"{NAMES}*Arcs\n{LINES}", ARCS, True),
        (f"{NAMES}*Arcs 4\n{LINES}*Edges\n", ARCS, True),
        (f"{NAMES}*Arcs\n*Edges\n{LINES}", ARCS, False),
        (f"% by hand\n*Network x.net\n{NAMES}\n*ARCS\n# from to\n{LINES}", ARCS, True),
        (NAMES + '*Arcs\n1 2 2 c Blue\n2 3 l "5" tall"\n3 1 .5 w 9\n3\t4\t3e0 [1-4]', ARCS, True),
        (NAMES + "*Arcs\n1 2 1\n1 2 1\n2 3\n*Arcs\n3 1 0.5\n3 4 3\n4 1 0\n", ARCS, True),
        (NAMES + "*Arcslist\n1 2\n2 3\n3 1 4\n4\n", PLAIN, True),
        (NAMES + "*Edgeslist\n1 2 3\n3 2 4\n", PLAIN, False),
        (NAMES + "*Matrix\n0 2 0 0\n0 0 1 0\n0.5 0\n0 3\n0 0 0 0\n", ARCS, True),
        (
            NAMES + "*Arcs\n1 2 2\n2 3\n3 1 0.5\n*Edges\n3 4 3\n1 1 5\n",
            [*ARCS, ("e", "d", 3), ("a", "a", 5)],
            True,
        ),
        (
            f"*Network n\n{NAMES}*Arcs\n{LINES}*Partition p\n*Vertices 4\n1\n1\n2\n2\n"
            "*Vector v\n*Vertices 4\n0.5\n0.5\n1\n1\n",
            ARCS,
            True,
        ),
        (
            NAMES.replace("4", "4 1", 1) + "*Matrix\n2 0.5 3\n",
            [("a", "b c", 2), ("a", "d", 0.5), ("a", "e", 3)],
            False,
        ),
        ('*Vertices 3\n2 "x"\n*Arcs\n1 2\n2 3\n', [(1, "x"), ("x", 3)], True),
        ('*Vertices 2\n0 "x"\n70 "y"\n*Arcs\n70 0\n', [("y", "x")], True),
        ('*Vertices\n5 "x"\n*Arcs\n5 9\n', [("x", 9)], True),
        ("*Edges\n10 0 2\n0 7\n", [(10, 0, 2), (0, 7)], False),
        ('*Vertices 2\n1 "2"\n2 "1"\n*Arcs\n1 2\n', [(2, 1)], True),
        ('*Vertices 2\n1 "&#34;x&#34;"\n2 "R&D\\"\n*Arcs\n1 2\n', [('"x"', "R&D\\")], True),
    ],
)
def test_graphs(text, edges, directed):
    assert_edges(read(text), edges, directed)


def test_vertices_without_edges_are_states():
    assert read("*Vertices 11\n*Arcs\n1 2\n").labels == tuple(map(str, range(1, 12)))


def test_vertices_of_one_name_stay_apart():
    with pytest.warns(UserWarning, match="several nodes are named 'x'"):
        tensor = read("*Vertices 3\n1 x\n2 y\n3 x\n*Arcs\n1 2\n2 3\n")
    assert_edges(tensor, [("x (1)", "y"), ("y", "x (3)")])


def test_options_overrule_the_file():
    assert_edges(read(f"{NAMES}*Arcs\n{LINES}", weights=False, directed=False), PLAIN, False)
    assert_edges(read(f"{NAMES}*Edges\n{LINES}", directed=True), ARCS)
    assert_edges(read(f"A title\n{NAMES}*Arcs\n{LINES}", skip_rows=1), ARCS)


def test_infomap_links_have_no_stated_direction():
    with pytest.raises(ValueError, match="directed=False"):
        read(f"{NAMES}*Links\n{LINES}")
    for heading in ("*Links", "*Bipartite 3"):
        assert_edges(read(f"{NAMES}{heading}\n{LINES}", directed=False), ARCS, False)


def test_relations_are_chosen():
    text = f'{NAMES}*Arcs :1 "likes"\n{LINES}*Arcs :2 "shuns"\n4 1\n'
    with pytest.raises(ValueError, match="var=NAME: 'likes', 'shuns'"):
        read(text)
    assert_edges(read(text, var="likes"), ARCS)
    np.testing.assert_array_equal(
        read(text, var="2").to_dense(), read(text, var="shuns").to_dense()
    )


def test_paths():
    paths = [["a", "b c", "d", "d"], ["e", "b c", "a"], ["a", "b c", "e"]]
    text = NAMES + "*Paths\n# n1 n2 ... weight\n1 2 3 3 0.5\n4 2 1 7\n*paths\n1 2 4 1\n"
    assert_paths(read(text), paths, [0.5, 7, 1])
    assert_paths(read(text, collapse_repeats=True), [paths[0][:3], *paths[1:]], [0.5, 7, 1])
    bare = NAMES + "*Paths\n1 2 3 3\n4 2 1\n1 2 4\n"
    assert_paths(read(bare, weights=False), paths)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (NAMES + "*Arcs\n1 2\n1 5\n", {}, "line 8: '5' is not an index"),
        (NAMES + "*Arcs\na b\n", {}, "line 7: 'a' is not"),
        (NAMES + "*Arcs\n1\n", {}, "line 7 should give the two ends"),
        (NAMES + "*Arcs\n1 2 -1\n", {}, "line 7: '-1' is negative.*weights=False"),
        (NAMES + "*Arcs\n1 2 nan\n", {}, "line 7: 'nan' is not a finite"),
        (NAMES + "*Arcs\n1 2 3 4\n", {}, "line 7 has two numbers"),
        (NAMES + "*Matrix\n0 1 0 0\n", {}, "4 x 4 numbers, not 4"),
        (NAMES + "*Paths\n1 2\n", {}, "line 7 .*weights=False"),
        (NAMES + "*Paths\n1 2 3\n*Arcs\n1 2\n", {}, "both paths and edges"),
        (NAMES + "*States\n1 1\n*Links\n1 1\n", {}, "line 6 .*Infomap state network"),
        (NAMES + "*Multilayer\n1 1 2 1 0.5\n", {}, "Infomap multilayer"),
        ("*Intra\n1 1 2 1\n*Inter\n1 1 2 1\n", {}, "Infomap multilayer"),
        (NAMES + "*3grams\n1 2 3 1\n", {}, "trigrams"),
        (NAMES + "*Bipartite 3\n1 3\n", {}, "bipartite.*directed=False"),
        (NAMES + "*Triangles\n1 2 3\n", {}, r"'\*triangles' is not read"),
        (f"{NAMES}*Arcs\n1 2\n{NAMES}*Arcs\n2 1\n", {}, "line 8 starts a second network"),
        ("*Vertices 3\n1\n1\n2\n", {}, "line 3 lists the vertex 1 again"),
        ("*Vertices 2\n1 a\n2 b\n", {}, "no edges"),
        ("*Vertices 3\n0 a\n1 b\n*Arcs\n0 1\n", {}, "declares 3 vertices, but 2"),
        ("*Vertices 2\n0 a\n1 b\n*Arcs\n0 2\n", {}, "vertex 2 is used, but not listed"),
        ('*Vertices 2\n1 "a\n*Arcs\n1 2\n', {}, "line 2 should give a vertex"),
        (f"A title\n{NAMES}*Arcs\n1 2\n", {}, "line 1 .*skip_rows"),
        (NAMES + "*Arcs\n1 2\n", {"kind": "sequences"}, 'can only be kind="graph"'),
        (NAMES + "*Arcs\n1 2\n", {"var": "x"}, "drop var"),
    ],
)
def test_faults(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
