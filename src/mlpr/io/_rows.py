"""A text as rows of coded cells, before anything is known of its columns."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.arrow import spans_of
from mlpr._coding.growing import Growing
from mlpr._coding.labels import Cells, Place, as_codes, by_offsets
from mlpr._coding.recode import occurrences
from mlpr._coding.words import Words
from mlpr._runtime.checks import check_workers, require_memory
from mlpr._runtime.pipeline import in_turns
from mlpr._tables.cells import numbers, require_indices, require_weights, states, value_of
from mlpr._tables.names import counted, quote
from mlpr._tables.table import require_width
from mlpr.io._dialect import Dialect, find_dialect
from mlpr.io._options import Options
from mlpr.io._source import CHUNK
from mlpr.io._splitting import Piece, Split, numbered, split

_BYTES_PER_CELL = 32  # in the end, with its share of the tensor


@dataclass(frozen=True)
class Rows:
    """Row r is ``codes[offsets[r]:offsets[r + 1]]``, on line ``lines[r]``. Code 0 is empty."""

    words: Words
    codes: NDArray[np.int32]
    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]
    delimiter: str
    comments: list[tuple[int, str]]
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

    def cells(self, row: int) -> NDArray[np.int32]:
        return self.codes[self.offsets[row] : self.offsets[row + 1]]

    def text(self, row: int, most: int | None = None) -> list[str]:
        return self.words.decode(self.cells(row)[:most])

    def column(self, index: int, rows: Any = slice(None)) -> NDArray[np.int32]:
        """A cell of each row, empty where the row is too short; -1 is each row's last."""
        if index < 0:
            return self.codes[self.offsets[1:][rows] - 1]
        cells = self.codes.take(self.offsets[:-1][rows] + index, mode="clip")
        cells[self.widths[rows] <= index] = 0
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

    def row(self, row: int) -> str:
        return f"line {self.lines[row]}"

    def require(self, good: NDArray[np.bool_], complaint: str) -> None:
        """Report the first row that is not `good`."""
        if not good.all():
            raise ValueError(f"{self.row(int(good.argmin()))} {complaint}")

    def require_width(self, width: int, advice: str = "") -> None:
        require_width(self.widths, self.row, width, advice)

    def place_of(self, codes: NDArray[Any]) -> Place:
        """For `codes` that are all the cells, or as many from each row."""
        if codes is self.codes:
            return by_offsets(self.row, self.offsets)
        return lambda cell: self.row(cell // (len(codes) // len(self)))

    def _labelled(self, codes: NDArray[Any]) -> Cells:
        occurs = occurrences(as_codes(codes), 0, len(self.words), 1)
        occurs[0] = False
        labels = self.words.decode(np.flatnonzero(occurs))
        return Cells((np.cumsum(occurs, dtype=np.int32) - 1)[codes], labels, self.place_of(codes))

    def are_numbers(self, codes: NDArray[Any]) -> NDArray[np.bool_]:
        places, labels, _ = self._labelled(codes)
        return ~np.isnan([*map(value_of, labels), math.nan])[places]

    def weights(
        self, codes: NDArray[Any], decimal: str | None, advice: str = "", signed: bool = False
    ) -> NDArray[np.float64]:
        cells = self._labelled(codes)
        return require_weights(numbers(cells, decimal, self.delimiter), cells, advice, signed)

    def indices(self, codes: NDArray[Any], low: int = 0, high: int | None = None) -> NDArray[Any]:
        return require_indices(
            self.weights(codes, None, signed=True), self.place_of(codes), low, high
        )

    def states(self, codes: NDArray[Any]) -> tuple[NDArray[np.int32], list[str]]:
        """The cells `codes`, of which none may be empty, as states, and the labels of those."""
        if not codes.all():
            where = self.place_of(codes)(int(codes.argmin()))
            raise ValueError(f"{where}: an empty cell stands where a state is expected")
        return states(self._labelled(codes), is_text=True)[:2]

    def sizes(self, row: int, count: int) -> list[int]:
        """The `count` whole numbers on a row that declares the size of what follows."""
        if row >= len(self):
            raise ValueError(f"the file ends on line {self.lines[-1]}, before its sizes are given")
        cells = self.text(row)
        if len(cells) != count or not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells):
            what = f"should give {counted(count, 'size')}, not {quote(' '.join(cells))}"
            raise ValueError(f"line {self.lines[row]} {what}")
        return [int(cell) for cell in cells]


def coded_rows(pieces: Iterable[Piece], dialect: Dialect, workers: int) -> Rows:
    words, codes, comments = Words(), Growing(np.int32), list[tuple[int, str]]()
    offsets, lines = [np.zeros(1, np.int64)], [np.zeros(0, np.int64)]

    def add(rows: Split) -> None:
        offsets.append(rows.offsets[1:] + len(codes.array))
        lines.append(rows.lines)
        comments.extend(rows.comments)
        if len(rows.cells):
            codes.add(words.add(*spans_of(rows.cells)))
        count = len(codes.array) + 4 * len(comments)
        require_memory(_BYTES_PER_CELL * count, f"its {count:,} or more cells")

    in_turns(pieces, lambda piece: split(piece, dialect), [add], workers)
    joined = np.concatenate(offsets), np.concatenate(lines)
    return Rows(words, codes.array, *joined, dialect.delimiter, comments)


def require_data(rows: Rows) -> Rows:
    if not len(rows):
        advice = '; if the lines that start with # or % are data, pass comments=""'
        raise ValueError("there is no data in it" + (advice if rows.comments else ""))
    return rows


def tabulate(text: bytes, options: Options) -> Rows:
    """Split a whole text into a table, finding the delimiter unless the options name it."""
    text, ends = text if text.endswith(b"\n") else text + b"\n", [0]
    while ends[-1] < len(text):
        ends.append(text.find(b"\n", ends[-1] + CHUNK) + 1 or len(text))
    dialect = find_dialect(text[:CHUNK], options)
    pieces = numbered((text[start:end] for start, end in itertools.pairwise(ends)), dialect)
    return require_data(
        coded_rows(pieces, dialect, check_workers(options.workers) if ends[2:] else 1)
    )
