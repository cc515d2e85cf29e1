from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats
from mlpr._tensor.counts import Grams

@final
class Walk:
    def __new__(
        cls, grams: Sequence[Grams], links: Sequence[NDArray[np.int32]], base: Floats
    ) -> Walk: ...
    @property
    def size(self) -> int: ...
    @property
    def grams(self) -> int: ...
    def room(self) -> int: ...
    def step(self, Z: Floats, alpha: float, out: Floats, room: Floats, workers: int) -> None: ...

def distance(x: Floats, rate: float, y: Floats) -> float: ...
