"""The two forms in which a `Tensor` holds its `Model`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._core import DenseOperator
from mlpr._operators.banding import banded, unbanded
from mlpr._operators.block_chain import Float32Block
from mlpr._operators.grams import Contexts
from mlpr._operators.sparse import SparseOperator
from mlpr._operators.sparse_block import Block
from mlpr._runtime.checks import Floats, floats, require_memory
from mlpr._tensor import dense_passes
from mlpr._tensor.counts import Grams, restore_grams, states_of, store_grams
from mlpr._tensor.model import Model

Mask = NDArray[np.bool_]


def prefers_dense(n: int, order: int, nnz: int) -> bool:
    """LU beats GMRES down to about one entry in a hundred, which is worth some memory."""
    entries = n ** (order + 1)
    return entries <= 48**3 or entries <= (100 if entries <= 256**3 else 4) * nnz


def chain_prefers_dense(n: int, order: int, nnz: int) -> bool:
    """The exact chain takes only products, in which a stored entry costs six dense ones."""
    return order > 1 and n ** (order + 1) <= 6 * nnz


def require_dense(n: int, order: int) -> None:
    what = f"a dense tensor {f'of order {order:,} ' if order != 2 else ''}with {n:,} states"
    require_memory(12 * min(n ** min(order + 1, 100), 10**30), what)


def empty_matrix(n: int, order: int) -> Floats:
    """Zeros for S, with a last row for the share of each column that goes to v."""
    require_dense(n, order)
    return np.zeros((n + 1, n**order))


class DenseLevel(NamedTuple):
    """The columns of all histories of one length in an `empty_matrix`, and `Grams.passed`."""

    own: Floats
    passed: Floats


class DenseStorage:
    """Every column is filled in, but for the share that goes to v, which is a last row.

    `observed[previous, current]` tells the pairs that end a history of S; old pickles lack it.
    Where such a pair alone does not decide a step, `decided` has the share of each column that
    S does.
    """

    name = "dense"

    def __init__(
        self,
        n: int,
        order: int,
        matrix: Floats,
        observed: Mask | None,
        decided: Mask | Floats | None = None,
        packed: Floats | None = None,
    ) -> None:
        self.n, self.order, self.matrix = n, order, matrix
        self.observed, self.decided = observed, decided
        self.packed = dense_passes.pack(matrix, n, 1) if packed is None else packed
        self.lender = self.operator()  # of its arrays to the set-ups that small solves keep

    @classmethod
    def filled(cls, levels: Sequence[Any], model: Model) -> DenseStorage:
        n, order = len(levels[-1].own) - 1, len(levels)
        observed, decided = np.zeros((n, n), bool), None
        if order > 1:
            observed = (levels[-1].passed < 1).reshape(-1, n, n).any(axis=0)
        if model.smoothed or (order > 2 and not model.backoff):
            passed = np.ones(n)
            for level in filter(None, levels[1:]):
                passed = (level.passed.reshape(-1, len(passed)) * passed).ravel()
            decided = 1 - passed
        return cls(n, order, _fill(levels, model), observed, decided)

    def operator(self) -> DenseOperator:
        return DenseOperator(self.matrix, self.n, self.order, self.packed)

    def to_matrix(self) -> Floats:
        return self.matrix.copy()

    def remembering(self, x: Floats) -> float:
        """The weight of the histories, drawn from x, whose step S decides."""
        if self.observed is None:
            raise ValueError(
                "this dense Tensor was pickled by a release that did not record which columns "
                "were empty; build it again from its data"
            )
        weight: Any = self.observed if self.decided is None else self.decided
        for _ in range(2 if self.decided is None else self.order):
            weight = weight.reshape(-1, self.n) @ x
        return float(weight[0])

    def state(self) -> dict[str, Any]:
        masks = {"observed": self.observed, "decided": self.decided}
        return {"matrix": self.matrix, "lengths": self.order, **masks}


class SparseStorage:
    """What was observed, for each length of history. The operator applies the rule."""

    name = "sparse"
    lender = None

    def __init__(
        self, levels: Sequence[tuple[Contexts, Block | None]], model: Model, workers: int
    ) -> None:
        self.levels, self.model = levels, model.aligned()
        self.n, self.order = levels[0][0].n, len(levels)
        self.block32 = None if levels[0][1] is None else Float32Block(levels[0][1], workers)

    @classmethod
    def of(cls, grams: list[Grams], model: Model, workers: int) -> SparseStorage:
        """It empties the list, so that each length's columns are freed once they are stored."""
        levels: list[tuple[Contexts, Block | None]] = []
        while grams:
            contexts, columns, _, passed = grams.pop(0)
            keys = contexts if levels and not grams else None
            block = None if columns is None else banded(columns, keys, not levels, workers, passed)
            levels.append((contexts, block))
        return cls(levels, model, workers)

    def operator(self) -> SparseOperator:
        model = self.model
        rule = model.backoff, model.target, model.dead_ends
        return SparseOperator(self.levels, self.block32, model.beta, *rule)

    def grams(self, workers: int = 1) -> list[Grams]:
        return [
            Grams(contexts, None)
            if block is None
            else Grams(contexts, unbanded(block, workers), passed=block.passed)
            for contexts, block in self.levels
        ]

    def to_matrix(self) -> Floats:
        return _fill(_dense_levels(self.grams()), self.model)

    def remembering(self, x: Floats) -> float:
        """The weight of the histories, drawn from x, whose step S decides."""
        weights, share = x, 0.0  # of the contexts, times what they pass on to length 1
        for contexts, block in self.levels[1:]:
            starts, oldest = contexts.arrays()
            weights = np.repeat(weights, np.diff(starts)) * x[oldest]
            if block is not None:
                share += float(weights.sum())
                if block.passed is None:
                    break
                weights *= block.passed
                share -= float(weights.sum())
        return share

    def state(self) -> dict[str, Any]:
        return store_grams(self.grams())


