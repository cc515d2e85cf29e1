from collections.abc import Callable, Iterable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["ObjectCoder"]

@final
class ObjectCoder:
    def __new__(cls, workers: int) -> ObjectCoder: ...
    @property
    def unhashable(self) -> tuple[int, Any] | None: ...
    @property
    def is_uniform(self) -> bool: ...
    def add(self, items: Iterable[Any]) -> None: ...
    def add_paths(
        self, paths: Iterable[Any], as_path: Callable[[Any, int], Iterable[Any]]
    ) -> NDArray[np.int64]: ...
    def finish(self) -> tuple[NDArray[np.int32], list[Any]]: ...
