"""The distance to a true solution of a large sparse problem. It shares no code with mlpr.

Newton's method with a sparse LU, and the residual in extended precision. Unseen pairs back off.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

Long = np.longdouble


def _sums(places, values, size):
    sums = np.zeros(size, Long)
    np.add.at(sums, places, values)
    return sums


def _matrix(values, rows, columns, shape):
    return sparse.csc_matrix((np.asarray(values, float), (rows, columns)), shape=shape)


def two_steps(n, source, target, weights, rng):
    """Every two-step path of a graph, with weights that vary a little with the previous state."""
    order = np.argsort(source, kind="stable")
    source, target, weights = source[order], target[order], weights[order]
    starts = np.searchsorted(source, np.arange(n + 1))
    sizes = np.diff(starts)[target]
    first = np.repeat(np.arange(len(source)), sizes)
    second = (
        starts[target][first] + np.arange(len(first)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    )
    varied = weights[second] * (1 + 0.1 * rng.random(len(first)))
    return target[second], source[second], source[first], varied


class SparseJudge:
    """For the coordinates of a tensor and one v, each normalised in extended precision."""

    def __init__(self, n, coordinates, v):
        self.i, j, k, weights = coordinates
        weights, self.n, self.v = weights.astype(Long), n, v.astype(Long) / v.astype(Long).sum()
        pairs, self.pair = np.unique(j * n + k, return_inverse=True)
        self.current, self.previous = np.divmod(pairs, n)
        self.j, leaving = j, _sums(j, weights, n)
        self.s, self.q = (
            weights / _sums(self.pair, weights, len(pairs))[self.pair],
            weights / leaving[j],
        )
        self.dead = leaving == 0
        self.S = _matrix(self.s, self.i, self.pair, (n, len(pairs)))
        self.Q = _matrix(self.q, self.i, j, (n, n))

    def distance(self, alpha, x):
        """To the root that Newton's method finds from x; infinite if that is no solution."""
        root, a = x.astype(Long), Long(alpha)
        last = np.inf
        for _ in range(200):
            root /= root.sum()
            step = self._step(alpha, root.astype(float), self._residual(a, root).astype(float))
            root += step
            size, distance = abs(step).sum(), abs(root - x).sum()
            if not size > 1e-3 * distance + 1e-16 or 0.9 * last < size < 1e-11:  # or only noise
                break
            last = size
        else:
            return np.inf
        return float(distance) if root.min() > -1e-15 - abs(step).max() else np.inf

    def _residual(self, alpha, x):
        seen = x[self.current] * x[self.previous]
        unseen = x - _sums(self.current, seen, self.n)
        moves = self.s * seen[self.pair] + self.q * unseen[self.j]
        image = _sums(self.i, moves, self.n) + unseen[self.dead].sum() * self.v
        return alpha * image + (1 - alpha) * self.v - x

    def _step(self, alpha, x, F):
        """The step sums to 0, and what v takes of it is one more unknown."""
        n, pairs = self.n, np.arange(len(self.current))
        shape = len(pairs), n
        slopes = _matrix(x[self.previous], pairs, self.current, shape)
        slopes += _matrix(x[self.current], pairs, self.previous, shape)
        J = sparse.identity(n) - alpha * (self.Q + (self.S - self.Q[:, self.current]) @ slopes)
        d, along = splu(J.tocsc(), "MMD_AT_PLUS_A").solve(np.c_[F, self.v.astype(float)]).T
        return d - along * d.sum() / along.sum()

    def higher_order(self, alpha):
        """The exact ranking. The unknowns are the observed pairs, and each state's other ones."""
        n, count, v = self.n, len(self.current), self.v.astype(float)
        pairs, states, size = np.arange(count), np.arange(n), count + n
        state_of = np.r_[self.current, states]
        keys = self.current * n + self.previous
        found = np.minimum(np.searchsorted(keys, self.i * n + self.j), count - 1)
        ends = np.where(keys[found] == self.i * n + self.j, found, count + self.i)
        moves = _matrix(
            np.r_[self.s, self.q], np.r_[ends, ends], np.r_[self.pair, count + self.j], (size, size)
        )
        jumping = _matrix(
            1 - alpha + alpha * self.dead[state_of], state_of, np.arange(size), (n, size)
        )
        landing = _matrix(
            np.r_[v[self.current], -v[self.current]], np.r_[pairs, count + self.current],
            np.r_[self.previous, self.previous], (size, n),
        )  # fmt: skip
        system = sparse.bmat(
            [[sparse.identity(size) - alpha * moves, -landing], [-jumping, sparse.identity(n)]]
        )
        z = splu(system.tocsc()).solve(np.r_[np.zeros(count), v, np.zeros(n)])[:size]
        return np.bincount(state_of, z, n) / z.sum()
