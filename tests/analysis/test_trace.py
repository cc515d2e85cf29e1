import numpy as np
import pytest
from chains import ring_edges
from equation import assert_solves
from numpy.testing import assert_allclose

import mlpr
from mlpr import gallery


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_the_folds_of_the_hardest_published_problem(published, storage):
    R = published["R6_3"]
    curve = mlpr.trace(mlpr.Tensor(R, storage=storage))
    assert_allclose(curve.folds, [0.989999030, 0.974680370], atol=1e-9, rtol=0)
    assert (curve.alpha[0], curve.alpha[-1]) == (0, 1)
    for alpha, x in zip(curve.alpha, curve.x, strict=True):
        assert_solves(R, alpha, x, tol=1e-10)

    upper, lower = curve.folds
    counts = {0: 1, 0.97: 1, 0.98: 3, 0.99: 1, 1 - 1e-12: 1, 1: 1, upper: 2, lower: 2}
    for offset in (1e-5, 1e-9, 1e-13):
        counts |= {upper - offset: 3, upper + offset: 1, lower - offset: 1, lower + offset: 3}
    for alpha, count in counts.items():
        solutions = curve.at(alpha)
        assert len(np.unique(solutions.round(8), axis=0)) == len(solutions) == count
        for x in solutions:
            assert_solves(R, alpha, x, tol=1e-10)


def test_arclength_returns_the_first_crossing(published):
    for R in published.values():
        curve = mlpr.trace(R)
        near_folds = [fold + offset for fold in curve.folds for offset in (-1e-7, 1e-7)]
        for alpha in (0.7, 0.98, 0.99, 0.999, *near_folds):
            x = mlpr.solve(R, alpha, method="arclength", tol=1e-12).x
            assert_allclose(x, curve.at(alpha)[0], atol=1e-6)


def test_crossings_are_symbolic_solutions(published, symbolic):
    for (name, alpha), solutions in symbolic.items():
        for x in mlpr.trace(published[name]).at(alpha):
            assert abs(solutions - x).sum(axis=1).min() < 1e-8


def test_a_symmetric_curve_goes_straight_through_its_branch_points():
    # Two equal states keep the walker, and otherwise the third takes it. The uniform solution
    # meets three other branches.
    R = np.eye(3)[:, [0, 2, 1, 2, 1, 0, 1, 0, 2]]
    for tensor in (R, *(gallery.cyclic(n, seed) for n in (3, 4, 6) for seed in range(10))):
        curve = mlpr.trace(tensor, alpha_max=0.999)
        assert_allclose(curve.x, 1 / len(tensor), atol=1e-7)
        assert len(curve.folds) == 0


def test_a_short_curve():
    tensor = mlpr.Tensor(gallery.random_dense(3), labels="abc")
    curve = mlpr.trace(tensor, {"a": 1}, alpha_max=0.5)
    assert (curve.labels, curve.alpha[-1]) == (("a", "b", "c"), 0.5)
    assert_allclose(curve.at(0.3)[0], mlpr.solve(tensor, 0.3, [1, 0, 0], tol=1e-13).x)
    assert_allclose(mlpr.trace(tensor, alpha_max=0).x, [[1 / 3] * 3])
    assert_allclose(mlpr.trace([[1]]).at(0.5), [[1]])
    with pytest.raises(ValueError, match="larger alpha_max"):
        curve.at(0.6)
    with pytest.raises(ValueError, match="alpha_max must be from 0 to 1"):
        mlpr.trace(tensor, alpha_max=2)


def test_a_curve_that_cannot_fit_is_refused_at_once(monkeypatch):
    n = 20_000
    ring = mlpr.Tensor.from_graph(ring_edges(n), beta=0)
    monkeypatch.setattr("mlpr._runtime.machine.memory", lambda: 8 * 150 * n)
    with pytest.raises(ValueError, match="a curve of 84 points with 20,000 states would need"):
        mlpr.trace(ring)
    assert mlpr.trace(ring, alpha_max=0.1).alpha[-1] == 0.1
