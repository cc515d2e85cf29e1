"""`solve` and `minimal_solution`: check, make one compiled call, wrap."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from mlpr._result import ConvergenceError, Iterate, Result, failure
from mlpr._runtime.checks import Floats, check_alpha, distribution
from mlpr._solvers import calls
from mlpr._solvers.options import ALPHA, BY_SIZE, DEFAULTS, MAXITER, TOL, refuse_start, settings
from mlpr._tensor import parts_of
from mlpr._tensor.prepare import prepare
from mlpr._tensor.tensor import Tensor


@calls.with_short_way
def solve(
    R: Any,
    alpha: float = ALPHA,
    v: Any = None,
    *,
    method: str = "auto",
    x0: Any = None,
    tol: float = TOL,
    maxiter: int = MAXITER,
    strict: bool = True,
    workers: int | None = None,
    callback: Callable[[Iterate], object] | None = None,
    linear_solver: str = BY_SIZE,
    **options: Any,
) -> Result:
    """Find a probability vector x with ``x = alpha R (x ⊗ x) + (1 - alpha) v``.

    Parameters
    ----------
    R : Tensor, array-like, SciPy sparse array or operator
        ``P[next, current, previous]`` of shape (n, n, n), or of shape (n, n²) with
        ``R[i, k*n + j] = P[i, j, k]``; or any object with ``n`` and ``bilinear(x, y)``. At order
        d the equation has d factors x, an array has d + 1 axes or the shape (n, nᵈ), and an
        object has ``order`` and ``multilinear(*vectors)``, which gets the oldest state's first.
    alpha : float
        The probability of following the chain, from 0 to 1.
    v : array-like or mapping, optional
        Where the walker teleports to: a probability vector, weights by label, or a label or a
        list of them as seeds. Uniform by default.
    method : str
        Of several solutions, ``"auto"`` returns the one at which the spacey walk from v settles.
        The others may end at any: ``"newton"``, ``"arclength"``, ``"anderson"``,
        ``"fixed-point"``, ``"inner-outer"``, ``"inverse"``, ``"perron"``, ``"perron-newton"`` and
        ``"continuation"``.
    x0 : array-like or mapping, optional
        A starting point, which is scaled to sum 1. ``"auto"`` starts the walk there, unless it is
        nearly a solution: then it returns that one.
    tol : float
        The bound on the residual, the 1-norm of the difference between the equation's sides.
        ``"auto"`` and ``"arclength"`` also go on until the distance to a true solution is at most
        ``64 * tol``, unless rounding forbids it.
    maxiter : int
        The most iterations to take.
    strict : bool
        If false, a failure is returned and not raised.
    workers : int, optional
        Threads; by default, every core that the process may use. The result does not depend on it.
    callback : callable, optional
        Called after each iteration with an object that has ``x``, ``nit``, ``residual`` and
        ``alpha``. It may raise `StopIteration` to end the solve.
    linear_solver : "auto", "lapack" or "builtin"
        The LU for dense storage. By default the size decides between our own and LAPACK's,
        whose threads `workers` does not limit; ``OPENBLAS_NUM_THREADS`` or threadpoolctl does.
    **options
        For ``"fixed-point"``, ``shift=0``. For ``"perron"`` and ``"perron-newton"``,
        ``perron="auto"``, ``"power"`` or ``"direct"``. For ``"continuation"``,
        ``corrector="perron-newton"`` or ``"newton"``; ``predictor="ext"``, ``"t1"``, ``"t2"`` or
        ``"imp"``; and ``tau=0.01``.

    Returns
    -------
    Result

    Raises
    ------
    ConvergenceError
        If the method fails and `strict` is true.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.solve([[1, 1, 1, 0], [0, 0, 0, 1]], alpha=0.8).x.round(4)
    array([0.8904, 0.1096])
    """
    chosen = None
    if tol is TOL and maxiter is MAXITER and linear_solver is BY_SIZE and not options:
        chosen = DEFAULTS.get(method) if type(method) is str else None
    if chosen is None:
        chosen = settings(method, tol, maxiter, options, linear_solver)
    result = calls.solve_small(R, chosen, alpha, v) if x0 is callback is workers is None else None
    if result is None:
        alpha = check_alpha(alpha)
        operator, v, labels = prepare(R, v, workers)
        if x0 is not None:
            refuse_start(method)
            x0 = distribution(x0, operator.n, labels, "x0")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {type(callback).__name__}")
        report = None if callback is None else partial(_report, callback)
        result = calls.solve(operator, chosen, alpha, v, x0, report, labels)
    if strict and not result.success:
        raise failure(method, result, chosen[1])
    return result


def minimal_solution(R: Any, alpha: float, v: Any = None, *, workers: int | None = None) -> Floats:
    """Return the smallest nonnegative solution m.

    With dense storage, each entry is right to 1e-11 of itself at every order and alpha. So it is
    with sparse storage of up to 64 states in which no column is empty. Otherwise the error is
    small only beside the sum of m: 1e-12 of it, divided by the distance of d alpha from 1.

    Its sum is ``min(1, (1 - alpha) / alpha)``, or at order d the least positive root of
    ``alpha uᵈ + 1 - alpha = u``. The parameters are those of `solve`.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.minimal_solution([[1.0]], 0.8)
    array([0.25])
    """
    if isinstance(R, Tensor):
        parts_of(R).require_full_order("the minimal solution")
    alpha = check_alpha(alpha)
    operator, v, labels = prepare(R, v, workers)
    result = calls.minimal_solution(operator, settings("newton", TOL, 200, {}), alpha, v, labels)
    if not result.success:
        raise ConvergenceError(
            f"the minimal solution was not found: {result.message}, with a residual of "
            f"{result.residual:.2g}",
            result,
        )
    return result.x


def _report(callback: Callable[[Iterate], object], *fields: Any) -> None:
    callback(Iterate(*fields))
