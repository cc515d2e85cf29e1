from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["Log"]

@final
class Log:
    def __new__(
        cls, codes: NDArray[np.int32], owners: NDArray[np.int32], keys: list[NDArray[Any]]
    ) -> Log: ...
    def offsets_as_it_is(self) -> NDArray[np.int64] | None: ...
    def sort(self, workers: int) -> tuple[NDArray[np.int32], NDArray[np.int64]]: ...
