import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from equation import METHODS, assert_solves, random_vector
from numpy.testing import assert_allclose, assert_array_equal

import mlpr
from mlpr import Tensor, gallery

N = 7
TARGET, V = random_vector(N, 1), random_vector(N, 2)
RULES = {"backoff": "backoff", "teleport": "teleport", "vector": TARGET}
every_model = pytest.mark.parametrize(
    ("rule", "beta"), [*itertools.product(RULES, (1, 0.6)), ("backoff", 0), ("teleport", 0)]
)
every_storage = pytest.mark.parametrize("storage", ["dense", "sparse"])


def observations():
    """Entries with repeats and zeros; state 6 is never current, and state 0 follows every one."""
    rng = np.random.default_rng(0)
    i, j, k = rng.integers([[N], [N - 1], [N]], size=(3, 40))
    j[:N], k[:N] = 0, range(N)
    weights = np.append(np.ones(N), rng.integers(4, size=40 - N))
    return tuple(np.append(array, array[:9]) for array in (i, j, k, weights))


def written_out(rule, beta):
    """The model's n x n² matrix, a column at a time."""
    counts = np.zeros((N, N, N))
    *index, weights = observations()
    np.add.at(counts, tuple(index), weights)
    R = np.empty((N, N * N))
    for k, j in itertools.product(range(N), repeat=2):
        first, second = counts[:, j].sum(axis=1), counts[:, j, k]
        first = first / first.sum() if first.any() else V
        empty = {"backoff": first, "teleport": V, "vector": TARGET}[rule]
        R[:, k * N + j] = beta * (second / second.sum() if second.any() else empty)
        R[:, k * N + j] += (1 - beta) * first
    return counts, R


@every_model
@every_storage
def test_every_way_in_builds_the_model(rule, beta, storage):
    counts, R = written_out(rule, beta)
    options = {"normalize": True, "dangling": RULES[rule], "beta": beta, "storage": storage}
    x, y = np.random.default_rng(1).normal(size=(2, N))
    for tensor in (
        Tensor.from_coo(*observations(), n=N, **options),
        Tensor(counts, **options),
        Tensor(scipy.sparse.csr_array(counts.transpose(0, 2, 1).reshape(N, -1)), **options),
    ):
        assert (tensor.n, tensor.nnz, tensor.storage) == (N, np.count_nonzero(counts), storage)
        assert tensor.empty_share == pytest.approx((counts.sum(axis=0) == 0).mean())
        for copy in (tensor, pickle.loads(pickle.dumps(tensor))):
            assert_allclose(copy.to_dense(V), R, atol=1e-15)
            assert_allclose(copy.bilinear(x, y, V), R @ np.kron(x, y), atol=1e-14)
        assert_array_equal(copy.bilinear(x, y), tensor.bilinear(x, y))


