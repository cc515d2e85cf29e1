"""A tensor as a product of two nonnegative matrices, for work whose rounding must be bounded.

The solvers' operators find the weight of the empty columns by subtraction, which is fast but
loses small entries. Here nothing is subtracted, so every result has a small relative error.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._operators.grams import Contexts
from mlpr._runtime.checks import Floats
from mlpr._tensor import Tensor, parts_of
from mlpr._tensor.counts import Grams, arrays_of, parents_of, states_of
from mlpr._tensor.storage import DenseStorage, SparseStorage

_BLOCK_ENTRIES = 2**18


class Factors(NamedTuple):
    """R = `spread` @ `choice` @ diag(`scale`), with a column for each row of `histories`.

    A column of `choice`, which is dense or in CSC form, picks a next state or a rule for empty
    columns. `spread` has a column for each of these, with the states that it leads to. A history
    lists its states, the oldest first. The state n stands for any, so that the histories that
    share an unseen end are one column.
    """

    spread: Floats
    choice: Any
    scale: Floats
    histories: NDArray[np.int32]

    @property
    def order(self) -> int:
        return self.histories.shape[1]

    def roundings(self) -> int:
        """The most that lie behind an entry of `linearized`, from the tensor as it was given."""
        n, choices = self.spread.shape
        # A shorter column adds up grams that have one current state. Its sum does so once more.
        grams = (self.order - 1) * np.bincount(self.histories[:, -1]).max() + 1
        # Smoothing takes six more for each length, the empty one too.
        entry, teleport = 2 * grams + n + 6 + 6 * (self.order + 1), n + 2
        weight, terms = 2 * self.order + 1, np.bincount(self.histories.ravel()).max()
        return int(entry + teleport + weight + terms + choices + 1)

    def linearized(self, z: Floats) -> Floats:
        """The Jacobian of B at z ≥ 0."""
        from scipy.sparse import csr_array

        n, (columns, order), z = len(z), self.histories.shape, _with_sum(z)
        weights, older, newer = np.empty((columns, order)), self.scale, np.ones(columns)
        for place in range(order):
            weights[:, place], older = older, older * z[self.histories[:, place]]
        for place in reversed(range(order)):
            weights[:, place] *= newer
            newer *= z[self.histories[:, place]]
        # The sum of z ⊗ … ⊗ I ⊗ … ⊗ z over the places of I.
        starts = np.arange(0, weights.size + 1, order, dtype=np.int32)
        kronecker = csr_array((weights.ravel(), self.histories.ravel(), starts), (columns, n + 1))
        if isinstance(self.choice, np.ndarray):  # SciPy copies the dense factor of a product
            blocks = np.array_split(self.choice, 1 + self.choice.size // _BLOCK_ENTRIES)
            chosen = np.vstack([block @ kronecker for block in blocks if len(block)])
        else:
            chosen = (self.choice @ kronecker).toarray()
        return self.spread @ (chosen[:, :n] + chosen[:, n:])

    def remainder(self, z: Floats, r: Floats) -> Floats:
        """B(z + r) - B(z) - B'(z) r for z, r ≥ 0, as the sum of its terms.

        It is raised by the effect of the roundings that it takes beyond those of `linearized`.
        """
        z, r = _with_sum(z), _with_sum(r)
        none, one, more = self.scale, np.zeros(len(self.scale)), np.zeros(len(self.scale))
        for states in self.histories.T:  # the terms with so many factors from r
            fixed, moved = z[states], r[states]
            more = more * (fixed + moved) + one * moved
            none, one = none * fixed, one * fixed + none * moved
        margin = 1 + (len(more) + 4 * self.order) * sys.float_info.epsilon
        return margin * (self.spread @ (self.choice @ more))

    def closure(self, seeds: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The smallest set of states that holds the seeds and that no history in it leaves."""
        inside, done = np.append(seeds, True), np.zeros(len(self.scale), bool)
        while not inside.all():
            within = np.logical_and.reduce([inside[states] for states in self.histories.T])
            chosen = self.choice[:, np.flatnonzero(within & ~done)].sum(axis=1) > 0
            fresh = self.spread[:, np.ravel(chosen)].any(axis=1) & ~inside[:-1]
            if not fresh.any():
                break
            inside[:-1], done = inside[:-1] | fresh, within
        return inside[:-1]


