"""What a user could write instead, with NumPy or Numba. None of it checks its input.

The Newton solvers take the steps of `mlpr.reference`, so the iterations are the same. Numba's
`fastmath` is off because it made both functions slower.
"""

import numba
import numpy as np
from scipy.linalg.blas import dasum
from scipy.linalg.lapack import dgesv

MAXITER = 100


def numpy_fixed_point(R, alpha, v, tol):
    x = v
    for _ in range(10 * MAXITER):
        last, x = x, alpha * (R.reshape(-1, len(v)) @ x).reshape(len(v), -1) @ x + (1 - alpha) * v
        x /= x.sum()
        if np.abs(x - last).sum() <= tol:
            break
    return last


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


def numpy_newton_of_order_3(R, alpha, v, tol):
    """The same. The Jacobian's three terms are summed once, so a step needs one product more."""
    n = len(v)
    P = R.reshape(n, n, n, n)
    S = alpha * (P + P.transpose(0, 2, 1, 3) + P.transpose(0, 3, 1, 2)).reshape(-1, n)
    x = teleport = (1 - alpha) * v
    base = np.eye(n)
    pinned = base + 3 * alpha * v[:, None]
    for _ in range(MAXITER):
        J = S.dot(x).reshape(-1, n).dot(x).reshape(n, n)
        F = J.dot(x) / 3 + teleport - x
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


@numba.njit(cache=True, error_model="numpy")
def numba_newton(R, alpha, v, tol):
    n = len(v)
    x, A, F = (1 - alpha) * v, np.empty((n, n)), np.empty(n)
    for nit in range(MAXITER):
        residual = 0.0
        for i in range(n):
            image = (1 - alpha) * v[i]
            for j in range(n):
                slope = 0.0
                for k in range(n):
                    slope += (R[i, k * n + j] + R[i, j * n + k]) * x[k]
                image += alpha / 2 * slope * x[j]
                A[i, j] = (i == j) - alpha * slope + (2 * alpha * v[i] if nit else 0.0)
            F[i] = image - x[i]
            residual += abs(F[i])
        if residual <= tol:
            break
        _eliminate(A, F)
        for i in range(n):
            x[i] = max(x[i] + F[i], 0.0)
        x /= x.sum()
    return x


@numba.njit(cache=True, error_model="numpy")
def _eliminate(A, b):
    """Overwrite b with A⁻¹ b. For a few states this is faster than a call to LAPACK."""
    n = len(b)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(A[i, k]) > abs(A[pivot, k]):
                pivot = i
        b[k], b[pivot] = b[pivot], b[k]
        for j in range(k, n):
            A[k, j], A[pivot, j] = A[pivot, j], A[k, j]
        for i in range(k + 1, n):
            factor = A[i, k] / A[k, k]
            b[i] -= factor * b[k]
            for j in range(k + 1, n):
                A[i, j] -= factor * A[k, j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            b[i] -= A[i, j] * b[j]
        b[i] /= A[i, i]


@numba.njit(cache=True, parallel=True)
def numba_newton_many(R, alpha, v, tol):
    x = np.empty((len(R), len(v)))
    for problem in numba.prange(len(R)):
        x[problem] = numba_newton(R[problem], alpha, v, tol)
    return x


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
