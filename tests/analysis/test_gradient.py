"""Gradients against differences of solutions: in 70 digits where the problem is small."""

import decimal
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from chains import grid_edges, ring_edges
from orders import grams_of, jacobian_of, matrix_of, power, random_tensor

import mlpr
from mlpr import gallery

STORAGES = ["dense", "sparse"]
RULES = ["backoff", "teleport", "vector"]
#: Its curve of solutions folds twice below alpha = 1.
FOLDED = mlpr.read(Path(__file__).parents[2] / "examples" / "folded.txt").to_dense()
exactly = np.vectorize(Decimal, otypes=[object])


def precise_slope(R, alpha, v, x, g, order, dR=0.0, dalpha=0.0, dv=0.0):
    """The central difference of gᵀx in a direction, with v and R's columns rescaled."""
    with decimal.localcontext(prec=70):
        step, ends = Decimal("1e-25"), []
        for h in step, -step:
            moved_R, moved_v = exactly(R) + h * exactly(dR), exactly(v) + h * exactly(dv)
            moved_R, moved_v = moved_R / moved_R.sum(axis=0), moved_v / moved_v.sum()
            a, y = Decimal(alpha) + h * Decimal(dalpha), exactly(x)
            for _ in range(60):
                y = y / y.sum()
                X = y
                for _ in range(order - 1):
                    X = np.kron(X, y)
                F = (a * (moved_R @ X) + (1 - a) * moved_v - y).astype(float)
                if abs(F).sum() < 1e-50:
                    break
                J = np.eye(len(x)) - alpha * jacobian_of(R, y.astype(float), order)
                y = y + exactly(np.linalg.solve(J + order * alpha * x[:, None], F))
            else:
                raise AssertionError("no solution is near")
            ends.append(exactly(g) @ y)
        return float((ends[0] - ends[1]) / (2 * step))


def assert_precise(given, matrix, alpha, v, order, x=None, rtol=2e-6):
    """`matrix(v)` is the n x nᵈ form of `given`, which is affine in v."""
    rng = np.random.default_rng(0)
    x = mlpr.solve(given, alpha, v).x if x is None else x
    R = matrix(v)
    g, dv, dR = (rng.standard_normal(shape) for shape in (len(v), len(v), R.shape))
    found = mlpr.gradient(given, alpha, x, g, v)

    def check(value, **direction):
        expected = precise_slope(R, alpha, v, x, g, order, **direction)
        assert value == pytest.approx(expected, rel=rtol, abs=rtol / 10)

    check(found.alpha, dalpha=1.0)
    check(found.v @ dv, dv=dv, dR=100 * (matrix(v + (dv - dv.sum() * v) / 100) - R))
    if found.R is not None:
        check((found.R * dR).sum(), dR=dR)
    return found


def slope_by_solves(tensor, alpha, v, g, dalpha, dv, h=1e-5):
    ends = [mlpr.solve(tensor, alpha + t * dalpha, v + t * dv, tol=1e-14).x for t in (h, -h)]
    return g @ (ends[0] - ends[1]) / (2 * h)


