"""Test problems: the published benchmark, and seeded generators.

The small generators return an n x n² column-stochastic matrix for `mlpr.solve`. The large ones
return the coordinates ``(next, current, previous, weights)`` for
``mlpr.Tensor.from_coo(*coo, n=n)``, or paths for ``mlpr.Tensor.from_sequences``. `n` is the number
of states, and every `seed` is passed to `numpy.random.default_rng`.

With ``order=d`` a matrix is n x nᵈ, and above order 2 the coordinates end with ``older``.
"""

from mlpr.gallery._generators import (
    absorbing,
    cyclic,
    nearly_reducible,
    permutation,
    random_coo,
    random_dense,
    random_pattern,
    slow_chain,
    split,
)
from mlpr.gallery._paths import click_paths, markov_paths, spacey_paths
from mlpr.gallery._published import benchmark

__all__ = [
    "absorbing",
    "benchmark",
    "click_paths",
    "cyclic",
    "markov_paths",
    "nearly_reducible",
    "permutation",
    "random_coo",
    "random_dense",
    "random_pattern",
    "slow_chain",
    "spacey_paths",
    "split",
]
