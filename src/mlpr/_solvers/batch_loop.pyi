from typing import Any

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from mlpr._runtime.checks import Floats
from mlpr._tensor import Tensor

@disjoint_base
class Batch:
    def __init__(
        self, R: Tensor | Floats, settings: tuple[Any, ...], count: int, workers: int | None
    ) -> None: ...

def solve(
    R: Tensor | Floats,
    settings: tuple[Any, ...],
    count: int,
    workers: int | None,
    alpha: Floats,
    v: Floats,
    x0: Floats | None,
) -> tuple[NDArray[Any], ...]: ...
