"""The columns that have a role, read to the end, without the rows that do not count."""

import contextlib
import datetime
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mlpr._coding import arrow
from mlpr._coding.coded import Paths, some_paths
from mlpr._coding.labels import (
    Cells,
    Place,
    by_offsets,
    encode,
    in_order,
    is_missing,
    relabelled,
    spelt_like,
    under_one_numbering,
)
from mlpr._coding.numbering import finished
from mlpr._coding.object_codes import ObjectCoder
from mlpr._coding.text_codes import Vocabulary
from mlpr._runtime.checks import require_memory
from mlpr._tables.cells import numbers, require_weights
from mlpr._tables.layout import Choices, listed
from mlpr._tables.names import quote
from mlpr._tables.table import ENOUGH, FEW_COLUMNS, Column, Table
from mlpr._tables.times import parsed

_BYTES_PER_CELL = 32  # in the end, with its share of the tensor
Mask = NDArray[np.bool_]


class Values:
    """Gathers numbers or times. Text stays text unless all of an array is plainly one of those."""

    def __init__(self) -> None:
        self.arrays: list[Any] = []

    def add(self, array: Any) -> None:
        if len(array):
            is_ranked = getattr(array.type, "ordered", False)
            self.arrays.append(array if is_ranked else parsed(arrow.decoded(array)))

    def holding(self, texts: Sequence[str]) -> Mask:
        """Which cells are among the texts, where "" is any empty cell."""
        wanted, found = arrow.from_texts(texts), [np.zeros(0, bool)]
        for array in self.arrays:
            held = np.zeros(len(array), bool)
            if "" in texts and (array.null_count or pa.types.is_floating(array.type)):
                held = arrow.bits_of(array.is_null(nan_is_null=True))
            if arrow.is_text(array.type):
                held |= arrow.bits_of(pc.is_in(pc.utf8_trim_whitespace(array), wanted))
            found.append(held)
        return np.concatenate(found)

    def keep(self, kept: Mask) -> None:
        arrays, self.arrays = self.arrays, []
        for array, own in zip(arrays, np.split(kept, np.cumsum([*map(len, arrays)])), strict=False):
            self.add(array if own.all() else array.filter(arrow.from_numpy(own)))


class Gaps(NamedTuple):
    """The first column that has empty cells where it needs some, and those rows."""

    column: Column
    rows: Mask
    #: The first of them, for a message.
    where: str

    def question(self, is_first: bool) -> str:
        """Merged cells and pivot tables name a source or an owner once, above its other rows."""
        what, count = f"{self.where} has nothing in column {self.column}", int(self.rows.sum())
        mend = f'pass missing="" to leave out such rows ({count:,} of {len(self.rows):,})'
        if is_first and not self.rows[0] and not self.column.recurs and len(self.rows) > ENOUGH:
            return f"{what}, as merged cells leave it: repeat the label above, or {mend}"
        return f"{what}: {mend}"


