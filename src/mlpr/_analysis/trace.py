"""`trace`: the curve of solutions as alpha grows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlpr._analysis import curve_points
from mlpr._core import Operator
from mlpr._result import ConvergenceError
from mlpr._runtime.checks import Floats, Labels, check_alpha, require_memory
from mlpr._runtime.cutoffs import FEW_STATES
from mlpr._solvers.driver import Run
from mlpr._solvers.options import settings
from mlpr._tensor import as_tensor
from mlpr._tensor.prepare import WORK_VECTORS, is_foreign, prepare

_SETTINGS = settings("arclength", 1e-10, 200_000, {})
_POINTS = 80  # from alpha = 0 to 1, on a curve without folds


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Points on the curve of solutions that starts from x = v at alpha = 0.

    Attributes
    ----------
    alpha : ndarray of shape (points,)
        In the order of the curve, so it falls between two folds.
    x : ndarray of shape (points, n)
    folds : ndarray
        The alphas at which the curve turns back, in its order. They are among the points.
    labels : tuple or None

    Examples
    --------
    >>> import mlpr
    >>> mlpr.trace([[1, 1, 1, 0], [0, 0, 0, 1]]).at(0.8).round(4)
    array([[0.8904, 0.1096]])
    """

    alpha: Floats
    x: Floats
    folds: Floats
    labels: Labels | None
    _R: Any
    _workers: int | None

    def at(self, alpha: float) -> Floats:
        """Return every solution at which the curve crosses `alpha`, one a row, in its order."""
        alpha = check_alpha(alpha)
        if alpha > self.alpha.max():
            raise ValueError(
                f"the curve ends at alpha = {self.alpha.max()}; trace it with a larger alpha_max"
            )
        operator, v, _ = prepare(self._R, self.x[0], self._workers)
        side = np.sign(self.alpha - alpha)
        found = []
        for i in np.flatnonzero((side == 0) | np.append(side[:-1] * side[1:] < 0, False)):
            if side[i] == 0:
                found.append(self.x[i])
                continue
            first, second = (np.append(self.x[k], self.alpha[k]) for k in (i, i + 1))
            for care in _levels_of_care(operator):
                x = curve_points.crossing(Run(operator, _SETTINGS), v, first, second, alpha, care)
                if x is not None:
                    break
            if x is None:
                raise ConvergenceError(
                    f"the crossing after point {i} could not be located; try solve with x0=x[{i}]"
                )
            found.append(x)
        return np.array(found)

    def __repr__(self) -> str:
        folds = ", ".join(f"{alpha:.9f}" for alpha in self.folds)
        return (
            f"<Curve: {len(self.alpha)} points up to alpha = {self.alpha[-1]:g}, "
            f"{f'folds at {folds}' if folds else 'no folds'}>"
        )


def trace(R: Any, v: Any = None, alpha_max: float = 1.0, *, workers: int | None = None) -> Curve:
    """Follow the solution from alpha = 0, round its folds, until it first reaches `alpha_max`.

    `R`, `v` and `workers` are as in `solve`. Solutions on other curves are not found; see
    `all_solutions`.

    Returns
    -------
    Curve

    Raises
    ------
    ConvergenceError
        If the curve is too degenerate to follow. Its `result` is the part that was traced.
    ValueError
        If its points, about 80 vectors and more round folds, do not fit in memory.

    Examples
    --------
    >>> import mlpr
    >>> curve = mlpr.trace([[1, 1, 1, 0], [0, 0, 0, 1]], alpha_max=0.8)
    >>> curve.x[-1].round(4), len(curve.folds)
    (array([0.8904, 0.1096]), 0)
    """
    alpha_max = check_alpha(alpha_max, "alpha_max")
    R = R if is_foreign(R) else as_tensor(R)
    operator, v, labels = prepare(R, v, workers)

    def require_room(points: int) -> None:
        """Each point is held twice in the end."""
        nbytes = 8 * operator.n * (WORK_VECTORS + 2 * points)
        require_memory(nbytes, f"a curve of {points:,} points with {operator.n:,} states")

    require_room(round(4 + _POINTS * alpha_max))
    for care in _levels_of_care(operator):
        run = Run(operator, _SETTINGS)
        points, folds, arrived = curve_points.trace(run, v, alpha_max, care, require_room)
        if arrived:
            break
    # The last point repeats the one before if no step was made to it.
    table = np.array(points if arrived and alpha_max > 0 else points[:-1] or points)
    table.flags.writeable = False
    alphas = table[:, -1]
    curve = Curve(alphas, table[:, :-1], alphas[folds], labels, R, workers)
    if not arrived:
        raise ConvergenceError(
            f"the curve could not be followed past alpha = {alphas[-1]:.12g}, where it is "
            "degenerate. Use a smaller alpha_max, change v a little, or call solve, which can "
            "leave the curve.",
            curve,
        )
    return curve


def _levels_of_care(operator: Operator) -> range:
    """A lost curve is followed again, with other steps and more care, where that is quick."""
    return range(5 if operator.n <= FEW_STATES else 1)
