from typing import Any, final

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from mlpr._linalg.system import LinearMap

def variants() -> list[str]: ...
def set_variant(name: str) -> None: ...

@disjoint_base
class Operator(LinearMap):
    workers: int
    def bilinear(
        self, v: NDArray[Any] | None, x: NDArray[Any], y: NDArray[Any], out: NDArray[Any]
    ) -> None: ...

@final
class DenseOperator(Operator):
    def __init__(self, R: NDArray[Any], packed: NDArray[Any] | None = None) -> None: ...
    def inspect(self) -> float: ...
