"""What solves return and raise. Pickles name these classes by this module."""

from __future__ import annotations

import enum
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats, Labels, check_count
from mlpr._runtime.optional import require


class Status(enum.IntEnum):
    """How a solve ended.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.solve([[1.0]]).status
    <Status.CONVERGED: 0>
    """

    # The numbers are those of _runtime/status.pxd.
    CONVERGED = 0  #: It succeeded.
    MAX_ITERATIONS = 1  #: It reached ``maxiter``.
    STALLED = 2  #: The method stopped making progress.
    SINGULAR = 3  #: A linear system was singular.
    NOT_FINITE = 4  #: An iterate was not finite.
    ROUNDING = 5  #: ``tol`` is below the rounding error of the residual.
    STOPPED = 6  #: The callback stopped it.
    NO_SOLUTION_NEAR = 7  #: The residual is small, but no solution is near.


STATUSES = tuple(Status)
MESSAGES = (
    "converged",
    "the iteration limit was reached",
    "the method stopped making progress",
    "a linear system was singular",
    "an iterate was not finite",
    "tol is below the rounding error of the residual",
    "the callback stopped the solve",
    "the residual is small, but no solution is near",
)
# In the order of `Caveat` in _solvers/driver.pxd.
CAVEATS = (
    "",
    ", but rounding errors limit the accuracy",
    ", but the problem is singular here, which limits the accuracy",
    ", although the problem is singular here to working precision",
)


class Iterate(NamedTuple):
    """What a callback gets. In a continuation, `alpha` is the one reached so far."""

    x: Floats
    nit: int
    residual: float
    alpha: float


