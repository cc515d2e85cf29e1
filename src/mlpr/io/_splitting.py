"""Delimited text split by Arrow: as CSV where a piece is a plain rectangle, else line by line."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from mlpr._coding.arrow import from_numpy, from_spans, from_texts, numbers_of, spans_of
from mlpr._runtime.checks import require_memory
from mlpr.io._dialect import BLANKS, Dialect, has_footer, without_footer
from mlpr.io._encoding import BYTES_PER_BYTE, line_at, tidied

_LONGEST_QUOTE = 1 << 24
#: A percent-encoded letter or punctuation mark, which starts a label, unlike "%2024".
_ESCAPE = rb"%(?:[C-Fc-f][\dA-Fa-f]%|(?:[24]\d|[2-7][A-Fa-f])(?![\d\s]))"


class Piece(NamedTuple):
    """Whole rows of a text, the number of their first line, and how many lines they have."""

    text: bytes
    line: int
    lines: int


class Split(NamedTuple):
    """Row r has the `cells` from ``offsets[r]`` to ``offsets[r + 1]``, and is on ``lines[r]``.

    Cells are trimmed. Blank rows, and empty cells at the end of a row, are gone.
    """

    cells: Any
    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]
    #: The line and the text of each comment.
    comments: list[tuple[int, str]]

    def column(self, index: int) -> Any:
        """A cell of each row; null where the row is too short."""
        places = self.offsets[:-1] + index
        present = from_numpy(places < self.offsets[1:]).buffers()[1]
        buffers = [present, pa.py_buffer(places)]
        return self.cells.take(pa.Array.from_buffers(pa.int64(), len(places), buffers))


def _count(byte: bytes, text: bytes) -> int:
    """As `bytes.count`, but several times as fast and without the GIL."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(byte))) if byte in text else 0


def _places_of(byte: bytes, text: bytes) -> NDArray[np.intp]:
    return np.flatnonzero(np.frombuffer(text, np.uint8) == ord(byte))


def _masked(text: bytes, dialect: Dialect) -> tuple[bytes, list[bytes], int | None]:
    """The text with a NUL for each quoted cell, those cells, and the line of one left open."""
    cells: list[bytes] = []

    def mask(found: re.Match[bytes]) -> bytes:
        if found[1] is None:
            return found[0]
        cells.append(found[1])
        return b"\0"

    edge = b"\n" + re.escape(dialect.delimiter.encode())
    padding = b"" if " " in dialect.delimiter else b" *+"
    start = rb'(?<![^%b])%b"' % (edge, padding)
    comment = _comment(dialect)
    quoted = rb'%b((?:[^"]++|"")*+)"%b(?=[%b])' % (start, padding, edge)
    text = re.sub(b"(?m)%b|%b" % (comment, quoted), mask, text)
    if b'"' not in text:
        return text, cells, None
    for found in re.finditer(rb'(?m)%b|(%b(?:[^"\n]++|"")*+\n)' % (comment, start), text):
        if found[1]:
            above = cells[: text.count(b"\0", 0, found.start())]
            return text, cells, line_at(text, found.start()) + b"".join(above).count(b"\n")
    return text, cells, None


def _comment(dialect: Dialect) -> bytes:
    """Its pattern. Between cells that blanks separate, a mark alone starts a remark."""
    mark = b"[%b]" % re.escape(dialect.marks.encode()) if dialect.marks else b"(?!)"
    mark = mark if dialect.marks_are_given else b"(?!%b)%b" % (_ESCAPE, mark)
    remark = rb"|[ \t](?=.\s)" if " " in dialect.delimiter else b""
    return rb"(?:^[ \t]*+%b)%b.*" % (remark, mark)


def numbered(texts: Iterable[bytes], dialect: Dialect | None) -> Iterator[Piece]:
    """Whole lines as pieces, of which none ends within a quoted cell of the dialect."""
    line, rest = 1, b""
    for text in texts:
        text, rest = rest + text, b""
        may_go_on = dialect and _count(b'"', text) % 2 and len(text) < _LONGEST_QUOTE
        if dialect and may_go_on and _masked(re.sub(b"[\r\0]", b"\n", text), dialect)[2]:
            rest = text
            continue
        yield (piece := Piece(text, line, _count(b"\n", text)))
        line += piece.lines
    if rest:
        yield Piece(rest, line, _count(b"\n", rest))


