"""Success means that a true solution is near, and `error` says how near."""

import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from chains import far_trap, far_trap_solution, seed, thin_far_trap
from equation import METHODS, TOL, assert_solves
from numpy.testing import assert_allclose

import mlpr
from mlpr import Status, gallery

DATA = Path(__file__).parents[1] / "data"
MISLEADING = [json.loads(line) for line in (DATA / "false_success.jsonl").read_text().splitlines()]
STICKY = [[1, 1, 1, 0], [0, 0, 0, 1]]
both = pytest.mark.parametrize("method", ["auto", "arclength"])


def assert_right(result, solution):
    distance = abs(result.x - solution).sum()
    assert result.success
    assert distance <= 1e-6
    assert distance <= 10 * result.error + 1e-15  # the solution is rounded too


def as_given(R, storage):
    R = np.divide(R, np.sum(R, axis=0))
    if storage == "operator":
        return SimpleNamespace(n=len(R), bilinear=lambda x, y: R @ np.kron(x, y))
    return mlpr.Tensor(R, storage=storage)


@both
@pytest.mark.parametrize("storage", ["dense", "sparse", "operator"])
def test_problems_on_which_a_small_residual_misleads(method, storage):
    for p in MISLEADING:
        assert_right(
            mlpr.solve(as_given(p["R"], storage), p["alpha"], p["v"], method=method), p["x"]
        )


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("method", METHODS)
def test_no_method_succeeds_falsely_in_a_batch(method):
    for n in {len(p["v"]) for p in MISLEADING}:
        R, alpha, v, x = (
            np.array([p[key] for p in MISLEADING if len(p["v"]) == n])
            for key in ("R", "alpha", "v", "x")
        )
        batch = mlpr.solve_many(R / R.sum(axis=1, keepdims=True), alpha, v, method=method)
        distance = abs(batch.x - x).sum(axis=1)
        assert (distance <= np.minimum(10 * batch.error + 1e-15, 1e-3))[batch.success].all()
        if method in ("auto", "arclength"):
            assert distance.max() <= 1e-6
            assert batch.success.all()


def test_a_false_stop_points_to_the_default_method():
    with pytest.raises(
        mlpr.ConvergenceError, match=r"no solution is near.*method='auto'"
    ) as caught:
        mlpr.solve(STICKY, 0.85, [1e-8, 1 - 1e-8], method="newton")
    result = caught.value.result
    assert (result.status, result.nit, result.error) == (Status.NO_SOLUTION_NEAR, 2, np.inf)
    assert result.residual <= TOL
    assert "auto" in result.message


@both
@pytest.mark.parametrize("alpha", [0.501, 0.85, 0.999])
@pytest.mark.parametrize(
    ("n", "storage"), [(8, "dense"), (36, "sparse"), (60, "dense"), (100, "sparse")]
)
def test_a_far_trap(method, n, storage, alpha):
    result = mlpr.solve(far_trap(n, storage), alpha, seed(n), method=method)
    assert_right(result, far_trap_solution(n, alpha))
    assert result.message == "converged"


@pytest.mark.parametrize("n", [300, 3000])
def test_a_trap_too_far_for_its_inflow_to_be_a_float(n):
    tensor = thin_far_trap(n)
    for R in (tensor, SimpleNamespace(n=n, bilinear=tensor.bilinear)):
        assert mlpr.solve(R, 0.85, seed(n)).x[-1] == pytest.approx(0.7 / 0.85, abs=1e-6)
        for method in ("newton", "anderson", "fixed-point"):
            result = mlpr.solve(R, 0.85, seed(n), method=method, strict=False)
            assert result.status == Status.NO_SOLUTION_NEAR


@pytest.mark.parametrize("alpha", [0.49999, 0.5, 0.6])
@pytest.mark.parametrize("copies", [40, 300])
def test_a_tiny_entry_that_all_but_keeps_its_weight(alpha, copies):
    # Its weight p solves p = alpha hold (2p - p²) + (1 - alpha) v[0], where 2 alpha hold is near 1.
    hold, v = min(1, 0.499999 / alpha), np.array([1e-12, 1 - 1e-12])
    R = np.array([[hold, hold, hold, 0], [1 - hold, 1 - hold, 1 - hold, 1]])
    p = np.roots([alpha * hold, 1 - 2 * alpha * hold, -(1 - alpha) * v[0]]).max()
    tensor = mlpr.Tensor.from_coo(*gallery.split(R, copies), storage="sparse")
    result = mlpr.solve(tensor, alpha, np.repeat(v / copies, copies))
    assert abs(result.x[:copies].sum() - p) <= 5 * result.error <= 5e-6


