"""Delimited text as a table, with what its comments and its markers say about it."""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._coding.labels import Cells
from mlpr._coding.text_codes import Vocabulary
from mlpr._runtime.checks import check_workers, require_memory
from mlpr._runtime.pipeline import in_turns
from mlpr._tables.cells import tidied
from mlpr._tables.layout import ask
from mlpr._tables.names import counted, quote
from mlpr._tables.table import MANY_COLUMNS, Column, Sink, Table, may_be_square
from mlpr.io import _encoding
from mlpr.io._dialect import Dialect, find_dialect
from mlpr.io._header import below, find_heading
from mlpr.io._options import Found, Options
from mlpr.io._rows import Rows, coded_rows, require_data
from mlpr.io._source import Content
from mlpr.io._splitting import Piece, numbered, plain_columns, split
from mlpr.io._tables import declared_kind, read_table

_DATA = re.compile(rb"(?m)^[ \t,;]*+[^\s#%]")
#: So many bytes and so many lines, at the least, show the dialect, the header and the roles.
_HEAD, _HEAD_LINES = 1 << 18, 2100


def read_text(content: Content, options: Options) -> Found:
    texts = content.lines(options)
    dialect, texts = _dialect_of(texts, options)
    options.decided["delimiter"] = dialect.name or None
    pieces = numbered(texts, dialect)
    first, head = _head_of(pieces, dialect)
    if margin := next(index for index in itertools.count() if head.column(index).any()):
        cells = rf"(?m)^(?:[ \"]*[{re.escape(dialect.delimiter)}]){{{margin}}}"  # as from column B
        dialect.rewrites.append(partial(re.compile(cells.encode()).sub, b""))
        head = require_data(coded_rows(first, dialect, 1))
    options = _as_declared(head, dialect, options, content.suffix)

    heading = find_heading(head, options, margin > 0)
    if heading.question:
        mend = "pass header=True if it is a header or a title, or header=False if it is data"
        ask([f"{heading.question}: {mend}"], TextTable(head, 1))
    if heading.title:
        top, bottom = head.lines[[0, heading.title - 1]]
        options.notes.append(
            f"title on {f'line {top}' if top == bottom else f'lines {top} to {bottom}'} skipped"
        )
        options.decided["skip_rows"] = int(head.lines[heading.title]) - 1
    if heading.has_header:
        options.notes.append(f"header on line {head.lines[heading.title]}")
    body = below(head, heading, options)
    if heading.has_header or not body.header:
        options.decided["header"] = heading.has_header
    workers = check_workers(options.workers) if len(content.head) > _HEAD else 1
    table = TextTable(body, workers, itertools.chain(first, pieces), dialect)
    table.expected = int(1.5 * len(body) * content.size / sum(len(own.text) for own in first))
    found = read_table(table, options, content.suffix)
    comments = table.comments
    if body.header and not heading.has_header:
        comments = [comment for comment in comments if comment[0] > body.lines[0]]
    if options.comments is None:
        ask(itertools.islice(_of_comments(comments, body, found.data.labels or ()), 1))
    if comments:
        options.notes.append(f"{counted(len(comments), 'comment')} skipped")
    return found


def _dialect_of(texts: Iterator[bytes], options: Options) -> tuple[Dialect, Iterator[bytes]]:
    """The dialect, and all the text again."""
    first, size = [], 0
    for text in texts:
        first.append(text)
        size += len(text) if _DATA.search(text) else 0
        require_memory(_encoding.BYTES_PER_BYTE * sum(map(len, first)), "the text above its data")
        if size > _HEAD:
            break
    head = b"".join(first)
    if hint := re.match(rb'"?sep=([^\w\r\n])"?[^\w\n]*(?=\n)', head):  # Excel's first line
        options = options.but(delimiter=options.delimiter or hint[1].decode(errors="replace"))
        head = head[hint.end() :]
    cut = head.find(b"\n", len(head) - size + _HEAD) + 1 or len(head)
    cut = max(cut, len(head) - len(head.split(b"\n", _HEAD_LINES)[-1]))
    again = filter(None, itertools.chain([head[:cut] or b"\n", head[cut:]], texts))
    return find_dialect(_encoding.tidied(head[:cut]), options), again


