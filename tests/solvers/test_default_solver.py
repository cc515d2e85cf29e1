"""The default method and arclength solve everything."""

import json
from pathlib import Path

import numpy as np
import pytest
from equation import assert_solves
from numpy.testing import assert_allclose, assert_array_equal

import mlpr
from mlpr import gallery

HERE = Path(__file__).parents[1]
DEGENERATE = [
    json.loads(line) for line in (HERE / "data/degenerate.jsonl").read_text().split("\n")[:-1]
]
R6_3_SOLUTION = [0.04382072, 0.00222419, 0.00925649, 0.81916826, 0.03121744, 0.09431289]
both = pytest.mark.parametrize("method", ["auto", "arclength"])


@both
@pytest.mark.parametrize("alpha", [0.5, 0.9, 0.99, 0.999, 0.999999, 1])
def test_published_benchmark(published, method, alpha):
    for R in published.values():
        assert_solves(R, alpha, mlpr.solve(R, alpha, method=method).x)
        assert_solves(R, alpha, mlpr.solve(R, alpha, method=method, tol=1e-13).x, tol=1e-13)


@both
def test_hardest_published_problem(published, method):
    result = mlpr.solve(published["R6_3"], 0.99, method=method)
    assert_allclose(result.x, R6_3_SOLUTION, atol=1e-8)
    assert result.nit < 300
    assert_array_equal(mlpr.solve(published["R6_3"], 0.99, method=method).x, result.x)


@both
@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_hard_problems(data, method, storage):
    for line in (data / "hard.jsonl").read_text().splitlines():
        problem = json.loads(line)
        R, v = (np.divide(problem[key], np.sum(problem[key], axis=0)) for key in ("R", "v"))
        result = mlpr.solve(mlpr.Tensor(R, storage=storage), problem["alpha"], v, method=method)
        assert_solves(R, problem["alpha"], result.x, v)


@pytest.mark.parametrize("problem", DEGENERATE, ids=lambda problem: problem["why"])
def test_degenerate_curves(problem):
    R, v = np.array(problem["R"], float), problem["v"]
    for alpha in (0.83, 0.999, 0.99999, 1 - 1e-10, 1):
        result = mlpr.solve(R, alpha, v, method="arclength")
        assert_solves(R, alpha, result.x, v)
        assert "detour" not in result.message or not problem["traceable"]
    if problem["traceable"]:
        assert_solves(R, 1, mlpr.trace(R, v).at(1)[0], v)
    else:
        with pytest.raises(mlpr.ConvergenceError, match="smaller alpha_max") as caught:
            mlpr.trace(R, v)
        assert caught.value.result.alpha[-1] > 0.999


def test_easy_problems_cost_no_more_than_newton():
    for seed in range(20):
        R = gallery.random_dense(6, seed)
        default, newton = mlpr.solve(R, 0.99), mlpr.solve(R, 0.99, method="newton")
        assert (default.method, default.stable) == ("newton", True)
        assert default.nit <= newton.nit


@pytest.mark.parametrize("generate", [gallery.random_dense, gallery.random_pattern])
def test_a_problem_that_v_nearly_solves_skips_the_cold_start(generate):
    R = generate(90)
    default, newton = mlpr.solve(R), mlpr.solve(R, method="newton", tol=1e-14)
    assert default.nit <= 3
    assert abs(default.x - newton.x).sum() <= default.error <= 1e-6


def test_a_hard_problem_still_gets_the_cold_starts_solution():
    for seed in range(20):
        small = gallery.random_pattern(4, seed)
        R = mlpr.Tensor.from_coo(*gallery.split(small, 17), storage="dense")
        newton = mlpr.solve(R, 0.95, method="newton", maxiter=7, strict=False)
        assert not newton.success or abs(mlpr.solve(R, 0.95).x - newton.x).sum() < 1e-5


@both
def test_a_large_hard_problem(published, method):
    tensor = mlpr.Tensor.from_coo(*gallery.split(published["R6_3"], 100), n=600)
    assert tensor.storage == "sparse"
    result = mlpr.solve(tensor, 0.99, method=method)
    assert_allclose(result.x.reshape(6, 100).sum(axis=1), R6_3_SOLUTION, atol=1e-6)


def test_a_large_slow_chain_is_left_to_anderson():
    tensor = mlpr.Tensor.from_coo(*gallery.slow_chain(520, 520**2))
    result, plain = mlpr.solve(tensor, 0.99), mlpr.solve(tensor, 0.99, method="fixed-point")
    assert result.method == "anderson"
    assert result.nit < plain.nit / 3
    assert abs(result.x - plain.x).sum() < 1e-5


@pytest.mark.parametrize("alpha", [0.999, 1])
def test_a_long_one_way_path_on_which_restarted_gmres_stalls(alpha):
    n = 3000
    result = mlpr.solve(mlpr.Tensor.from_sequences([[*range(n), n - 1, n - 1]]), alpha)
    assert_allclose(result.x[:-1], (1 - alpha ** np.arange(1, n)) / n, atol=1e-8)
