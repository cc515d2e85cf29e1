from typing import Any, final

from numpy.typing import NDArray

from mlpr._checks import Floats

@final
class Block:
    @property
    def n(self) -> int: ...
    @property
    def nnz(self) -> int: ...
    @property
    def columns(self) -> int: ...
    @property
    def worst(self) -> tuple[int, int, float]: ...
    def bilinear(self, x: Floats, y: Floats, workers: int = 1) -> Floats: ...
    def coordinates(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], Floats]: ...
    def __reduce__(self) -> tuple[Any, ...]: ...

def build(
    n: int,
    next: NDArray[Any],
    current: NDArray[Any],
    previous: NDArray[Any] | None,
    weights: Floats | None,
    normalize: bool = False,
    workers: int = 1,
    keep_pattern: bool = False,
) -> Block: ...