def _head_of(pieces: Iterator[Piece], dialect: Dialect) -> tuple[list[Piece], Rows]:
    """The first pieces and their rows, which are all the rows if they may make a matrix."""
    first = list(itertools.islice(pieces, 1))
    while True:
        head = coded_rows(first, dialect, 1)
        is_enough = len(head) and not may_be_square(len(head), head.width)
        if is_enough or not (more := list(itertools.islice(pieces, 3 * len(first)))):
            return first, require_data(head)
        first += more


def _as_declared(head: Rows, dialect: Dialect, options: Options, suffix: str) -> Options:
    """The options that the conventions of networkx, SPMF, KONECT and SNAP imply."""
    kind = declared_kind(options, suffix)
    if dialect.is_ruled and options.header is None:
        return options.but(header=True)
    if dialect.networkx:  # the attribute that holds the weights has become the third column
        column = None if options.weights is False else 3
        options.decided["weight_column"] = options.weight_column or column
        return options.but(kind=options.kind or "graph", weight_column=column, header=False)
    if options.missing is None and head.words.decode(head.cells(0)[-2:]) == ["-1", "-2"]:
        end_of_step, end_of_row = head.cells(0)[-2:]
        if (head.column(-1) == end_of_row).all():
            is_state = (head.codes != end_of_step) & (head.codes != end_of_row)
            if (several := is_state[1:] & is_state[:-1]).any():
                raise ValueError(
                    f"{head.place_of(head.codes)(several.argmax())} of this SPMF file has several "
                    "items in one step; to read them in a row, pass missing=-1 missing=-2"
                )
            options.notes.append("SPMF")
            options.decided["missing"] = ["-1", "-2"]
            given = {name: bool(getattr(options, name)) for name in ("id_column", "weights")}
            return options.but(kind=options.kind or "sequences", missing=["-1", "-2"], **given)

    preamble = [text for line, text in head.comments if line < head.lines[0]]
    comments = [line.lstrip("#% \t").lower() for line in preamble]
    konect = comments[0].split() if comments and preamble[0].lstrip("% ")[:1] != "#" else []
    is_konect = konect[:1] in (["sym"], ["asym"], ["bip"])
    if kind is None and (is_konect or re.search("directed graph|fromnodeid", " ".join(comments))):
        options = options.but(kind=(kind := "graph"))
    if kind not in (None, "graph"):
        return options
    if is_konect and konect[0] == "bip":
        raise ValueError(
            "this KONECT graph is bipartite, so one id names two different nodes: give the two "
            "sides distinct ids and remove the first line"
        )
    if is_konect and "dynamic" in konect:
        raise ValueError(
            "this is a dynamic KONECT graph, whose lines add and remove edges: list the edges "
            "that exist at one time"
        )
    if is_konect and options.source is None:
        weighed = options.weights is None and head.widths.max() > 2
        options = options.but(source=1, target=2, weights=weighed or options.weights)
    is_undirected = konect[:1] == ["sym"] or any(re.match(r"undirected\b", x) for x in comments)
    return options.but(directed=False) if is_undirected and options.directed is None else options


def _of_comments(
    comments: list[tuple[int, str]], body: Rows, labels: Sequence[Any]
) -> Iterator[str]:
    """A comment that starts as a label would, such as a hashtag, or that looks like a row."""
    suspects = [(line, text) for line, text in comments if text[1:2].strip("#% \t")][:1000]
    texts = set(map(str, labels)) if suspects else set()
    initials = {label[0] for label in texts if label[1:2].strip()}
    for line, text in suspects:
        first, *others = map(str.strip, re.split(f"[{re.escape(body.delimiter)}]", text))
        is_below = line > body.lines[0] and " " not in body.delimiter
        is_row = others and (
            is_below or texts.issuperset(others) or re.fullmatch(r"#N/A|#[A-Z/0]+[!?]", first)
        )
        if is_row or text[0] in initials:
            yield (
                f"line {line}, which starts with {quote(first)}, may be a comment or data: pass "
                f'comments="{text[0]}" to skip such lines, or comments="" to read them'
            )


