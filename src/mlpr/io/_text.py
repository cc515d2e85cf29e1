"""Delimited text, split a piece at a time."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.growing import Growing
from mlpr._coding.words import Words
from mlpr._runtime.checks import check_workers, require_memory
from mlpr._tables.cells import Vocabulary
from mlpr._tables.doubts.register import tell
from mlpr._tables.names import counted, quote
from mlpr.io._dialect import Dialect, find_dialect
from mlpr.io._encoding import BYTES_PER_BYTE
from mlpr.io._options import Options
from mlpr.io._rows import Rows
from mlpr.io._source import CHUNK
from mlpr.io._tokens import Splitter, column_spans

_HEAD = 2 * CHUNK  # the bytes from which a header and the columns' roles are judged
_DATA = re.compile(rb"(?m)^[ \t,;]*+[^\s#%]")
_LONGEST_CELL = 1 << 26
_BYTES_PER_CELL = 32  # in the end, with its share of the tensor


class Spans(NamedTuple):
    """Some rows, valid until the next are asked for. See `Splitter.split`."""

    text: bytearray
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]

    def column(self, index: int) -> tuple[bytearray, NDArray[np.int64], NDArray[np.int64]]:
        """The text, and the span in it of a cell of each row; empty where the row is too short."""
        return self.text, *column_spans(self.starts, self.ends, self.offsets, index)


class Text:
    """A text whose start, `head`, can be looked at before all of it is read, once.

    `pieces` are whole lines of UTF-8, and `share` tells how much of the file they have covered.
    """

    def __init__(
        self, pieces: Iterable[bytes], options: Options, share: Callable[[], float] = lambda: 1.0
    ) -> None:
        self.options, self._share = options, share
        self._later = without_first(iter(pieces), options.skip_rows)
        first, size, self.is_short = [], 0, True
        for piece in self._later:
            first.append(piece)
            size += len(piece) if _DATA.search(piece) else 0
            require_memory(BYTES_PER_BYTE * CHUNK * len(first), "the text above its data")
            if size > _HEAD:
                self.is_short = False
                break
        head = b"".join(first)
        if hint := re.match(rb'"?sep=([^\w\n])"?[^\w\n]*(?=\n)', head):  # Excel's first line
            options = options.but(delimiter=options.delimiter or hint[1].decode())
            head = head[hint.end() :]
        self._first = [head]
        self.dialect = find_dialect(head, options)
        self.head, self._words = self._table(self._split(self._first, self.is_short))
        if margin := _margin(self.head):  # a sheet that starts in column B
            cells = rf"(?m)^(?:[ \"]*[{re.escape(self.dialect.delimiter)}]){{{margin}}}"
            self.dialect.rewrites.append(partial(re.compile(cells.encode()).sub, b""))
            self.head, self._words = self._table(self._split(self._first, self.is_short))
        #: A generous guess, from the head.
        self.expected_rows = int(1.5 * len(self.head) / share())

    def spans(self) -> Iterator[Spans]:
        return self._split(itertools.chain(self._first, self._later), True)

    def whole(self) -> Rows:
        table, words = (self.head, self._words) if self.is_short else self._table(self.spans())
        self.comments.settle(self.options, words)
        return table

    def admit(self, cells: int, *words: Words) -> None:
        """Stop if what has been kept so far cannot fit, or half of what that foretells."""
        need = _BYTES_PER_CELL * cells + 2 * sum(own.nbytes for own in words)
        if need > 1 << 26:
            times = max(1.0, 0.5 / self._share())
            require_memory(need * times, f"its {int(cells * times):,} or more cells")

    def _split(self, pieces: Iterable[bytes], to_the_end: bool) -> Iterator[Spans]:
        delimiter, marks, _, rewrites, *_ = self.dialect
        splitter = Splitter(delimiter.encode(), marks.encode(), self.options.comments is None)
        self.comments, rest, has_data = Comments(self.dialect), b"", False
        for piece in filter(None, pieces):
            for rewrite in rewrites:
                piece = rewrite(piece)
            piece = rest + (piece if piece.endswith(b"\n") else piece + b"\n")
            line = splitter.line
            if len(piece) > 8 * CHUNK:
                what = f"the text from line {line} on, of {len(piece):,} bytes,"
                require_memory(BYTES_PER_BYTE * len(piece), what)
            found = splitter.split(piece)
            rows, rest = Spans(*found[:5]), found[5]
            if len(rest) > _LONGEST_CELL // 4:
                break
            if len(piece) > _LONGEST_CELL:
                _refuse_long_cell(rows)
            if splitter.comments > self.comments.count and self.options.comments is None:
                self.comments.look_at(piece, line, rows.lines, has_data)
            self.comments.count = splitter.comments
            if len(rows.lines):
                has_data = True
                yield rows
        if rest and (to_the_end or len(rest) > _LONGEST_CELL // 4):
            raise ValueError(
                f"line {splitter.line}: a quotation mark opens a cell and none closes it"
            )

    def _table(self, pieces: Iterable[Spans]) -> tuple[Rows, Words]:
        words, cells, workers = Words(), 0, check_workers(self.options.workers)
        codes, offsets, lines = Growing(np.int32), [np.zeros(1, dtype=np.int64)], []
        for rows in pieces:
            codes.add(words.add(rows.text, rows.starts, rows.ends, workers))
            offsets.append(rows.offsets[1:] + cells)
            lines.append(rows.lines)
            cells += len(rows.starts)
            self.admit(cells, words)
        if not lines:
            advice = '; if the lines that start with # or % are data, pass comments=""'
            raise ValueError("there is no data in it" + (advice if self.comments.count else ""))
        joined = codes.array, np.concatenate(offsets), np.concatenate(lines)
        return Rows(
            Vocabulary(words, self.dialect.delimiter), *joined, self.dialect.preamble
        ), words


class Comments:
    """The lines that are skipped, and the doubt whether they are data."""

    def __init__(self, dialect: Dialect) -> None:
        marks, separator = re.escape(dialect.marks or "#"), re.escape(dialect.delimiter)
        pattern = rf"(?m)^[ \t]*(([{marks}])[^\s{marks}][^\n{separator}]*)([{separator}])?"
        self._like_a_cell, self._at_blanks = re.compile(pattern.encode()), " " in dialect.delimiter
        self.count = 0
        self._first: dict[str, int] = {}  # by mark, the first line that starts as a label might
        self._row: tuple[int, str] | None = None  # the first that looks like a row

    def look_at(self, piece: bytes, line: int, rows: NDArray[np.int64], below_data: bool) -> None:
        """`piece` starts on this line, and has data on the lines `rows`."""
        at = 0
        for found in itertools.islice(self._like_a_cell.finditer(piece), 1000):
            line, at = line + piece.count(b"\n", at, found.start()), found.start()
            above = int(np.searchsorted(rows, line))
            if above < len(rows) and rows[above] == line:
                continue
            self._first.setdefault(found[2].decode(), line)
            is_error = re.fullmatch(rb"#N/A|#[A-Z/0]+[!?]", found[1])  # of a spreadsheet
            if found[3] and not self._at_blanks and (above or below_data or is_error):
                self._row = self._row or (line, found[1].decode())

    def settle(self, options: Options, *words: Words) -> None:
        """Refuse to drop lines as comments when labels, such as hashtags, start the same way."""
        for mark, line in self._first.items():
            alike = [
                w
                for own in words
                for w in own.decode(np.flatnonzero(own.initials() == ord(mark))[:100])
            ]
            if label := next((word for word in alike if word[1:2].strip()), None):
                tell(
                    "comments",
                    f"line {line} may be a comment or, like {quote(label)}, data: "
                    f'pass comments="{mark}" to skip such lines, or comments="" to read them',
                )
        if self._row:
            what = f"line {self._row[0]}, which starts with {quote(self._row[1])}, is skipped"
            tell("comments", f'{what} as a comment; if it is data, pass comments=""', sure=False)
        if self.count:
            options.notes.append(f"{counted(self.count, 'comment')} skipped")


def tabulate(text: bytes, options: Options) -> Rows:
    """Split a whole text into a table, finding the delimiter unless the options name it."""
    ends = [0]
    while ends[-1] < len(text):
        ends.append(text.find(b"\n", ends[-1] + CHUNK) + 1 or len(text))
    pieces = (text[start:end] for start, end in itertools.pairwise(ends))
    return Text(pieces, options.but(decided={})).whole()


def _margin(table: Rows) -> int:
    """The number of columns on the left that are empty."""
    return next(index for index in itertools.count() if table.column(index).any())


def without_first(pieces: Iterator[bytes], lines: int) -> Iterator[bytes]:
    """The pieces with so many lines left blank, so that the others keep their numbers."""
    for piece in pieces:
        if lines and piece:
            skipped = min(lines, piece.count(b"\n") + (not piece.endswith(b"\n")))
            piece = b"\n" * skipped + b"".join(piece.split(b"\n", skipped)[skipped:])
            lines -= skipped
        yield piece


def _refuse_long_cell(rows: Spans) -> None:
    lengths = rows.ends - rows.starts
    if len(lengths) and lengths.max() > _LONGEST_CELL:
        line = rows.lines[np.searchsorted(rows.offsets, lengths.argmax(), side="right") - 1]
        raise ValueError(f"line {line} has a cell of {lengths.max():,} bytes, which is no label")
