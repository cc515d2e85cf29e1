"""Delimited text as a table, with what its comments and its markers say about it."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.growing import Growing
from mlpr._coding.words import Words
from mlpr._runtime.checks import check_workers
from mlpr._runtime.pipeline import overlap
from mlpr._tables.cells import Coded, Vocabulary, spans_of
from mlpr._tables.crosstab import may_be_square
from mlpr._tables.doubts.register import inquire
from mlpr._tables.infer.steps import MANY_COLUMNS
from mlpr._tables.table import Column, Loaded, Table
from mlpr._tables.times import Stamps
from mlpr.io._header import below_heading, strip_heading
from mlpr.io._options import Found, Options
from mlpr.io._rows import Rows
from mlpr.io._source import Content
from mlpr.io._tables import declared_kind, read_table
from mlpr.io._text import Text


def read_text(content: Content, options: Options) -> Found:
    def attempt(options: Options, rehearsal: bool) -> Found:
        lines = content.lines(options.encoding, options.notes, rehearsal)
        text = Text(lines, options, lambda: content.share)
        options = _as_declared(text, options, content.suffix)
        table = TextTable(strip_heading(text.head, options), options, text)
        if declared_kind(options, content.suffix) != "events":
            table.look_further()
        table.ends_in_counts = content.suffix == ".ngram"
        return read_table(table, options, content.suffix)

    return inquire(attempt, options)


def _as_declared(text: Text, options: Options, suffix: str) -> Options:
    """The options that the conventions of networkx, SPMF, KONECT and SNAP imply."""
    head, kind = text.head, declared_kind(options, suffix)
    if text.dialect.is_ruled and options.header is None:
        return options.but(header=True)
    if text.dialect.networkx:  # the attribute that holds the weights has become the third column
        column = None if options.weights is False else 3
        options.decided["weight_column"] = options.weight_column or column
        return options.but(kind=options.kind or "graph", weight_column=column, header=False)
    if options.missing is None and head.text(0)[-2:] == ["-1", "-2"]:
        end_of_step, end_of_row = head.cells(0)[-2:]
        if (head.column(-1) == end_of_row).all():
            is_state = (head.codes != end_of_step) & (head.codes != end_of_row)
            if (several := is_state[1:] & is_state[:-1]).any():
                raise ValueError(
                    f"line {head.line_of_cell(several.argmax())} of this SPMF file has several "
                    "items in one step; to read them in a row, pass missing=-1 missing=-2"
                )
            options.notes.append("SPMF")
            options.decided["missing"] = ["-1", "-2"]
            given = {name: bool(getattr(options, name)) for name in ("id_column", "weights")}
            return options.but(kind=options.kind or "sequences", missing=["-1", "-2"], **given)

    comments = [line.lstrip("#% \t").lower() for line in head.preamble]
    konect = comments[0].split() if comments and head.preamble[0].lstrip("% ")[:1] != "#" else []
    is_konect = konect[:1] in (["sym"], ["asym"], ["bip"])
    if kind is None and (is_konect or re.search("directed graph|fromnodeid", " ".join(comments))):
        options = options.but(kind=(kind := "graph"))
    if kind not in (None, "graph"):
        return options
    if is_konect and (konect[0] == "bip" or "dynamic" in konect):
        raise ValueError(
            "this KONECT graph is bipartite, so one id names two different nodes: give the two "
            "sides distinct ids and remove the first line"
            if konect[0] == "bip"
            else "this is a dynamic KONECT graph, whose lines add and remove edges: list the edges "
            "that exist at one time"
        )
    if is_konect and options.source is None:
        weighed = options.weights is None and head.widths.max() > 2
        options = options.but(source=1, target=2, weights=weighed or options.weights)
    if konect[:1] == ["sym"] or any(re.match(r"undirected\b", line) for line in comments):
        return options.but(two_way=True)
    return options


class TextTable(Table):
    """The rows of a text. While they are only its head, columns are picked from the rest."""

    in_file = True

    def __init__(self, rows: Rows, options: Options, text: Text | None = None) -> None:
        self.options, self.text = options, text
        # Between blanks, a weight of 1 is commonly left out.
        self.optional_weights = " " in rows.words.delimiter
        self._judge(rows)

    def _judge(self, rows: Rows) -> None:
        titles: list[str | None] = [*(rows.header or ())]
        titles += [None] * (min(int(rows.widths.max()), MANY_COLUMNS) - len(titles))
        super().__init__(titles, len(rows), bool(rows.header), check_workers(self.options.workers))
        self.cells, self.lines, self.widths, self.width = (
            rows,
            [rows.lines],
            rows.widths,
            rows.width,
        )

    def look_further(self) -> None:
        """Judge by all the rows, unless the names of the columns will do."""
        will_do = self.named and not may_be_square(self.size, self.width)
        if self.text and not self.text.is_short and not will_do:
            self._judge(self._whole())

    def _whole(self) -> Rows:
        if text := self.text:
            self.text, rows = None, text.whole()
            self.cells = self.cells if text.is_short else below_heading(rows, self.cells)
            self.lines = [self.cells.lines]
        return self.cells

    def row(self, row: int) -> str:
        return f"line {np.concatenate([np.asarray(lines) for lines in self.lines])[row]}"

    def cell(self, column: Column, row: int) -> str:
        return f"{self.row(row)}, column {column}"

    def sample(self, column: Column, picked: Any) -> list[Any]:
        rows = self.cells
        cells = rows.offsets[picked] + column.number - 1
        codes = np.where(cells < rows.offsets[picked + 1], rows.codes.take(cells, mode="clip"), 0)
        return rows.words.decode(codes)

    def rows(self, columns: Sequence[Column], weight: Column | None) -> tuple[Coded, Any, Loaded]:
        if any(a.number > b.number for a, b in itertools.pairwise(columns)):
            return super().rows(columns, weight)
        rows, kept = self._whole(), set(columns)
        weights = {weight: Coded(rows.column(weight.number - 1), rows.words)} if weight else {}
        codes, offsets = rows.codes, rows.offsets
        for index in [column.number - 1 for column in self.columns[::-1] if column not in kept]:
            has = np.diff(offsets) > index
            codes = np.delete(codes, offsets[:-1][has] + index)
            offsets = offsets - np.concatenate([[0], np.cumsum(has)])
        return Coded(codes, rows.words), offsets, Loaded(self, weights)

    def matrix(
        self, skip: int, decimal: str | None, advice: str = "", blank: float | None = None
    ) -> NDArray[np.float64]:
        rows = self._whole()
        present = np.arange(rows.widths.max()) < rows.widths[:, None]
        codes = np.zeros(present.shape, dtype=np.int32)
        codes[present] = rows.codes
        values = rows.weights(codes[:, skip:].ravel(), decimal, advice, blank=blank)
        values = values.reshape(len(rows), -1)
        return np.pad(values, ((0, 0), (0, max(len(rows.header or ()) - len(codes[0]), 0))))

    def load(self, forms: dict[Column, str]) -> dict[Column, Any]:
        delimiter, decimal = self.cells.words.delimiter, self.options.decimal
        # Among semicolons, 1.234 may be a thousand and more.
        points = decimal == "." or (decimal is None and delimiter != ";")
        timed = [column for column, form in forms.items() if form == "times"]
        expected = self.text.expected_rows if self.text else 0
        found: dict[Column, Any] = {
            column: Stamps(points, self.workers, delimiter, expected) for column in timed
        }
        if self.text and (timed or not self.text.is_short):
            return self._picked(self.text, forms, found)
        rows = self._whole()
        if rows.header:
            _require_no_surplus(rows.widths, rows.lines, len(rows.header))
        for column in forms:
            if column in found:
                found[column].add(*spans_of(rows.words.decode(rows.column(column.number - 1))))
            else:
                found[column] = Coded(rows.column(column.number - 1), rows.words)
        return found

    def _picked(self, text: Text, forms: dict[Column, str], found: dict[Column, Any]) -> Any:
        """Code these columns as the text passes by. Only the states share their words."""
        head, shared = self.cells, Words()
        words = {c: shared if forms[c] == "labels" else Words() for c in forms if c not in found}
        codes = {column: Growing(np.int32, text.expected_rows) for column in words}
        lines: list[Any] = []

        def pieces() -> Iterator[tuple[Any, Any]]:
            for spans in text.spans():
                first = int(np.searchsorted(spans.lines, head.lines[0]))
                spans = spans._replace(offsets=spans.offsets[first:], lines=spans.lines[first:])
                most = len(head.header or ()) or head.width
                _require_no_surplus(np.diff(spans.offsets), spans.lines, most)
                if len(spans.lines):
                    yield {column: spans.column(column.number - 1) for column in forms}, spans.lines

        def code(spans: Any, own: Words) -> None:
            for column in (column for column in words if words[column] is own):
                codes[column].add(own.add(*spans[column]))

        def calls_for(piece: tuple[Any, Any]) -> list[Any]:
            spans, own = piece
            text.admit(sum(map(len, lines)) * len(forms), *{*words.values()})
            lines.append(range(own[0], own[-1] + 1) if own[-1] - own[0] < len(own) else own)
            calls = [partial(code, spans, table) for table in dict.fromkeys(words.values())]
            return calls + [partial(stamps.add, *spans[column]) for column, stamps in found.items()]

        overlap(pieces(), calls_for, 1 if text.is_short else self.workers)
        text.comments.settle(self.options, *{*words.values()})
        self.text, self.lines = None, lines
        vocabularies = {own: Vocabulary(own, head.words.delimiter) for own in words.values()}
        for column, own in words.items():
            found[column] = Coded(codes[column].array, vocabularies[own])
        return found


def _require_no_surplus(widths: NDArray[Any], lines: NDArray[Any], most: int) -> None:
    """Report a row that is longer than the header, since its cells may have shifted."""
    if (surplus := widths > most).any():
        raise ValueError(
            f"line {lines[surplus.argmax()]} has more cells than the table's {most} columns; "
            "put quotes around a cell that holds the delimiter"
        )
