"""Text as codes and labels, a block at a time."""

import threading
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.growing import Growing
from mlpr._coding.recode import renumber
from mlpr._coding.words import Words


class Vocabulary:
    """The distinct texts of one column, or of several that threads fill side by side.

    They are sorted, if `by_value`, before they become strings, which then lie in memory in the
    order in which all later passes take them.
    """

    def __init__(self, by_value: bool, words: Words | None = None) -> None:
        self.by_value, self.words, self.lock = by_value, words or Words(), threading.Lock()

    @cached_property
    def _numbering(self) -> tuple[NDArray[np.int32], list[str]]:
        order: Any = np.arange(1, len(self.words))
        if self.by_value:
            order = self.words.sorted(order)
        numbers = np.full(len(self.words), -1, np.int32)
        numbers[order] = np.arange(len(order), dtype=np.int32)
        return numbers, self.words.decode(order)

    def finish(self, codes: NDArray[np.int32], workers: int) -> list[str]:
        """Turn codes of `words` into places among the labels, with -1 for the empty word."""
        numbers, labels = self._numbering
        renumber(codes, 0, numbers, codes, workers)
        return labels


class TextCoder:
    """Numbers texts in their order; the empty one is a label too. `expected` is their count."""

    def __init__(self, workers: int, expected: int = 0) -> None:
        self.vocabulary, self.workers = Vocabulary(by_value=True), workers
        self.codes = Growing(np.int32, expected)

    def add(self, text: Any, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> None:
        self.codes.add(self.vocabulary.words.add(text, starts, ends, self.workers))

    def finish(self) -> tuple[NDArray[np.int32], list[str]]:
        """Return the codes, and the texts by code. Nothing can be added afterwards."""
        codes = self.codes.array
        labels = self.vocabulary.finish(codes, self.workers)
        return (codes + 1, ["", *labels]) if codes.min(initial=0) < 0 else (codes, labels)