def assert_matches_solves(tensor, alpha=0.85):
    rng = np.random.default_rng(0)
    v, other = rng.dirichlet(np.full(tensor.n, 5), 2)
    g = rng.standard_normal(tensor.n)
    found = mlpr.gradient(tensor, alpha, mlpr.solve(tensor, alpha, v).x, g, v)
    for value, direction in (found.alpha, (1, 0)), (found.v @ (other - v), (0, other - v)):
        expected = slope_by_solves(tensor, alpha, v, g, *direction)
        assert value == pytest.approx(expected, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("alpha", [0.0, 1e-12, 0.3, 0.85, 0.99, 1.0])
@pytest.mark.parametrize(("n", "order"), [(2, 2), (5, 2), (9, 2), (4, 3), (3, 4)])
def test_arrays_in_high_precision(n, order, alpha):
    rng = np.random.default_rng(n)
    R, v = random_tensor(n, order, rng, 0.5), rng.dirichlet(np.ones(n))
    assert_precise(R, lambda v: R, alpha, v, order)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("beta", [1, 0.6])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_every_rule_in_high_precision(order, rule, beta, storage):
    """State 3 is a dead end."""
    rng = np.random.default_rng(order)
    paths = [[*path, 3] for path in rng.integers(3, size=(3, 5)).tolist()] + [[0, 1, 2]]
    dangling = rng.dirichlet(np.ones(4)) if rule == "vector" else rule
    if order == 1:
        dangling, beta = "backoff", 1
    tensor = mlpr.Tensor.from_sequences(
        paths, order=order, dangling=dangling, beta=beta, storage=storage
    )

    def matrix(v):
        return matrix_of(grams_of(paths, order), 4, order, v, dangling, beta)

    found = assert_precise(tensor, matrix, 0.9, rng.dirichlet(np.ones(4)), order)
    assert (found.R is None) == (storage == "sparse")


@pytest.mark.parametrize("storage", STORAGES)
def test_an_order_longer_than_every_path(storage):
    paths = [[0, 1, 2], [1, 0, 0], [2, 2]]
    with pytest.warns(UserWarning, match="longer than every path"):
        tensor = mlpr.Tensor.from_sequences(paths, order=4, storage=storage)
    assert_precise(tensor, tensor.to_dense, 0.8, np.array([0.2, 0.3, 0.5]), 4)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("dead_ends", [None, np.array([0.5, 0, 0.25, 0.25])])
def test_dead_ends_of_a_graph(dead_ends, storage):
    edges = [(0, 1), (1, 2), (2, 0), (2, 3)]
    tensor = mlpr.Tensor.from_graph(edges, beta=0, dead_ends=dead_ends, storage=storage)

    def matrix(v):
        return matrix_of(grams_of(edges, 1), 4, 2, v, beta=0, dead_ends=dead_ends)

    assert_precise(tensor, matrix, 0.9, np.array([0.1, 0.2, 0.3, 0.4]), 2)


def test_the_shape_of_R_is_kept():
    R, g = random_tensor(3, 3, np.random.default_rng(0)), [1, -2, 0]
    x = mlpr.solve(R).x
    flat = mlpr.gradient(R, 0.85, x, g).R
    cube = R.reshape((3,) * 4, order="F")
    for given in cube, cube.tolist(), cube * (1 + 1e-6):
        found = mlpr.gradient(given, 0.85, x, g).R
        assert found.reshape(3, -1, order="F") == pytest.approx(flat, abs=1e-12)
    assert mlpr.gradient(scipy.sparse.csr_array(R), 0.85, x, g).R is None


def test_the_result_stands_alone():
    R = gallery.random_dense(3)
    x = mlpr.solve(R).x
    expected, found = mlpr.gradient(R, 0.85, x, [1, 2, 4]).R, mlpr.gradient(R, 0.85, x, [1, 2, 4])
    R[:] = x[:] = 0
    assert (expected == pickle.loads(pickle.dumps(found)).R).all()
    assert found.R is found.R
    assert repr(found).startswith("<Derivatives: alpha = ")


def test_a_kept_set_up_remembers_nothing():
    """With `workers`, each call makes its own."""
    rng = np.random.default_rng(0)
    for seed in range(200):
        R, alpha = gallery.random_pattern(3, seed) * (1 + seed % 2 * 1e-6), rng.uniform(0, 0.99)
        v, g = rng.dirichlet(np.ones(3)) if seed % 3 else None, rng.standard_normal(3)
        x = mlpr.solve(R, alpha, v).x
        kept, fresh = (mlpr.gradient(R, alpha, x, g, v, workers=each) for each in (None, 1))
        assert kept.alpha == fresh.alpha
        assert np.array_equal(kept.R, fresh.R)
        with pytest.raises(ValueError, match="sums to" if seed % 5 else "not a solution"):
            mlpr.gradient(2 * R if seed % 5 else R, alpha, np.array([0.9, 0.09, 0.01]), g, v)


def test_weights_by_label_and_of_any_size():
    tensor = mlpr.Tensor.from_sequences([list("abcabbca")])
    x = mlpr.solve(tensor).x
    found = mlpr.gradient(tensor, 0.85, x, {"c": -2, "a": 1})
    assert found.labels == ("a", "b", "c")
    for unit in 1e-300, 1, 1e300:
        scaled = mlpr.gradient(tensor, 0.85, x, unit * np.array([1.0, 0, -2]))
        assert scaled.v / unit == pytest.approx(found.v, rel=1e-12)
    for constant in 0, 7:
        assert not mlpr.gradient(tensor, 0.85, x, [constant] * 3).R.any()
    assert mlpr.gradient([[1.0]], 0.85, [1], [3]).alpha == 0


@pytest.mark.parametrize("n", [40, 130])
def test_larger_dense_tensors(n, variant):
    R = gallery.random_pattern(n)
    rng = np.random.default_rng(0)
    x, g, v = mlpr.solve(R, 0.95, tol=1e-14).x, rng.standard_normal(n), np.full(n, 1 / n)
    P = R.reshape(n, n, n)
    J = np.eye(n) - 0.95 * (P @ x + x @ P) + 1.9 * v[:, None]
    values = np.linalg.solve(J.T, g)
    for given in R, mlpr.Tensor(R, storage="dense"):
        found = mlpr.gradient(given, 0.95, x, g)
        assert np.allclose(found.v, 0.05 * (values - values @ v), 1e-9, 1e-12)
        assert np.allclose(
            found.R, 0.95 * (values[:, None] - values @ R) * power(x, 2), 1e-9, 1e-15
        )


@pytest.mark.parametrize("n", [150, 1500])
@pytest.mark.parametrize("beta", [1, 0.5])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_large_sparse_tensors(order, rule, beta, n):
    paths = gallery.click_paths(n, n // 2)
    states = len(np.unique(paths))
    dangling = np.random.default_rng(1).dirichlet(np.ones(states)) if rule == "vector" else rule
    assert_matches_solves(
        mlpr.Tensor.from_sequences(paths, order=order, dangling=dangling, beta=beta)
    )


def test_a_large_tensor_that_is_far_from_first_order():
    coordinates = gallery.split(gallery.random_pattern(4, seed=1), 150)
    assert_matches_solves(mlpr.Tensor.from_coo(*coordinates, storage="sparse"), 0.9)


def pagerank_slopes(edges, alpha, v, g):
    """In v, by sparse LU. Dead ends go to v, so x is the solution without them, rescaled."""
    degrees = np.maximum(edges.sum(axis=1), 1e-300).reshape(-1, 1)
    system = scipy.sparse.identity(len(v)) - alpha * edges.multiply(1 / degrees).T
    factors = scipy.sparse.linalg.splu(scipy.sparse.csc_matrix(system))
    y = factors.solve(v)
    return factors.solve(g - g @ y / y.sum(), "T") / y.sum()


LINE = scipy.sparse.csr_array(scipy.sparse.eye(5000, k=1))


@pytest.mark.parametrize("alpha", [0.85, 0.99, 0.99999])
@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("edges", [ring_edges(5000), grid_edges(70, 70), LINE])
def test_chains_that_mix_slowly(edges, uniform, alpha):
    rng, n = np.random.default_rng(0), edges.shape[0]
    v, g = np.full(n, 1 / n) if uniform else np.eye(1, n, 100)[0], rng.standard_normal(n)
    tensor = mlpr.Tensor.from_graph(edges, beta=0)
    found = mlpr.gradient(tensor, alpha, mlpr.solve(tensor, alpha, v).x, g, v)
    expected = pagerank_slopes(edges, alpha, v, g)
    assert abs(found.v - expected).max() < 2e-6 * abs(expected).max()


def test_small_closed_classes_among_many_states():
    """Their values are exact functions of g, and are the last to converge."""
    n, alpha = 150_000, 0.85
    classes = [[n], [n + 1, n + 2], [n + 3, n + 4, n + 5]]
    paths = [*gallery.click_paths(n, n).tolist(), *(3 * states for states in classes)]
    tensor = mlpr.Tensor.from_sequences(paths)
    x, g = mlpr.solve(tensor, alpha).x, np.random.default_rng(0).standard_normal(tensor.n)
    found = [mlpr.gradient(tensor, alpha, x, g, workers=workers).v for workers in (1, 3)]
    assert (found[0] == found[1]).all()
    steps = np.eye(6)[[0, 2, 1, 4, 5, 3]]
    expected = (1 - alpha) * np.linalg.solve(np.eye(6) - alpha * steps, g[-6:])
    share = 1 + alpha / (1 - alpha) * tensor.teleported_share(x)
    assert np.ptp(found[0][-6:] - share * expected) < 1e-5


def contagion(q, copies, storage):
    """The second camp wins over a share q of those who meet it. It spreads if 2 alpha q > 1."""
    R = np.array([[1, 1 - q, 1 - q, 0], [0, q, q, 1]])
    return R, mlpr.Tensor.from_coo(*gallery.split(R, copies), storage=storage)


SIZES = [(1, "dense"), (1, "sparse"), (20, "dense"), (50, "sparse"), (270, "sparse")]


@pytest.mark.parametrize(("copies", "storage"), SIZES)
def test_an_unreachable_state_has_a_one_sided_derivative(copies, storage):
    (_, tensor), alpha = contagion(0.55, copies, storage), 0.9
    v, g = np.repeat([1 / copies, 0], copies), np.repeat([0.0, 1], copies)
    found = mlpr.gradient(tensor, alpha, mlpr.solve(tensor, alpha, v).x, g, v)
    assert found.v == pytest.approx(g * (1 - alpha) / (1 - 2 * alpha * 0.55), abs=1e-5)
    one_sided = g @ mlpr.solve(tensor, alpha, v + 1e-8 * (g / copies - v), tol=1e-14).x / 1e-8
    assert found.v[-1] == pytest.approx(one_sided, rel=1e-4)


@pytest.mark.parametrize(("copies", "storage"), SIZES)
def test_none_where_it_would_take_over(copies, storage):
    (_, tensor), rng = contagion(0.8, copies, storage), np.random.default_rng(0)
    v, other = np.pad(rng.dirichlet(np.ones(copies), 2), [(0, 0), (0, copies)])
    g = rng.standard_normal(2 * copies)
    with pytest.warns(RuntimeWarning, match="unreachable"):
        found = mlpr.gradient(tensor, 0.9, mlpr.solve(tensor, 0.9, v).x, g, v)
    assert (np.isnan(found.v) == (v == 0)).all()
    assert found.R is None or ((v == 0) == np.isnan(found.R).T).all()
    assert found.alpha == pytest.approx(slope_by_solves(tensor, 0.9, v, g, 1, 0), abs=1e-6)
    along = slope_by_solves(tensor, 0.9, v, g, 0, other - v)
    assert found.v[:copies] @ (other - v)[:copies] == pytest.approx(along, abs=1e-6)


def folds():
    curve = mlpr.trace(FOLDED)
    return [(alpha, curve.x[curve.alpha == alpha][0]) for alpha in curve.folds]


def test_at_a_fold_it_says_so():
    assert len(folds()) == 2
    for alpha, x in folds():
        for storage in STORAGES:
            with pytest.raises(ValueError, match="fold"):
                mlpr.gradient(mlpr.Tensor(FOLDED, storage=storage), alpha, x, np.eye(5)[0])


@pytest.mark.parametrize("gap", [1e-4, 1e-7, 1e-10])
def test_on_both_sides_of_a_fold(gap):
    (fold, at_fold), v = folds()[0], np.full(5, 0.2)
    near = {
        alpha: [x for x in mlpr.all_solutions(FOLDED, alpha) if abs(x - at_fold).sum() < 0.1]
        for alpha in (fold - gap, fold + gap)
    }
    assert sorted(map(len, near.values())) == [0, 2]
    for alpha, solutions in near.items():
        for x in solutions:
            rough = x + min(1e-6, gap**0.5 / 100) * (v - x)
            assert_precise(FOLDED, lambda v: FOLDED, alpha, v, 2, rough, rtol=1e-4)
        if not solutions:
            with pytest.raises(ValueError, match="not a solution"):
                mlpr.gradient(FOLDED, alpha, at_fold, np.eye(5)[0])


@pytest.mark.parametrize(("copies", "storage"), [(1, "dense"), (15, "dense"), (30, "sparse")])
def test_where_branches_cross(copies, storage):
    pitchfork = np.eye(3)[:, [0, 2, 0, 2, 1, 1, 0, 1, 2]]
    tensor = mlpr.Tensor.from_coo(*gallery.split(pitchfork, copies), storage=storage)
    with pytest.raises(ValueError, match="singular"):
        mlpr.gradient(tensor, 0.75, mlpr.solve(tensor, 0.75).x, np.arange(3 * copies))


@pytest.mark.parametrize("v", [None, [1, 0, 0, 0]])
def test_two_closed_classes_at_alpha_1(v):
    tensor = mlpr.Tensor.from_graph([(0, 1), (1, 0), (2, 3), (3, 2)], beta=0)
    with pytest.raises(ValueError, match="singular"):
        mlpr.gradient(tensor, 1, mlpr.solve(tensor, 1, v).x, [1, 0, 0, 0], v)


def test_an_x_that_is_no_solution():
    R = gallery.random_pattern(4, seed=1)
    x = mlpr.solve(R, 0.9).x
    for alpha, point, v in (0.85, x, None), (0.9, x[::-1], None), (0.9, x, x):
        with pytest.raises(ValueError, match=r"not a solution.*its residual is \d"):
            mlpr.gradient(R, alpha, point, [1, 0, 0, 0], v)
    # A small residual, next to a root outside the simplex.
    with pytest.raises(ValueError, match="none is near"):
        mlpr.gradient(contagion(0.8, 1, "dense")[0], 0.9, [1, 0], [1, 0], [1 - 1e-9, 1e-9])


def test_a_rounded_x_is_mended():
    R, v = gallery.random_pattern(4, seed=1), np.full(4, 0.25)
    x = mlpr.solve(R, 0.9).x
    assert_precise(R, lambda v: R, 0.9, v, 2, x.round(6))
    rough = mlpr.solve(R, 0.9, method="fixed-point", tol=1e-3).x
    found = mlpr.gradient(R, 0.9, rough, [1, 0, 0, 0], tol=1e-3)
    assert found.alpha == pytest.approx(mlpr.gradient(R, 0.9, x, [1, 0, 0, 0]).alpha, rel=0.05)


def test_bad_arguments():
    R = gallery.random_dense(3)
    result = mlpr.solve(R)
    for x, g, options, error, message in [
        (result, [1, 0, 0], {}, TypeError, "result.x"),
        (result.x, [1, 0], {}, ValueError, "g must have one entry for each"),
        (result.x, [1, np.nan, 0], {}, ValueError, "g must be finite"),
        (result.x, {0: np.inf}, {}, ValueError, "g must be finite"),
        (result.x, None, {}, TypeError, "g must be an array"),
        (2 * result.x, [1, 0, 0], {}, ValueError, "x sums to 2"),
        (result.x, [1, 0, 0], {"tol": 0}, ValueError, "tol must be positive"),
    ]:
        with pytest.raises(error, match=message):
            mlpr.gradient(R, 0.85, x, g, **options)

    class Operator:
        n, bilinear = 3, mlpr.Tensor(R).bilinear

    with pytest.raises(TypeError, match="transposed"):
        mlpr.gradient(Operator(), 0.85, result.x, [1, 0, 0])


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("order", [2, 3])
def test_scipy_solvers_that_need_the_transpose(order, storage):
    paths = gallery.click_paths(12, 40)
    tensor = mlpr.Tensor.from_sequences(paths, order=order, storage=storage)
    x, n = mlpr.solve(tensor, 0.3).x, tensor.n
    jacobian, dense = tensor.jacobian(0.3, x), 0.3 * jacobian_of(tensor.to_dense(), x, order)
    system, b = scipy.sparse.linalg.aslinearoperator(np.eye(n)) - jacobian, np.arange(n) - 3.0
    expected = np.linalg.solve(np.eye(n) - dense, b)
    assert np.allclose(scipy.sparse.linalg.lsqr(system, b, atol=1e-12, btol=1e-12)[0], expected)
    assert np.allclose(scipy.sparse.linalg.bicg(system, b, atol=0)[0], expected, 0, 1e-2)
    found = scipy.sparse.linalg.svds(jacobian, 3, v0=b, return_singular_vectors=False)
    assert np.allclose(np.sort(found), np.linalg.svd(dense)[1][2::-1])
