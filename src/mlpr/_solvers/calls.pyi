from collections.abc import Callable
from typing import Any, TypeVar

from mlpr._core import Operator
from mlpr._result import Result
from mlpr._runtime.checks import Floats, Labels

_Solve = TypeVar("_Solve", bound=Callable[..., Result])

def solve(
    op: Operator,
    settings: tuple[Any, ...],
    alpha: float,
    v: Floats,
    x0: Floats | None = None,
    callback: Callable[..., object] | None = None,
    labels: Labels | None = None,
) -> Result: ...
def with_short_way(solve: _Solve) -> _Solve: ...
def solve_small(R: Any, settings: tuple[Any, ...], alpha: Any, v: Any) -> Result | None: ...
def minimal_solution(
    op: Operator, settings: tuple[Any, ...], alpha: float, v: Floats, labels: Labels | None
) -> Result: ...
