"""The inner interface of a `Tensor`: `parts_of` opens one, and `tensor_of` makes one."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from mlpr._core import Operator
from mlpr._runtime.checks import Floats, Labels
from mlpr._tensor import matrices
from mlpr._tensor.model import Model
from mlpr._tensor.storage import DenseStorage, SparseStorage


class Parts(NamedTuple):
    n: int
    labels: Labels | None
    model: Model
    nnz: int
    columns: int  # of S that are not empty
    storage: DenseStorage | SparseStorage
    order: int  # the storage's is less if no history is that long

    def operator(self, workers: int | None) -> Operator:
        """A new one, for one thread at a time."""
        operator = self.storage.operator()
        work = self.storage.matrix.size if isinstance(self.storage, DenseStorage) else self.n**2
        operator.workers = matrices.threads_for(max(work, 10 * self.nnz), workers)
        return operator

    def product(self, factors: tuple[Floats, ...], v: Floats, workers: int | None) -> Floats:
        out = np.empty(self.n)
        self.operator(workers).product(v, factors, out)
        return out

    def with_dead_ends(self, dead_ends: Floats) -> Parts:
        """The same sparse entries under another rule."""
        model, storage = self.model._replace(dead_ends=dead_ends), copy.copy(self.storage)
        assert isinstance(storage, SparseStorage)
        storage.model = model
        return self._replace(model=model, storage=storage)

    def require_full_order(self, what: str) -> None:
        """Places that no history reaches change a product only off the simplex."""
        if self.storage.order < self.order:
            raise ValueError(
                f"{what} is not available at order {self.order:,}, which is longer than every "
                f"path; count them with order={self.storage.order} or less"
            )
