import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from mlpr._tensor.cycles import three_cycles
from mlpr._tensor.graphs import count_graph


def adjacency(counts):
    target, source, weights = counts.pairs
    matrix = np.zeros((counts.n, counts.n))
    np.add.at(matrix, (source, target), 1 if weights is None else weights)
    return matrix


def triples(counts):
    return sorted(zip(*(index.tolist() for index in counts.triples[:3]), strict=True))


def assert_graph(counts, matrix):
    """The pairs are `matrix`, and the triples its 3-cycles as brute force finds them."""
    np.testing.assert_allclose(adjacency(counts), matrix)
    assert counts.triples[3] is None
    assert triples(counts) == [
        (a, b, c)
        for a, b, c in itertools.permutations(range(len(matrix)), 3)
        if matrix[a, b] * matrix[b, c] * matrix[c, a] or matrix[a, c] * matrix[c, b] * matrix[b, a]
    ]


def random_edges(seed, n=9):
    """Edges with repeats, self-loops and zero weights."""
    rng = np.random.default_rng(seed)
    return rng.integers([n, n, 3], size=(rng.integers(4, 80), 3)).tolist()


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx(kind):
    for seed in range(20):
        graph = kind()
        graph.add_node("isolated")
        graph.add_weighted_edges_from(random_edges(seed))
        graph.add_edge(0, (1, 2))
        counts = count_graph(graph)
        assert counts.labels == list(graph)
        assert_graph(counts, nx.to_numpy_array(graph))


def test_networkx_options():
    graph = nx.DiGraph([(0, 1, {"km": 2}), (1, 2), (0, 2)])
    assert_graph(count_graph(graph, weights="km"), np.array([[0, 2, 1], [0, 0, 1], [0, 0, 0]]))
    assert_graph(count_graph(graph, directed=False), 1 - np.eye(3))
    assert_graph(count_graph(graph.to_undirected(), directed=True), 1 - np.eye(3))
    assert_graph(count_graph(nx.empty_graph(2)), np.zeros((2, 2)))


@pytest.mark.parametrize("directed", [None, False])
@pytest.mark.parametrize(
    "convert",
    [
        list,
        iter,
        np.array,
        lambda edges: np.array(edges, dtype=float),
        lambda edges: np.array(edges, dtype=object),
        lambda edges: list(np.array(edges)),
        lambda edges: pd.DataFrame(edges).astype({2: float}),
        lambda edges: [(a, b, {"weight": weight}) for a, b, weight in edges],
    ],
)
def test_edge_lists_with_gaps_in_their_ids(convert, directed):
    for seed, gap in itertools.product(range(5), (2, 10**12)):
        edges = [(a * gap, b * gap, weight) for a, b, weight in random_edges(seed)]
        graph = nx.MultiGraph() if directed is False else nx.MultiDiGraph()
        graph.add_weighted_edges_from(edges)
        counts = count_graph(convert(edges), directed)
        assert counts.labels == sorted(graph)
        assert {type(label) for label in counts.labels} == {int}
        assert_graph(counts, nx.to_numpy_array(graph, sorted(graph)))


def test_edge_lists_with_weights_and_labels():
    expected = np.array([[0, 0, 0], [0, 0, 2], [0, 3, 0]])
    for edges, labels in (
        ([("b", "a"), ("a", "b")], ["z", "b", "a"]),
        (np.array([["b", "a"], ["a", "b"]]), np.array(["z", "b", "a"])),
        (np.array([[1, 2], [2, 1]]), ["z", "b", "a"]),
        (np.array([[1, 0], [0, 1]]), [2, 1, 0]),
    ):
        counts = count_graph(edges, weights=[2, 3], labels=labels)
        assert counts.labels == list(labels)
        assert_graph(counts, expected)


@pytest.mark.parametrize("form", [sp.coo_array, sp.csr_matrix, sp.csc_array, sp.lil_array])
def test_sparse_matrices(form):
    for seed in range(10):
        source, target, weights = np.transpose(random_edges(seed))
        matrix = form(sp.coo_array((weights, (source, target)), shape=(10, 10)))
        dense = matrix.toarray()
        assert count_graph(matrix).labels is None
        assert_graph(count_graph(matrix), dense)
        assert_graph(count_graph(matrix, directed=False), np.maximum(dense, dense.T))
        np.testing.assert_array_equal(matrix.toarray(), dense)


