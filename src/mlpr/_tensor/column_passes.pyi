import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats

def locate(
    wanted_first: NDArray[np.int64],
    wanted_rows: NDArray[np.int32],
    owners: NDArray[np.int32],
    first: NDArray[np.int64],
    rows: NDArray[np.int32],
    height: int,
    out: NDArray[np.int32],
) -> None: ...
def tallies(first: NDArray[np.int64], counts: Floats, chosen: NDArray[np.int64]) -> Floats: ...
def leave_out(
    first: NDArray[np.int64],
    counts: Floats,
    shorter: NDArray[np.int32],
    lower: Floats,
    discount: float,
    strength: float,
    out: Floats,
) -> float: ...
def share_out(
    first: NDArray[np.int64],
    counts: Floats,
    discount: float,
    strength: float,
    passed: Floats,
) -> None: ...
def count_once(longer: Floats, shorter: NDArray[np.int32], counts: Floats) -> None: ...
