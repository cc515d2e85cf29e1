"""Chains of any order by their definitions, a history at a time. No code is shared with mlpr."""

import itertools
from collections import Counter, defaultdict
from functools import reduce

import numpy as np
from numpy.testing import assert_allclose

import mlpr
from mlpr._tensor import parts_of


def grams_of(paths, order, weights=None, collapse=False):
    """The weight of each run of 2 to order + 1 states, earliest first."""
    total = Counter()
    for path, weight in zip(paths, [1] * len(paths) if weights is None else weights, strict=True):
        path = [state for state, _ in itertools.groupby(path)] if collapse else list(path)
        for size in range(2, order + 2):
            for start in range(len(path) - size + 1):
                total[tuple(path[start : start + size])] += weight
    return +total


def marginals(entries):
    """The grams of a tensor's entries, which count for their shorter ends too."""
    total = Counter()
    for gram, weight in entries:
        for start in range(len(gram) - 1):
            total[tuple(gram[start:])] += weight
    return +total


def matrix_of(grams, n, order, v, dangling="backoff", beta=1.0, dead_ends=None):
    """The n x n^order matrix."""
    seen = defaultdict(lambda: np.zeros(n))
    for gram, weight in grams.items():
        seen[gram[:-1]][gram[-1]] += weight
    law = {context: counts / counts.sum() for context, counts in seen.items()}
    columns = []
    for history in itertools.product(range(n), repeat=order):
        first_order = law.get(history[-1:], v if dead_ends is None else dead_ends)
        if isinstance(dangling, str) and dangling == "backoff":
            known = (law[history[k:]] for k in range(order - 1) if history[k:] in law)
            column = next(known, first_order)
        else:
            column = law.get(history, v if isinstance(dangling, str) else dangling)
        columns.append(first_order if order == 1 else beta * column + (1 - beta) * first_order)
    return np.array(columns).T


def densify(coo, n):
    """The matrix of a generator's coordinates."""
    next, current, previous, weights, older = (*coo, [])[:5]
    P = np.zeros((n,) * (3 + len(older)))
    np.add.at(P, (next, current, previous, *older), weights)
    return P.reshape(n, -1, order="F")


def order_of(R):
    n, columns = np.shape(R)
    return next(order for order in range(2, 65) if n**order == columns)


def power(x, order):
    return reduce(np.kron, [x] * order, np.ones(1))


def terms_of(R, older, newer, order):
    """R(older ⊗ … ⊗ older ⊗ I ⊗ newer ⊗ … ⊗ newer), for each place of I from the oldest on."""
    a, eye, b = older[:, None], np.eye(len(R)), newer[:, None]
    return [R @ reduce(np.kron, [a] * t + [eye] + [b] * (order - 1 - t)) for t in range(order)]


def jacobian_of(R, x, order):
    return sum(terms_of(R, x, x, order))


def root_near(R, alpha, v, x, order):
    """By Newton's method on the simplex."""
    for _ in range(30):
        J = np.eye(len(x)) - alpha * jacobian_of(R, x, order) + order * alpha * x[:, None]
        x = x + np.linalg.solve(J, alpha * R @ power(x, order) + (1 - alpha) * v - x)
        x /= x.sum()
    return x


def histories_of(R, alpha, v, order):
    """The stationary distribution of the exact chain, with an axis for each state, oldest first."""
    n, size = R.shape
    A = np.zeros((size, size))
    for history in range(size):
        first = history * n % size
        A[first : first + n, history] = alpha * R[:, history] + (1 - alpha) * v
    return np.linalg.solve(np.eye(size) - A + 1, np.ones(size)).reshape((n,) * order)


def random_tensor(n, order, rng, density=0.3):
    """0/1 columns, normalised."""
    R = (rng.random((n, n**order)) < density).astype(float)
    R[rng.integers(n, size=n**order), np.arange(n**order)] = 1
    return R / R.sum(axis=0)


def assert_is(tensor, R, v, order, rng):
    """Everything that is asked of a tensor is what its matrix R gives."""
    n = len(v)
    x, y = rng.random((2, n))
    assert tensor.order == order
    assert_allclose(tensor.to_dense(v), R, atol=1e-14)
    if parts_of(tensor).storage.order == order:
        assert_allclose(tensor.bilinear(x, y, v), R @ np.kron(power(x, order - 1), y), atol=1e-12)
        J, expected = tensor.jacobian(0.7, x, v), 0.7 * jacobian_of(R, x, order)
        assert_allclose(J @ np.eye(n), expected, atol=1e-11)
        assert_allclose(J.T @ np.eye(n), expected.T, atol=1e-11)

    result = mlpr.solve(tensor, 0.85, v)
    assert abs(result.x - root_near(R, 0.85, v, result.x, order)).sum() <= 2 * result.error + 1e-14
    exact, histories = mlpr.higher_order_pagerank(tensor, 0.85, v), histories_of(R, 0.85, v, order)
    assert abs(exact.x - histories.reshape(-1, n).sum(axis=0)).sum() <= 2 * exact.error + 1e-13
    assert max(result.error, exact.error) <= 1e-6
    if order > 1:
        pairs = exact.pairs.tocoo()
        expected = histories.reshape(-1, n, n).sum(axis=0)[pairs.row, pairs.col]
        assert_allclose(pairs.data, expected, atol=1e-6)
    return exact.pairs.toarray(), tensor.memory_share(v)
