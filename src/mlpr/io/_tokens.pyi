import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

__all__ = ["Splitter", "column_spans"]

_Integers = NDArray[np.int64]

@disjoint_base
class Splitter:
    def __new__(cls, separators: bytes, comments: bytes, encoded: bool = False) -> Splitter: ...
    @property
    def line(self) -> int: ...
    @property
    def comments(self) -> int: ...
    def split(
        self, text: bytes
    ) -> tuple[bytearray, _Integers, _Integers, _Integers, _Integers, bytes]: ...

def column_spans(
    starts: _Integers, ends: _Integers, offsets: _Integers, index: int
) -> tuple[_Integers, _Integers]: ...
