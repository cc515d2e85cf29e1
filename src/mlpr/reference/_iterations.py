"""The methods that work at one alpha.

A method is a generator. It yields ``(x, residual, alpha)`` after each iteration, and returns x
once the residual is at most tol. The driver in `_solve` counts the iterations and gives up.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator
from functools import partial
from itertools import count, islice
from typing import TypeAlias

import numpy as np

from ._kernels import (
    Array,
    bilinear,
    curvature,
    jacobian,
    left,
    newton_step,
    norm1,
    order_of,
    perron_direct,
    perron_matrix,
    perron_power,
    solve_linear,
    stochastic,
)

Steps: TypeAlias = Generator[tuple[Array, float, float], None, Array]

EPS = math.ulp(1.0)
PERRON_SOLVERS = {"auto": perron_direct, "direct": perron_direct, "power": perron_power}


def residual_at(R: Array, alpha: float, v: Array, x: Array) -> float:
    return norm1(alpha * bilinear(R, x, x) + (1 - alpha) * v - x)


def iterate(
    product: Callable[[Array], Array], alpha: float, v: Array, x: Array, tol: float, shift: float
) -> Steps:
    """The shifted fixed-point iteration, given ``product(x) = R(x ⊗ x)``."""
    teleport = (1 - alpha) * v
    for nit in count():
        Gx = alpha * product(x) + teleport
        residual = norm1(Gx - x)
        if nit:
            yield x, residual, alpha
        if residual <= tol:
            break
        x = Gx + shift * x if shift else Gx
        # For alpha > 1 / d the sum 1 repels, so rounding errors in it would grow.
        x /= x.sum()
    return x


def fixed_point(R: Array, alpha: float, v: Array, x: Array, tol: float, shift: float = 0) -> Steps:
    return iterate(lambda x: bilinear(R, x, x), alpha, v, x, tol, shift)


def inner_outer(R: Array, alpha: float, v: Array, x: Array, tol: float) -> Steps:
    """Each step solves a problem with 1 / d of the damping that teleports to the last iterate."""
    folded = alpha * R + (1 - alpha) * v[:, None]
    order = order_of(R)
    damping = max(alpha, 1 / order) / order
    # With a larger tolerance, the inner start could pass for solved while the outer problem is not.
    inner_tol = tol * min(0.1, damping / 2)
    residual = residual_at(R, alpha, v, x)
    while residual > tol:
        # The inner problem is a contraction: only a tolerance below rounding reaches the limit.
        for step in islice(fixed_point(folded, damping, x, x, inner_tol, shift=1), 200):
            x = step[0]
        residual = residual_at(R, alpha, v, x)
        yield x, residual, alpha
    return x


def inverse(R: Array, alpha: float, v: Array, x: Array, tol: float) -> Steps:
    """Each step solves the PageRank problem whose matrix is G'(x) / (d alpha)."""
    teleport, order = (1 - alpha) * v, order_of(R)
    for nit in count():
        chain = jacobian(R, alpha / order, x)
        residual = norm1(chain @ x + teleport - x)
        if nit:
            yield x, residual, alpha
        if residual <= tol:
            break
        x = perron_direct(chain + teleport[:, None], x)
    return x


def newton(R: Array, alpha: float, v: Array, x: Array | None, tol: float) -> Steps:
    """Newton's method, with each iterate put back on the simplex."""
    teleport, order = (1 - alpha) * v, order_of(R)
    done = 0
    if x is None:
        x, done = (stochastic(newton_step(R, alpha, v, teleport)), 1) if alpha < 1 else (v, 0)
    # A step from the simplex sums to 0, so the term d alpha v 1ᵀ leaves it as it is, and removes
    # the singularity of I - G' at alpha = 1 / d.
    base = np.eye(len(v)) + order * alpha * v[:, None]
    for nit in count(done):
        J = jacobian(R, alpha, x)
        F = J @ x / order + teleport - x
        residual = norm1(F)
        if nit:
            yield x, residual, alpha
        if residual <= tol:
            break
        x = stochastic(x + solve_linear(base - J, F))
    return x


