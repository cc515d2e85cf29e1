from collections.abc import Callable
from typing import Any, final

from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._runtime.checks import Floats

@final
class Steps:
    def __new__(
        cls,
        paths: Paths,
        first_link: NDArray[Any],
        next_states: NDArray[Any],
        kappa: float,
        admit: Callable[[int], None],
    ) -> Steps: ...
    def log_sum(self, rows: Floats) -> float: ...