@dataclass(slots=True, eq=False, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    x : ndarray
        A probability vector: the solution, or on failure the last iterate.
    success : bool
        Whether `residual` is at most the tolerance and a true solution is near.
    status : Status
    message : str
    nit : int
        The number of iterations, of all the methods tried.
    residual : float
        The 1-norm of the difference between the two sides of the equation at `x`.
    method : str
        The method that gave `x`; never ``"auto"``.
    alpha : float
    labels : tuple or None
    error : float
        The 1-norm distance from `x` to that solution, by a proven bound or else by Newton's
        correction. It is infinite if no solution was seen, and NaN in a pickle that lacks it.
    stable : bool or None
        Whether the spacey walk can settle at `x`. Only ``method="auto"`` asks that; it is None for
        the others, on failure, and where it could not be told.

    Examples
    --------
    >>> import mlpr
    >>> result = mlpr.solve(mlpr.Tensor.from_sequences([["a", "b", "a", "c", "a"]]))
    >>> [label for label, _ in result.top(1)]
    ['a']
    """

    x: Floats
    success: bool
    status: Status
    message: str
    nit: int
    residual: float
    method: str
    alpha: float
    labels: Labels | None = None
    error: float = math.nan
    stable: bool | None = None

    def top(self, k: int = 10) -> list[tuple[Hashable, float]]:
        """Return the k likeliest states as (label or index, probability).

        States that differ only by rounding are tied, and ties keep their order.
        """
        k = min(check_count(k, "k", 0), len(self.x))
        order = _ranked(self.x, k, self.alpha).tolist() if k else []
        return [(i if self.labels is None else self.labels[i], float(self.x[i])) for i in order]

    def to_series(self) -> Any:
        """Return x as a pandas Series, indexed by the labels."""
        pandas = require("pandas", "Making a Series")
        index = None if self.labels is None else pandas.Index(self.labels, tupleize_cols=False)
        return pandas.Series(self.x, index=index, name="probability", copy=True)

    def __repr__(self) -> str:
        if self.labels is not None and np.isfinite(self.x).all():
            lines = [f"{share:<9.4g} {label!r:.70}" for label, share in self.top()]
            if len(self.x) > len(lines):
                lines.append(f"and {len(self.x) - len(lines):,} more")
        else:
            lines = ["x = " + np.array2string(self.x, threshold=12, prefix="  x = ")]
        states = "\n  ".join(lines)
        return (
            f"<Result of {self.method} at alpha = {self.alpha!r}: {self.message}, "
            f"nit = {self.nit}, residual = {self.residual:.2g}, error = {self.error:.2g}"
            f"\n  {states}>"
        )

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        _restore(self, {"error": math.nan, "stable": None, **state[1]})


@dataclass(slots=True, eq=False, repr=False)
class BatchResult:
    """The outcome of `solve_many`: the fields of `Result`, with one row or entry a problem.

    Attributes
    ----------
    x : ndarray of shape (B, n)
    success, status, nit, residual, alpha, error : ndarray of shape (B,)
        `status` holds the numbers of `Status`.
    labels : tuple or None
    stable : ndarray of shape (B,), or None
        For ``method="auto"``, where the spacey walk is known to be able to settle at `x`.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.solve_many([[1.0]], [0.5, 0.9])
    <BatchResult: 2 of 2 problems solved, n = 1, error up to ...>
    """

    x: Floats
    success: NDArray[np.bool_]
    status: NDArray[np.int8]
    nit: NDArray[np.int64]
    residual: Floats
    alpha: Floats
    labels: Labels | None = None
    error: Floats = field(default_factory=lambda: np.empty(0))
    stable: NDArray[np.bool_] | None = None

    def __post_init__(self) -> None:
        if not len(self.error):
            self.error = np.full(len(self.x), np.nan)

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        _restore(self, {"error": np.empty(0), "stable": None, **state[1]})
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        solved = f"{self.success.sum():,} of {len(self):,} problems solved"
        known = self.error[self.success]
        errors = f", error up to {known.max():.2g}" if len(known) else ""
        return f"<BatchResult: {solved}, n = {self.x.shape[1]:,}{errors}>"


class ConvergenceError(RuntimeError):
    """A solve failed. `result` is what it would have returned with ``strict=False``.

    Examples
    --------
    >>> import mlpr
    >>> try:
    ...     mlpr.solve(mlpr.gallery.random_dense(3), method="fixed-point", maxiter=1)
    ... except mlpr.ConvergenceError as error:
    ...     print(error.result.status.name)
    MAX_ITERATIONS
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def _restore(result: object, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        setattr(result, name, value)


def _ranked(x: Floats, k: int, alpha: float) -> NDArray[np.intp]:
    """The indices of the k largest entries. Slow mixing magnifies the rounding that ties allow."""
    share = 1 - min(max(4e-15 / (1 - alpha + 1e-16), 1e-12), 1e-9)
    leading = np.flatnonzero(x >= np.partition(x, -k)[-k] * share**16)
    leading = leading[np.argsort(-x[leading], kind="stable")]
    tie = np.append(0, np.cumsum(x[leading[1:]] < share * x[leading[:-1]]))
    return leading[np.lexsort((leading, tie))[:k]]


def failure(method: str, result: Result, tol: float) -> ConvergenceError:
    message = explain(method, result.status, result.nit, result.residual, tol)
    return ConvergenceError(message, result)


def explain(method: str, status: int, nit: int, residual: float, tol: float) -> str:
    """Why a solve failed, and what to try."""
    if status == Status.STOPPED:
        advice = "Pass strict=False to get the last iterate"
    elif status == Status.NO_SOLUTION_NEAR and method not in ("auto", "arclength"):
        advice = "Use method='auto', which goes on until the error is small"
    elif status == Status.NO_SOLUTION_NEAR:
        advice = "Try an alpha further from 1, or a v without tiny entries"
    elif status == Status.ROUNDING or residual < 1e-14:
        advice = "Use a larger tol"
    elif method != "auto":
        advice = "Try method='auto'"
        advice += ", or a larger maxiter" if status == Status.MAX_ITERATIONS else ""
    else:
        advice = "Try a larger " + ("maxiter" if status == Status.MAX_ITERATIONS else "tol")
    return (
        f"method {method!r} did not converge: {MESSAGES[status]}. After {nit:,} iterations the "
        f"residual is {residual:.2g}, and tol is {tol:.2g}. {advice}."
    )
