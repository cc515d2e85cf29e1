from collections.abc import Callable

from mlpr._runtime.checks import Floats
from mlpr._solvers.driver import Run

def trace(
    run: Run, v: Floats, alpha_max: float, care: int, require_room: Callable[[int], None]
) -> tuple[list[Floats], list[int], bool]: ...
def crossing(
    run: Run, v: Floats, first: Floats, second: Floats, alpha: float, care: int
) -> Floats | None: ...
