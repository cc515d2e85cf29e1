from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["IntegerCoder"]

@final
class IntegerCoder:
    def __new__(
        cls, by_value: bool, workers: int, expected: int = 0, is_unsigned: bool = False
    ) -> IntegerCoder: ...
    def add(self, values: NDArray[np.int64]) -> None: ...
    def finish(self) -> tuple[NDArray[np.int32], NDArray[Any]]: ...