@dataclass
class WholeColumns:
    """Whole columns: `Cells` of labels, `Values`, or the `Paths` of lists."""

    table: Table
    columns: dict[Any, Any]
    #: The numbers of the rows that are left, if some are not.
    kept: NDArray[np.intp] | None = None

    def place(self, column: Column | None = None) -> Place:
        """What names a row or, given its column, a cell. It holds on to no cells."""
        table, kept = self.table, self.kept

        def place(row: int) -> str:
            where = table.row(row if kept is None else int(kept[row]))
            return where if column is None else f"{where}, column {column}"

        return place

    def cells(self, column: Column) -> Cells:
        return self.columns[column]._replace(place=self.place(column))

    def holding(self, column: Column, wanted: Iterable[Any]) -> Mask | None:
        """Which cells are spelt like one of the `wanted`, or None. "" is an empty one."""
        cells, wanted = self.columns[column], list(wanted)
        if isinstance(cells, Paths):
            return None
        if isinstance(cells, Values):
            held = cells.holding(list(map(str, wanted)))
            return held if held.any() else None
        codes = spelt_like(cells.labels, [label for label in wanted if label != ""])
        if "" in wanted and cells.codes.min(initial=0) < 0:
            codes.append(-1)
        return held if codes and (held := np.isin(cells.codes, codes)).any() else None

    def drop(self, rows: Mask | None) -> None:
        if rows is None or not rows.any():
            return
        kept = np.flatnonzero(~rows)
        for column, cells in self.columns.items():
            if isinstance(cells, Values):
                cells.keep(~rows)
            elif isinstance(cells, Paths):
                self.columns[column] = some_paths(cells, kept)
            else:
                self.columns[column] = cells._replace(codes=cells.codes[kept])
        self.kept = kept if self.kept is None else self.kept[kept]

    def drop_missing(self, needed: Sequence[Column], missing: Any) -> tuple[Gaps | None, int]:
        """Leave out the rows that lack a `needed` cell, and count them."""
        gaps, dropped = None, None
        labels = [label for label in listed(missing) if not is_missing(label) and label != ""]
        for column in needed:
            empty = self.holding(column, [""])
            if gaps is None and empty is not None:
                gaps = Gaps(column, empty, self.place()(int(empty.argmax())))
            for rows in (empty, self.holding(column, labels) if labels else None):
                if rows is not None:
                    dropped = rows if dropped is None else dropped | rows
        self.drop(dropped)
        return gaps, 0 if dropped is None else int(dropped.sum())

    def side_by_side(self, columns: Sequence[Column]) -> Cells:
        """The cells of several columns, row by row, under one numbering of their labels."""
        codes, labels = under_one_numbering([self.columns[column] for column in columns])
        places = [self.place(column) for column in columns]

        def place(cell: int) -> str:
            return places[cell % len(places)](cell // len(places))

        return Cells(np.column_stack(codes).ravel(), labels, place)

    def numbers(
        self,
        column: Column,
        decimal: str | None,
        advice: str = "",
        blank: float = math.nan,
        signed: bool = False,
    ) -> NDArray[np.float64]:
        """The values of a column, which must be finite, with `blank` for the empty cells."""
        cells, place = self.columns[column], self.place(column)
        if isinstance(cells, Values):
            if all(arrow.is_number(array.type) for array in cells.arrays):
                values = np.concatenate([np.empty(0), *map(arrow.numbers_of, cells.arrays)])
                values[cells.holding([""])] = blank
                return require_weights(values, place, advice, signed)
            cells = arrow.coded(cells.arrays, place)
        cells = in_order(cells._replace(place=place))
        values = numbers(cells, decimal, self.table.delimiter, blank)
        return require_weights(values, cells, advice, signed)


def load(
    table: Table, choices: Choices, forms: dict[Column, str], rows: Paths | None = None
) -> WholeColumns:
    """Read each column in its form, and drop the rows that do not count.

    The forms are "labels", "values", "lists", and "states", which are labels that get sorted.
    Given the table's `rows`, the columns are taken from them, and they are kept under None.
    """
    wanted = {table.find(name, "where"): x for name, x in (choices.where or {}).items()}
    forms = dict.fromkeys(wanted, "labels") | forms
    if rows is None:
        whole = WholeColumns(table, _gathered(table, forms))
    else:
        columns: dict[Any, Any] = {column: _column_of(rows, column) for column in forms}
        whole = WholeColumns(table, columns | {None: rows})
    if table.named:
        whole.drop(_repeats_of_header(whole, [*forms][:FEW_COLUMNS]))
    for column, values in wanted.items():
        held = whole.holding(column, listed(values))
        if held is None and table.is_part:
            held = np.zeros(len(whole.columns[column].codes), bool)
        if held is None:
            some = ", ".join(map(quote, in_order(whole.cells(column)).labels[:9])) or "nothing"
            what = f"no row that is left has {' or '.join(map(quote, listed(values)))}"
            raise ValueError(f"where: {what} in column {column}, which holds {some}")
        whole.drop(~held)
    return whole


def _gathered(table: Table, forms: dict[Column, str]) -> dict[Column, Any]:
    found, gatherers, count = {}, dict[Column, Any](), 0
    workers, states = table.workers if len(forms) == 1 else 1, Vocabulary(by_value=True)
    for column, form in forms.items():
        place = WholeColumns(table, {}).place(column)
        if (objects := table.objects(column)) is not None:
            found[column] = _of_objects(objects, form, place, table.workers)
        elif form == "values":
            gatherers[column] = Values()
        elif form == "lists":
            gatherers[column] = arrow.ListCoder(workers, table.expected)
        else:
            vocabulary = states if form == "states" else None
            gatherers[column] = arrow.ArrowCoder(workers, table.expected, vocabulary)

    def admit_and_add(array: Any) -> None:
        nonlocal count
        count += len(array) * len(forms)
        require_memory(_BYTES_PER_CELL * count, f"its {count:,} or more cells")
        gatherers[first].add(array)

    if gatherers:
        first = next(iter(gatherers))
        table.feed({column: own.add for column, own in gatherers.items()} | {first: admit_and_add})
    for column in list(gatherers):
        found[column], place = gatherers.pop(column), WholeColumns(table, {}).place(column)
        if forms[column] == "lists":
            found[column] = found[column].paths(place)
        elif forms[column] != "values":
            found[column] = table.tidied(found[column].finish(place))
    return found


def _of_objects(objects: NDArray[Any], form: str, place: Place, workers: int) -> Any:
    if form in ("labels", "states"):
        cells = encode(objects, place, workers)
        is_plain = set(map(type, cells.labels)) <= {str, int} and "" not in cells.labels
        return cells if is_plain else relabelled(cells, cells.labels)
    if form == "lists":

        def as_path(cell: Any, row: int) -> Any:
            if isinstance(cell, list | tuple | np.ndarray):
                return cell.tolist() if isinstance(cell, np.ndarray) else cell
            if not is_missing(cell):
                raise ValueError(f"{place(row)} is {cell!r:.60}, which is no path")
            return ()

        offsets = (coder := ObjectCoder(workers)).add_paths(objects, as_path)
        codes, labels, _ = finished(coder, by_offsets(place, offsets))
        return Paths(codes, offsets, labels)
    values, array = Values(), None
    # Arrow would take a time without a zone, beside others with one, to be in UTC.
    if not any(isinstance(cell, datetime.datetime) for cell in objects[:FEW_COLUMNS]):
        with contextlib.suppress(pa.ArrowException, OverflowError, TypeError, UnicodeError):
            array = pa.array(objects, from_pandas=True)
    if array is None:
        array = arrow.from_texts(["" if is_missing(cell) else str(cell) for cell in objects])
    for chunk in getattr(array, "chunks", [array]):
        values.add(chunk)
    return values


def _column_of(rows: Paths, column: Column) -> Cells:
    places = rows.offsets[:-1] + column.number - 1
    codes = np.where(places < rows.offsets[1:], rows.codes.take(places, mode="clip"), -1)
    return Cells(codes.astype(np.int32), list(rows.labels), str)


def _repeats_of_header(whole: WholeColumns, columns: list[Column]) -> Mask | None:
    """The rows that repeat the names of the columns, as joined files have."""
    titles = {c: str(c.name) for c in columns if not isinstance(whole.columns[c], Paths)}
    if all(map(str.isdecimal, titles.values())):
        return None
    repeats: Any = True
    for column in sorted(titles, key=lambda column: not isinstance(whole.columns[column], Values)):
        if (held := whole.holding(column, [titles[column]])) is None:
            return None
        repeats = repeats & held
    for title in titles.values():  # under the names a and b, an edge from a to b is an edge
        places = (whole.holding(column, [title]) for column in titles)
        if not any(held is not None and (held & ~repeats).any() for held in places):
            return None if repeats.all() and not whole.table.is_part else repeats
    return None
