"""The compiled kernels that the solvers are built from.

`R` is an array as for `mlpr.solve`, or a `mlpr.Tensor`, whose empty columns then teleport
uniformly. Shapes and types are checked, but not values: the kernels are plain linear algebra, and
a C-ordered float64 matrix is read once, where it lies. `out`, if given, receives the result, and
`workers` is the number of threads.

The formulas are those of order 2. At a higher order x fills the further places: `bilinear` and
`left` leave the current state to y or I, and `right` leaves the oldest to I.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlpr._core import DenseOperator, Operator
from mlpr._result import ConvergenceError
from mlpr._runtime import checks as _checks
from mlpr._runtime.arrays import order_if_plain
from mlpr._runtime.checks import Floats, vector
from mlpr._runtime.optional import is_sparse
from mlpr._solvers import single_steps as _compiled
from mlpr._tensor import Tensor, as_tensor, parts_of
from mlpr._tensor import matrices as _matrices

__all__ = [
    "bilinear",
    "jacobian",
    "left",
    "newton_step",
    "perron_matrix",
    "perron_vector",
    "right",
]


def bilinear(
    R: Any, x: ArrayLike, y: ArrayLike, *, out: Floats | None = None, workers: int | None = None
) -> Floats:
    """Return the vector R(x ⊗ y): x weighs the previous state, and y the current one.

    Examples
    --------
    >>> from mlpr import kernels
    >>> kernels.bilinear([[1, 0, 1, 0], [0, 1, 0, 1]], [0.5, 0.5], [0.25, 0.75])
    array([0.25, 0.75])
    """
    if out is workers is None and (quick := _compiled.plain_product(R, x, y)) is not None:
        return quick
    op, v = _operator(R, workers)
    x, y = vector(x, op.n, "x"), vector(y, op.n, "y")
    factors = (x,) * (op.order - 1) + (y,)
    return _into(out, (op.n,), (R, x, y), lambda result: op.product(v, factors, result))


def left(R: Any, x: ArrayLike, *, out: Floats | None = None, workers: int | None = None) -> Floats:
    """Return R(x ⊗ I), the transition matrix when the previous state is drawn from x.

    Examples
    --------
    >>> from mlpr import kernels
    >>> kernels.left([[1, 0, 1, 0], [0, 1, 0, 1]], [0.25, 0.75])
    array([[1., 0.],
           [0., 1.]])
    """
    if out is workers is None and (quick := _compiled.plain_left(R, x)) is not None:
        return quick
    op, v = _operator(R, workers)
    return _matrix(R, op, v, vector(x, op.n, "x"), np.zeros(op.n), out)


def right(R: Any, x: ArrayLike, *, out: Floats | None = None, workers: int | None = None) -> Floats:
    """Return the n x n matrix R(I ⊗ x).

    Examples
    --------
    >>> from mlpr import kernels
    >>> kernels.right([[1, 0, 1, 0], [0, 1, 0, 1]], [0.25, 0.75])
    array([[0.25, 0.25],
           [0.75, 0.75]])
    """
    if out is workers is None and (quick := _compiled.plain_right(R, x)) is not None:
        return quick
    op, v = _operator(R, workers)
    return _matrix(R, op, v, np.zeros(op.n), vector(x, op.n, "x"), out)


def jacobian(
    R: Any, alpha: float, x: ArrayLike, *, out: Floats | None = None, workers: int | None = None
) -> Floats:
    """Return G'(x) = alpha (R(x ⊗ I) + R(I ⊗ x)), in one pass over R.

    Examples
    --------
    >>> from mlpr import kernels
    >>> kernels.jacobian([[0.5] * 4] * 2, 0.75, [0.5, 0.5])
    array([[0.75, 0.75],
           [0.75, 0.75]])
    """
    if out is workers is None and (quick := _compiled.plain_jacobian(R, alpha, x)) is not None:
        return quick
    op, v = _operator(R, workers)
    alpha, x = _checks.check_alpha(alpha), vector(x, op.n, "x")
    return _matrix(R, op, v, x, x, out, alpha)


def perron_matrix(
    R: Any,
    alpha: float,
    m: ArrayLike,
    y: ArrayLike,
    *,
    out: Floats | None = None,
    workers: int | None = None,
) -> Floats:
    """Return P_y = alpha R(y ⊗ I) + G'(m), in one pass over R.

    At any order it is alpha times the sum, over the places of I, of R with m + y in the older
    places and m in the newer ones.

    Examples
    --------
    >>> from mlpr import kernels
    >>> kernels.perron_matrix([[0.5] * 4] * 2, 0.75, [1 / 6] * 2, [1 / 3] * 2)
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """
    if (
        out is workers is None
        and (quick := _compiled.plain_perron_matrix(R, alpha, m, y)) is not None
    ):
        return quick
    op, v = _operator(R, workers)
    alpha, m, y = _checks.check_alpha(alpha), vector(m, op.n, "m"), vector(y, op.n, "y")
    return _matrix(R, op, v, m + y, m, out, alpha)


def perron_vector(P: ArrayLike, *, method: str = "direct", out: Floats | None = None) -> Floats:
    """Return a probability vector w with P w = w, for a P whose columns sum to 1.

    `method` is ``"direct"``, one linear solve, or ``"power"``, lazy power steps from the uniform
    vector. If there are several such vectors, one of them is returned.

    Examples
    --------
    >>> from mlpr import kernels
    >>> kernels.perron_vector([[0.25, 0.25], [0.75, 0.75]])
    array([0.25, 0.75])
    """
    direct = method == "direct" or _checks.check_choice(method, "method", ("direct", "power")) == 0
    if direct and out is None and (quick := _compiled.plain_perron_vector(P)) is not None:
        return quick
    given = _checks.real_array(P, "P")
    if given.ndim != 2 or not 0 < len(given) == given.shape[1]:
        raise ValueError(f"P must be a square matrix, not of shape {given.shape}")
    matrix = _checks.floats(given)

    def fill(result: Floats) -> None:
        outcome = _compiled.perron_vector(matrix, direct)
        if outcome is None:
            _checks.check_entries(matrix, "P")
            sums = matrix.sum(axis=0)
            worst = abs(sums - 1).argmax()
            raise ValueError(f"column {worst} of P sums to {sums[worst]:.8g}; divide P by its sums")
        if outcome is False:
            raise ConvergenceError("P mixes too slowly for power steps; try method='direct'")
        result[:] = outcome

    return _into(out, (len(matrix),), (matrix,), fill)


def newton_step(
    R: Any,
    alpha: float,
    v: ArrayLike | None,
    x: ArrayLike,
    *,
    out: Floats | None = None,
    workers: int | None = None,
) -> Floats:
    """Return the Newton iterate ``x + (I - G'(x))⁻¹ (G(x) - x)``, neither clipped nor normalised.

    Raises `numpy.linalg.LinAlgError` if the matrix is singular.

    Examples
    --------
    >>> from mlpr import kernels
    >>> kernels.newton_step([[0.5] * 4] * 2, 0.5, [0.25, 0.75], [0, 0])
    array([0.125, 0.375])
    """
    if (
        out is workers is None
        and (quick := _compiled.plain_newton_step(R, alpha, v, x)) is not None
    ):
        return quick
    op, _ = _operator(R, workers)
    alpha, point = _checks.check_alpha(alpha), vector(x, op.n, "x")
    teleport = _checks.distribution(v, op.n, getattr(R, "labels", None))

    def fill(result: Floats) -> None:
        if not _compiled.newton_step(op, alpha, teleport, point, result):
            raise np.linalg.LinAlgError("I - G'(x) is singular or not finite at this x")

    return _into(out, (op.n,), (R, point), fill)


def _operator(R: Any, workers: int | None) -> tuple[Operator, Floats | None]:
    if not (order := order_if_plain(R)):
        if isinstance(R, Tensor) or is_sparse(R):
            tensor = as_tensor(R)
            parts_of(tensor).require_full_order("a kernel")
            return parts_of(tensor).operator(workers), _checks.distribution(None, tensor.n)
        array = _matrices.as_array(R)
        R, order = _matrices.as_matrix(array), _matrices.order_of(array.shape)
    op = DenseOperator(R, len(R), order)
    op.workers = _matrices.threads_for(R.size, workers)
    return op, None


def _matrix(
    R: Any,
    op: Operator,
    v: Floats | None,
    a: Floats,
    b: Floats,
    out: Floats | None,
    alpha: float = 1.0,
) -> Floats:
    def fill(result: Floats) -> None:
        _compiled.matrix(op, v, a, b, result)
        if alpha != 1:
            result *= alpha

    _checks.require_memory(8 * op.n**2, "a dense n x n matrix (Tensor.jacobian forms none)")
    return _into(out, (op.n, op.n), (R, a, b), fill)


def _into(
    out: Any, shape: tuple[int, ...], inputs: tuple[Any, ...], fill: Callable[[Floats], object]
) -> Floats:
    """Have `fill` write the result: straight into `out` if that is safe."""
    if out is None:
        out = np.empty(shape)
        fill(out)
        return out
    if not isinstance(out, np.ndarray) or out.dtype != np.float64:
        raise TypeError("out must be a NumPy array of float64")
    if out.shape != shape or not out.flags.writeable:
        raise ValueError(f"out must be writeable and of shape {shape}; its shape is {out.shape}")
    overlaps = any(isinstance(a, np.ndarray) and np.may_share_memory(a, out) for a in inputs)
    if overlaps or type(out) is not np.ndarray or not out.flags.carray:
        out[...] = _into(None, shape, inputs, fill)
    else:
        fill(out)
    return out
