"""The two forms in which a `Tensor` holds beta (S, filled by a rule) + (1 - beta) Q[:, current]."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._core import DenseOperator
from mlpr._operators.sparse import SparseOperator
from mlpr._operators.sparse_block import Block
from mlpr._runtime.checks import Floats, floats, require_memory
from mlpr._tensor import dense_passes
from mlpr._tensor.sparse_build import build


class Model(NamedTuple):
    dangling: str | Floats | None
    beta: float

    @property
    def backoff(self) -> bool:
        return isinstance(self.dangling, str) and self.dangling == "backoff"

    @property
    def target(self) -> Floats | None:
        return self.dangling if isinstance(self.dangling, np.ndarray) else None

    @property
    def needs_chain(self) -> bool:
        return self.backoff or self.beta < 1


def prefers_dense(n: int, nnz: int) -> bool:
    """LU beats GMRES down to about one entry in a hundred, which is worth some memory."""
    return n <= 48 or n**3 <= (100 if n <= 256 else 4) * nnz


def empty_matrix(n: int) -> Floats:
    """Zeros for S, with a last row for the share of each column that goes to v."""
    require_memory(12 * n**3, f"a dense tensor with {n:,} states")
    return np.zeros((n + 1, n * n))


class DenseStorage:
    """Every column is filled in, but for the share that goes to v, which is a last row.

    `observed[previous, current]` tells the columns of S that were not empty. Old pickles lack it.
    """

    name = "dense"

    def __init__(
        self,
        matrix: Floats,
        observed: NDArray[np.bool_] | None = None,
        packed: Floats | None = None,
    ) -> None:
        self.matrix, self.observed = matrix, observed
        self.packed = dense_passes.pack(matrix, 1) if packed is None else packed

    @classmethod
    def filled(cls, matrix: Floats, chain: Floats | None, model: Model) -> DenseStorage:
        return cls(*_fill(matrix, chain, model))

    def operator(self) -> DenseOperator:
        return DenseOperator(self.matrix, self.packed)

    def to_matrix(self) -> Floats:
        return self.matrix.copy()

    def observed_weight(self, x: Floats) -> float:
        """The weight of x ⊗ x on the columns of S that are not empty."""
        if self.observed is None:
            raise ValueError(
                "this dense Tensor was pickled by a release that did not record which columns "
                "were empty; build it again from its data"
            )
        return float(x @ self.observed @ x)

    def state(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "observed": self.observed}


class SparseStorage:
    """Only what was observed is stored; the operator applies the rule."""

    name = "sparse"

    def __init__(self, S: Block, Q: Block | None, model: Model) -> None:
        self.S, self.Q, self.model = S, Q, model

    def operator(self) -> SparseOperator:
        model = self.model
        return SparseOperator(self.S, self.Q, model.beta, model.backoff, model.target)

    def to_matrix(self) -> Floats:
        return self._filled()[0]

    def densified(self) -> DenseStorage:
        return DenseStorage(*self._filled())

    def observed_weight(self, x: Floats) -> float:
        """The weight of x ⊗ x on the columns of S that are not empty."""
        return float(self.S.bilinear(x, x).sum())

    def _filled(self) -> tuple[Floats, NDArray[np.bool_]]:
        n = self.S.n
        matrix, chain = empty_matrix(n), None
        rows, current, previous, weights = self.S.coordinates()
        matrix[rows, previous.astype(np.int64) * n + current] = weights
        if self.Q is not None:
            chain = np.zeros((n, n))
            rows, current, _, weights = self.Q.coordinates()
            chain[rows, current] = weights
        return _fill(matrix, chain, self.model)

    def state(self) -> dict[str, Any]:
        chain = None if self.Q is None else self.Q.coordinates()
        return {"triples": self.S.coordinates(), "pairs": chain}


def restore(n: int, state: dict[str, Any], model: Model) -> DenseStorage | SparseStorage:
    """The inverse of `state`."""
    if "matrix" in state:
        complete = np.ones((n, n), bool) if state["columns"] == n * n else None
        return DenseStorage(floats(state["matrix"]), state.get("observed", complete))
    rows, current, previous, weights = state["triples"]
    keep_pattern = model.backoff or model.target is not None
    S, Q = build(n, rows, current, previous, floats(weights), False, 1, keep_pattern), None
    if state["pairs"] is not None:
        rows, current, _, weights = state["pairs"]
        Q = build(n, rows, current, None, floats(weights))
    return SparseStorage(S, Q, model)


def _fill(matrix: Floats, chain: Floats | None, model: Model) -> tuple[Floats, NDArray[np.bool_]]:
    """Apply the model in place to an `empty_matrix` that holds S. `chain` is Q.

    Also returns which columns of S were not empty.
    """
    n = len(matrix) - 1
    slabs = matrix.reshape(n + 1, n, n)
    empty = np.asarray(~slabs.any(axis=0))
    if chain is not None:
        chain = np.vstack([chain, ~chain.any(axis=0)])
    if model.backoff and chain is not None:
        np.copyto(slabs, chain[:, None, :], where=empty)
    elif model.target is not None:
        np.copyto(slabs[:n], model.target[:, None, None], where=empty)
    else:
        slabs[n] = empty
    if model.beta < 1 and chain is not None:
        slabs *= model.beta
        slabs += (1 - model.beta) * chain[:, None, :]
    return (matrix if slabs[n].any() else matrix[:n]), ~empty