@pytest.mark.parametrize("n", [8, 70, 600])
def test_a_trap_that_nothing_leads_to_stays_empty(n):
    paths = [[i, (i + 1) % n, (i + 2) % n] for i in range(n)]
    paths += [path for i in range(n + 1) for path in ([n, i, n], [i, n, n])]
    tensor = mlpr.Tensor.from_coo(*np.transpose(paths)[::-1], normalize=True, storage="sparse")
    result = mlpr.solve(tensor, 0.85, seed(n + 1))
    assert result.x[-1] == 0
    assert result.error <= 1e-6


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_the_curve_rounds_the_corner_of_a_far_trap(storage):
    curve = mlpr.trace(far_trap(70, storage), seed(70))
    assert_allclose(curve.x[1:, -1], np.maximum(2 - 1 / curve.alpha[1:], 0), atol=1e-8)
    assert_allclose(curve.at(0.85), [far_trap_solution(70, 0.85)], atol=1e-10)


@pytest.mark.parametrize("method", ["auto", "arclength", "newton"])
@pytest.mark.parametrize("offset", [-1e-9, 0, 1e-9])
@pytest.mark.parametrize("fold", [0, 1])
def test_beside_a_fold(published, method, fold, offset):
    judge = pytest.importorskip("judge", exc_type=ImportError)
    R = published["R6_3"]
    curve = mlpr.trace(R)
    alpha, tip = curve.folds[fold] + offset, curve.x[curve.alpha == curve.folds[fold]][0]
    for x0 in (None,) if method == "arclength" else (None, tip):
        result = mlpr.solve(R, alpha, method=method, x0=x0, strict=False)
        distance = min(judge.Judge(R, np.ones(6)).distance(alpha, result.x), 2)
        assert not result.success or distance <= 10 * result.error
        assert method == "newton" or (result.success and distance <= 1e-6)


def test_a_large_problem_just_past_a_fold(published):
    R = published["R6_3"]
    curve = mlpr.trace(R)
    alpha, tip = curve.folds[0] + 1e-9, curve.x[curve.alpha == curve.folds[0]][0]
    tensor = mlpr.Tensor.from_coo(*gallery.split(R, 12), storage="sparse")
    result = mlpr.solve(tensor, alpha, x0=np.repeat(tip, 12))
    assert abs(result.x.reshape(6, 12).sum(axis=1) - curve.at(alpha)[0]).sum() <= 1e-6


@pytest.mark.parametrize("method", ["fixed-point", "anderson", "newton", "auto"])
@pytest.mark.parametrize("tol", [1e-5, TOL, 1e-11])
def test_the_error_of_a_large_problem(method, tol):
    tensor = mlpr.Tensor.from_coo(*gallery.slow_chain(100, 10**4), storage="sparse")
    solution = mlpr.solve(tensor.to_dense(), 0.99, method="newton", tol=1e-15).x
    result = mlpr.solve(tensor, 0.99, method=method, tol=tol)
    assert abs(result.x - solution).sum() <= 2 * result.error
    assert result.error <= (64 if method == "auto" else 400) * tol


@pytest.mark.parametrize(("n", "method"), [(200, "newton"), (1000, "anderson")])
def test_the_verdict_on_a_slow_chain_takes_few_products(n, method):
    tensor, products = mlpr.Tensor.from_coo(*gallery.slow_chain(n, n * n)), []

    def bilinear(x, y):
        products.append(x)
        return tensor.bilinear(x, y)

    def note(_):
        products.clear()

    operator = SimpleNamespace(n=n, bilinear=bilinear)
    result = mlpr.solve(operator, 0.99, method=method, tol=1e-10, callback=note)
    assert 0 < len(products) <= 150  # after the last iteration: a correction and a probe
    exact = mlpr.solve(tensor, 0.99, method="newton", x0=result.x, tol=2e-15).x
    assert abs(result.x - exact).sum() <= result.error <= 1e-6
    verdict, result = len(products), mlpr.solve(operator, 0.99, callback=note)
    assert (result.method, result.stable) == (method, True)
    assert len(products) <= 2 * verdict  # the default also tests the basin and the stability


@both
def test_rounding_in_the_jacobian_does_not_limit_the_accuracy(method):
    continuum = mlpr.solve(np.tile(np.eye(3), 3), 1, [0.2, 0.3, 0.5], method=method)
    assert "singular" in continuum.message
    assert continuum.error < 1e-12
    assert_allclose(continuum.x, [0.2, 0.3, 0.5], atol=1e-9)

    leak, alpha = 2.0**-40, 1 - 2.0**-36
    R = np.tile([[1 - leak, 0], [leak, 1]], 2)
    rounded = mlpr.solve(R, alpha, method=method)
    assert (rounded.message, rounded.error < 1e-13) == ("converged", True)
    assert rounded.x[0] == pytest.approx(0.5 / (1 + alpha * leak / (1 - alpha)), abs=1e-14)


