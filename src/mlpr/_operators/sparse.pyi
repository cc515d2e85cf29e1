from typing import final

from mlpr._operators.matrix_free import MatrixFreeOperator
from mlpr._operators.sparse_block import Block
from mlpr._runtime.checks import Floats

@final
class SparseOperator(MatrixFreeOperator):
    def __init__(
        self, S: Block, Q: Block | None, beta: float, backoff: bool, target: Floats | None
    ) -> None: ...
