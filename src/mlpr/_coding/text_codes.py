"""Text as codes and labels, a block at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.growing import Growing
from mlpr._coding.recode import first_places, occurrences, renumber
from mlpr._coding.words import Words

__all__ = ["TextCoder"]


class TextCoder:
    """Numbers the texts that it is given: in their order if `by_value`, else as they first appear.

    `expected` is their count, if it is known.
    """

    def __init__(self, by_value: bool, workers: int, expected: int = 0) -> None:
        self.by_value, self.workers, self.words = by_value, workers, Words()
        self._codes = Growing(np.int32, expected)

    def add(self, text: Any, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> None:
        self.add_codes(self.words.add(text, starts, ends, self.workers))

    def add_codes(self, codes: NDArray[np.int32]) -> None:
        """Add cells by their codes among `words`, or -1."""
        self._codes.add(codes)

    @property
    def codes(self) -> NDArray[np.int32]:
        return self._codes.array

    def finish(self) -> tuple[NDArray[np.int32], list[str]]:
        """Return the codes, and the texts by code. Nothing can be added afterwards."""
        codes, size = self.codes, len(self.words)
        if self.by_value:
            occurs = occurrences(codes, -1, size + 1, self.workers)[1:]
            used: Any = self.words.sorted(np.flatnonzero(occurs))
        else:
            used = codes[first_places(codes, size)]
        _renumber(codes, size, used, self.workers)
        return codes, self.words.decode(used)


def _renumber(codes: NDArray[np.int32], size: int, used: NDArray[Any], workers: int) -> None:
    numbers = np.full(size + 1, -1, np.int32)
    numbers[1:][used] = np.arange(len(used), dtype=np.int32)
    renumber(codes, -1, numbers, codes, workers)
