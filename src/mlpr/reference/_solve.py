"""The driver: it runs a method's steps, counts them and judges the outcome."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _continuation, _iterations
from ._iterations import EPS, Steps, residual_at
from ._kernels import Array, order_of

TOL = math.sqrt(EPS)

METHODS: dict[str, Callable[..., Steps]] = {
    "auto": _continuation.auto,
    "fixed-point": _iterations.fixed_point,
    "inner-outer": _iterations.inner_outer,
    "inverse": _iterations.inverse,
    "newton": _iterations.newton,
    "perron": _iterations.perron,
    "perron-newton": _iterations.perron_newton,
    "continuation": _continuation.continuation,
    "arclength": _continuation.arclength,
    "anderson": _iterations.anderson,
}


class Result(NamedTuple):
    """The fields of `mlpr.Result`. `status` is 0 on success and 1 otherwise.

    Examples
    --------
    >>> from mlpr import reference
    >>> reference.solve([[1.0]]).status
    0
    """

    x: Array
    success: bool
    status: int
    message: str
    nit: int
    residual: float
    method: str
    alpha: float
    labels: None = None


class Iterate(NamedTuple):
    x: Array
    nit: int
    residual: float
    alpha: float


def solve(
    R: ArrayLike,
    alpha: float = 0.85,
    v: ArrayLike | None = None,
    *,
    method: str = "auto",
    x0: ArrayLike | None = None,
    tol: float = TOL,
    maxiter: int = 10_000,
    strict: bool = True,
    workers: int | None = None,
    callback: Callable[[Iterate], object] | None = None,
    **options: Any,
) -> Result:
    """Solve ``x = alpha R (x ⊗ x) + (1 - alpha) v``, with the parameters of `mlpr.solve`.

    `R` is a dense array whose entries are taken on trust, and `workers` is ignored. The methods
    ``"auto"`` and ``"arclength"`` are short versions, which fail on some degenerate problems.

    Returns
    -------
    Result

    Raises
    ------
    RuntimeError
        If the method fails and `strict` is true.

    Examples
    --------
    >>> from mlpr import reference
    >>> reference.solve([[1, 1, 1, 0], [0, 0, 0, 1]], 0.8, method="newton").x.round(4)
    array([0.8904, 0.1096])
    """
    R, v = problem(R, alpha, v)
    if method not in METHODS:
        raise ValueError(f"method must be one of {list(METHODS)}, got {method!r}")
    if x0 is not None:
        start = np.asarray(x0, dtype=float) / np.sum(x0, dtype=float)
    else:
        start = None if method in ("auto", "newton") else v.copy()
    steps = METHODS[method](R, alpha, v, start, tol, **options)
    x, nit, message = run(steps, v, maxiter, callback)
    result = judge(x, residual_at(R, alpha, v, x), tol, nit, message, method, alpha)
    if strict and not result.success:
        raise RuntimeError(f"{method} did not converge: {result.message}")
    return result


def minimal_solution(R: ArrayLike, alpha: float, v: ArrayLike | None = None) -> Array:
    """Return the smallest nonnegative solution m, as `mlpr.minimal_solution` does.

    Examples
    --------
    >>> from mlpr import reference
    >>> reference.minimal_solution([[1.0]], 0.8)
    array([0.25])
    """
    R, v = problem(R, alpha, v)
    return run(_iterations.minimal(R, alpha, v), v, 200)[0]


def run(
    steps: Steps,
    x: Array,
    maxiter: int,
    callback: Callable[[Iterate], object] | None = None,
) -> tuple[Array, int, str]:
    """Return the last iterate, the number of iterations, and what ended them."""
    nit = 0
    while True:
        try:
            latest, residual, alpha = next(steps)
        except StopIteration as finished:
            return finished.value, nit, "the method could go no further"
        except np.linalg.LinAlgError:
            return x, nit, "a linear system was singular"
        if nit == maxiter:
            return x, nit, "the iteration limit was reached"
        if not math.isfinite(residual):
            return x, nit, "an iterate was not finite"
        x, nit = latest, nit + 1
        if callback is not None:
            try:
                callback(Iterate(x, nit, residual, alpha))
            except StopIteration:
                return x, nit, "the callback stopped the solve"


def judge(
    x: Array, residual: float, tol: float, nit: int, ending: str, method: str, alpha: float
) -> Result:
    """Success is a stochastic x with a small residual, whatever ended the iteration."""
    success = bool(residual <= tol and x.min() >= 0 and abs(x.sum() - 1) < 1e-12)
    message = "converged" if success else ending
    return Result(x, success, int(not success), message, nit, float(residual), method, alpha)


def problem(R: ArrayLike, alpha: float, v: ArrayLike | None) -> tuple[Array, Array]:
    R = np.ascontiguousarray(R, dtype=float)
    n = len(R)
    if R.ndim > 2 and set(R.shape) == {n}:
        R = R.transpose(0, *range(R.ndim - 1, 0, -1)).reshape(n, -1)
    v = np.full(n, 1 / n) if v is None else np.array(v, dtype=float)
    if (R.shape != (n, n * n) and (n < 2 or R.shape != (n, n ** order_of(R)))) or v.shape != (n,):
        raise ValueError(f"R must be n x nᵈ and v of length n, got {R.shape} and {v.shape}")
    if not 0 <= alpha <= 1:
        raise ValueError(f"alpha must lie in [0, 1], got {alpha}")
    return R, v
