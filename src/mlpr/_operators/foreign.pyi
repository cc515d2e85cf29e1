from collections.abc import Callable
from typing import final

from mlpr._operators.matrix_free import MatrixFreeOperator
from mlpr._runtime.checks import Floats

@final
class ForeignOperator(MatrixFreeOperator):
    def __init__(
        self,
        n: int,
        order: int,
        function: Callable[..., Floats],
        norm: Callable[[Floats], float] | None,
    ) -> None: ...
