"""What people pass first as R either works, or the error names a call that does."""

import re
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from advised import follow_advice

import mlpr

R = mlpr.gallery.random_pattern(3, seed=1)
EDGES = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 0)]
PATHS = [["a", "b", "c", "a"], ["b", "a", "c"]]
CALLS = [
    mlpr.solve,
    mlpr.solve_many,
    mlpr.Tensor,
    mlpr.higher_order_pagerank,
    mlpr.trace,
    mlpr.unique_below,
    partial(mlpr.all_solutions, alpha=0.5),
    partial(mlpr.minimal_solution, alpha=0.5),
    partial(mlpr.certify, alpha=0.5, x=[1]),
    partial(mlpr.stability, alpha=0.5, x=[1]),
]


def ranking(tensor):
    return pytest.approx(mlpr.solve(tensor).x, abs=1e-6)


@pytest.mark.parametrize("call", CALLS)
def test_every_function_names_from_graph(call):
    with pytest.raises(TypeError, match=re.escape("mlpr.Tensor.from_graph(R)")):
        call(pytest.importorskip("networkx").karate_club_graph())


def test_networkx_graphs_and_their_edges():
    G = pytest.importorskip("networkx").DiGraph(EDGES)
    for given in G, G.edges, G.edges(data=True):
        assert follow_advice(given) == ranking(mlpr.Tensor.from_graph(EDGES))


def test_an_igraph_graph_keeps_its_weights():
    pytest.importorskip("networkx")
    graph = pytest.importorskip("igraph").Graph(EDGES, directed=True)
    graph.es["weight"] = weights = [1, 2, 3, 4, 5]
    assert follow_advice(graph) == ranking(mlpr.Tensor.from_graph(EDGES, weights=weights))
    with pytest.raises(TypeError, match="to_networkx"):
        mlpr.Tensor.from_graph(graph)


def test_a_dict_of_neighbours():
    networkx, neighbours = pytest.importorskip("networkx"), {0: [1], 1: [2], 2: [0, 3], 3: [0]}
    assert follow_advice(neighbours, networkx=networkx) == ranking(mlpr.Tensor.from_graph(EDGES))


def test_a_networkit_graph():
    networkit = pytest.importorskip("networkit")
    graph = networkit.Graph(4, directed=True)
    for edge in EDGES:
        graph.addEdge(*edge)
    assert follow_advice(graph, networkit=networkit) == ranking(mlpr.Tensor.from_graph(EDGES))


def test_a_file(tmp_path):
    np.save(path := tmp_path / "R.npy", R)
    with path.open("rb") as file:
        for given in path, str(path), file:
            assert follow_advice(given) == ranking(R)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_tables(library):
    module = pytest.importorskip(library)
    make = module.table if library == "pyarrow" else module.DataFrame
    assert mlpr.solve(make({f"c{c}": column for c, column in enumerate(R.T)})).x == ranking(R)
    source, target = np.array(EDGES).T
    for name in np.asarray, np.array(list("abcd")).take:
        edges = make({"source": name(source), "target": name(target)})
        assert follow_advice(edges) == ranking(mlpr.Tensor.from_graph(EDGES))
    words = make({name: ["a", "b"] for name in "wxyz"})  # in the shape of a tensor
    with pytest.raises(TypeError, match=r"from_sequences.*from_events.*from_coo"):
        mlpr.solve(words)


def test_lazy_tables():
    dask = pytest.importorskip("dask.dataframe")
    with pytest.raises(TypeError, match="ShardedTensor"):
        mlpr.solve(dask.from_dict({"source": [0, 1], "target": [1, 0]}, npartitions=1))
    with pytest.raises(TypeError, match="from_graph"):
        mlpr.solve(pytest.importorskip("polars").LazyFrame({"source": [0], "target": [1]}))


def test_paths_and_edges():
    numbered = [[0, 1, 2, 0], [1, 0, 2]]
    for paths in PATHS, numbered, PATHS[:1], np.array([[0, 1, 2, 0, 1], [1, 0, 2, 2, 2]]):
        assert follow_advice(paths) == ranking(mlpr.Tensor.from_sequences(paths))
    for edges in EDGES, np.array(EDGES), set(EDGES), iter(EDGES):
        with pytest.raises((TypeError, ValueError), match="from_graph"):
            mlpr.solve(edges)


def test_a_mistyped_tensor_is_not_taken_for_paths():
    with pytest.raises(ValueError, match=r"same length$"):
        mlpr.solve([[0.5, 0.5, 1, 0], [0.5, 0.5, 0]])


@pytest.mark.parametrize("shape", [(3, 9), (3, 3, 3), (3, 3, 3, 3)])
def test_a_pydata_sparse_array(shape):
    sparse = pytest.importorskip("sparse")
    dense = np.tile(R, 3 ** max(len(shape) - 3, 0)).reshape(shape, order="F")
    for kind in sparse.COO, sparse.GCXS, sparse.DOK:
        assert follow_advice(kind.from_numpy(dense), scipy=scipy) == ranking(dense)
