from collections.abc import Callable
from typing import Any

from mlpr._core import Operator
from mlpr._result import Result
from mlpr._runtime.checks import Floats, Labels

def solve(
    op: Operator,
    settings: tuple[Any, ...],
    alpha: float,
    v: Floats,
    x0: Floats | None = None,
    callback: Callable[..., object] | None = None,
    labels: Labels | None = None,
) -> Result: ...
def solve_small(R: Any, settings: tuple[Any, ...], alpha: Any, v: Any) -> Result | None: ...
def minimal_solution(
    op: Operator, settings: tuple[Any, ...], alpha: float, v: Floats, labels: Labels | None
) -> Result: ...
