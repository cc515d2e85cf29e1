"""`certify`: a proof that a solution lies near a given point.

With G(y) = alpha B(y) + (1 - alpha) v, of order d, and a centre z ≥ 0 whose sum is near 1, let

    H(y) = G(y) - y - d alpha (1ᵀy - 1) z,        J = -H'(z),        A ≈ J⁻¹.

B has no negative coefficient, so in the box z ± r its terms beyond the first derivative are at
most N = B(z + r) - B(z) - B'(z) r.

1. If |A H(z)| + |I - A J| r + alpha |A| N < r, then y → y + A H(y) maps the box into itself and A
   is regular, so by Brouwer's theorem H has a root y in the box.
2. With s = 1ᵀy, 1ᵀH(y) = (s - 1) (alpha (1 + s + … + sᵈ⁻¹ - d 1ᵀz) - 1). If s and 1ᵀz are within
   1 / (2 d²) of 1, the second factor is negative, so s = 1, and y = G(y).
3. The negative part w of y lies on the states Z where z < r, and w ≤ G'(z + r) w. So w = 0 if the
   block G'(z + r)[Z, Z] has a spectral radius below 1.

All this is done on a set of states that the chain cannot leave, and y is 0 on the others.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlpr._analysis.factors import Factors, count_histories, of_matrix, of_tensor
from mlpr._runtime.checks import Floats, check_alpha, distribution, vector
from mlpr._runtime.optional import is_sparse
from mlpr._tensor import Tensor, matrices, parts_of
from mlpr._tensor.prepare import is_foreign

MAX_STATES = 500
#: The states in all the histories together. So many take some seconds, and under a gigabyte.
MAX_PLACES = 20_000_000
MAX_RADIUS = 1e-3

#: More than all the underflows behind one computed number can add up to, even if flushed to 0.
_UNDERFLOW = 1e-290
_NEWTON_STEPS = 12
_INFLATIONS = 12
_SINGULAR = (
    "the equation is singular or nearly so here, as at a fold or on a continuum of solutions, "
    "and rounding errors hide whether it has a root"
)


@dataclass(frozen=True, slots=True)
class Certificate:
    """The outcome of `certify`. It is true if `certified` is.

    Attributes
    ----------
    certified : bool
        Whether a stochastic solution is proven to lie within `radius` of x.
    radius : float
        In the 1-norm; at most 0.001, or infinity without a proof.
    reason : str
        What was proven, or why nothing was.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.certify([[1, 1, 1, 0], [0, 0, 0, 1]], 0.8, [0.8904, 0.1096]).reason
    'a stochastic solution lies within 2.4e-05 of x'
    """

    certified: bool
    radius: float
    reason: str

    def __bool__(self) -> bool:
        return self.certified


class _Unproven(Exception):
    """Holds the reason."""


class _Equation(NamedTuple):
    """The problem on a closed set of states."""

    factors: Factors
    states: NDArray[np.intp]
    alpha: float
    v: Floats
    #: Bounds the relative error of any nonnegative number computed here: see `_slack`.
    slack: float

    def slope(self, z: Floats) -> Floats:
        """G'(z), for z ≥ 0."""
        return self.alpha * self.factors.linearized(self.whole(z))[np.ix_(self.states, self.states)]

    def remainder(self, z: Floats, r: Floats) -> Floats:
        """alpha N, for z, r ≥ 0."""
        return self.alpha * self.factors.remainder(self.whole(z), self.whole(r))[self.states]

    def whole(self, part: Floats) -> Floats:
        values = np.zeros(len(self.factors.spread))
        values[self.states] = part
        return values

    def above(self, computed: Any) -> Any:
        """An upper bound on the exact value of a sum of nonnegative products."""
        return computed * (1 + self.slack) + _UNDERFLOW


class _Centre(NamedTuple):
    """z, H(z), J and A, as computed, and the sizes of the terms that H(z) and J are sums of."""

    z: Floats
    H: Floats
    H_size: Floats
    J: Floats
    J_size: Floats
    A: Floats