@every_model
@pytest.mark.parametrize("method", METHODS)
def test_storage_does_not_change_the_answer(rule, beta, method):
    options = {"n": N, "normalize": True, "dangling": RULES[rule], "beta": beta}
    dense, sparse = (
        mlpr.solve(Tensor.from_coo(*observations(), storage=s, **options), 0.9, V, method=method).x
        for s in ("dense", "sparse")
    )
    assert_solves(written_out(rule, beta)[1], 0.9, sparse, V)
    assert_allclose(dense, sparse, atol=2e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", ["backoff", "teleport"])
def test_inexact_solves_agree_with_exact_ones(method, rule):
    n, v = 90, random_vector(90)
    options = {"n": n, "normalize": True, "dangling": rule}
    dense, sparse = (
        mlpr.solve(
            Tensor.from_coo(*gallery.random_coo(n, 9000), storage=storage, **options),
            0.9,
            v,
            method=method,
            tol=1e-12,
        )
        for storage in ("dense", "sparse")
    )
    assert_allclose(dense.x, sparse.x, atol=1e-10)


@pytest.mark.parametrize(
    ("n", "nnz"),
    [(3, 10**5), (300, 2 * 10**5), (40_000, 400_000), (200_000, 300_000), (2**24 + 1, 10**5)],
    ids=["repeats", "short bands", "tiles", "tall bands", "wide keys"],
)
def test_large_products_are_right_whatever_the_threads(n, nnz):
    rng = np.random.default_rng(n)
    i, j, k = (n * rng.random((3, nnz)) ** 4).astype(np.int64)  # low indices are hubs
    i[0] = j[0] = k[0] = n - 1
    weights, x, y, v = rng.random(nnz), *(random_vector(n, seed) for seed in range(3))
    column = np.unique(k * n + j, return_inverse=True)[1]
    expected = np.bincount(i, weights / np.bincount(column, weights)[column] * x[k] * y[j])
    expected += (1 - expected.sum()) * v
    products = [
        Tensor.from_coo(
            i, j, k, weights, normalize=True, storage="sparse", workers=workers
        ).bilinear(x, y, v, workers)
        for workers in (1, 3)
    ]
    assert_allclose(products[0], expected, rtol=1e-10, atol=1e-14)
    assert_array_equal(*products)


@every_storage
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
def test_beta_zero_is_pagerank(kind, storage):
    graph = kind(nx.gnp_random_graph(40, 0.05, seed=1, directed=True))
    graph.add_weighted_edges_from([(0, 0, 2.5), (1, "x", 4)])
    v = {0: 1, 5: 3, "x": 2}
    result = mlpr.solve(Tensor.from_graph(graph, beta=0, storage=storage), v=v, tol=1e-13)
    expected = nx.pagerank(graph, personalization=v, tol=1e-15, max_iter=1000)
    assert result.to_series().to_dict() == pytest.approx(expected, abs=1e-11)


def test_labels_reach_the_result():
    tensor = Tensor.from_sequences(iter([["b", "a", ("c", 1), "a"], ["d"]]))
    result = mlpr.solve(tensor, 0, {"a": 1, "d": 2, "b": 1})
    assert result.top(3) == [("d", 0.5), ("b", 0.25), ("a", 0.25)]
    assert len(result.top(99)) == 4
    assert result.top(0) == []
    assert result.to_series()["d"] == 0.5
    assert mlpr.solve(Tensor(tensor, labels="wxyz"), 0, result.x).top(1) == [("z", 0.5)]
    with pytest.raises(ValueError, match="'e', which is not a state"):
        mlpr.solve(tensor, v={"e": 1})


def test_repr_and_teleported_share():
    tensor = Tensor.from_coo([0, 1], [1, 2], [2, 0], n=100_000)
    assert repr(tensor) == (
        "<Tensor: 100,000 states, 2 nonzeros, 99.99999998% of columns empty (teleport), sparse>"
    )
    assert Tensor.from_coo([0], [1], [1]).teleported_share([0.5, 0.5]) == pytest.approx(0.75)


def test_a_tensor_is_immutable():
    R = gallery.random_dense(3)
    tensor, kept = Tensor(R), R.copy()
    R[:] = 0
    tensor.to_dense()[:] = 0
    assert_allclose(tensor.to_dense(), kept)
    with pytest.raises(AttributeError):
        tensor.n = 4


def test_a_tensor_of_empty_columns_returns_v():
    assert_allclose(mlpr.solve(Tensor.from_coo([], [], [], n=N, storage="sparse"), 0.9, V).x, V)


@pytest.mark.parametrize(
    ("arguments", "keywords", "error", "words"),
    [
        (([0], [0, 1], [0]), {}, ValueError, "equally long"),
        (([0], [-1], [0]), {}, ValueError, r"current\[0\] is -1"),
        (([0], [0], [0.5]), {}, ValueError, r"previous\[0\] is 0.5"),
        (([np.nan], [0], [0]), {}, ValueError, "not an index"),
        ((["a"], ["b"], ["c"]), {}, TypeError, "from_sequences"),
        (([3], [1], [1]), {"n": 3}, ValueError, r"next\[0\] is 3.*start at 1"),
        (([10**12], [0], [0]), {}, ValueError, "1,000,000,000,001 states.*TB.*renumber"),
        ((np.uint64([2**64 - 1]), [0], [0]), {}, ValueError, "states"),
        (([], [], []), {}, ValueError, "no entries"),
        (([0], [0], [0], [-1]), {}, ValueError, "weight of entry 0"),
        (([0, 0], [0, 0], [0, 0]), {}, ValueError, "sums to 2.*normalize=True"),
        (([0, 0], [0, 0], [0, 0], [1e308] * 2), {"normalize": True}, ValueError, "overflow"),
        (([0], [0], [0]), {"n": 10**6, "storage": "dense"}, ValueError, "dense tensor.*memory"),
        (([0], [0], [0]), {"dangling": "uniform"}, ValueError, "dangling must be"),
        (([0], [0], [0]), {"dangling": [0.5, 0.5]}, ValueError, "dangling must have one entry"),
        (([0], [0], [0]), {"beta": 2}, ValueError, "beta must be from 0 to 1"),
        (([0], [0], [0]), {"storage": "csr"}, ValueError, "storage must be"),
        (([0], [0], [0]), {"labels": "aa"}, ValueError, "'a' repeats"),
        (([0], [0], [0]), {"labels": "ab", "n": 3}, ValueError, "2 labels for 3 states"),
    ],
)
def test_bad_coordinates(arguments, keywords, error, words):
    with pytest.raises(error, match=words):
        Tensor.from_coo(*arguments, **keywords)


def test_dense_work_on_a_huge_tensor_is_refused():
    tensor = Tensor.from_coo([0], [0], [0], n=2 * 10**6)
    for work in (tensor.to_dense, lambda: mlpr.kernels.left(tensor, np.zeros(tensor.n))):
        with pytest.raises(ValueError, match="of memory"):
            work()


def test_errors_and_results_pickle():
    with pytest.raises(mlpr.ConvergenceError) as caught:
        mlpr.solve(Tensor(gallery.random_dense(3), labels="abc"), maxiter=1)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), repr(copy.result)) == (str(caught.value), repr(caught.value.result))
    assert copy.result.top() == caught.value.result.top()
