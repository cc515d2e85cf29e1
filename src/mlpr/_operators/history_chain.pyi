from typing import final

from typing_extensions import disjoint_base

from mlpr._operators.histories import Histories
from mlpr._operators.matrix_free import MatrixFreeOperator
from mlpr._operators.sparse_block import Block
from mlpr._runtime.checks import Floats

@disjoint_base
class HistoryChain(MatrixFreeOperator):
    @property
    def damping(self) -> float: ...

@final
class DenseHistoryChain(HistoryChain):
    def __init__(self, matrix: Floats, order: int, alpha: float, v: Floats) -> None: ...

@final
class SparseHistoryChain(HistoryChain):
    def __init__(
        self,
        histories: Histories,
        moves: Block,
        beta: float,
        target: Floats | None,
        dead_ends: Floats | None,
        alpha: float,
        v: Floats,
        workers: int,
    ) -> None: ...
    def endings(self, z: Floats) -> Floats: ...