class LinesTable(Table):
    """A table in a text, which remembers the line of each row as it passes."""

    def __init__(self, titles: Sequence[Any], lines: Any, named: bool, workers: int) -> None:
        super().__init__(titles, len(lines), named, workers)
        #: The lines of each piece's rows, and the number of each piece's first row.
        self.lines, self.first_rows = [lines], [0]

    def row(self, row: int) -> str:
        piece = bisect.bisect(self.first_rows, row, hi=len(self.lines)) - 1
        return f"line {self.lines[piece][row - self.first_rows[piece]]}"

    def tidied(self, cells: Cells) -> Cells:
        return tidied(cells)

    def feed_from(self, pieces: Iterable[Piece], columns_of: Any, sinks: Sequence[Sink]) -> None:
        """`columns_of` gives an array for each sink, and the rows' lines, of a piece."""
        self.lines, self.first_rows = [], [0]

        def note(prepared: Any) -> None:
            lines = prepared[1]
            is_run = len(lines) and lines[-1] - lines[0] < len(lines)
            self.lines.append(range(lines[0], lines[-1] + 1) if is_run else lines)
            self.first_rows.append(self.first_rows[-1] + len(lines))

        def pour(index: int, prepared: Any) -> None:
            sinks[index](prepared[0][index])

        stages: list[Any] = [note, *(partial(pour, index) for index in range(len(sinks)))]
        in_turns(pieces, columns_of, stages, self.workers)


class TextTable(LinesTable):
    """The rows of a text below its heading. The `pieces` are all the text, and hold the `head`."""

    is_text = True

    def __init__(
        self, head: Rows, workers: int, pieces: Iterable[Piece] = (), dialect: Any = None
    ) -> None:
        titles: list[str | None] = [*(head.header or ())]
        titles += [None] * (min(int(head.widths.max()), MANY_COLUMNS) - len(titles))
        super().__init__(titles, head.lines, bool(head.header), workers)
        self.head, self.pieces, self.dialect = head, pieces, dialect
        self.widths, self.width, self.delimiter = head.widths, head.width, head.delimiter
        self.comments: list[tuple[int, str]] = []

    def sample(self, column: Column, rows: NDArray[np.intp]) -> list[Any]:
        return self.head.words.decode(self.head.column(column.number - 1, rows))

    def rows(self) -> Paths:
        rows = coded_rows(self.pieces, self.dialect, self.workers)
        rows = rows.rows_from(int(rows.lines.searchsorted(self.head.lines[0])))
        self.lines, self.comments = [rows.lines], rows.comments
        labels = Vocabulary(True, rows.words).finish(rows.codes, self.workers)
        return Paths(rows.codes, rows.offsets, labels)

    def feed(self, sinks: dict[Column, Sink]) -> None:
        indices, dialect = [column.number - 1 for column in sinks], self.dialect
        width = len(self.head.header or ()) or int(self.widths.max())
        is_plain = not dialect.rewrites and max(indices) < width

        def columns_of(piece: Piece) -> tuple[list[Any], Any]:
            is_data = piece.line > self.head.lines[0]
            if is_plain and is_data and (found := plain_columns(piece, dialect, width, indices)):
                return found
            rows = split(piece, dialect)
            self.comments += rows.comments
            first = int(rows.lines.searchsorted(self.head.lines[0]))
            rows = rows._replace(offsets=rows.offsets[first:], lines=rows.lines[first:])
            if (surplus := np.diff(rows.offsets) > width).any():  # its cells may have shifted
                raise ValueError(
                    f"line {rows.lines[surplus.argmax()]} has more cells than the table's {width} "
                    "columns; put quotes around a cell that holds the delimiter"
                )
            return list(map(rows.column, indices)), rows.lines

        self.feed_from(self.pieces, columns_of, list(sinks.values()))
        self.comments.sort()
