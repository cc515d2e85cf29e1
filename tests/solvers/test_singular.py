"""Problems that are singular to working precision: nearly split chains, and continua."""

from types import SimpleNamespace

import numpy as np
import pytest
from equation import METHODS
from numpy.testing import assert_allclose
from scipy import sparse
from sparse_judge import two_steps

import mlpr

PASSED = np.array([1, 0.5, 0])[np.indices((3, 3)).reshape(2, 9)]
MENDEL = np.array([PASSED.prod(0), PASSED.sum(0) - 2 * PASSED.prod(0), (1 - PASSED).prod(0)])


def two_wells(n, part):
    """A walk that drifts 99 to 1 towards each end, and its stationary vector."""
    states = np.arange(n)
    up, down = np.where(states < part, 0.01, 0.99), np.where(states < part, 0.99, 0.01)
    steps = np.clip(np.r_[states + 1, states - 1], 0, n - 1), np.tile(states, 2)
    x = 99.0 ** (abs(states - part + 0.5) - max(part, n - part))
    return sparse.coo_array((np.r_[up, down], steps), (n, n)), x / x.sum()


def assert_right(result, solution):
    assert abs(result.x - solution).sum() <= 10 * result.error <= 1e-8


@pytest.mark.parametrize("method", ["auto", "arclength"])
@pytest.mark.parametrize("storage", ["dense", "sparse", "operator"])
@pytest.mark.parametrize("place", ["current", "previous"])
def test_a_nearly_split_chain(method, storage, place):
    P, solution = two_wells(44, 26)
    R = np.tile(P.toarray(), 44) if place == "current" else np.repeat(P.toarray(), 44, axis=1)
    tensor = mlpr.Tensor(R, storage="dense" if storage == "dense" else "sparse")
    given = SimpleNamespace(n=44, bilinear=tensor.bilinear) if storage == "operator" else tensor
    result = mlpr.solve(given, 1, np.eye(44)[-1], method=method)
    assert_right(result, solution)
    assert_allclose(result.x, solution, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_no_method_succeeds_in_the_wrong_well(method):
    P, solution = two_wells(24, 15)
    R, v = np.tile(P.toarray(), 24), np.eye(24)[[0, -1]]
    batch = mlpr.solve_many(R, 1, v, method=method, maxiter=300)
    distance = abs(batch.x - solution).sum(axis=1)
    assert (distance <= np.minimum(10 * batch.error, 1e-3))[batch.success].all()
    assert batch.success.all() or method not in ("auto", "arclength")


def test_the_curve_ends_in_the_right_well():
    P, solution = two_wells(24, 15)
    assert_allclose(mlpr.trace(np.tile(P.toarray(), 24)).x[-1], solution, rtol=1e-12)


def test_a_chain_whose_crossings_are_far_below_the_least_double():
    P, solution = two_wells(20_000, 9_999)
    assert_right(mlpr.solve(mlpr.Tensor.from_graph(P.T, beta=0), 1), solution)


def test_a_chain_on_histories_just_below_alpha_1():
    # The walker returns to its previous state, so its odd and even steps never mix.
    alpha, v = 1 - 2.0**-40, [0.75, 0.25]
    for storage in ("dense", "sparse"):
        tensor = mlpr.Tensor([[1, 1, 0, 0], [0, 0, 1, 1]], storage=storage)
        assert_right(mlpr.higher_order_pagerank(tensor, alpha, v), v)


def test_a_long_chain_with_memory_is_stationary_in_every_entry():
    n, rng = 120, np.random.default_rng(0)
    P = two_wells(n, 61)[0]
    coordinates = two_steps(n, P.col, P.row, P.data, rng)
    options = {"normalize": True, "dangling": "backoff", "storage": "sparse"}
    tensor = mlpr.Tensor.from_coo(*coordinates, **options)
    x = mlpr.solve(tensor, 1).x
    chain = x @ tensor.to_dense().reshape(n, n, n)
    assert_allclose(np.diag(chain, -1) * x[:-1], np.diag(chain, 1) * x[1:], rtol=1e-10)


@pytest.mark.parametrize(("bridge", "alpha"), [(0, 1), (1e-30, 1), (0, 1 - 1e-14)])
def test_clusters_that_elimination_would_fill_in(bridge, alpha):
    size, nodes = 4000, np.arange(8000)
    first, rng = nodes // size * size, np.random.default_rng(0)
    ends = np.r_[first + (nodes + 1) % size, first + rng.integers(size, size=2 * size), size]
    weights = np.r_[np.tile(1 + 2 * (nodes >= size), 2), bridge]
    edges = sparse.csr_array((weights, (np.r_[nodes, nodes, 0], ends)))
    degrees = (edges + edges.T).sum(axis=0).reshape(2, size)
    solution = degrees / (degrees.sum() if bridge else 2 * degrees.sum(axis=1, keepdims=True))
    result = mlpr.solve(mlpr.Tensor.from_graph(edges + edges.T, beta=0), alpha)
    assert abs(result.x - solution.ravel()).sum() <= 1e-6
    assert result.error <= 1e-8


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_reducible_chain_gives_the_limit_from_the_start(storage):
    P = np.array([[1, 0.125, 0], [0, 0.5, 0], [0, 0.375, 1]])
    tensor = mlpr.Tensor(np.tile(P, 3), storage=storage)
    assert_right(mlpr.solve(tensor, 1, [0.2, 0.8, 0]), [0.4, 0, 0.6])
    assert_right(mlpr.solve(tensor, 1, x0=[0.1, 0, 0.9]), [0.1, 0, 0.9])


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("method", ["auto", "fixed-point"])
def test_a_curved_continuum_and_one_that_only_seems_so(storage, method):
    result = mlpr.solve(mlpr.Tensor(MENDEL, storage=storage), 1, [0.5, 0.2, 0.3], method=method)
    p = result.x @ [1, 0.5, 0]
    assert_right(result, [p * p, 2 * p * (1 - p), (1 - p) ** 2])

    mutating = MENDEL + 1e-40 * np.outer([0, 1, 0], np.eye(9)[0])
    tensor = mlpr.Tensor(mutating, storage=storage)
    result = mlpr.solve(tensor, 1, [0.5, 0.2, 0.3], method=method, strict=False)
    assert result.success == (method == "auto")
    assert not result.success or result.x[2] == 1


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_continuum_that_no_frozen_chain_shows(storage):
    n, v = 70, np.arange(1, 71) / (35 * 71)  # each walker copies one of its two states
    R = (np.tile(np.eye(n), n) + np.repeat(np.eye(n), n, axis=1)) / 2
    assert_right(mlpr.solve(mlpr.Tensor(R, storage=storage), 1, v), v)


def test_what_is_too_large_to_decide_is_a_failure():
    own = SimpleNamespace(n=10_000, bilinear=lambda x, y: (x * y.sum() + y * x.sum()) / 2)
    result = mlpr.solve(own, 1, method="fixed-point", strict=False)
    assert (result.status, result.error) == (mlpr.Status.NO_SOLUTION_NEAR, np.inf)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_tiny_entry_of_the_minimal_solution(storage):
    tensor = mlpr.Tensor([[0, 0, 0, 0], [1, 1, 1, 1]], storage=storage)
    alpha = 1 - 1e-8
    solution = [1 - alpha, (1 - alpha) ** 2 / alpha]
    assert_allclose(mlpr.minimal_solution(tensor, alpha, [1, 0]), solution, rtol=1e-14)


def test_a_large_minimal_solution_is_right_beside_its_own_sum():
    n, alpha = 300, 1 - 1e-10
    tensor = mlpr.Tensor.from_graph(
        [(i, (i + 1) % n) for i in range(n)], beta=0.5, storage="sparse"
    )
    m = mlpr.minimal_solution(tensor, alpha)
    assert_allclose(m, (1 - alpha) / alpha / n, rtol=1e-12)


def test_random_problems_under_independent_judges():
    stress = pytest.importorskip("stress_singular", exc_type=ImportError)
    counts, failures = stress.check([*range(24), *range(27, 200, 4), 2153], largest=500)
    assert failures == []
    assert (counts["dense"], counts["large"], counts["minimal"]) == (13, 6, 50)


@pytest.mark.parametrize("seed", [2, 273, 297, 512])
def test_a_slow_mode_in_which_the_random_errors_cancel(seed):
    stress = pytest.importorskip("stress_singular", exc_type=ImportError)
    rng = np.random.default_rng(seed)
    P, logarithm = stress.clusters(n := int(rng.integers(520, 1500)), rng)
    result = mlpr.solve(mlpr.Tensor.from_graph(P.T, beta=0), 1, stress.teleportation(n, rng))
    assert_right(result, np.exp(logarithm) / np.exp(logarithm).sum())
