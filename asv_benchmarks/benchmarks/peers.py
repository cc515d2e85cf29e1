"""What a user could write instead, with NumPy or Numba. None of it checks its input.

The Newton solvers take the steps of `mlpr.reference`, so the iterations are the same.
"""

import numba
import numpy as np
from scipy.linalg.blas import dasum
from scipy.linalg.lapack import dgesv

MAXITER = 100


def numpy_newton(R, alpha, v, tol):
    """LAPACK is called directly, as `numpy.linalg.solve` spends most of its time on checks."""
    n = len(v)
    P = R.reshape(n, n, n)
    S = alpha * (P + P.transpose(0, 2, 1)).reshape(n * n, n)
    x = teleport = (1 - alpha) * v
    base = np.eye(n)
    pinned = base + 2 * alpha * v[:, None]
    for _ in range(MAXITER):
        J = S.dot(x).reshape(n, n)
        F = 0.5 * J.dot(x) + teleport - x
        if dasum(F) <= tol:
            break
        x, base = np.maximum(x + dgesv(base - J, F)[2], 0), pinned
        x /= dasum(x)
    return x


def stacked_newton(R, alpha, v, tol):
    """Newton's method on a stack of tensors at once; a problem leaves when it is solved."""
    count, n, _ = R.shape
    P = R.reshape(count, n, n, n)
    S = (P + P.transpose(0, 1, 3, 2)).reshape(count, n * n, n)
    teleport, identity = (1 - alpha) * v, np.eye(n)
    x = np.tile(teleport, (count, 1))
    solutions, active = np.empty_like(x), np.arange(count)
    for nit in range(MAXITER):
        J = np.einsum("bik,bk->bi", S, alpha * x).reshape(-1, n, n)
        F = np.einsum("bij,bj->bi", J, x / 2) + teleport - x
        going = np.abs(F).sum(axis=1) > tol
        if not going.all():
            solutions[active] = x
            active, S, x, J, F = (array[going] for array in (active, S, x, J, F))
            if not active.size:
                break
        base = identity + 2 * alpha * v[:, None] if nit else identity
        x = np.maximum(x + np.linalg.solve(base - J, F[..., None])[..., 0], 0)
        x /= x.sum(axis=1, keepdims=True)
    solutions[active] = x
    return solutions


@numba.njit(cache=True, parallel=True)
def numba_bilinear(starts, current, previous, weights, x, y):
    """R(x ⊗ y) for entries grouped by next state; empty columns are uniform."""
    product = np.empty(len(x))
    for i in numba.prange(len(x)):
        total = 0.0
        for entry in range(starts[i], starts[i + 1]):
            total += weights[entry] * x[previous[entry]] * y[current[entry]]
        product[i] = total
    product += (x.sum() * y.sum() - product.sum()) / len(x)
    return product
