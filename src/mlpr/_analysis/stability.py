"""`stability`: whether the spacey random walk settles at a solution.

Its history x follows dx/dt = π(x) - x, where π(x) is the PageRank vector of the chain B(x, ·).
At a solution, the derivative of π is K = (I - alpha B(x, ·))⁻¹ alpha B(·, x). At a higher order the
walker draws each older state from x, and the last factor is a sum over those places.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlpr._analysis.frozen_chain import FrozenChain
from mlpr._analysis.trace import Curve
from mlpr._core import Operator
from mlpr._result import ConvergenceError
from mlpr._runtime.checks import Floats, check_alpha, distribution
from mlpr._runtime.cutoffs import FEW_STATES
from mlpr._tensor.prepare import prepare

_MAX_RESIDUAL = 1e-3
_FALLBACK_STATES = 1000  # up to here K is formed if Arnoldi's method fails
_RESTARTS = 60
_SAMPLES = 8  # of a long curve, besides those at its folds
#: A rate is taken as positive only above this, since at a fold it is 0.
_NEUTRAL = 1e-7


class Walk:
    """The spacey walk while its history is x."""

    def __init__(self, operator: Operator, alpha: float, v: Floats, x: Floats) -> None:
        self.operator, self.alpha, self.v, self.x = operator, alpha, v, x
        self.chain = FrozenChain(operator, alpha, v, x)
        if alpha == 1:
            # With two closed classes, a vector that weighs them differently has no solution.
            probe = np.random.default_rng(0).standard_normal(len(x))
            answer = self.chain.solve(probe, 1e-10)
            if answer is None or not abs(answer).sum() < 1e12 * abs(probe).sum():
                raise ValueError(
                    "the spacey walk is not defined here: at alpha = 1 its chain has several "
                    "stationary vectors at this x; use a smaller alpha"
                )

    def product(self, older: Floats, place: int) -> Floats:
        """alpha B(x, …, x), with `older` in that place."""
        out, factors = np.empty(len(self.x)), [self.x] * self.operator.order
        factors[place] = older
        self.operator.product(self.v, tuple(factors), out)
        return self.alpha * out

    def solve(self, b: Floats, accuracy: float = 1e-12) -> Floats:
        answer = self.chain.solve(b, accuracy)
        if answer is None:
            raise ConvergenceError(
                "the chain mixes too slowly for the spacey walk to be computed; use a smaller alpha"
            )
        return answer

    def stationary(self) -> Floats:
        """π(x)"""
        direction = self.solve(self.v)
        return direction / direction.sum()

    def rate(self, accuracy: float) -> float:
        """The largest real part of an eigenvalue of K - I, on the vectors that sum to 0."""
        n = len(self.x)
        if n == 1 or self.operator.order == 1:
            return -1.0
        # This reflection takes the first axis to the vector of ones, and the others to a basis.
        mirror = np.full(n, n**-0.5)
        mirror[0] -= 1
        mirror *= np.sqrt(2) / np.linalg.norm(mirror)

        def derivative(w: Floats) -> Floats:
            d = np.append(0.0, w)
            d -= mirror * (mirror @ d)
            places = range(self.operator.order - 1)
            d = self.solve(np.sum([self.product(d, t) for t in places], axis=0), accuracy / 100)
            return (d - mirror * (mirror @ d))[1:]

        return _rightmost(derivative, n - 1, accuracy) - 1


def stability(R: Any, alpha: float, x: ArrayLike, v: Any = None) -> float:
    """Return the growth rate of a small departure of the spacey random walk from the solution x.

    The spacey walker forgets its previous state, and draws one from its history instead. That
    history can settle at x if the rate is negative, and does not if it is positive. The rate is 0
    at a fold, and negative for every ``alpha < ½``, or at order d below 1 / d.

    Parameters
    ----------
    R, alpha, v
        As for `solve`. Above 64 states the rate comes from Arnoldi's method, which needs only
        products, though some hundred times as many as a solve.
    x : array-like or mapping
        A solution, with a residual of at most 0.001.

    Returns
    -------
    float
        The largest real part of an eigenvalue of the walk's Jacobian, on vectors that sum to 0.

    Raises
    ------
    ConvergenceError
        If that eigenvalue of a large problem cannot be found.

    Examples
    --------
    >>> import mlpr
    >>> R = [[0, 0, 1, 0, 0, 0, 1, 0, 1], [0, 0, 0, 0, 1, 1, 0, 1, 0], [1, 1, 0, 1, 0, 0, 0, 0, 0]]
    >>> [round(mlpr.stability(R, 0.9, x), 4) for x in mlpr.all_solutions(R, 0.9)]
    [-0.3532, 0.0817, -0.0953]
    """
    alpha = check_alpha(alpha)
    operator, v, labels = prepare(R, v, None)
    if x is None:
        raise TypeError("x must be a solution, such as result.x")
    walk = Walk(operator, alpha, v, point := distribution(x, operator.n, labels, "x"))
    residual = abs(walk.product(point, 0) + (1 - alpha) * v - point).sum()
    if residual > _MAX_RESIDUAL:
        raise ValueError(
            f"x is not a solution for this alpha and v: its residual is {residual:.2g}; pass the "
            "same ones as to solve"
        )
    return walk.rate(1e-8)


def repels(curve: Curve, alpha: float, x: Floats) -> bool | None:
    """Whether the walk leaves this point of the curve; None if that cannot be told."""
    operator, v, _ = prepare(curve._R, curve.x[0], curve._workers)
    if operator.order * alpha <= 1:  # the 1-norm of K is at most (d - 1) alpha / (1 - alpha)
        return False
    try:
        return Walk(operator, alpha, v, np.ascontiguousarray(x)).rate(1e-4) > _NEUTRAL
    except (ValueError, ConvergenceError):
        return None


def unstable_segments(curve: Curve) -> NDArray[np.bool_]:
    """For each two neighbouring points, whether the walk leaves the curve between them.

    A segment is judged by its ends, but not by a fold. Of a large problem only some points are
    examined, and more between two that disagree.
    """
    count, n = curve.x.shape
    folds = np.flatnonzero(np.isin(curve.alpha, curve.folds)).tolist()
    known: dict[int, bool | None] = dict.fromkeys(folds)
    stride = 1 if n <= FEW_STATES else max(1, count // _SAMPLES)
    chosen = {*range(0, count, stride), count - 1, *(i + side for i in folds for side in (-1, 1))}
    while chosen := chosen.intersection(range(count)).difference(known):
        known.update({i: repels(curve, float(curve.alpha[i]), curve.x[i]) for i in chosen})
        judged = sorted(i for i in known if known[i] is not None)
        chosen = {(i + j) // 2 for i, j in itertools.pairwise(judged) if known[i] != known[j]}
    middles = np.arange(count - 1) + 0.5
    return np.interp(middles, judged, [float(bool(known[i])) for i in judged]) > 0.5


def _rightmost(product: Callable[[Floats], Floats], size: int, accuracy: float) -> float:
    """The largest real part of an eigenvalue of the matrix with this product."""
    if size >= FEW_STATES:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        # ARPACK's tolerance is relative, so the eigenvalues are moved away from 0.
        shifted = LinearOperator((size, size), lambda w: product(w) + w, dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(size)
        options = {"ncv": 30, "maxiter": _RESTARTS, "tol": accuracy, "return_eigenvectors": False}
        try:
            return float(eigs(shifted, 2, which="LR", v0=start, **options).real.max()) - 1
        except ArpackError:
            if size >= _FALLBACK_STATES:
                raise ConvergenceError(
                    "the growth rate was not found: Arnoldi's method did not converge, as happens "
                    f"where many eigenvalues lie together, and above {_FALLBACK_STATES:,} states "
                    "there is no other method"
                ) from None
    return float(np.linalg.eigvals([product(axis) for axis in np.eye(size)]).real.max())