def certify(R: Any, alpha: float, x: ArrayLike, v: Any = None) -> Certificate:
    """Prove that a stochastic solution lies near x, with every rounding error bounded.

    The proof is about the problem whose columns and `v` are divided by their sums in exact
    arithmetic. It says nothing of other solutions. A failure does not prove x wrong: no proof
    exists at a multiple root.

    Parameters
    ----------
    R : Tensor, array-like or SciPy sparse array
        As for `solve`, with at most 500 states and, at order d, 20,000,000 / d histories. A dense
        tensor has nᵈ of those, and a sparse one about n for each context shorter than d.
    alpha, v
        As for `solve`.
    x : array-like
        The point, such as ``result.x``.

    Returns
    -------
    Certificate

    Examples
    --------
    >>> import mlpr
    >>> R, v = [[1, 1, 1, 0], [0, 0, 0, 1]], [1e-8, 1 - 1e-8]
    >>> mlpr.certify(R, 0.85, [0.82352941, 0.17647059], v).certified
    True
    >>> mlpr.certify(R, 0.85, [0, 1], v).reason  # although the residual is only 3e-9
    'the root next to x is no probability vector: it has the entry -2.1e-09'
    """
    alpha = check_alpha(alpha)
    factors, v = _problem(R, v)
    x = vector(x, len(v), "x")
    if not (x.min() >= -MAX_RADIUS and x.max() < 2 and abs(x.sum() - 1) <= MAX_RADIUS):
        return Certificate(False, math.inf, "x is not a probability vector")

    # A trace of probability on states that v does not lead to may be real, or be a solver's error.
    teleported = (v > 0) & (alpha < 1)
    wide, narrow = (factors.closure(teleported | (x > least)) for least in (0, 1e-6))
    reasons, slack = [], _slack(factors)
    for inside in [wide] if (wide == narrow).all() else [wide, narrow]:
        states = np.flatnonzero(inside)
        try:
            with np.errstate(all="ignore"):  # NaN fails every test that the proof needs
                radius = _prove(_Equation(factors, states, alpha, v[states], slack), x)
        except _Unproven as failure:
            reasons.append(str(failure))
        else:
            claim = f"a stochastic solution lies within {rounded_up(radius)} of x"
            return Certificate(True, radius, claim)
    return Certificate(False, math.inf, reasons[0])


def check_size(tensor: Tensor) -> None:
    _check_size(tensor.n, parts_of(tensor).storage.order, count_histories(tensor))


def _check_size(n: int, order: int, histories: int) -> None:
    if n > MAX_STATES:
        raise ValueError(
            f"a proof is possible for at most {MAX_STATES} states, and there are {n:,}; the "
            "result's error is an estimate at any size"
        )
    if order * histories > MAX_PLACES:
        raise ValueError(
            f"a proof at order {order} is possible for at most {MAX_PLACES // order:,} histories, "
            f"and this tensor has {histories:,}; the result's error is an estimate at any size"
        )


def rounded_up(radius: float) -> str:
    """Two digits that claim no more than the radius does."""
    return f"{float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(radius)):.1e}"


def _problem(R: Any, v: Any) -> tuple[Factors, Floats]:
    if is_foreign(R):
        raise TypeError("a proof needs the entries of R, so pass an array or a Tensor")
    if is_sparse(R):
        _check_size(*matrices.states_and_order(R.shape), 0)
        R = Tensor(R, storage="sparse")
    if isinstance(R, Tensor):
        check_size(R)
        v = distribution(v, R.n, R.labels)
        return of_tensor(R, v), v
    array = matrices.as_array(R)
    n, order = matrices.states_and_order(array.shape)
    _check_size(n, order, n**order)
    matrix = matrices.as_matrix(array)
    matrices.column_sums(array, matrix)
    return of_matrix(matrix, order), distribution(v, n)


def _slack(factors: Factors) -> float:
    """The effect of a tenth more roundings than any number in the proof takes.

    Beyond those of the Jacobian, a product with a vector takes n, and the scalar operations 30.
    """
    return 1.1 * (factors.roundings() + len(factors.spread) + 30) * sys.float_info.epsilon / 2


