from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats

def read_edges(
    adjacency: Mapping[Any, Any], nodes: list[Any], multi: bool, weight: Hashable
) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats | None]: ...
