"""Delimited text as typed columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import Column, Frame, spread
from mlpr._input.labels import Cells
from mlpr._input.times import Keys, Stamps, spans_of
from mlpr._input.words import Words
from mlpr._runtime.checks import check_workers
from mlpr._runtime.pipeline import overlap
from mlpr.io import _cells
from mlpr.io._options import Options
from mlpr.io._table import Table, Vocabulary, require_no_surplus
from mlpr.io._text import Text

__all__ = ["TextFrame"]

_MOST_COLUMNS = 200  # of those without a name


@dataclass
class _Store:
    """What the columns of a frame share."""

    table: Table  # that they are judged by
    words: Vocabulary
    lines: NDArray[np.int64]
    options: Options
    #: Whether a row that ends before its weight weighs 1.
    optional_weights: bool = False


class _TextColumn(Column):
    def __init__(self, name: str | None, number: int, store: _Store) -> None:
        super().__init__(name, number)
        self.store = store
        self.loaded: NDArray[np.int32] | None = None
        self.stamps: Stamps | None = None

    @property
    def codes(self) -> NDArray[np.int32]:
        return self.store.table.column(self.number - 1) if self.loaded is None else self.loaded

    def _sample(self) -> list[Any]:
        table = self.store.table
        rows = spread(len(table))
        cells = table.offsets[rows] + self.number - 1
        codes = np.where(cells < table.offsets[rows + 1], table.codes.take(cells, mode="clip"), 0)
        return [word or None for word in table.words.decode(codes)]

    def coded(self) -> tuple[NDArray[Any], list[Any]]:
        return _cells.states(self.store.words, self.codes, self.place)[:2]

    def groups(self) -> NDArray[Any]:
        return self.codes - 1

    def values(self) -> Any:
        return self.store.words.decode(self.codes)

    def weights(self) -> NDArray[np.float64]:
        store, codes = self.store, self.codes
        given = codes != 0 if store.optional_weights else np.ones(len(codes), dtype=bool)
        weights = np.ones(len(codes))
        if given.any():
            cells = codes[given]
            offsets, delimiter = np.arange(len(cells) + 1), store.table.delimiter
            alone = Table(store.words, cells, offsets, store.lines[given], delimiter, [])
            advice = f"; if column {self} holds no weights, pass weights=False"
            weights[given] = _cells.weights(alone, cells, store.options.decimal, advice)
        return weights

    def time_keys(self, day_first: bool | None) -> Keys:
        def numbers(words: list[str]) -> NDArray[np.float64]:
            return _cells.written_values(words, decimal, delimiter, lambda _: f"column {self}")

        assert self.stamps is not None
        decimal, delimiter = self.store.options.decimal, self.store.table.delimiter
        return self.stamps.keys(day_first, lambda row: f"line {self.store.lines[row]}", numbers)

    def place(self, row: int) -> str:
        return f"line {self.store.lines[row]}, column {self}"

    def gap(self, row: int) -> ValueError:
        return ValueError(
            f"line {self.store.lines[row]} has nothing in column {self}; "
            'to leave out such rows, pass missing=""'
        )


class TextFrame(Frame):
    """The columns of a table. If that is only the head of a text, `load` reads the rest."""

    def __init__(self, table: Table, options: Options) -> None:
        self.store = _Store(table, table.words, table.lines, options)
        names: list[str | None] = [*(table.header or ())]
        names += [None] * (min(int(table.widths.max()), _MOST_COLUMNS) - len(names))
        columns = [_TextColumn(name, number, self.store) for number, name in enumerate(names, 1)]
        super().__init__(columns, named=bool(table.header), in_file=True)

    def states(self, columns: Sequence[Any]) -> Cells:
        def place(cell: int) -> str:
            return columns[cell % len(columns)].place(cell // len(columns))

        parts = [column.codes for column in columns]
        codes = parts[0] if len(parts) == 1 else np.column_stack(parts).ravel()
        return _cells.states(self.store.words, codes, place)

    def load(self, text: Text, columns: Sequence[Any], times: Sequence[Any]) -> None:
        """Read these columns of the whole text, and no others."""
        head, options = self.store.table, self.store.options
        # Among semicolons, 1.234 may be a thousand and more.
        points = options.decimal == "." or (options.decimal is None and head.delimiter != ";")
        coder = _Coder([*dict.fromkeys(columns)], [*dict.fromkeys(times)], points)

        def pieces() -> Iterator[tuple[Any, Any]]:
            for rows in text.rows():
                first = int(np.searchsorted(rows.lines, head.lines[0]))
                rows = rows._replace(offsets=rows.offsets[first:], lines=rows.lines[first:])
                require_no_surplus(
                    np.diff(rows.offsets), rows.lines, len(head.header or ()) or head.width
                )
                spans = {column: rows.column(column.number - 1) for column in {*columns, *times}}
                yield spans, rows.lines

        def code(piece: tuple[Any, Any]) -> None:
            text.admit(coder.cells, coder.words)
            coder.add(*piece)

        overlap(pieces(), code, 1 if text.is_short else check_workers(options.workers))
        text.comments.settle(coder.words, options)
        self.store.words, self.store.lines = Vocabulary(coder.words), np.concatenate(coder.lines)
        for column in list(coder.codes):
            column.loaded = np.concatenate(coder.codes.pop(column))
        for column, stamps in coder.stamps.items():
            column.stamps = stamps


class _Coder:
    """Gathers the codes or the times of some columns, without a header that recurs."""

    def __init__(self, columns: list[_TextColumn], times: list[_TextColumn], points: bool) -> None:
        self.words, self.cells = Words(), 0
        self.lines: list[NDArray[np.int64]] = []
        self.codes: dict[_TextColumn, list[NDArray[np.int32]]] = {column: [] for column in columns}
        self.stamps = {column: Stamps(points) for column in times}
        names = [str(column.name or "") for column in columns]
        is_plain = all(names) and not all(map(str.isdecimal, names))
        self.names = self.words.add(*spans_of(names)) if is_plain else None

    def add(self, spans: dict[_TextColumn, Any], lines: NDArray[np.int64]) -> None:
        found = [self.words.add(*spans[column]) for column in self.codes]
        data: Any = slice(None)
        if self.names is not None and (found[0] == self.names[0]).any():
            data = (np.column_stack(found) != self.names).any(axis=1)
        for pieces, codes in zip(self.codes.values(), found, strict=True):
            pieces.append(codes[data])
        for column, stamps in self.stamps.items():
            text, starts, ends = spans[column]
            stamps.add(text, starts[data], ends[data])
        self.lines.append(lines[data])
        self.cells += len(lines) * len(spans)