def minimal(R: Array, alpha: float, v: Array) -> Steps:
    """The minimal solution to full precision, by Newton's method from 0."""
    order = order_of(R)
    if abs(order * alpha - 1) < 0.1:
        # At 1 / d it is a double root. But with its sum u, it is u times the one stochastic
        # solution at alpha uᵈ⁻¹, which is simple.
        u = minimal_sum(order, alpha)
        s = yield from _to_rounding(newton(R, alpha * u ** (order - 1), v, v, -1.0))
        return u * s
    return (yield from _to_rounding(_newton_from_zero(R, alpha, v)))


def minimal_sum(order: int, alpha: float) -> float:
    """The least positive root of alpha uᵈ + 1 - alpha = u, which is divided by u - 1 here."""
    if order * alpha <= 1:
        return 1.0
    if order == 2:
        return (1 - alpha) / alpha
    low, high = 0.0, 1.0
    for _ in range(64):
        u = (low + high) / 2
        low, high = (u, high) if alpha * sum(u**k for k in range(order)) < 1 else (low, u)
    return low


def _newton_from_zero(R: Array, alpha: float, v: Array) -> Steps:
    identity, teleport, order = np.eye(len(v)), (1 - alpha) * v, order_of(R)
    m = teleport
    while True:
        J = jacobian(R, alpha, m)
        F = J @ m / order + teleport - m
        yield m, norm1(F), alpha
        m = m + solve_linear(identity - J, F)


def _to_rounding(steps: Steps) -> Steps:
    """Run an endless iteration until rounding errors stop its progress."""
    last = math.inf
    for x, residual, alpha in steps:
        yield x, residual, alpha
        if residual <= 2 * EPS or last / 2 < residual < 1e-12:
            break
        last = residual
    return x


def perron_based(
    R: Array, alpha: float, v: Array, x: Array, tol: float, perron: str = "auto", *, newton: bool
) -> Steps:
    """The Perron and Perron–Newton iterations on y = x - m, where m is the minimal solution."""
    if perron not in PERRON_SOLVERS:
        raise ValueError(f"perron must be one of {list(PERRON_SOLVERS)}, got {perron!r}")
    m = yield from minimal(R, alpha, v)
    order = order_of(R)
    if order * alpha <= 1:
        return stochastic(m)
    identity, teleport = np.eye(len(v)), (1 - alpha) * v
    Jm = jacobian(R, alpha, m)
    excess = order * alpha - 1
    mass = excess / alpha if order == 2 else 1 - minimal_sum(order, alpha)
    w = stochastic(x - m)
    y = mass * w
    residual = residual_at(R, alpha, v, x)
    if residual > tol:
        x = m + y
    while residual > tol:
        P = left(R, alpha * y) + Jm if order == 2 else perron_matrix(R, alpha, m, y)
        w = PERRON_SOLVERS[perron](P, w)
        if newton:
            # The Jacobian of y - mass w is I + excess w 1ᵀ - mass A⁻¹ D, where A = I - P + w 1ᵀ and
            # D is the derivative of P w. Multiplying through by A, with A w = w, leaves one solve.
            A = identity - P + w[:, None]
            H = A + excess * w[:, None] - curvature(R, x, m, alpha * mass * w)
            y = mass * stochastic(y - solve_linear(H, A @ (y - mass * w)))
        else:
            y = mass * w
        x = m + y
        residual = norm1(alpha * bilinear(R, x, x) + teleport - x)
        yield x, residual, alpha
    return x


perron = partial(perron_based, newton=False)
perron_newton = partial(perron_based, newton=True)


def anderson(R: Array, alpha: float, v: Array, x: Array, tol: float) -> Steps:
    """The fixed-point iteration, extrapolated from its last eight steps."""
    teleport = (1 - alpha) * v
    images: deque[Array] = deque(maxlen=9)
    errors: deque[Array] = deque(maxlen=9)
    for nit in count():
        Gx = alpha * bilinear(R, x, x) + teleport
        F = Gx - x
        residual = norm1(F)
        if nit:
            yield x, residual, alpha
        if residual <= tol:
            break
        images.append(Gx)
        errors.append(F)
        if nit:
            weights = np.linalg.lstsq(np.diff(errors, axis=0).T, F, rcond=1e-10)[0]
            Gx = Gx - weights @ np.diff(images, axis=0)
        x = stochastic(Gx)
    return x
