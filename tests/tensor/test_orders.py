"""Tensors of any order, and both rankings of them, against the dense definitions."""

import json
import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from orders import (
    assert_is,
    grams_of,
    marginals,
    matrix_of,
    random_tensor,
)

import mlpr

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(no effect|longer than every path|no path has three)"
)


def models(n, order, rng):
    for dangling in "backoff", "teleport", rng.dirichlet(np.ones(n)):
        for beta in 1.0, 0.6, 0.0:
            if isinstance(dangling, str) or (beta and order > 1):
                yield {"dangling": dangling, "beta": beta}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_counted_paths(order, seed):
    rng, n = np.random.default_rng([order, seed]), 4
    paths = [rng.integers(n - 1, size=rng.integers(1, 8)).tolist() for _ in range(3 + 4 * seed)]
    paths += [[0, 1, 2, 3]]  # the last state is a dead end
    weights, v = rng.random(len(paths)), rng.dirichlet(np.ones(n))
    grams = grams_of(paths, order, weights)
    for model in models(n, order, rng):
        R, seen = matrix_of(grams, n, order, v, **model), []
        for storage in "dense", "sparse":
            tensor = mlpr.Tensor.from_sequences(
                paths, weights, order=order, storage=storage, **model
            )
            for copy in tensor, pickle.loads(pickle.dumps(tensor)):
                seen.append(assert_is(copy, R, v, order, rng))
        backs_off = isinstance(model["dangling"], str) and model["dangling"] == "backoff"
        deciding = {gram[:-1] for gram in grams if len(gram) == (3 if backs_off else order + 1) > 2}
        share = model["beta"] * sum(v[list(context)].prod() for context in deciding)
        for pairs, found in seen:
            assert found == pytest.approx(share)
            assert_allclose(pairs, seen[0][0], atol=2e-6)


@pytest.mark.parametrize("entries", [3, 25])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_coordinates_and_arrays(order, entries):
    rng, n = np.random.default_rng([order, entries]), 3
    table, weights = rng.integers(n, size=(entries, order + 1)), rng.random(entries)
    grams, v = marginals(zip(table.tolist(), weights, strict=True)), rng.dirichlet(np.ones(n))
    indices, P = table.T[::-1], np.zeros((n,) * (order + 1))
    np.add.at(P, tuple(indices), weights)
    flat = P.reshape(n, -1, order="F")
    for model in models(n, order, rng):
        R, model["normalize"] = matrix_of(grams, n, order, v, **model), True
        for storage in "dense", "sparse":
            model["storage"] = storage
            tensor = mlpr.Tensor.from_coo(*indices[:3], weights, older=indices[3:], n=n, **model)
            assert_is(tensor, R, v, order, rng)
            for array in P, flat, scipy.sparse.csr_array(flat):
                assert_allclose(mlpr.Tensor(array, **model).to_dense(v), R, atol=1e-14)


def test_an_n_dimensional_sparse_array():
    P = random_tensor(3, 3, np.random.default_rng(0)).reshape((3,) * 4, order="F")
    try:
        sparse = scipy.sparse.coo_array(P)
    except (TypeError, ValueError):
        pytest.skip("this SciPy has only two axes")
    assert_allclose(mlpr.Tensor(sparse).to_dense(), P.reshape(3, -1, order="F"))


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("beta", [0.0, 0.5, 1.0])
def test_dead_ends_go_to_their_own_vector(storage, beta):
    rng, edges = np.random.default_rng(0), [(0, 1), (1, 2), (2, 0), (2, 3), (1, 4)]
    v, dead_ends = rng.dirichlet(np.ones(5), 2)
    grams = dict.fromkeys(
        [*edges, (0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)], 1
    )
    tensor = mlpr.Tensor.from_graph(edges, beta=beta, dead_ends=dead_ends, storage=storage)
    R = matrix_of(grams, 5, 2, v, beta=beta, dead_ends=dead_ends)
    assert_is(pickle.loads(pickle.dumps(tensor)), R, v, 2, rng)
    assert mlpr.certify(tensor, 0.85, mlpr.solve(tensor, 0.85, v).x, v)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    "model", [{}, {"beta": 0.5}, {"dangling": "teleport", "beta": 0.9}], ids=str
)
def test_the_transpose_of_a_large_tensor(order, model):
    tensor = mlpr.Tensor.from_sequences(
        mlpr.gallery.click_paths(9000, 20_000), order=order, **model
    )
    x, y, z = np.random.default_rng(0).dirichlet(np.full(tensor.n, 0.1), 3)
    one, many = (tensor.jacobian(0.9, x, workers=workers) for workers in (1, 3))
    assert y @ (one @ z) == pytest.approx(z @ (one.T @ y), rel=1e-11)
    assert_array_equal(one.T @ y, many.T @ y)


