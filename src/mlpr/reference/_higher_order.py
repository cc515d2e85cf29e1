"""Higher-order PageRank: the power iteration on the chain of histories."""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ._iterations import Steps
from ._kernels import Array, norm1, order_of
from ._solve import TOL, Result, judge, problem, run


def higher_order_pagerank(
    R: ArrayLike,
    alpha: float = 0.85,
    v: ArrayLike | None = None,
    *,
    tol: float = TOL,
    maxiter: int = 10_000,
    strict: bool = True,
    workers: int | None = None,
) -> Result:
    """Rank the states as `mlpr.higher_order_pagerank` does, holding all nᵈ histories.

    `R` is a dense array whose entries are taken on trust, and `workers` is ignored.

    Examples
    --------
    >>> from mlpr import reference
    >>> reference.higher_order_pagerank([[1, 1, 1, 0], [0, 0, 0, 1]], 0.8).x.round(4)
    array([0.8333, 0.1667])
    """
    R, v = problem(R, alpha, v)
    n = len(v)
    P = R.reshape(n, n, -1)  # P[next, oldest, the others]

    def step(X: Array) -> Array:
        """X[oldest, the others] is the probability of a history."""
        moved = alpha * np.einsum("ikj,kj->ji", P, X) + (1 - alpha) * np.outer(X.sum(axis=0), v)
        return moved.reshape(n, -1)

    def iterate(X: Array) -> Steps:
        while (residual := norm1((following := step(X)) - X)) > tol:
            X = following / following.sum()
            yield X, residual, alpha
        return X

    start = reduce(np.outer, [v] * order_of(R)).reshape(n, -1)
    X, nit, ending = run(iterate(start), start, maxiter)
    x = X.reshape(-1, n).sum(axis=0)
    result = judge(x, norm1(step(X) - X), tol, nit, ending, "fixed-point", alpha)
    if strict and not result.success:
        raise RuntimeError(f"the power iteration did not converge: {result.message}")
    return result