def test_an_edge_repeated_256_times_is_still_an_edge():
    counts = count_graph([(0, 1)] * 256 + [(1, 2), (2, 0)])
    assert_graph(counts, np.array([[0, 256, 0], [0, 0, 1], [1, 0, 0]]))


def test_hubs():
    # Two hubs joined to each other and to every leaf; pairing a hub's edges would take 10^11 steps.
    leaves = np.arange(2, 300_002)
    edges = np.c_[np.r_[0, leaves * 0 + 1, leaves], np.r_[1, leaves, leaves * 0]]
    assert len(count_graph(edges).triples[0]) == 6 * len(leaves)


def test_many_chunks_and_threads():
    matrix = np.random.default_rng(0).random((900, 900)) < 0.5
    matrix = np.triu(matrix, 1)
    matrix[800:, :20] = True
    matrix[:20, 800:] = False
    one, three = (count_graph(sp.csr_array(matrix), workers=workers) for workers in (1, 3))
    dense = matrix.astype(float)
    assert len(one.triples[0]) == 2 * np.trace(dense @ dense @ dense) > 0
    np.testing.assert_array_equal(one.triples[:3], three.triples[:3])
    a, b, c = one.triples[:3]
    forward, backward = (m[a, b] & m[b, c] & m[c, a] for m in (matrix, matrix.T))
    assert (forward | backward).all()


def complete(n):
    upper = sp.csr_array(np.triu(np.ones((n, n), dtype=np.uint8), 1))
    return upper.indptr.astype(np.int64), upper.indices.astype(np.int32), 3 * upper.data


def test_too_many_cycles_are_refused_with_their_size():
    clique = sp.csr_array(np.tri(3000, dtype=bool))  # a terabyte of entries
    with pytest.raises(ValueError, match=r"[\d,]{9,} or more 3-cycles"):
        count_graph(clique, directed=False)
    assert len(count_graph(clique, directed=False, cycles=False).triples[0]) == 0


def test_ctrl_c_stops_the_search(ctrl_c):
    graph = complete(3000)
    counts = []

    def search():
        ctrl_c(0.01)
        # A built-in callback runs no bytecode, so only the search itself can notice the signal.
        three_cycles(*graph, counts.append)

    with pytest.raises(KeyboardInterrupt):
        search()
    assert math.comb(3000, 3) not in counts


@pytest.mark.parametrize(
    ("starts", "heads", "ways"),
    [
        ([], [], []),
        ([0, 2], [1], [1]),
        ([0, 5, 1], [1], [1]),
        ([0, 1], [1], [1]),
        ([0, 1, 1], [1], []),
    ],
)
def test_the_compiled_search_checks_its_arguments(starts, heads, ways):
    with pytest.raises(ValueError, match=r"starts|higher node|same length"):
        three_cycles(np.int64(starts), np.int32(heads), np.uint8(ways), print)