def test_order_1_ranks_as_beta_0_does():
    paths = mlpr.gallery.click_paths(3000, 1000)
    expected = mlpr.solve(mlpr.Tensor.from_sequences(paths, beta=0), tol=1e-12).x
    for rank in mlpr.solve, mlpr.higher_order_pagerank:
        found = rank(mlpr.Tensor.from_sequences(paths, order=1), tol=1e-12).x
        assert abs(found - expected).sum() < 1e-10


def test_real_paths(data):
    for line in (data / "real" / "expected_orders.jsonl").read_text("utf-8").splitlines():
        case = json.loads(line)
        rows = (data / "real" / case["file"]).read_text("utf-8").splitlines()
        paths = [row.split(",") if "," in row else row.split()[1:] for row in rows]
        tensor = mlpr.Tensor.from_sequences(paths, order=case["order"], dangling=case["dangling"])
        rank = mlpr.solve if case["model"] == "multilinear" else mlpr.higher_order_pagerank
        assert dict(rank(tensor, case["alpha"]).top(5)) == pytest.approx(case["top"], abs=1e-6)


@pytest.mark.parametrize("order", [5, 40, 10**9])
def test_an_order_longer_than_every_path(order):
    paths = [list("abcab"), list("bca"), list("cbac")]
    with pytest.warns(UserWarning, match="longer than every path"):
        tensor = mlpr.Tensor.from_sequences(paths, order=order)
    assert tensor.order == order
    for rank in mlpr.solve, mlpr.higher_order_pagerank:
        assert_allclose(
            rank(tensor).x, rank(mlpr.Tensor.from_sequences(paths, order=4)).x, atol=1e-6
        )


@pytest.mark.parametrize("order", [0, -1, 2.5, "3", None, True])
def test_a_bad_order(order):
    with pytest.raises((TypeError, ValueError), match="order must be"):
        mlpr.Tensor.from_sequences([[1, 2, 3]], order=order)


def test_what_cannot_be_is_refused():
    walk = [np.arange(1000) % 37]
    with pytest.raises(ValueError, match="at most 64"):
        mlpr.Tensor.from_sequences(walk, order=65)
    with pytest.raises(ValueError, match=r"dense tensor of order 12 .* would need"):
        mlpr.Tensor.from_sequences(walk, order=12, storage="dense")
    with pytest.raises(ValueError, match=r"not \(3, 10\).*order d"):
        mlpr.solve(np.ones((3, 10)) / 3)
    with pytest.raises(TypeError, match=r"older=\[indices\]"):
        mlpr.Tensor.from_coo([0], [0], [0], older=[0])
    with pytest.raises(ValueError, match=r"R\[:, 1, 0, 1\] \(current 1, previous 0, older 1\)"):
        mlpr.solve(0.5 + np.eye(1, 16, 5).reshape(2, 2, 2, 2))
    for order_2_only in lambda R: mlpr.all_solutions(R, 0.9), mlpr.compat.tensorpr3:
        with pytest.raises(ValueError, match="only for tensors of order 2"):
            order_2_only(np.full((2, 8), 0.5))


def test_an_argument_without_effect_says_so():
    edges, vector = [(0, 1), (1, 2)], [0.5, 0.5, 0]
    with pytest.raises(ValueError, match=r"no effect with beta=0.*dead_ends="):
        mlpr.Tensor.from_graph(edges, beta=0, dangling=vector)
    with pytest.raises(ValueError, match=r"no effect at order 1.*Leave it out"):
        mlpr.Tensor.from_sequences(edges, order=1, dangling=vector)
    with pytest.raises(ValueError, match="dead_ends can have no effect"):
        mlpr.Tensor.from_graph(edges, dangling="teleport", dead_ends=vector)
    with pytest.warns(UserWarning, match="beta has no effect at order 1"):
        mlpr.Tensor.from_sequences(edges, order=1, beta=0.5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mlpr.Tensor.from_graph(edges, beta=0, dead_ends=vector)


@pytest.mark.parametrize("n", [5, 40, 200])
def test_a_dense_chain_whose_solution_is_far_from_its_seed(n):
    tensor = mlpr.Tensor.from_sequences(mlpr.gallery.click_paths(n, 1500), order=1, storage="dense")
    v = np.eye(tensor.n)[2]
    expected = np.linalg.solve(np.eye(tensor.n) - 0.85 * tensor.to_dense(v), 0.15 * v)
    assert abs(mlpr.solve(tensor, 0.85, v).x - expected).sum() < 1e-7
