"""The discounted visits of a `Walk`: b + A b + A² b + …, where A is alpha times a step."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlpr._estimate.walk import Walk, distance
from mlpr._runtime.checks import Floats

#: The error to reach; and that for so few grams that more digits cost nothing.
_ERROR, _FEW_GRAMS, _SMALL_ERROR = 1e-6, 100_000, 1e-11
_ROUNDING = 1e-13  # no smaller residual is asked for
_MOST_TERMS = 300  # enough up to alpha = 0.9; beyond, GMRES finds the rest of the series
_ROUNDS, _RESTARTS = 16, 2  # of GMRES


class Visits(NamedTuple):
    #: Of each state but the mark, scaled to sum to 1.
    x: Floats
    steps: int
    residual: float
    error: float
    success: bool


def expected_visits(
    walk: Walk, n: int, start: Floats, alpha: float, horizon: float, workers: int
) -> Visits:
    """Of n states, after the mass `start`, which is overwritten.

    No history expects more than `horizon` visits, so the error is at most that times the
    residual. It may double in the sums over endings that a walk keeps, and again by the scaling.
    """
    room, steps = np.empty(walk.room()), 0
    wanted = _ERROR if walk.grams > _FEW_GRAMS else _SMALL_ERROR
    goal = max(wanted / (4 * horizon), _ROUNDING)

    def step(term: Floats, out: Floats, factor: float = alpha) -> Floats:
        nonlocal steps
        steps += 1
        walk.step(term, factor, out, room, workers)
        return out

    # Soon each term is the one before times some rate, and the rest is then summed at once.
    term, ahead = step(start, np.empty(walk.size), 1), start
    x, done, mass = np.zeros(n), 0.0, term[:n].sum()
    for _ in range(_MOST_TERMS):
        rate = min(step(term, ahead)[:n].sum() / mass, 1 - 1e-15)
        total = done * (1 - rate) + mass
        if distance(ahead[:n], rate, term[:n]) <= goal * total:  # the states alone are cheap
            residual = distance(ahead, rate, term) / total
            if residual <= goal:
                x += term[:n] / (1 - rate)
                break
        x += term[:n]
        term, ahead, done, mass = ahead, term, done + mass, mass * rate
    else:
        rest, residual = _rest_by_gmres(step, term, n, done, goal)
        x += rest
    np.maximum(x, 0, out=x)
    return Visits(x / x.sum(), steps, residual, 4 * horizon * residual, bool(residual <= goal))


def _rest_by_gmres(
    step: Callable[[Floats, Floats], Floats], term: Floats, n: int, done: float, goal: float
) -> tuple[Floats, float]:
    """The states' part of the series from this term on, and the residual of the whole.

    GMRES makes short work of paths that circle for long, but not of those that run straight for
    long. So its preconditioner is the first terms of the series, and more after each poor round.
    """
    from scipy.sparse.linalg import LinearOperator, lgmres

    def times(z: Floats) -> Floats:
        return z - step(np.ascontiguousarray(z), np.empty(len(z)))

    def partial_sum(z: Floats) -> Floats:
        summed, ahead = z.copy(), np.empty(len(z))
        for _ in range(terms):
            np.add(step(summed, ahead), z, out=summed)
        return summed

    shape, terms = (len(term), len(term)), 4
    system = LinearOperator(shape, lambda z: times(partial_sum(z)), dtype=np.float64)
    rest, left = np.zeros(len(term)), term
    for _ in range(_ROUNDS):
        size = abs(left).sum()
        found, unfinished = lgmres(system, left / size, atol=0, maxiter=_RESTARTS)
        rest += size * partial_sum(found)
        if unfinished:
            terms *= 2
        left = term - times(rest)
        residual = float(abs(left).sum() / (done + abs(rest[:n]).sum()))
        if residual <= goal:
            break
    return rest[:n], residual
