"""The default's way with a dense problem where G contracts, in every variant of the vector code."""

import inspect
import pickle

import numpy as np
import pytest
from equation import assert_solves, random_vector
from numpy.testing import assert_array_equal

import mlpr
from mlpr import gallery, reference

SIZES = [*range(2, 27), 31, 32, 33, 40, 41, 45, 46, 47, 48, 49, 66]


def slow(n):
    """The next state mostly follows the current one, so only the sharpest bound serves."""
    chain = np.eye(n)[:, np.random.default_rng(n).permutation(n)]
    return 0.1 * gallery.random_dense(n, n) + 0.9 * np.tile(chain, n)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", SIZES)
def test_few_steps_and_a_true_bound(n):
    v = random_vector(n)
    for R, alpha in (gallery.random_dense(n, n), 0.85), (slow(n), 0.99):
        exact = reference.solve(R, alpha, v, method="newton", x0=v, tol=1e-14).x
        rounded = R * (1 + 1e-7 * np.cos(np.arange(n * n)))
        for given, options in (
            (R, {}),
            (rounded, {}),
            (mlpr.Tensor(R), {}),
            (R, {"callback": lambda _: None}),
        ):
            result = mlpr.solve(given, alpha, v, **options)
            assert_solves(R, alpha, result.x, v)
            assert abs(result.x - exact).sum() <= result.error + 1e-13 <= 1e-6
            assert result.stable is True
            assert result.nit <= 5


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [2, 3, 5, 8, 9, 13, 16, 17, 22, 29, 35, 43, 49])
def test_a_bad_entry_is_found_anywhere(n):
    good = gallery.random_dense(n)
    places = np.random.default_rng(n).integers(n**3, size=6)
    for row, column in (divmod(int(place), n * n) for place in (0, n * n - 1, n**3 - 1, *places)):
        for value in (np.nan, np.inf, -1e-300, 3):
            R = good.copy()
            R[row - 1, column] += R[row, column]
            R[row, column] = value
            with pytest.raises(ValueError, match=rf", {column}\]"):
                mlpr.solve(R)
            with pytest.raises(ValueError, match=rf"R\[1\].*, {column}\]"):
                mlpr.solve_many(np.array([good, R]))
        R[row, column] = -0.0
        assert_solves(R, 0.85, mlpr.solve(R).x)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [8, 14, 19, 31, 32, 45, 47])
def test_a_stack_gives_what_its_matrices_give_alone(n):
    stack = np.array([gallery.random_dense(n, seed) for seed in range(5)])
    assert_array_equal(mlpr.solve_many(stack).x, [mlpr.solve(R).x for R in stack])


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [47, 75, 131])
def test_threads_change_nothing(n):
    R = slow(n)
    for given in (R, mlpr.Tensor(R)):
        one, three = (mlpr.solve(given, 0.99, workers=workers) for workers in (1, 3))
        assert_array_equal(one.x, three.x)
        assert_solves(R, 0.99, one.x)


def test_the_short_way_in_is_still_the_function():
    R, v = gallery.random_dense(4), random_vector(4)
    expected = mlpr.solve(R, 0.5, v, workers=1).x
    for result in (
        mlpr.solve(R, v=v, alpha=0.5),
        mlpr.solve(R, 0.5, v=v),
        mlpr.solve(R=R, alpha=0.5, v=v),
    ):
        assert_array_equal(result.x, expected)
    for arguments, keywords in ((R, 0.5), {"alpha": 0.5}), ((R, 0.5, v, "auto"), {}), ((), {}):
        with pytest.raises(TypeError):
            mlpr.solve(*arguments, **keywords)
    assert pickle.loads(pickle.dumps(mlpr.solve)) is mlpr.solve
    assert inspect.signature(mlpr.solve).parameters["alpha"].default == 0.85