class DeferredStorage(DenseStorage):
    """Dense storage that is filled in from `sparse` on first use. The exact chain never needs it.

    Threads that race to fill it in store equal arrays.
    """

    def __init__(self, sparse: SparseStorage) -> None:
        require_dense(sparse.n, sparse.order)
        self.n, self.order, self.sparse = sparse.n, sparse.order, sparse

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        vars(self).update(vars(densified(self.sparse.grams(), self.sparse.model)))
        return object.__getattribute__(self, name)


def densified(grams: Sequence[Grams], model: Model) -> DenseStorage:
    storage = DenseStorage.filled(_dense_levels(grams), model)
    if len(grams) > 2 and storage.observed is not None:  # short paths have pairs too
        current, previous = states_of([level.contexts for level in grams[:2]])
        storage.observed[previous, current] = True
    return storage


def restore(n: int, state: dict[str, Any], model: Model) -> DenseStorage | SparseStorage:
    """The inverse of `state`, and of that of format 1."""
    if "matrix" in state:
        complete = np.ones((n, n), bool) if state["columns"] == n * n else None
        masks = state.get("observed", complete), state.get("decided")
        return DenseStorage(n, state.get("lengths", 2), floats(state["matrix"]), *masks)
    if "triples" in state:
        triples, pairs = state["triples"], state["pairs"]
        shorter = [] if pairs is None else [(pairs[:2], pairs[3])]
        order, state = 2, {"grams": [(triples[:3], triples[3]), *shorter]}
    else:
        order = len(state["grams"])
    return SparseStorage.of(restore_grams(n, model.lengths(order), state, 1), model, 1)


def _dense_levels(grams: Sequence[Grams]) -> list[DenseLevel | None]:
    n, levels = grams[0].contexts.n, list[DenseLevel | None]()
    require_dense(n, len(grams))
    for length, level in enumerate(grams, 1):
        if level.columns is None:
            levels.append(None)
            continue
        states = states_of([shorter.contexts for shorter in grams[:length]])
        columns = sum(place.astype(np.int64) * n**age for age, place in enumerate(states))
        weights, rows, first = level.columns.arrays()
        own, passed = empty_matrix(n, length), np.ones(n**length)
        own[rows, np.repeat(columns, np.diff(first))] = weights
        passed[columns] = level.passed_on()
        levels.append(DenseLevel(own, passed))
    return levels


def _fill(levels: Sequence[Any], model: Model) -> Floats:
    """Apply the model in place to the `DenseLevel` of each length that it needs."""
    matrix, n = levels[-1].own, len(levels[-1].own) - 1
    chain: Any = levels[0] and _back_off(levels[0], _column(model.dead_ends, n))
    rule = chain if model.backoff else _column(model.target, n)
    for level in levels[1:] if model.backoff else levels[1:][-1:]:
        rule = _back_off(level, rule)
    if len(levels) > 1 and model.beta < 1:
        matrix *= model.beta
        matrix.reshape(n + 1, -1, n)[:] += (1 - model.beta) * chain[:, None, :]
    return matrix if matrix[n].any() else matrix[:n]


def _column(vector: Floats | None, n: int) -> Floats:
    """A vector, or for None v, as a column with the row for v."""
    return np.append(np.zeros(n) if vector is None else vector, vector is None)[:, None]


def _back_off(level: DenseLevel, shorter: Floats) -> Floats:
    """Add to each column the share that it passes on, times the column of its history's end."""
    own, width = level.own, shorter.shape[1]
    passed = level.passed.reshape(-1, width)
    for row, lower in zip(own.reshape(len(own), -1, width), shorter, strict=True):
        row += passed * lower
    return own
