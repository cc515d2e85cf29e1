from typing import final

from typing_extensions import disjoint_base

from mlpr._operators.matrix_free import MatrixFreeOperator
from mlpr._runtime.checks import Floats

@disjoint_base
class PairChain(MatrixFreeOperator):
    @property
    def damping(self) -> float: ...

@final
class DensePairs(PairChain):
    def __init__(self, matrix: Floats, alpha: float, v: Floats) -> None: ...