def count_histories(tensor: Tensor) -> int:
    """The columns of its `Factors`: a context that is not of full length has n for its one."""
    n, storage = tensor.n, parts_of(tensor).storage
    if isinstance(storage, DenseStorage):
        return n**storage.order
    return n + (n - 1) * sum(contexts.count for contexts, _ in storage.levels[:-1])


def of_matrix(R: Floats, order: int) -> Factors:
    return Factors(np.eye(len(R)), R, 1 / R.sum(axis=0), _every_history(len(R), order))


def of_tensor(tensor: Tensor, v: Floats) -> Factors:
    n, storage = tensor.n, parts_of(tensor).storage
    if isinstance(storage, SparseStorage):
        return _of_sparse(storage, v)
    spread = np.column_stack([np.eye(n), v])[:, : len(storage.matrix)]
    histories = _every_history(n, storage.order)
    return Factors(spread, storage.matrix, np.ones(len(histories)), histories)


def _with_sum(z: Floats) -> Floats:
    return np.append(z, math.fsum(z))


def _every_history(n: int, order: int) -> NDArray[np.int32]:
    places = n ** np.arange(order - 1, -1, -1, dtype=np.int32)
    return np.arange(n**order, dtype=np.int32)[:, None] // places % np.int32(n)


def _of_sparse(storage: SparseStorage, v: Floats) -> Factors:
    """The choices are the n states, the vector for empty columns, and each shorter column."""
    from scipy.sparse import csc_array

    n, order, model, grams = storage.n, storage.order, storage.model, storage.grams()
    contexts = [level.contexts for level in grams]
    chain = _dense_columns(grams[0], (v if model.dead_ends is None else model.dead_ends)[:, None])
    if order == 1:
        return Factors(np.eye(n), chain, np.ones(n), _every_history(n, 1))
    shorter = [chain]
    if model.backoff:
        for level in grams[1:-1]:
            shorter.append(_dense_columns(level, shorter[-1][:, parents_of(level.contexts)]))
    target = v if model.target is None else model.target
    spread = np.column_stack([model.beta * np.eye(n), target, *shorter])

    tables, rules, first = [np.column_stack(states_of(contexts)[::-1])], [], n + 1
    for length in range(1, order):
        parents, unseen = _unseen(contexts[: length + 1], order)
        tables.append(unseen)
        rules.append(first + parents if model.backoff else np.full(len(parents), n))
        first += contexts[length - 1].count
    histories = np.vstack(tables)
    weights, rows, starts = arrays_of(grams[-1])
    every, seen = np.arange(len(histories)), len(tables[0])
    passed = model.beta * np.append(grams[-1].passed_on(), np.ones(len(every) - seen))
    values = weights, passed, np.full(len(every), 1 - model.beta)
    first -= contexts[-2].count
    rule = first + parents_of(contexts[-1]) if model.backoff else np.full(seen, n)
    places = (
        np.concatenate([rows, rule, *rules, n + 1 + histories[:, -1]]),
        np.concatenate([np.repeat(every[:seen], np.diff(starts)), every, every]),
    )
    choice = csc_array((np.concatenate(values), places), shape=(spread.shape[1], len(every)))
    return Factors(spread, choice, np.ones(len(every)), histories)


def _dense_columns(level: Grams, shorter: Floats) -> Floats:
    """With what each passes on to its column of `shorter`."""
    if level.columns is None:
        return np.zeros((len(shorter), level.contexts.count))
    matrix, (weights, rows, starts) = shorter * level.passed_on(), level.columns.arrays()
    matrix[rows, np.repeat(np.arange(matrix.shape[1]), np.diff(starts))] += weights
    return matrix


def _unseen(contexts: Sequence[Contexts], order: int) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The ends of the last length that are no context, though their parents are; and those."""
    n, last = contexts[0].n, contexts[-1]
    missing = np.ones((last.parents, n), bool)
    missing[parents_of(last), last.arrays()[1]] = False
    parents, older = np.nonzero(missing)
    histories = np.full((len(parents), order), n, np.int32)
    places: list[Any] = [*states_of(contexts[:-1], parents), older]
    for age, states in enumerate(places, 1):
        histories[:, -age] = states
    return parents, histories