def _prove(equation: _Equation, x: Floats) -> float:
    """The radius."""
    centre = _refine(equation, x[equation.states])
    offset = x.copy()
    offset[equation.states] -= centre.z
    distance, step = abs(offset).sum(), centre.A @ centre.H
    if (moved := distance + abs(step).sum()) > MAX_RADIUS:
        raise _Unproven(
            f"no solution was found within {MAX_RADIUS:g} of x: Newton's method moves it by "
            f"{moved:.2g}"
        )
    if (outside := centre.z + step < -4 * _noise(equation, centre) - 1e-20).any():
        least = (centre.z + step)[outside].min()
        raise _Unproven(
            f"the root next to x is no probability vector: it has the entry {least:.2g}"
        )
    r = _enclose(equation, centre)
    radius = float(equation.above(distance + r.sum()))
    off = equation.above(abs(math.fsum([*centre.z, -1])) + r.sum())  # of the sums, from 1
    if not (radius <= MAX_RADIUS and 2 * off * equation.factors.order**2 <= 1):
        raise _Unproven(_SINGULAR)
    _require_nonnegative(equation, centre.z, r)
    return radius


def _refine(equation: _Equation, x: Floats) -> _Centre:
    """Newton's method from x, kept nonnegative, until only rounding errors are left."""
    centre = _expand(equation, np.maximum(x, 0))
    for _ in range(_NEWTON_STEPS):
        z = np.maximum(centre.z + centre.A @ centre.H, 0)
        if (abs(z - centre.z) <= _noise(equation, centre) / 4).all() or not abs(z - x).sum() < 1:
            break
        centre = _expand(equation, z)
    return centre


def _noise(equation: _Equation, centre: _Centre) -> Floats:
    """How far rounding errors may move a Newton step."""
    return equation.above(equation.slack * (abs(centre.A) @ centre.H_size))


def _expand(equation: _Equation, z: Floats) -> _Centre:
    alpha, identity, slope = equation.alpha, np.eye(len(z)), equation.slope(z)
    order = equation.factors.order
    image = slope @ z / order + (1 - alpha) * equation.v
    pin, excess = order * alpha * z, math.fsum([*z, -1])
    J = identity - slope + pin[:, None]
    # Scaled by z, the inverse is accurate in the rows of the small entries too.
    scale = np.maximum(np.maximum(z, image), 1e-140)
    try:
        A = scale[:, None] * np.linalg.inv(J / scale[:, None] * scale) / scale
    except np.linalg.LinAlgError:
        raise _Unproven(_SINGULAR) from None
    H, H_size = image - z - excess * pin, image + z + abs(excess) * pin
    return _Centre(z, H, H_size, J, identity + slope + pin[:, None], A)


def _enclose(equation: _Equation, centre: _Centre) -> Floats:
    """An r that passes the first test.

    H and J are off by at most `slack` times their sizes, and their products with A as much again.
    """
    z, H, H_size, J, J_size, A = centre
    above, rounding, A_size = equation.above, 2 * equation.slack, abs(A)
    step, defect = abs(A @ H), abs(np.eye(len(H)) - A @ J)
    r = np.zeros(len(H))
    for _ in range(_INFLATIONS):
        unsure = above(rounding * (H_size + J_size @ r) + equation.remainder(z, r))
        reach = above(step + defect @ r + A_size @ unsure)
        if (reach < r).all():
            return r
        r = 1.25 * reach
        if not r.sum() <= MAX_RADIUS:
            break
    raise _Unproven(_SINGULAR)


def _require_nonnegative(equation: _Equation, z: Floats, r: Floats) -> None:
    """The third test: N w < w for a positive w bounds the spectral radius of N ≥ 0."""
    small = np.flatnonzero(z < r)
    if not len(small):
        return
    N = equation.above(equation.slope(equation.above(z + r))[np.ix_(small, small)])
    try:
        w = np.linalg.solve(np.eye(len(small)) - N, r[small])
        w = np.linalg.solve(np.eye(len(small)) - N, w)
    except np.linalg.LinAlgError:
        w = np.zeros(len(small))
    if not ((w > 0) & (equation.above(N @ w) < w)).all():
        raise _Unproven(
            "the root next to x may have a negative entry: x is about 0 on states that the chain "
            "reaches, and on which any probability would grow"
        )
