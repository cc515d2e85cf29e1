from typing import Any

from numpy.typing import NDArray

from mlpr._core import Operator
from mlpr._runtime.checks import Floats

def blank_operators(n: int, order: int, count: int, workers: int) -> list[Operator]: ...
def solve(
    operators: list[Operator],
    settings: tuple[Any, ...],
    count: int,
    stack: Floats | None,
    alpha: Floats,
    v: Floats,
    x0: Floats | None,
    silent: float,
    tolerated: float,
) -> tuple[NDArray[Any], ...]: ...
