from typing import Any

from numpy.typing import NDArray

from mlpr._core import Operator
from mlpr._runtime.checks import Floats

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
    R: Floats, order: int, settings: tuple[Any, ...], alpha: float, v: Floats, x: Floats, g: Floats
) -> tuple[int, float, float, Floats, Floats, Floats] | None: ...
def differentiate_many(
    operators: list[Any],
    settings: tuple[Any, ...],
    stack: Floats | None,
    alpha: Floats,
    v: Floats,
    x: Floats,
    g: Floats,
    in_R: bool,
) -> tuple[NDArray[Any], Floats, Floats, Floats | None, Floats | None]: ...
