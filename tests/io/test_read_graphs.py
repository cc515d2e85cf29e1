import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from models import assert_edges, lines, read

EDGES = [(30, 7), (7, 1412), (1412, 30), (7, 30), (30, 5), (5, 5), (5, 7), (1412, 88), (7, 30)]
WEIGHTED = [(a, b, 0.5 + i) for i, (a, b) in enumerate(EDGES)]
NAMED = [(f"n{a}", f"n{b}", w) for a, b, w in WEIGHTED]


@pytest.mark.parametrize(
    ("text", "edges", "directed"),
    [
        (lines(EDGES, " "), EDGES, True),
        ("# Directed graph: g.txt\n# FromNodeId\tToNodeId\n" + lines(EDGES, "\t"), EDGES, True),
        ("# Undirected graph: g.txt\n" + lines(EDGES, "\t"), EDGES, False),
        ("% asym positive\n% 9 5 5\n" + lines(WEIGHTED, " "), WEIGHTED, True),
        ("% sym posweighted\n" + lines([(*e, 10**9) for e in WEIGHTED], " "), WEIGHTED, False),
        ("source,target\n" + lines(EDGES), EDGES, True),
        ("Source,Target,Type\n" + lines([(*e, "Undirected") for e in EDGES]), EDGES, False),
        ("weight,to,from\n" + lines([e[::-1] for e in NAMED]), NAMED, True),
        (",from,to,weight\n" + lines([(i, *e) for i, e in enumerate(NAMED)]), NAMED, True),
        ("Roads\n\nfrom;to;weight\n" + lines(NAMED, ";").replace(".", ","), NAMED, True),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_edge_lists(text, edges, directed):
    assert_edges(read(text), edges, directed)


@pytest.mark.parametrize("edges", [WEIGHTED, NAMED, [(*edge, 2) for edge in EDGES]])
def test_three_columns_need_a_kind(edges):
    with pytest.raises(ValueError, match='kind="graph"'):
        read(lines(edges))
    assert_edges(read(lines(edges), "graph"), edges)
    assert_edges(read(lines(edges), "graph", weights=False), [edge[:2] for edge in edges])
    assert_edges(read(lines(edges), directed=False), edges, directed=False)


def test_a_third_column_of_times_is_not_taken_for_weights():
    text = lines([(*edge, 1_700_000_000 + i) for i, edge in enumerate(EDGES)], " ")
    with pytest.raises(ValueError, match="weights=False"):
        read(text, "graph")


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("layout", ["array", "coordinate", "pattern"])
def test_matrix_market_as_scipy_writes_it(symmetric, layout):
    rng = np.random.default_rng(0)
    adjacency = rng.integers(4, size=(6, 6)) * 0.25
    adjacency = adjacency + adjacency.T if symmetric else adjacency
    adjacency = np.sign(adjacency) if layout == "pattern" else adjacency
    file = io.BytesIO()
    scipy.io.mmwrite(
        file,
        adjacency if layout == "array" else scipy.sparse.coo_array(adjacency),
        field="pattern" if layout == "pattern" else "real",
        symmetry="symmetric" if symmetric else "general",
    )
    edges = [(a + 1, b + 1, weight) for (a, b), weight in np.ndenumerate(adjacency)]
    assert_edges(read(file.getvalue()), edges)


def test_edge_list_as_networkx_writes_it():
    networkx = pytest.importorskip("networkx")
    graph = networkx.DiGraph([("a", "b", {"kind": "road", "weight": np.float64(2.5)}), ("b", "c")])
    graph.add_edges_from([("c", "a"), ("a", "c", {"weight": 4, "lanes": 2})])
    networkx.write_edgelist(graph, file := io.BytesIO())
    assert_edges(read(file.getvalue()), list(graph.edges(data="weight", default=1)))


def test_adjacency_matrix_as_text():
    adjacency = np.random.default_rng(2).integers(2, size=(5, 5))
    with pytest.raises(ValueError, match='kind="graph"'):
        read(lines(adjacency))
    edges = [(a, b, weight) for (a, b), weight in np.ndenumerate(adjacency)]
    assert_edges(read(lines(adjacency), "graph"), edges)
    named = lines([["", *"abcde"], *zip("abcde", *adjacency.T, strict=True)])
    assert_edges(read(named, "graph"), [("abcde"[a], "abcde"[b], w) for a, b, w in edges])


def test_adjacency_array():
    adjacency = np.random.default_rng(1).integers(3, size=(5, 5))
    file = io.BytesIO()
    np.save(file, adjacency)
    with pytest.raises(ValueError, match='kind="graph"'):
        read(file.getvalue())
    edges = [(a, b, weight) for (a, b), weight in np.ndenumerate(adjacency)]
    assert_edges(read(file.getvalue(), "graph"), edges)


BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(EDGES * 3) + "7\n", "line 28 has 1 cell"),
        (lines(EDGES * 3) + "7,5,30\n", "line 28 has 3 cells"),
        ("from,to,weight\na,b,1\nb,a,-1\n", "line 3, column 'weight': '-1' is negative"),
        ("from,to,weight\na,b,1\nb,a\n", "line 3, .* an empty cell"),
        ("from,to\na,b\nParis, Texas,a\nb,a\n", "line 3 has more cells"),
        ("from,to,year\na,b,1999\nb,a,2001\n", "weight_column=COLUMN"),
        ("% asym dynamic\n1 2 +1 5\n1 2 -1 6\n", "dynamic KONECT"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        (BANNER + "2 2 3\n1 2 1\n2 1 1\n", "promises 3 entries"),
        (BANNER + "2 2 2\n1 2 1\n3 1 1\n", "line 4: '3' is not an index"),
        (BANNER + "2 2 2\n1 2 1\n0 1 1\n", "line 4: '0' is not an index"),
        (BANNER + "2 3 1\n1 2 1\n", "2 x 3"),
        (BANNER + f"{10**12} {10**12} 1\n1 2 1\n", "1,000,000,000,000 states"),
        (BANNER.replace("real", "complex") + "2 2 1\n1 2 1 0\n", "complex"),
    ],
    ids=lambda value: repr(value)[-30:],
)
@pytest.mark.filterwarnings("ignore::mlpr.ReadingWarning")
def test_faults(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