@both
@pytest.mark.parametrize(("copies", "storage"), [(2, "dense"), (6, "dense"), (14, "sparse")])
def test_a_root_with_two_singular_modes(method, copies, storage):
    # The three states are alike, and at 0.75 other branches cross the uniform solution.
    crossing = np.eye(3)[:, [0, 2, 0, 2, 1, 1, 0, 1, 2]]
    for draw in range(4):
        tensor = mlpr.Tensor.from_coo(*gallery.split(crossing, copies, draw), storage=storage)
        result = mlpr.solve(tensor, 0.75, method=method)
        assert "singular" in result.message
        assert abs(result.x.reshape(3, -1).sum(axis=1) - 1 / 3).sum() <= min(result.error, 1e-4)


def test_a_multiple_root_at_a_vertex():
    # Only the pairs (0, 1) keep a walker at state 0, so its weight p solves p = p - p².
    result = mlpr.solve([[0, 0, 1, 0], [1, 1, 0, 1]], 1)
    assert_right(result, [0, 1])


@pytest.mark.parametrize(("storage", "seeds"), [("dense", 700), ("sparse", 200), ("split", 14)])
def test_random_problems_under_the_high_precision_judge(storage, seeds):
    stress = pytest.importorskip("stress", exc_type=ImportError)
    counts, failures = stress.check(range(seeds), storage)
    assert failures == []
    assert counts["problems"] >= 4 * seeds


@pytest.mark.parametrize(("storage", "seeds"), [("dense", 116), ("sparse", 58)])
@pytest.mark.parametrize("order", [3, 4])
def test_random_problems_of_higher_order(order, storage, seeds):
    stress = pytest.importorskip("stress", exc_type=ImportError)
    counts, failures = stress.check(range(seeds), storage, order)
    assert failures == []
    assert counts["problems"] >= 4 * seeds


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_an_entry_below_rounding_hides_that_the_root_is_multiple(storage):
    stress = pytest.importorskip("stress", exc_type=ImportError)
    assert stress.check([400827], storage)[1] == []


def test_a_continuum_along_which_plain_steps_fly_off():
    stress = pytest.importorskip("stress", exc_type=ImportError)
    assert stress.check([43641])[1] == []
    R, v, _, _ = stress.problem(43641)
    for p in 0.125, 0.0625, 0.25:  # every vector of period 2 is a solution, exactly
        x = np.tile([p, 0.25 - p], 4)
        assert (R @ np.kron(x, x) == x).all()
    for method in "arclength", "fixed-point":
        result = mlpr.solve(R, 1, v, method=method)
        pairs = result.x.reshape(4, 2)
        assert abs(pairs - np.median(pairs, axis=0)).sum() <= result.error < 1e-6


def test_a_fold_within_the_rounding_of_a_long_sparse_row():
    stress = pytest.importorskip("stress", exc_type=ImportError)
    assert stress.check([1347], "sparse", 4)[1] == []


@pytest.mark.parametrize(
    "seeds",
    [[3462, 13612, 26184, 33780, 43012], [11704, 27181, 27403, 33496, 40210, 45169, 47062]],
    ids=["one step changes the Jacobian", "the curve needs more care"],
)
def test_the_hardest_random_problems(seeds):
    stress = pytest.importorskip("stress", exc_type=ImportError)
    assert stress.check(seeds)[1] == []


def test_a_curve_whose_condition_number_is_1e12_is_followed_to_its_end():
    stress = pytest.importorskip("stress", exc_type=ImportError)
    R, v, _, curve = stress.problem(29040)
    assert curve.alpha[-1] == 1
    for alpha, x in zip(curve.alpha, curve.x, strict=True):
        assert_solves(R, alpha, x, v, tol=1e-10)


def test_error_is_shown_and_pickled():
    result, batch = mlpr.solve(STICKY), mlpr.solve_many(STICKY, [0.5, 0.9])
    assert f"error = {result.error:.2g}" in repr(result)
    assert pickle.loads(pickle.dumps(result)).error == result.error
    assert_allclose(pickle.loads(pickle.dumps(batch)).error, batch.error)


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read what NumPy 2 pickled")
def test_released_pickles_have_no_error():
    stored = pickle.loads((DATA / "format1.pickle").read_bytes())
    items = stored.values() if isinstance(stored, dict) else stored
    results = [item for item in items if isinstance(item, mlpr.Result | mlpr.BatchResult)]
    assert {type(result) for result in results} == {mlpr.Result, mlpr.BatchResult}
    for result in results:
        assert np.isnan(result.error).all()
        assert np.shape(result.error) == np.shape(result.residual)
        assert repr(result)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("alpha", [0.85, 0.9999])
def test_the_leaves_of_a_star_are_tied(storage, alpha):
    star = mlpr.Tensor.from_graph(
        [(17, i) for i in range(40) if i != 17], directed=False, storage=storage
    )
    for k in (3, 40):
        order = [label for label, _ in mlpr.solve(star, alpha).top(k)]
        assert order == [17, *range(17), *range(18, 40)][:k]
