from typing import Any, final

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from mlpr._linalg.system import LinearMap

def variants() -> list[str]: ...
def set_variant(name: str) -> None: ...

@disjoint_base
class Operator(LinearMap):
    workers: int
    @property
    def order(self) -> int: ...
    def product(
        self, v: NDArray[Any] | None, vectors: tuple[NDArray[Any], ...], out: NDArray[Any]
    ) -> None: ...
    def set_point(self, v: NDArray[Any] | None, x: NDArray[Any]) -> None: ...
    def times(
        self, v: NDArray[Any] | None, z: NDArray[Any], transposed: bool, out: NDArray[Any]
    ) -> None: ...

@final
class DenseOperator(Operator):
    def __init__(
        self, R: NDArray[Any], n: int, order: int, packed: NDArray[Any] | None = None
    ) -> None: ...
    def inspect(self, v: NDArray[Any]) -> float: ...
