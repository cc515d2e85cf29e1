from typing import Any

from numpy.typing import NDArray

from mlpr._operators.sparse_block import Block
from mlpr._runtime.checks import Floats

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
