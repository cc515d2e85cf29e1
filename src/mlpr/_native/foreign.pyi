from collections.abc import Callable
from typing import final

from mlpr._checks import Floats
from mlpr._native.krylov import MatrixFreeOperator

@final
class ForeignOperator(MatrixFreeOperator):
    def __init__(self, n: int, product: Callable[[Floats, Floats], Floats]) -> None: ...
