"""Of several solutions, the default returns the one at which the spacey walk from v settles."""

from types import SimpleNamespace

import numpy as np
import opinions
import pytest
import stress_walk
from equation import assert_solves
from numpy.testing import assert_allclose

import mlpr
from mlpr import gallery

# Two camps and the undecided.
CAMPS = np.eye(3)[:, [0, 2, 0, 2, 1, 1, 0, 1, 2]]
MAJORITY = np.eye(2)[:, [0, 0, 0, 1, 0, 1, 1, 1]]
storages = pytest.mark.parametrize("storage", ["dense", "sparse"])


def test_models_of_opinion_under_the_integrated_flow():
    counts, failures = stress_walk.check([*range(1, 121), 469, 703, 1229, 2086])
    assert failures == []
    assert not [name for name in counts if "another basin" in name]
    assert counts["unsettled"] == 0


@storages
@pytest.mark.parametrize("lead", [0.1, 1e-3, 1e-6, 1e-10, -1e-10, -0.1])
def test_the_least_lead_wins_a_majority(storage, lead):
    """p = alpha (3 p² - 2 p³) + (1 - alpha) v has three roots, and the middle one repels."""
    alpha, v = 0.85, 0.5 + lead
    roots = np.sort(np.roots([-2 * alpha, 3 * alpha, -1, (1 - alpha) * v]).real)
    result = mlpr.solve(mlpr.Tensor(MAJORITY, storage=storage), alpha, [v, 1 - v])
    assert_allclose(result.x[0], roots[-1 if lead > 0 else 0], atol=1e-6)
    assert (result.stable, result.message) == (True, "converged")


@pytest.mark.parametrize(
    ("copies", "storage"), [(1, "dense"), (12, "dense"), (12, "sparse"), (200, "sparse")]
)
def test_camps_at_any_size(copies, storage):
    tensor = mlpr.Tensor.from_coo(*gallery.split(CAMPS, copies), storage=storage)
    v = np.array([0.4, 0.35, 0.25])
    result = mlpr.solve(tensor, v=np.repeat(v / copies, copies))
    expected = opinions.settling_point(CAMPS, 0.85, v)
    assert_allclose(result.x.reshape(3, copies).sum(axis=1), expected, atol=1e-6)
    assert result.stable is True
    tied = mlpr.solve(tensor, v=np.repeat([0.4, 0.4, 0.2], copies) / copies)
    first, second, _ = tied.x.reshape(3, copies).sum(axis=1)
    assert abs(first - second) < 1e-6
    assert tied.stable is False
    assert "does not settle" in tied.message


def test_an_operator_of_the_users_own():
    operator = SimpleNamespace(n=3, bilinear=lambda x, y: CAMPS @ np.kron(x, y))
    v = np.array([0.35, 0.4, 0.25])
    assert_allclose(mlpr.solve(operator, v=v).x, opinions.settling_point(CAMPS, 0.85, v), atol=1e-6)


@storages
def test_where_the_walk_cycles_a_root_is_returned_as_unstable(storage):
    """The majority of three rules, but one time in eight the walker takes the state after it."""
    R = opinions.majority(3, SimpleNamespace(random=lambda: 1), 3)
    R, alpha, v = 0.875 * R + 0.125 * np.roll(R, 1, axis=0), 0.95, np.array([0.3, 0.33, 0.37])
    assert opinions.settling_point(R, alpha, v, duration=400) is None
    result = mlpr.solve(mlpr.Tensor(R, storage=storage), alpha, v)
    assert_solves(R, alpha, result.x, v)
    assert result.stable is False
    assert mlpr.stability(R, alpha, result.x, v) > 0


@storages
def test_only_the_states_that_v_reaches_count(storage):
    infection = np.eye(2)[:, [0, 1, 1, 1]]
    result = mlpr.solve(mlpr.Tensor(infection, storage=storage), 0.85, [1, 0])
    assert (result.x.tolist(), result.stable) == ([1, 0], True)


def test_x0_is_where_the_walk_starts_unless_it_names_a_root():
    low, saddle, high = mlpr.all_solutions(CAMPS, 0.85, v := [0.4, 0.35, 0.25])
    for x0, root in ((v, high), ([0.2, 0.5, 0.3], low), (saddle.round(4), saddle)):
        result = mlpr.solve(CAMPS, v=v, x0=x0)
        assert_allclose(result.x, root, atol=1e-6)
        assert result.stable is (root is not saddle)


def test_no_limit_on_the_steps_lets_the_saddle_pass_unmarked():
    v = [0.4, 0.35, 0.25]
    for maxiter in range(16):
        result = mlpr.solve(CAMPS, v=v, maxiter=maxiter, strict=False)
        assert not result.success or result.x[0] > 0.7 or result.stable is False
    assert result.stable is True


def test_named_methods_do_not_ask():
    v = [0.4, 0.35, 0.25]
    result = mlpr.solve(CAMPS, v=v, method="newton")
    assert mlpr.stability(CAMPS, 0.85, result.x, v) > 0
    assert (result.stable, result.message) == (None, "converged")
    assert mlpr.solve_many(CAMPS, v=v, method="newton").stable is None
    assert mlpr.solve_many(CAMPS, v=[v, [0.4, 0.4, 0.2]]).stable.tolist() == [True, False]


def test_the_gradient_has_the_sign_of_the_walks():
    v, h = np.array([0.4, 0.35, 0.25]), 1e-3
    below, above = (opinions.settling_point(CAMPS, 0.85 + step, v)[0] for step in (-h, h))
    gradient = mlpr.gradient(CAMPS, 0.85, mlpr.solve(CAMPS, v=v).x, [1, 0, 0], v)
    assert_allclose(gradient.alpha, (above - below) / (2 * h), rtol=1e-3)


@pytest.mark.parametrize("alpha", [0.9, 0.99])
def test_stable_agrees_with_the_eigenvalues_on_the_published_tensors(published, alpha):
    for R in published.values():
        result = mlpr.solve(R, alpha)
        assert result.stable is (mlpr.stability(R, alpha, result.x) < 1e-7)