@pytest.mark.parametrize(
    ("graph", "options", "error", "message"),
    [
        ("edges.txt", {}, TypeError, "graph must be"),
        ({"a": ["b"]}, {}, TypeError, "not dict"),
        (["ab", "bc"], {}, ValueError, "edge 0 is 'ab'"),
        ([(1, 2), (1, 2, 3, 4)], {}, ValueError, "edge 1 is"),
        ([], {}, ValueError, "no nodes"),
        (np.empty((0, 2)), {}, ValueError, "no nodes"),
        (nx.Graph(), {}, ValueError, "no nodes"),
        (np.ones((5, 5)), {}, ValueError, "csr_array"),
        (1 - np.eye(3), {}, ValueError, "adjacency matrix or 3 edges"),
        ([[0, 1, 1], [1, 0, 1], [1, 1, 0]], {}, ValueError, "adjacency matrix or 3"),
        (np.array([[1, 2], [3, np.nan]]), {}, ValueError, "target of edge 1 is missing"),
        ([("a", "b"), (None, "a")], {}, ValueError, "source of edge 1 is missing"),
        ([("a", "b", -1)], {}, ValueError, "weight of edge 0 is -1"),
        ([("a", "b", "c")], {}, TypeError, "weight of edge 0 is 'c'"),
        ([(1, 2, 3)], {"weights": [1]}, ValueError, "weights already"),
        ([(1, 2)], {"weights": [1, 2]}, ValueError, "one for each edge"),
        ([(1, 2)], {"labels": [0, 1]}, ValueError, "target of edge 0, 2, is not among"),
        ([(1, 2)], {"directed": "no"}, TypeError, "directed must be"),
        (sp.csr_array((2, 3)), {}, ValueError, "square"),
        (sp.csr_array([[0, np.nan], [1, 0]]), {}, ValueError, r"edge \(0, 1\) is nan"),
        (sp.csr_array([[0, 1j], [1, 0]]), {}, TypeError, "real numbers"),
        (sp.csr_array((2, 2)), {"labels": "abc"}, ValueError, "3 labels for 2 nodes"),
        (sp.csr_array((2, 2)), {"weights": []}, ValueError, "leave weights out"),
        (sp.coo_array((10**12, 10**12)), {}, ValueError, "1,000,000,000,000 nodes"),
        (nx.Graph([("a", "b", {"weight": -2})]), {}, ValueError, r"edge \('a', 'b'\) is -2"),
        (nx.path_graph(2), {"weights": "km"}, ValueError, "attribute 'km'"),
        (nx.path_graph(2), {"weights": [1]}, TypeError, "edge attribute"),
        (nx.path_graph(2), {"labels": "ab"}, ValueError, "leave labels out"),
    ],
)
def test_bad_graphs(graph, options, error, message):
    with pytest.raises(error, match=message):
        count_graph(graph, **options)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_views_of_edges_are_their_graph(kind):
    graph = kind()
    graph.add_nodes_from(range(9))
    graph.add_weighted_edges_from(random_edges(0))
    views = [graph.edges, graph.edges(data=True), graph.edges(data="weight")]
    if graph.is_multigraph():
        views.append(graph.edges(keys=True, data=True))
    for view in views:
        assert_graph(count_graph(view), nx.to_numpy_array(graph))
    assert_graph(count_graph(graph, directed=False), nx.to_numpy_array(graph.to_undirected()))


def test_keys_are_no_weights():
    graph = nx.MultiDiGraph([(0, 1), (0, 1), (1, 2), (2, 0)])
    table = nx.to_pandas_edgelist(graph, edge_key="key")
    for edges in (graph.edges, graph.edges(keys=True), table):
        assert_graph(count_graph(edges), nx.to_numpy_array(graph))
    with pytest.raises(ValueError, match="multigraph's keys"):
        count_graph(list(graph.edges))
    assert_graph(count_graph(list(graph.edges), weights=False), nx.to_numpy_array(graph))


def test_a_square_of_three_is_asked_about():
    square = np.array([[0, 1, 5], [1, 2, 3], [2, 0, 4]])
    with pytest.raises(ValueError, match="adjacency matrix or 3 edges"):
        count_graph(square / 10)
    expected = np.array([[0, 5, 0], [0, 0, 3], [4, 0, 0]])
    for form in (square, square.tolist(), pd.DataFrame(square)):
        with pytest.raises(ValueError, match="may be an adjacency matrix"):
            count_graph(form)
    assert_graph(count_graph(square, source=0, target=1, weight_column=2), expected)
    assert_graph(count_graph(list(map(tuple, square.tolist()))), expected)


def test_the_third_of_three_columns():
    table = pd.DataFrame({"a": [0, 1], "b": [1, 0], "km": [2, 3]})
    with pytest.raises(ValueError, match="'km' may hold the weights"):
        count_graph(table)
    with pytest.raises(TypeError, match="weight_column='km'"):
        count_graph(table, weights="km")
    assert_graph(count_graph(table, weight_column="km"), np.array([[0, 2], [3, 0]]))
    assert_graph(count_graph(table.rename(columns={"km": "time"})), 1 - np.eye(2))
    with pytest.raises(ValueError, match="items of a Counter"):
        count_graph({(0, 1): 2, (1, 0): 3}.items())
