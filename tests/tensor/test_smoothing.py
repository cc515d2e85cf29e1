"""Smoothed tensors: against their definition, and then all that uses them against their matrix."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from orders import assert_is, power, root_near
from smoothed import law_of, ragged_paths

import mlpr
from mlpr import Tensor


@pytest.mark.parametrize("beta", [1, 0.6, 0])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_against_the_definition(order, beta):
    rng, n, beta = np.random.default_rng(order), 4, beta if order > 1 else 1
    (paths, weights), v = ragged_paths(rng, n, 40), rng.dirichlet(np.ones(n))
    law, histories = law_of(paths, weights, order, n), [*itertools.product(range(n), repeat=order)]
    expected = [
        [beta * law(h, i) + (1 - beta) * law(h[-1:], i) for h in histories] for i in range(n)
    ]
    model = {"order": order, "smoothing": True, "beta": beta}
    R = Tensor.from_sequences(paths, weights, storage="dense", **model).to_dense()
    assert_allclose(R, expected, atol=3e-3)
    assert_allclose(R.sum(axis=0), 1, atol=1e-14)
    for storage in "dense", "sparse", "auto":
        tensor = Tensor.from_sequences(paths, weights, storage=storage, **model)
        for copy in tensor, pickle.loads(pickle.dumps(tensor)):
            assert_is(copy, R, v, order, rng)
        x, g = root_near(R, 0.85, v, v, order), rng.random(n)
        assert mlpr.certify(tensor, 0.85, x, v).radius < 1e-11
        assert (
            1.9e-6 < mlpr.certify(tensor, 0.85, np.add(x, [1e-6, -1e-6, 0, 0]), v).radius < 2.1e-6
        )
        change = root_near(R, 0.85 + 1e-6, v, x, order) - root_near(R, 0.85 - 1e-6, v, x, order)
        assert mlpr.gradient(tensor, 0.85, x, g, v).alpha == pytest.approx(g @ change / 2e-6, 1e-5)


@pytest.mark.parametrize(
    ("n", "order", "beta"), [(700, 1, 1), (200, 2, 1), (200, 2, 0.5), (70, 3, 1)]
)
def test_more_states_than_a_matrix_is_formed_for(n, order, beta):
    paths, rng = mlpr.gallery.click_paths(n, 1500), np.random.default_rng(0)
    sparse, dense = (
        Tensor.from_sequences(paths, order=order, smoothing=True, beta=beta, storage=storage)
        for storage in ("sparse", "dense")
    )
    v, g = np.eye(1, dense.n, 5)[0], rng.random(dense.n)
    for rank in mlpr.higher_order_pagerank, mlpr.solve:
        if rank is mlpr.solve or order < 3:
            found, x = rank(sparse, v=v), rank(dense, v=v, tol=1e-13).x
            assert abs(found.x - x).sum() <= min(2 * found.error, 1e-6)
    slopes = [mlpr.gradient(tensor, 0.85, x, g, v).v for tensor in (sparse, dense)]
    assert_allclose(*slopes, atol=1e-6)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_memory_share_is_what_does_not_reach_the_shortest_level(order, storage):
    paths, weights = ragged_paths(np.random.default_rng(0), 5, 60)
    model = {"order": order, "smoothing": True, "storage": storage}
    # No step leads to the new state, so its probability shows what is passed on.
    tensor, chain = (
        Tensor.from_sequences([*paths, [5]], [*weights, 1], beta=beta, **model) for beta in (1, 0)
    )
    x, passed = np.arange(6) / 15, tensor.to_dense()[5] / chain.to_dense()[5]
    assert tensor.memory_share(x) == pytest.approx(1 - passed @ power(x, order), abs=1e-12)


def test_when_it_is_on():
    paths = mlpr.gallery.markov_paths(6, 500)

    def matrix(**model):
        return Tensor.from_sequences(paths, **model).to_dense()

    assert_allclose(matrix(order="auto"), matrix(order=2, smoothing=True), atol=1e-15)
    assert matrix(order="auto").min() > 0 == matrix().min()
    assert_allclose(matrix(order="auto", smoothing=False), matrix(), atol=1e-15)
    assert_allclose(matrix(order="auto", dangling="teleport"), matrix(dangling="teleport"))
    assert "smoothed" in repr(Tensor.from_sequences(paths, order="auto"))
    with pytest.raises(ValueError, match="no other dangling rule"):
        matrix(smoothing=True, dangling="teleport")
    with pytest.raises(TypeError, match="smoothing must be"):
        matrix(smoothing=0.5)
    with pytest.raises(ValueError, match="no whole number"):
        matrix(weights=np.full(500, 0.5), smoothing=True)


def test_an_order_that_no_path_has():
    with pytest.warns(UserWarning, match="longer than every path"):
        tensor = Tensor.from_sequences([list("abc"), list("cb")], order=5, smoothing=True)
    assert tensor.order == 5
    assert_allclose(tensor.to_dense().sum(axis=0), 1)
    assert mlpr.higher_order_pagerank(tensor).success
