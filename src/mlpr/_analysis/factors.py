"""A tensor as a product of two nonnegative matrices, for work whose rounding must be bounded.

The solvers' operators find the weight of the empty columns by subtraction, which is fast but
loses small entries. Here nothing is subtracted, so every result has a small relative error.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats
from mlpr._tensor import Tensor
from mlpr._tensor.counts import coordinates_of
from mlpr._tensor.storage import DenseStorage, SparseStorage

_BLOCK_ENTRIES = 2**18


class Factors(NamedTuple):
    """R = `spread` @ `choice` @ diag(`scale`).

    A column of `choice`, which is dense or in CSC form, picks a next state or a rule for empty
    columns. `spread` has a column for each of these, with the states that it leads to.
    """

    spread: Floats
    choice: Any
    scale: Floats

    def linearized(self, z: Floats) -> Floats:
        """B(z, ·) + B(·, z), for z ≥ 0. An entry takes at most 4n + 8 roundings."""
        from scipy.sparse import csr_array

        n = len(z)
        columns = np.arange(n * n)
        previous, current = np.divmod(columns, n)
        values = np.concatenate([z[previous] * self.scale, z[current] * self.scale])
        places = np.concatenate([columns, columns]), np.concatenate([current, previous])
        # z ⊗ I + I ⊗ z
        kronecker = csr_array((values, places), shape=(n * n, n))
        if not isinstance(self.choice, np.ndarray):
            return self.spread @ (self.choice @ kronecker).toarray()
        # SciPy copies the dense factor of a product.
        blocks = np.array_split(self.choice, 1 + self.choice.size // _BLOCK_ENTRIES)
        return self.spread @ np.vstack([block @ kronecker for block in blocks if len(block)])

    def closure(self, seeds: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The smallest set of states that holds the seeds and that no pair in it leads out of."""
        inside, fresh = seeds.copy(), seeds
        while fresh.any() and not inside.all():
            pairs = np.outer(fresh, inside)
            chosen = self.choice[:, np.flatnonzero(pairs | pairs.T)].sum(axis=1) > 0
            fresh = self.spread[:, np.ravel(chosen)].any(axis=1) & ~inside
            inside |= fresh
        return inside


def of_matrix(R: Floats) -> Factors:
    return Factors(np.eye(len(R)), R, 1 / R.sum(axis=0))


def of_tensor(tensor: Tensor, v: Floats) -> Factors:
    n, storage = tensor.n, tensor._parts.storage
    if isinstance(storage, DenseStorage):
        spread = np.column_stack([np.eye(n), v])[:, : len(storage.matrix)]
        return Factors(spread, storage.matrix, np.ones(n * n))
    return Factors(*_of_sparse(storage, v), np.ones(n * n))


def _of_sparse(storage: SparseStorage, v: Floats) -> tuple[Floats, Any]:
    """The choices are the n states, then the n columns of Q, then the vector for empty columns."""
    from scipy.sparse import csc_array

    n, model, grams = storage.n, storage.model, storage.grams()
    chain = np.zeros((n, n))
    if grams[0].columns is not None:
        (rows, current), weights = coordinates_of(grams[:1])
        chain[rows, current] = weights
    chain[:, ~chain.any(axis=0)] = (v if model.dead_ends is None else model.dead_ends)[:, None]
    target = v if model.target is None else model.target
    spread = np.column_stack([model.beta * np.eye(n), chain, target])

    (rows, current, previous), weights = coordinates_of(grams)
    filled, every = previous * n + current, np.arange(n * n)
    empty = np.flatnonzero(np.bincount(filled, minlength=n * n) == 0)
    rule = n + empty % n if model.backoff else np.full(len(empty), 2 * n)
    values = [weights, np.full(len(empty), model.beta), np.full(n * n, 1 - model.beta)]
    places = np.concatenate([rows, rule, n + every % n]), np.concatenate([filled, empty, every])
    return spread, csc_array((np.concatenate(values), places), shape=(2 * n + 1, n * n))