def split(piece: Piece, dialect: Dialect) -> Split:
    """Rows of any length."""
    what = f"the text from line {piece.line} on, of {len(piece.text):,} bytes,"
    require_memory(BYTES_PER_BYTE * len(piece.text), what)
    text, quoted = without_footer(tidied(piece.text, piece.line)), list[bytes]()
    for rewrite in dialect.rewrites:
        text = rewrite(text)
    if b'"' in text:
        text, quoted, opened = _masked(text, dialect)
        if opened:
            line = piece.line + opened - 1
            raise ValueError(f"line {line}: a quotation mark opens a cell and none closes it")
    feeds = _places_of(b"\n", text)
    lines = np.arange(piece.line, piece.line + len(feeds), dtype=np.int64)
    if any(b"\n" in cell for cell in quoted):
        spanned = np.cumsum([0, *(cell.count(b"\n") for cell in quoted)])
        lines[1:] += spanned[_places_of(b"\0", text).searchsorted(feeds[:-1])]
    text, comments = _without_comments(text, dialect)
    comments = [(int(lines[feeds.searchsorted(at)]), comment) for at, comment in comments]
    bounds = np.append(0, (_places_of(b"\n", text) if comments else feeds) - np.arange(len(feeds)))
    rows = _split_lines(from_spans(text.replace(b"\n", b""), bounds), dialect.delimiter)
    cells, offsets = rows.values, numbers_of(rows.offsets).astype(np.int64)
    if quoted:
        cells = _unmasked(cells, quoted)
    is_padded = quoted or any(ord(blank) in text for blank in {*BLANKS} - {*dialect.delimiter})
    if is_padded and dialect.delimiter != BLANKS:
        cells = pc.ascii_trim(cells, " \t\n")
    _, starts, ends = spans_of(cells)
    if (starts == ends).any():
        last_filled = np.maximum.accumulate(np.where(starts < ends, np.arange(len(ends)), -1))
        widths = np.maximum(last_filled[offsets[1:] - 1] + 1 - offsets[:-1], 0)
        kept = np.arange(len(ends)) < np.repeat(offsets[:-1] + widths, np.diff(offsets))
        cells, lines = cells.filter(from_numpy(kept)), lines[widths > 0]
        offsets = np.append(0, np.cumsum(widths[widths > 0]))
    return Split(cells, offsets, lines, comments)


def _without_comments(text: bytes, dialect: Dialect) -> tuple[bytes, list[tuple[int, str]]]:
    """The text without them, and the place and the text of each."""
    comments: list[tuple[int, str]] = []

    def take(found: re.Match[bytes]) -> bytes:
        comments.append((found.start(), found[0].decode().strip()))
        return b""

    if any(mark in text for mark in dialect.marks.encode()):
        text = re.sub(_comment(dialect), take, text, flags=re.MULTILINE)
    return text, comments


def _split_lines(lines: Any, delimiter: str) -> Any:
    if delimiter == BLANKS:
        return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    if len(set(delimiter)) == 1 and " " not in delimiter:
        return pc.split_pattern(lines, delimiter)
    marks = "".join(f"\\x{ord(mark):02x}" for mark in delimiter if mark != " ")
    if " " not in delimiter:
        return pc.split_pattern_regex(lines, f"[{marks}]")
    return pc.split_pattern_regex(pc.ascii_trim_whitespace(lines), f"[ \t{marks}]+")


def _unmasked(cells: Any, quoted: list[bytes]) -> Any:
    text, _, ends = spans_of(cells)
    places = np.arange(len(cells))
    masks = ends.searchsorted(np.flatnonzero(text[: ends[-1]] == 0), "right")
    places[masks] = np.arange(len(cells), len(cells) + len(masks))
    texts = from_texts([cell.replace(b'""', b'"').decode().strip(" \t") for cell in quoted])
    return pa.concat_arrays([cells, texts]).take(from_numpy(places))


def plain_columns(
    piece: Piece, dialect: Dialect, width: int, indices: Sequence[int]
) -> tuple[list[Any], Any] | None:
    """Some columns, untrimmed, and each row's line, if the piece is plain CSV of this width."""
    text, line, count = piece
    if b"\0" in text or has_footer(text):
        return None
    lines: Any = range(line, line + count)
    marks, is_quoted = [mark for mark in dialect.marks.encode() if mark in text], b'"' in text
    delimiter, at_blanks = dialect.delimiter, dialect.delimiter == BLANKS
    if at_blanks and not (marks or is_quoted) and len(indices) == width:
        delimiter = "".join(blank for blank in BLANKS if ord(blank) in text)
    if len(delimiter) != 1:
        return None
    if marks or is_quoted:
        starts = np.append(0, _places_of(b"\n", text)[:-1] + 1)
        if marks and np.isin(np.frombuffer(text, np.uint8)[starts], [*marks, *b" \t"]).any():
            return None
    if is_quoted:
        if not _are_strict(quotes := _places_of(b'"', text), text, delimiter):
            return None
        lines = line + np.flatnonzero(quotes.searchsorted(starts) % 2 == 0)
    names = [str(index) for index in range(width)]
    wanted = [names[index] for index in indices]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(text) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, quote_char=is_quoted and '"', newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(lines):
        return None
    arrays = [column.chunk(0) for column in table]
    # An empty cell shows a run of blanks, and a row of them is no row.
    empty = [starts == ends for _, starts, ends in map(spans_of, arrays)]
    is_faulty = np.any(empty) if at_blanks else np.all(empty, axis=0).any()
    return None if is_faulty else (arrays, lines)


def _are_strict(quotes: NDArray[np.intp], text: bytes, delimiter: str) -> bool:
    """Whether each quotation mark opens a cell, closes one, or is doubled within one."""
    is_edge, data = np.zeros(256, bool), np.frombuffer(text, np.uint8)
    is_edge[list(f'{delimiter}"\r\n'.encode())] = True
    around = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(is_edge[around].all())
