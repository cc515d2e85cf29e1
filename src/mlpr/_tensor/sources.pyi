from collections.abc import Sequence
from typing import Any, final

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from mlpr._runtime.checks import Floats

@disjoint_base
class Source:
    @property
    def size(self) -> int: ...
    @property
    def weighted(self) -> bool: ...

@final
class PathSource(Source):
    def __new__(
        cls,
        codes: NDArray[Any],
        offsets: NDArray[Any],
        weights: Floats | None,
        collapse_repeats: bool,
    ) -> PathSource: ...
    def longest(self) -> int: ...

@final
class CoordinateSource(Source):
    def __new__(
        cls, indices: Sequence[NDArray[Any]], weights: Floats | None
    ) -> CoordinateSource: ...
