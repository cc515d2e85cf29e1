"""A text as rows of coded cells, before anything is known of its columns."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Place
from mlpr._tables.cells import Coded, Vocabulary, indices, numbers, states
from mlpr._tables.names import counted, quote
from mlpr._tables.table import require_width


@dataclass(frozen=True)
class Rows:
    """Rows of any length: row r is ``codes[offsets[r]:offsets[r + 1]]``, on line ``lines[r]``."""

    words: Vocabulary
    codes: NDArray[np.int32]
    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]
    #: The comments above the first row, with their marks.
    preamble: list[str]
    header: list[str] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def widths(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    @cached_property
    def width(self) -> int:
        """The most common number of cells in a row; of several, the one that comes first."""
        tally = np.bincount(self.widths)
        return int(self.widths[np.argmax(tally[self.widths])])

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        """How often each word occurs."""
        return np.bincount(self.codes, minlength=self.words.size)

    def cells(self, row: int) -> NDArray[np.int32]:
        return self.codes[self.offsets[row] : self.offsets[row + 1]]

    def text(self, row: int) -> list[str]:
        return self.words.decode(self.cells(row))

    def column(self, index: int) -> NDArray[np.int32]:
        """A cell of each row, empty where the row is too short; -1 is each row's last."""
        if index < 0:
            return self.codes[self.offsets[1:] - 1]
        cells = self.codes.take(self.offsets[:-1] + index, mode="clip")
        cells[self.widths <= index] = 0
        return cells

    def rows_from(self, row: int) -> "Rows":
        start = self.offsets[row]
        offsets = self.offsets[row:] - start
        return replace(self, codes=self.codes[start:], offsets=offsets, lines=self.lines[row:])

    def rows_where(self, keep: NDArray[np.bool_]) -> "Rows":
        offsets = np.concatenate([[0], np.cumsum(self.widths[keep])])
        codes = self.codes[np.repeat(keep, self.widths)]
        return replace(self, codes=codes, offsets=offsets, lines=self.lines[keep])

    def without_last(self) -> "Rows":
        codes = np.delete(self.codes, self.offsets[1:] - 1)
        return replace(self, codes=codes, offsets=self.offsets - np.arange(len(self) + 1))

    def line_of_cell(self, position: Any) -> int:
        return int(self.lines[np.searchsorted(self.offsets, position, side="right") - 1])

    def require(self, good: NDArray[np.bool_], complaint: str) -> None:
        """Report the first row that is not `good`."""
        if not good.all():
            raise ValueError(f"line {self.lines[np.argmin(good)]} {complaint}")

    def require_width(self, width: int, advice: str = "") -> None:
        require_width(self.widths, lambda row: f"line {self.lines[row]}", width, advice)

    def _place(self, codes: NDArray[Any]) -> Place:
        """For `codes` that are all the cells, or as many from each row."""
        if codes is self.codes:
            return lambda cell: f"line {self.line_of_cell(cell)}"
        return lambda cell: f"line {self.lines[cell // (len(codes) // len(self))]}"

    def weights(
        self, codes: NDArray[Any], decimal: str | None, advice: str = "", **rules: Any
    ) -> NDArray[np.float64]:
        return numbers(Coded(codes, self.words), self._place(codes), decimal, advice, **rules)

    def indices(self, codes: NDArray[Any], low: int = 0, high: int | None = None) -> NDArray[Any]:
        return indices(Coded(codes, self.words), self._place(codes), low, high)

    def states(self, codes: NDArray[Any]) -> tuple[NDArray[np.int32], list[str]]:
        """The cells `codes`, of which none may be empty, as states, and the labels of those."""
        if not codes.all():
            where = self._place(codes)(int(codes.argmin()))
            raise ValueError(f"{where}: an empty cell stands where a state is expected")
        return states(Coded(codes, self.words), self._place(codes))[:2]

    def sizes(self, row: int, count: int) -> list[int]:
        """The `count` whole numbers on a row that declares the size of what follows."""
        if row >= len(self):
            raise ValueError(f"the file ends on line {self.lines[-1]}, before its sizes are given")
        cells = self.text(row)
        if len(cells) != count or not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells):
            what = f"should give {counted(count, 'size')}, not {quote(' '.join(cells))}"
            raise ValueError(f"line {self.lines[row]} {what}")
        return [int(cell) for cell in cells]
