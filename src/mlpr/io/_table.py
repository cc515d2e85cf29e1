"""A text file as rows of coded cells."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.names import quote
from mlpr._input.words import Words
from mlpr.io._options import counted

__all__ = ["DIGITS", "Table", "Vocabulary", "quote", "require_no_surplus"]

# Spellings, as `Words.numbers` reports them.
DIGITS, _NUMBER, _FIGURES = 1, 2, 3

_WRITTEN_NUMBER = re.compile(
    r"[+-]?(\d+([., ']\d{3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?( ?/ ?\d+(\.\d*)?| ?%)?"
)


class Vocabulary:
    """The distinct cells of a file, by code. Code 0 is the empty cell."""

    def __init__(self, words: Words) -> None:
        self.decode = words.decode
        self.size = len(words)
        self.spelling, self.values = words.numbers()
        self.zero_first = words.initials() == ord("0")

    def __getitem__(self, code: Any) -> str:
        return self.decode([code])[0]

    @cached_property
    def numeric(self) -> NDArray[np.bool_]:
        """Which words look like numbers, counting fractions and decimal commas."""
        numeric = (self.spelling == DIGITS) | (self.spelling == _NUMBER)
        unsure = np.flatnonzero(self.spelling == _FIGURES)
        numeric[unsure] = [bool(_WRITTEN_NUMBER.fullmatch(word)) for word in self.decode(unsure)]
        return numeric

    @cached_property
    def amount(self) -> NDArray[np.bool_]:
        """Which words could be weights: the numbers, but for codes such as 007."""
        return self.numeric & ~((self.spelling == DIGITS) & self.zero_first & (self.values > 0))

    @cached_property
    def fractional(self) -> NDArray[np.bool_]:
        """Which words are numbers written with a point, a comma, a slash or an exponent."""
        signed_whole = (self.values < 0) & (self.values == np.floor(self.values))
        return self.numeric & (self.spelling != DIGITS) & ~signed_whole


@dataclass(frozen=True)
class Table:
    """Rows of any length: row r is ``codes[offsets[r]:offsets[r + 1]]``, on line ``lines[r]``."""

    words: Vocabulary
    codes: NDArray[np.int32]
    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]
    delimiter: str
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
        return self.tally(self.codes)

    def tally(self, codes: NDArray[Any]) -> NDArray[np.intp]:
        """How often each word occurs among `codes`."""
        return np.bincount(codes, minlength=self.words.size)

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

    def column_name(self, index: int) -> str:
        names = self.header or []
        return quote(names[index]) if index < len(names) and names[index] else str(index + 1)

    def rows_from(self, row: int) -> "Table":
        start = self.offsets[row]
        offsets = self.offsets[row:] - start
        return replace(self, codes=self.codes[start:], offsets=offsets, lines=self.lines[row:])

    def rows_where(self, keep: NDArray[np.bool_]) -> "Table":
        offsets = np.concatenate([[0], np.cumsum(self.widths[keep])])
        codes = self.codes[np.repeat(keep, self.widths)]
        return replace(self, codes=codes, offsets=offsets, lines=self.lines[keep])

    def without(self, index: int) -> "Table":
        """The table less each row's first (0) or last (-1) cell, which must not be its only one."""
        self.require(self.widths > 1, "has only one cell")
        dropped = self.offsets[:-1] if index == 0 else self.offsets[1:] - 1
        return replace(
            self,
            codes=np.delete(self.codes, dropped),
            offsets=self.offsets - np.arange(len(self.offsets)),
            header=self.header and (self.header[1:] if index == 0 else self.header[:-1]),
        )

    def cells_where(self, keep: NDArray[np.bool_]) -> "Table":
        """The table less some cells, and less the rows that this leaves empty."""
        offsets = np.concatenate([[0], np.cumsum(keep)])[self.offsets]
        table = replace(self, codes=self.codes[keep], offsets=offsets)
        return table if table.widths.all() else table.rows_where(table.widths > 0)

    def without_columns(self, indices: list[int]) -> "Table":
        keep = np.ones(len(self.codes), dtype=bool)
        for index in indices:
            keep[self.offsets[:-1][self.widths > index] + index] = False
        names = self.header and [name for i, name in enumerate(self.header) if i not in indices]
        return replace(self.cells_where(keep), header=names) if indices else self

    def line_of_cell(self, position: Any) -> int:
        return int(self.lines[np.searchsorted(self.offsets, position, side="right") - 1])

    def require(self, good: NDArray[np.bool_], complaint: str) -> None:
        """Report the first row that is not `good`."""
        if not good.all():
            raise ValueError(f"line {self.lines[np.argmin(good)]} {complaint}")

    def require_width(self, width: int, advice: str = "") -> None:
        wrong = np.flatnonzero(self.widths != width)
        if wrong.size:
            raise ValueError(
                f"line {self.lines[wrong[0]]} has {counted(self.widths[wrong[0]], 'cell')} "
                f"where {width} are expected{advice}"
            )

    def require_no_surplus(self) -> None:
        if self.header:
            require_no_surplus(self.widths, self.lines, len(self.header))


def require_no_surplus(widths: NDArray[Any], lines: NDArray[Any], most: int) -> None:
    """Report a row that is longer than the header, since its cells may have shifted."""
    if (surplus := widths > most).any():
        raise ValueError(
            f"line {lines[surplus.argmax()]} has more cells than the table's {most} columns; "
            "put quotes around a cell that holds the delimiter"
        )
