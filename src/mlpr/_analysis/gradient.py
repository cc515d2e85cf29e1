"""`gradient`: check, make one compiled call, wrap."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlpr._analysis.adjoint_calls import differentiate, differentiate_small
from mlpr._result import ConvergenceError, Result
from mlpr._runtime.arrays import rescaled_rows
from mlpr._runtime.checks import (
    ROUNDED,
    Floats,
    Labels,
    by_label,
    check_alpha,
    distribution,
    is_labelled,
    require_memory,
    vector,
    warn,
)
from mlpr._runtime.optional import is_sparse
from mlpr._solvers.options import TOL, settings
from mlpr._tensor import Tensor
from mlpr._tensor.prepare import is_foreign, prepare

# The order is that of `Outcome` in adjoint.pxd.
FOUND, JUMPS, NOT_FINITE, NO_SOLUTION, NONE_NEAR, SINGULAR, UNSOLVED = range(7)
_MESSAGES = {
    JUMPS: (
        "x leaves states empty that would take over if they got any weight, so it has no "
        "derivative towards the unreachable states; their entries of v and rows of R are NaN"
    ),
    NOT_FINITE: "g must be finite, and so must its sum",
    NO_SOLUTION: "x is not a solution for this alpha and v; pass the same ones as to solve",
    NONE_NEAR: (
        "x is not a solution: its residual is small, but none is near, as happens just beyond a "
        "fold; solve with method='auto'"
    ),
    SINGULAR: (
        "x has no derivative here: the Jacobian is singular, as it is at a fold, where two "
        "solutions meet; move alpha a little"
    ),
    UNSOLVED: "the chain mixes too slowly for the gradient to be computed; use a smaller alpha",
}
_MAX_STEPS = 200  # of Newton's method, to tell a fold from a solution near one
_DEFAULT = settings("auto", TOL, _MAX_STEPS, {})


class Derivatives:
    """The derivatives of ``gᵀx``, from `gradient`.

    They assume that after any change, v and each column of R are rescaled to sum to 1. So
    ``v @ derivatives.v`` is 0.

    Attributes
    ----------
    alpha : float
    v : ndarray
        It includes the effect of the columns that teleport. Where v is 0, it is one-sided.
    labels : tuple or None
    """

    __slots__ = ("_factors", "_formed", "alpha", "labels", "v")

    def __init__(self, alpha: float, v: Floats, labels: Labels | None, factors: Any) -> None:
        self.alpha, self.v, self.labels = alpha, v, labels
        self._factors = factors
        self._formed: Floats | None = None

    @property
    def R(self) -> Floats | None:
        """In the shape that R had, or for a dense `Tensor` that of ``to_dense()``; None if sparse.

        It is as large as R, and is formed when it is first read.
        """
        if self._formed is None and self._factors:
            left, right, x, older, axes = self._factors
            n = len(x)
            require_memory(4 * n**older * n * right.size, "the derivative in R")
            for _ in range(older):  # places that the storage leaves out, as no history reaches them
                right = np.kron(x, right)
            formed = left.T.dot(right)
            if axes > 2:
                formed = formed.reshape((n,) * axes).transpose(0, *range(axes - 1, 0, -1))
            self._formed = formed
        return self._formed

    def __repr__(self) -> str:
        v = np.array2string(self.v, threshold=12, prefix="  v = ")
        dense = ", with R" if self._factors else ""
        return f"<Derivatives: alpha = {self.alpha:.8g}{dense}\n  v = {v}>"


def gradient(
    R: Any,
    alpha: float,
    x: Any,
    g: Any,
    v: Any = None,
    *,
    tol: float = TOL,
    workers: int | None = None,
) -> Derivatives:
    """Return the derivatives of ``gᵀx``, for a solution x, in alpha, v and a dense R.

    Parameters
    ----------
    R, alpha, v, workers
        As for `solve`, but R cannot be an operator.
    x : array-like or mapping
        A solution, such as ``solve(R, alpha, v).x``, with a residual of at most 1e-5 or `tol`.
    g : array-like or mapping
        A weight of either sign for each state. For a loss L(x), pass its gradient at x.
    tol : float
        Where the derivatives are found by iteration, their relative error is about ``64 * tol``.

    Returns
    -------
    Derivatives

    Raises
    ------
    ValueError
        If x is no solution, or if the Jacobian is singular there, as it is at a fold.
    ConvergenceError
        If the chain mixes too slowly for the transposed system to be solved.

    Examples
    --------
    >>> import mlpr
    >>> R = [[1, 1, 1, 0], [0, 0, 0, 1]]
    >>> slopes = mlpr.gradient(R, 0.8, mlpr.solve(R, 0.8).x, [1, 0])
    >>> round(slopes.alpha, 4), slopes.v.round(4), slopes.R.shape
    (0.5918, array([ 0.1213, -0.1213]), (2, 4))
    """
    chosen = _DEFAULT if tol is TOL else settings_for(tol)
    alpha = check_alpha(alpha)
    plain = type(R) is np.ndarray
    if plain and tol is TOL and workers is None and (found := _of_small(R, alpha, x, g, v)):
        return found
    if not plain and is_foreign(R):
        raise TypeError(
            "a gradient needs transposed products, which an operator lacks; pass an array or a "
            "Tensor"
        )
    operator, v, labels = prepare(R, v, workers)
    n = operator.n
    if x is None or isinstance(x, Result):
        raise TypeError("x must be a solution, such as result.x")
    x = distribution(x, n, labels, "x")
    if not _is_plain_vector(g, n):
        g = by_label(g, n, labels, "g", signed=True) if is_labelled(g) else vector(g, n, "g")

    axes, older = 2, 0
    if plain:
        axes = R.ndim
    elif isinstance(R, Tensor):
        axes, older = 2 if R.storage == "dense" else 0, R.order - operator.order
    else:
        axes = 0 if is_sparse(R) else np.ndim(R)
    outcome, residual, in_alpha, in_v, left, right = differentiate(
        operator, chosen, alpha, v, x, g, axes > 0
    )
    if outcome:
        report(outcome, f" (its residual is {residual:.2g})" if outcome == NO_SOLUTION else "")
    return Derivatives(in_alpha, in_v, labels, axes and (left, right, x, older, axes))


def _of_small(R: Floats, alpha: float, x: Any, g: Any, v: Any) -> Derivatives | None:
    """The short way for a small float64 matrix; None if anything needs a closer look."""
    if R.ndim != 2 or not R.size:
        return None
    n = len(R)
    v = distribution(v, n) if v is None else rescaled_rows(v, 1, n, ROUNDED)
    x = rescaled_rows(x, 1, n, ROUNDED)
    if v is None or x is None or not _is_plain_vector(g, n):
        return None
    found = differentiate_small(R, _DEFAULT, alpha, v, x, g)
    if found is None or found[0] != FOUND:
        return None
    return Derivatives(found[2], found[3], None, (found[4], found[5], x, 0, 2))


def _is_plain_vector(g: Any, n: int) -> bool:
    return type(g) is np.ndarray and g.shape == (n,) and g.dtype == float and g.flags.carray


def settings_for(tol: Any, linear_solver: Any = "auto") -> tuple[Any, ...]:
    return settings("auto", tol, _MAX_STEPS, {}, linear_solver)


def report(outcome: int, detail: str = "", strict: bool = True) -> None:
    """Raise, or where some of the derivatives exist or that is not `strict`, warn."""
    message = _MESSAGES[outcome].replace(";", f"{detail};", 1)
    if outcome == JUMPS or not strict:
        warn(message, RuntimeWarning)
    else:
        raise (ConvergenceError if outcome == UNSOLVED else ValueError)(message)
