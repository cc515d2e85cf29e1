from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["close_up", "occurrences", "renumber", "with_room"]

def with_room(array: NDArray[Any], used: int, more: int) -> NDArray[Any]: ...
def occurrences(
    codes: NDArray[np.int32], lowest: int, size: int, workers: int
) -> NDArray[np.bool_]: ...
def renumber(
    codes: NDArray[np.int32],
    lowest: int,
    numbers: NDArray[np.int32],
    out: NDArray[np.int32],
    workers: int,
) -> None: ...
def close_up(
    codes: NDArray[np.int32], offsets: NDArray[np.int64], numbers: NDArray[np.int32], workers: int
) -> tuple[NDArray[np.int32], NDArray[np.int64]]: ...
