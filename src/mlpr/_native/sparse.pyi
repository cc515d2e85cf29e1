from typing import final

from mlpr._checks import Floats
from mlpr._native.krylov import MatrixFreeOperator
from mlpr._native.sparse_build import Block

@final
class SparseOperator(MatrixFreeOperator):
    def __init__(
        self, S: Block, Q: Block | None, beta: float, backoff: bool, target: Floats | None
    ) -> None: ...
