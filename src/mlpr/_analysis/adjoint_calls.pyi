from typing import Any

from numpy.typing import NDArray

from mlpr._core import Operator
from mlpr._runtime.checks import Floats
from mlpr._tensor import Tensor

def differentiate(
    op: Operator,
    settings: tuple[Any, ...],
    alpha: float,
    v: Floats,
    x: Floats,
    g: Floats,
    in_R: bool,
) -> tuple[int, float, float, Floats, Floats | None, Floats | None]: ...
def differentiate_small(
    R: Any, settings: tuple[Any, ...], alpha: float, v: Floats, x: Floats, g: Floats
) -> tuple[int, float, float, Floats, Floats, Floats] | None: ...
def differentiate_many(
    R: Tensor | Floats,
    settings: tuple[Any, ...],
    count: int,
    workers: int | None,
    alpha: Floats,
    v: Floats,
    x: Floats,
    g: Floats,
    in_R: bool,
) -> tuple[NDArray[Any], Floats, Floats, Floats, Floats]: ...
