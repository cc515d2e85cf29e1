"""The fastest loops that we know for one dense problem of order 2, and for a batch.

None checks its input or its error, and v is uniform.
"""

import numba
import numpy as np

from .common import TOL

jit = numba.njit(cache=True, fastmath=True, error_model="numpy")


def numpy_fixed_point(R, alpha):
    n = len(R)
    x = np.full(n, 1 / n)
    for _ in range(1000):
        last, x = x, alpha * (R.reshape(-1, n) @ x).reshape(n, n) @ x + (1 - alpha) / n
        x /= x.sum()
        if abs(x - last).sum() <= TOL:
            break
    return x


@jit
def fixed_point(R, alpha):
    n = len(R)
    x, y, pairs = np.full(n, 1 / n), np.empty(n), np.empty(n * n)
    for _ in range(1000):
        for k in range(n):
            for j in range(n):
                pairs[k * n + j] = x[k] * x[j]
        total = change = 0.0
        for i in range(n):
            dot = 0.0
            for c in range(n * n):
                dot += R[i, c] * pairs[c]
            y[i] = alpha * dot + (1 - alpha) / n
            total += y[i]
        for i in range(n):
            change += abs(y[i] / total - x[i])
            x[i] = y[i] / total
        if change <= TOL:
            break
    return x


@jit
def newton(R, alpha):
    n = len(R)
    x, A, F, row = np.full(n, 1 / n), np.empty((n, n)), np.empty(n), np.empty(n)
    for _ in range(100):
        residual = 0.0
        for i in range(n):
            row[:] = image = 0.0
            for k in range(n):
                part, dot, weight = R[i, k * n : k * n + n], 0.0, x[k]
                for j in range(n):
                    dot += part[j] * x[j]
                    row[j] += part[j] * weight
                A[i, k] = dot
                image += dot * weight
            for j in range(n):
                A[i, j] = (i == j) + alpha * (2 / n - A[i, j] - row[j])
            F[i] = alpha * image + (1 - alpha) / n - x[i]
            residual += abs(F[i])
        if residual <= TOL:
            break
        for k in range(n):  # no pivoting
            for i in range(k + 1, n):
                factor, upper, lower = A[i, k] / A[k, k], A[k, k + 1 :], A[i, k + 1 :]
                F[i] -= factor * F[k]
                for j in range(n - k - 1):
                    lower[j] -= factor * upper[j]
        total = 0.0
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, n):
                F[i] -= A[i, j] * F[j]
            F[i] /= A[i, i]
            x[i] = max(x[i] + F[i], 0.0)
            total += x[i]
        x /= total
    return x


@numba.njit(cache=True, parallel=True)
def many(R, alpha, by_newton):
    x = np.empty(R.shape[:2])
    for index in numba.prange(len(R)):
        x[index] = newton(R[index], alpha) if by_newton else fixed_point(R[index], alpha)
    return x


@numba.njit(cache=True, fastmath=True, parallel=True)
def total(entries):
    """One read of an array."""
    result = 0.0
    for index in numba.prange(len(entries)):
        result += entries[index]
    return result


def problem(kind, n, rng, *count):
    """An "easy" tensor mixes at once. In a "slow" one the current state mostly decides."""
    R = rng.random((*count, n, n * n)) ** 4
    R /= R.sum(-2, keepdims=True)
    if kind == "slow":
        Q = rng.random((*count, n, n)) ** (2 * n)
        R = 0.1 * R + 0.9 * np.tile(Q / Q.sum(-2, keepdims=True), n)
    return R
