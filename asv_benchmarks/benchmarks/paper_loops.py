"""The paper's kernels and methods, and order 3, as one would write them for Numba.

They take the steps of `mlpr.reference`, but neither pivot nor check anything.
"""

import numpy as np

from .common import TOL
from .loops import jit


@jit
def left(R, x):
    n = len(x)
    M = np.zeros((n, n))
    for i in range(n):
        row = M[i]
        for k in range(n):
            part, weight = R[i, k * n : k * n + n], x[k]
            for j in range(n):
                row[j] += part[j] * weight
    return M


@jit
def linearize(R, a, b, M):
    """M = R(a ⊗ I) + R(I ⊗ b), for as many rows as R has."""
    n = len(a)
    for i in range(len(R)):
        row = M[i]
        row[:] = 0.0
        for k in range(n):
            part, dot, weight = R[i, k * n : k * n + n], 0.0, a[k]
            for j in range(n):
                dot += part[j] * b[j]
                row[j] += part[j] * weight
            row[k] += dot
    return M


@jit
def perron_matrix(R, alpha, m, y):
    return linearize(R, alpha * (m + y), alpha * m, np.empty((len(m), len(m))))


@jit
def solve_pinned(M, pin, u, b):
    """Overwrite b by (I - M + pin u 1ᵀ)⁻¹ b, and M by its factors."""
    n = len(b)
    for i in range(n):
        for j in range(n):
            M[i, j] = (i == j) + pin * u[i] - M[i, j]
    for k in range(n):
        for i in range(k + 1, n):
            factor, upper, lower = M[i, k] / M[k, k], M[k, k + 1 :], M[i, k + 1 :]
            b[i] -= factor * b[k]
            for j in range(n - k - 1):
                lower[j] -= factor * upper[j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            b[i] -= M[i, j] * b[j]
        b[i] /= M[i, i]


@jit
def perron_vector(P):
    w = np.full(len(P), 1 / len(P))
    solve_pinned(P.copy(), 1.0, w, w)
    return w


@jit
def excess(M, share, x, constant, F):
    """F = share M x + constant - x, and its norm."""
    norm = 0.0
    for i in range(len(x)):
        dot = 0.0
        for j in range(len(x)):
            dot += M[i, j] * x[j]
        F[i] = share * dot + constant - x[i]
        norm += abs(F[i])
    return norm


@jit
def rescale(x, mass):
    total = 0.0
    for i in range(len(x)):
        x[i] = max(x[i], 0.0)
        total += x[i]
    for i in range(len(x)):
        x[i] *= mass / total


@jit
def perron_from(R, alpha, x, by_newton):
    n = len(x)
    M, m, F = np.empty((n, n)), np.full(n, (1 - alpha) / n), np.empty(n)
    a, b, w, y = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for _ in range(100):
        for i in range(n):
            a[i] = alpha * m[i]
        if excess(linearize(R, a, a, M), 0.5, m, (1 - alpha) / n, F) <= 1e-15:
            break
        solve_pinned(M, 0.0, m, F)
        m += F
    mass = (2 * alpha - 1) / alpha
    for i in range(n):
        y[i] = x[i] - m[i]
    rescale(y, mass)
    for _ in range(10_000):
        for i in range(n):
            a[i], b[i], w[i] = alpha * (m[i] + y[i]), alpha * m[i], y[i] / mass
        if excess(linearize(R, a, b, M), 1.0, y, 0.0, F) <= TOL:
            break
        solve_pinned(M, 1.0, w, w)
        if by_newton:
            for i in range(n):
                b[i] += (2 * alpha - 1) * w[i]
            solve_pinned(linearize(R, a, b, M), 2 * alpha, w, F)
        for i in range(n):
            y[i] = y[i] + F[i] if by_newton else w[i]
        rescale(y, mass)
    return m + y


@jit
def perron(R, alpha, by_newton):
    return perron_from(R, alpha, np.full(len(R), 1 / len(R)), by_newton)


@jit
def continuation(R, alpha):
    """PN-EXT"""
    guess, reached, step = np.full(len(R), 1 / len(R)), 0.6, 0.01
    x = perron_from(R, reached, guess, True)
    while reached < alpha:
        last, target = x, min(reached + step, alpha)
        x = perron_from(R, target, guess, True)
        slope = (x - last) / (target - reached)
        step = (target - reached) * np.sqrt(0.01 / np.sqrt(((guess - x) ** 2).sum() + 1e-300))
        reached = target
        guess = x + min(step, alpha - reached) * slope
    return x


@jit
def fixed_point_of_order_3(R, alpha):
    n = len(R)
    x, y, pairs = np.full(n, 1 / n), np.empty(n), np.empty(n * n)
    for _ in range(1000):
        for k in range(n):
            for j in range(n):
                pairs[k * n + j] = x[k] * x[j]
        for i in range(n):
            image = 0.0
            for oldest in range(n):
                part, dot = R[i, oldest * n * n : (oldest + 1) * n * n], 0.0
                for c in range(n * n):
                    dot += part[c] * pairs[c]
                image += dot * x[oldest]
            y[i] = alpha * image + (1 - alpha) / n
        rescale(y, 1.0)
        change = 0.0
        for i in range(n):
            change += abs(y[i] - x[i])
            x[i] = y[i]
        if change <= TOL:
            break
    return x
