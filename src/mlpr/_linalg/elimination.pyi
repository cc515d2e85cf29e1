import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats

def time_spent(
    starts: NDArray[np.int64],
    targets: NDArray[np.int64],
    rates: Floats,
    leaks: Floats,
    source: Floats,
    least: float,
    most_work: float,
) -> tuple[Floats, float]: ...
