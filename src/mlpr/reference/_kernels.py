"""The kernels of `mlpr.kernels`, for an n x nᵈ array R. Each makes one or two BLAS passes."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def left(R: Array, x: Array, *, out: Array | None = None) -> Array:
    """Return the n x n matrix R(x ⊗ I), as `mlpr.kernels.left` does.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> reference.left(np.array([[1.0, 0, 1, 0], [0, 1, 0, 1]]), np.array([0.25, 0.75]))
    array([[1., 0.],
           [0., 1.]])
    """
    n = len(x)
    while R.size > n * n * n:
        R = np.matmul(x, R.reshape(n, n, -1))
    return np.matmul(x, R.reshape(n, n, n), out=out)


def right(R: Array, x: Array, *, out: Array | None = None) -> Array:
    """Return the n x n matrix R(I ⊗ x), as `mlpr.kernels.right` does.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> reference.right(np.array([[1.0, 0, 1, 0], [0, 1, 0, 1]]), np.array([0.25, 0.75]))
    array([[0.25, 0.25],
           [0.75, 0.75]])
    """
    n = len(x)
    while R.size > n * n * n:
        R = fix_current(R, x)
    M = R.reshape(n * n, n).dot(x).reshape(n, n)
    return M if out is None else _stored(M, out)


def bilinear(R: Array, x: Array, y: Array, *, out: Array | None = None) -> Array:
    """Return the vector R(x ⊗ y), as `mlpr.kernels.bilinear` does.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> x, y = np.array([0.5, 0.5]), np.array([0.25, 0.75])
    >>> reference.bilinear(np.array([[1.0, 0, 1, 0], [0, 1, 0, 1]]), x, y)
    array([0.25, 0.75])
    """
    n = len(x)
    if R.size > n * n * n:
        R, y = fix_current(R, y), x
    return np.matmul(right(R, y), x, out=out)


def jacobian(R: Array, alpha: float, x: Array, *, out: Array | None = None) -> Array:
    """Return G'(x) = alpha (R(x ⊗ I) + R(I ⊗ x)), as `mlpr.kernels.jacobian` does.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> reference.jacobian(np.full((2, 4), 0.5), 0.75, np.array([0.5, 0.5]))
    array([[0.75, 0.75],
           [0.75, 0.75]])
    """
    if R.size > len(x) ** 3:
        return np.multiply(alpha, linearized(R, x, x), out=out)
    scaled = alpha * x
    return np.add(left(R, scaled), right(R, scaled), out=out)


def perron_matrix(R: Array, alpha: float, m: Array, y: Array, *, out: Array | None = None) -> Array:
    """Return P_y = alpha R(y ⊗ I) + G'(m), as `mlpr.kernels.perron_matrix` does.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> m, y = np.full(2, 1 / 6), np.full(2, 1 / 3)
    >>> reference.perron_matrix(np.full((2, 4), 0.5), 0.75, m, y)
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """
    return np.multiply(alpha, linearized(R, m + y, m), out=out)


def perron_vector(P: Array, *, out: Array | None = None) -> Array:
    """Return a stochastic w with P w = w, as `mlpr.kernels.perron_vector` does.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> reference.perron_vector(np.array([[0.25, 0.25], [0.75, 0.75]]))
    array([0.25, 0.75])
    """
    return _stored(perron_direct(P, np.full(len(P), 1 / len(P))), out)


def newton_step(R: Array, alpha: float, v: Array, x: Array, *, out: Array | None = None) -> Array:
    """Return the Newton iterate after x, not normalised, as `mlpr.kernels.newton_step` does.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> v = np.array([0.25, 0.75])
    >>> reference.newton_step(np.full((2, 4), 0.5), 0.5, v, np.zeros(2))
    array([0.125, 0.375])
    """
    J, order = jacobian(R, alpha, x), order_of(R)
    b = (1 - alpha) * v - J @ x * (1 - 1 / order)
    return _stored(solve_linear(np.eye(len(x)) - J, b), out)


def order_of(R: Array) -> int:
    n = len(R)
    return 2 if R.size <= n * n * n else round(math.log(R.size, n)) - 1


def fix_current(R: Array, x: Array) -> Array:
    """The tensor of one order less that is left when x weighs the current state."""
    return R.reshape(-1, len(x)).dot(x).reshape(len(x), -1)


def linearized(R: Array, a: Array, b: Array) -> Array:
    """The sum of R(a ⊗ … ⊗ a ⊗ I ⊗ b ⊗ … ⊗ b) over the places of I."""
    M = left(R, a)
    while R.size > len(a) ** 3:
        R = fix_current(R, b)
        M += left(R, a)
    M += right(R, b)
    return M


def curvature(R: Array, a: Array, b: Array, z: Array) -> Array:
    """The derivative of ``linearized(R, a, b) @ z`` in a. At order 2 it is R(I ⊗ z)."""
    if R.size == len(z) ** 3:
        return right(R, z)
    return linearized(fix_current(R, z), a, a) + curvature(fix_current(R, b), a, b, z)


def perron_direct(P: Array, start: Array) -> Array:
    """The Perron vector by one linear solve, or by power steps where it is not unique."""
    try:
        w = solve_linear(np.eye(len(P)) - P + start[:, None], start)
    except np.linalg.LinAlgError:
        return perron_power(P, start)
    return stochastic(w) if w.min() > -1e-9 else perron_power(P, start)


def perron_power(P: Array, start: Array) -> Array:
    """The Perron vector by power steps, which are lazy because P can be periodic."""
    w = start
    for _ in range(10_000):
        step = P @ w - w
        if norm1(step) <= 1e-14:
            break
        w = w + 0.5 * step
    return stochastic(w)


def solve_linear(A: Array, b: Array) -> Array:
    return np.linalg.solve(A, b)  # type: ignore[return-value]


def stochastic(x: Array) -> Array:
    """x clipped at 0 and scaled to sum 1."""
    x = np.maximum(x, 0.0)
    return x / x.sum()


def norm1(x: Array) -> float:
    return np.abs(x).sum()


def _stored(value: Array, out: Array | None) -> Array:
    if out is None:
        return value
    out[...] = value
    return out
