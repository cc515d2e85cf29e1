"""The methods that follow the solution as alpha grows."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ._iterations import Steps, newton, perron_newton, residual_at
from ._kernels import (
    Array,
    bilinear,
    curvature,
    jacobian,
    norm1,
    order_of,
    solve_linear,
    stochastic,
)

CORRECTORS: dict[str, Callable[..., Steps]] = {"perron-newton": perron_newton, "newton": newton}
PREDICTORS = ("ext", "t1", "t2", "imp")


def continuation(
    R: Array,
    alpha: float,
    v: Array,
    x: Array,
    tol: float,
    corrector: str = "perron-newton",
    predictor: str = "ext",
    tau: float = 0.01,
) -> Steps:
    """Meini and Poloni's steps in alpha from 1.2 / d, sized for a predictor error of tau."""
    if corrector not in CORRECTORS or predictor not in PREDICTORS or not tau > 0:
        raise ValueError(
            f"corrector must be one of {list(CORRECTORS)}, predictor one of {list(PREDICTORS)} "
            f"and tau positive, got {corrector!r}, {predictor!r} and {tau!r}"
        )
    correct = CORRECTORS[corrector]
    reached, step = min(alpha, 1.2 / order_of(R)), 0.01
    x = yield from correct(R, reached, v, x, tol)
    slope = None
    while reached < alpha:
        target = min(reached + step, alpha)
        step = target - reached
        if predictor == "ext":
            guess = v if slope is None else x + step * slope
        else:
            guess = taylor(R, reached, v, x, step, predictor)
        last = x
        x = yield from correct(R, target, v, stochastic(guess), tol)
        reached, slope = target, (x - last) / step
        error = math.dist(x, guess)
        step = step * math.sqrt(tau / error) if error else 1.0
    return x


def taylor(R: Array, alpha: float, v: Array, x: Array, step: float, predictor: str) -> Array:
    """The guess at alpha + step from the derivatives of the solution x at alpha."""
    J = jacobian(R, 1.0, x)
    A = np.eye(len(v)) - (alpha + step if predictor == "imp" else alpha) * J
    first = solve_linear(A, J @ x / order_of(R) - v)
    if predictor != "t2":
        return x + step * first
    half_second = solve_linear(A, J @ first + alpha * (curvature(R, x, x, first) @ first))
    return x + step * first + step**2 * half_second


def arclength(R: Array, alpha: float, v: Array, x: Array, tol: float) -> Steps:
    """Pseudo-arclength continuation from (v, 0) on the states that v reaches; x is not used."""
    kept = reachable(R, v)
    n, axes = len(v), order_of(R) + 1
    small = R.reshape((n,) * axes)[np.ix_(*[kept] * axes)].reshape(len(kept), -1)
    for part, residual, reached in follow_curve(small, alpha, v[kept], tol):
        x = np.zeros(n)
        x[kept] = part
        yield x, residual, reached
    return stochastic(x)


def reachable(R: Array, v: Array) -> NDArray[np.intp]:
    """The smallest set of states that holds the support of v and is closed under R."""
    inside = v > 0
    for _ in v:
        indicator = inside.astype(float)
        inside |= bilinear(R, indicator, indicator) > 0
        if inside.all():
            break
    return np.flatnonzero(inside)


def follow_curve(R: Array, alpha: float, v: Array, tol: float) -> Steps:
    """Predict along the tangent in z = (x, alpha), and correct by bordered Newton steps."""
    n, order = len(v), order_of(R)
    end = min(alpha, 1 - tol / 4)  # alpha = 1 is the limit along the curve
    identity = np.eye(n + 1)
    up = identity[n]

    def linearize(z: Array, border: Array) -> tuple[Array, Array]:
        # The equation has the added term d alpha v (1ᵀx - 1), as in `newton`.
        x, a = z[:n], z[n]
        J = jacobian(R, 1.0, x)
        drift = J @ x / order - v - order * v * (x.sum() - 1)
        A = identity.copy()
        A[:n, :n] += a * (order * v[:, None] - J)
        A[:n, n] = -drift
        A[n] = border
        return A, np.append(v + a * drift - x, 0.0)

    z = np.append(v, 0.0)
    tangent = solve_linear(linearize(z, up)[0], up)
    step, orientation = 0.25, 1.0
    while step > 1e-15:
        tangent /= np.linalg.norm(tangent)
        landing = z[n] + step * tangent[n] >= end
        if landing:
            step = (end - z[n]) / tangent[n]
        border = up if landing else tangent
        trial, bound, converged = z + step * tangent, step / 2 + tol, False
        A, F = linearize(trial, border)
        while not converged:
            change = solve_linear(A, F)
            size = np.linalg.norm(change)
            if not size <= bound:
                break
            trial, bound = trial + change, size / 2
            A, F = linearize(trial, border)
            yield trial[:n], norm1(F), trial[n]
            converged = norm1(F) <= max(1e-15, tol / 8 if landing else min(1e-10, step**2 / 1e4))
        if converged and trial[:n].min() >= -1e-13 and (landing or trial[n] < end):
            A[n] = tangent
            turned = solve_linear(A, up)
            sign = np.linalg.slogdet(A)[0]
            # A sharp turn, or a change of orientation, means a jump to another branch. In a
            # step too short for that, the curve has crossed a true branch point.
            if np.linalg.norm(turned) < 1.15 and (sign == orientation or step < 1e-6):
                if landing:
                    return trial[:n]
                z, tangent, orientation, step = trial, turned, sign, min(2 * step, 0.5)
                continue
        step /= 2
    return z[:n]


def auto(R: Array, alpha: float, v: Array, x: Array | None, tol: float) -> Steps:
    """A few Newton steps, and arclength continuation if they do not converge."""
    if x is not None and residual_at(R, alpha, v, x) <= tol:
        return x
    with suppress(np.linalg.LinAlgError):
        for latest, residual, _ in islice(newton(R, alpha, v, x, tol), 20):
            yield latest, residual, alpha
            if residual <= tol:
                return latest
    return (yield from arclength(R, alpha, v, v, tol))
