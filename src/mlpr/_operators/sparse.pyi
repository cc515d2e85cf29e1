from collections.abc import Sequence
from typing import final

from mlpr._operators.block_chain import Float32Block
from mlpr._operators.grams import Contexts
from mlpr._operators.matrix_free import MatrixFreeOperator
from mlpr._operators.sparse_block import Block
from mlpr._runtime.checks import Floats

@final
class SparseOperator(MatrixFreeOperator):
    def __init__(
        self,
        levels: Sequence[tuple[Contexts, Block | None]],
        block32: Float32Block | None,
        beta: float,
        backoff: bool,
        target: Floats | None,
        dead_ends: Floats | None,
    ) -> None: ...
    def reach(self, x: Floats) -> Floats: ...
