"""An array that is filled a piece at a time, so that the pieces need not be kept and joined."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.recode import with_room

_MOST_EXPECTED = 1 << 27  # items that get their room on a guess alone


class Growing:
    """`expected` is a guess at the length. Room that stays unused costs no memory."""

    def __init__(self, dtype: Any, expected: int = 0) -> None:
        self._room, self._count = np.empty(min(expected, _MOST_EXPECTED), dtype), 0

    def add(self, items: NDArray[Any]) -> None:
        self._room = with_room(self._room, self._count, len(items))
        self._room[self._count : self._count + len(items)] = items
        self._count += len(items)

    @property
    def array(self) -> NDArray[Any]:
        return self._room[: self._count]
