from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["split"]

def split(
    text: Any, starts: NDArray[np.int64], ends: NDArray[np.int64], points: bool, workers: int = 1
) -> tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]: ...
