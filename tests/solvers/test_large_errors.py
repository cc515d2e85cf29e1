"""Above 64 states no matrix is inverted, and `error` must be right however slow a mode is."""

from types import SimpleNamespace

import numpy as np
import pytest
from sparse_judge import SparseJudge, two_steps

import mlpr
from mlpr import gallery

MAJORITY = np.eye(3)[:, [0, 2, 0, 2, 1, 1, 0, 1, 2]]


def solve_by(way, tensor, alpha, v):
    if way == "batch":
        batch = mlpr.solve_many(tensor, [alpha, alpha], v)
        return SimpleNamespace(x=batch.x[1], error=batch.error[1])
    own = SimpleNamespace(n=tensor.n, bilinear=tensor.bilinear)
    return mlpr.solve(own if way == "operator" else tensor, alpha, v)


@pytest.mark.parametrize(
    ("way", "copies"), [("solve", 22), ("batch", 22), ("operator", 22), ("solve", 180)]
)
def test_a_slow_mode_that_the_start_hardly_excites(way, copies):
    tensor = mlpr.Tensor.from_coo(*gallery.split(MAJORITY, copies), storage="sparse")
    small = np.array([1 + 3e-9, 1, 1]) / (3 + 3e-9)
    result = solve_by(way, tensor, 0.75, np.repeat(small / copies, copies))
    # The camps differ by d and the undecided are u. Then d (1/4 - 3u/4) = (v₀ - v₁) / 4, and
    # u = 3/4 (u² + ((1 - u)² - d²) / 2) + v₂ / 4. With u = 1/3 - e, that leaves a cubic for d.
    lead = (small[0] - small[1]) / 3
    d = 1e-3
    for _ in range(200):
        e = lead / d
        d = np.cbrt(d * d * d / 2 + (4 / 3) * d * (e + 9 * e * e / 8 + (small[2] - 1 / 3) / 4))
    u = 1 / 3 - lead / d
    solution = np.array([(1 - u + d) / 2, (1 - u - d) / 2, u])
    distance = abs(result.x.reshape(3, copies).sum(axis=1) - solution).sum()
    assert d > 5e-4
    assert distance <= 1e-6
    assert distance <= 10 * result.error + 1e-9  # the cubic loses some digits to v's rounding


def chain(shape, n):
    states = np.arange(n)
    forward = 0.7 if shape == "drift" else 0.5
    target = np.r_[states + 1, states - 1]
    target = target % n if shape == "ring" else np.clip(target, 0, n - 1)
    target[-1] += shape == "drift"
    weights = np.repeat([forward, 1 - forward], n)
    return two_steps(n, np.tile(states, 2), target, weights, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("exact", "shape", "n", "alpha", "seeded"),
    [
        (False, "ring", 5000, 0.999999, False),
        (False, "drift", 5000, 0.9999, False),
        (True, "ring", 5000, 0.9999, True),
        (True, "line", 600, 0.999999, False),
    ],
)
def test_slow_mixing_takes_few_steps(exact, shape, n, alpha, seeded):
    coordinates = chain(shape, n)
    tensor = mlpr.Tensor.from_coo(*coordinates, n=n, normalize=True, dangling="backoff")
    v = np.eye(1, n)[0] if seeded else np.full(n, 1 / n)
    judge = SparseJudge(n, coordinates, v)
    if exact:
        result = mlpr.higher_order_pagerank(tensor, alpha, v)
        distance = abs(result.x - judge.higher_order(alpha)).sum() - 1e-15 / (1 - alpha)
    else:
        result = mlpr.solve(tensor, alpha, v)
        distance = judge.distance(alpha, result.x)
    assert result.nit <= 1000  # a tenth of the least mixing time here
    assert result.error <= 1e-6
    assert distance <= 10 * result.error


def test_random_problems_under_an_independent_judge():
    stress = pytest.importorskip("stress_large", exc_type=ImportError)
    counts, failures = stress.check(range(24), largest=200)
    assert failures == []
    assert counts["problems"] == 96


@pytest.mark.parametrize("inflow", [1e-15, 1e-13])
def test_a_trap_on_its_threshold_that_gmres_cannot_see(inflow):
    P = gallery.random_dense(3).reshape(3, 3, 3)
    P[-1] = 0
    P *= (1 - inflow) / P.sum(axis=0)
    P[-1] = inflow
    P[:, -1] = P[:, :, -1] = np.eye(3)[:, -1:]
    tensor = mlpr.Tensor.from_coo(*gallery.split(P.reshape(3, 9), 30), storage="sparse")
    result = mlpr.solve(tensor, 0.5, np.repeat([1 / 60, 1 / 60, 0], 30))
    # The trap's weight t solves t² = inflow (1 - t)².
    assert abs(result.x[60:].sum() - np.sqrt(inflow)) <= result.error <= 1e-6
