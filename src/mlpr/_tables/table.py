"""The one table: all that roles, doubts and extraction see of a file or an object."""

from __future__ import annotations

import abc
import datetime
import functools
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Place, is_missing
from mlpr._tables import names
from mlpr._tables.cells import Coded, numbers, side_by_side, value_of
from mlpr._tables.times import DATE

#: The rows that it takes before their cells speak against a column.
ENOUGH = 5
#: So many columns are compared with each other.
FEW_COLUMNS = 30
#: The rows that show a column's labels, and those that show its type.
_SAMPLED_ROWS, _GLANCED_ROWS = 4000, 200
#: In seconds, the years 1985 to 2128.
_UNIX_TIMES = 5e8, 5e9
_TIMES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


def spread(rows: int, most: int = _SAMPLED_ROWS) -> NDArray[np.intp]:
    """The rows from which a column is judged: all, or so many spread evenly."""
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(np.intp)


def are_unix_times(values: NDArray[Any]) -> bool:
    """Whether the numbers pass for Unix times in some unit."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    return any(_UNIX_TIMES[0] < low / u <= high / u < _UNIX_TIMES[1] for u in (1, 1e3, 1e6, 1e9))


def require_width(widths: NDArray[Any], row: Place, width: int, advice: str = "") -> None:
    if (wrong := widths != width).any():
        cells = names.counted(widths[first := int(wrong.argmax())], "cell")
        raise ValueError(f"{row(first)} has {cells} where {width} are expected{advice}")


class Column:
    """A column's name and number, and what a sample shows. The sample is text from any source."""

    def __init__(self, table: Table, name: Hashable, number: int) -> None:
        self.table, self.name, self.number = table, name, number
        self.words, self.role = names.words_of(name), names.role(name)

    def __str__(self) -> str:
        return str(self.number) if self.name in (None, "") else names.quote(self.name)

    @cached_property
    def sample(self) -> list[str | None]:
        """The cells in the same few rows for each column, as a CSV file would hold them."""
        cells = self.table.sample(self, spread(self.table.size))
        return [_spelt(cell) or None for cell in cells]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.sample if cell is not None]

    @cached_property
    def _glanced(self) -> list[Any]:
        cells = self.table.sample(self, spread(self.table.size, _GLANCED_ROWS))
        return [cell for cell in cells if _spelt(cell)] or self.filled[:_GLANCED_ROWS]

    @cached_property
    def glance(self) -> list[str]:
        """Fewer cells still, none of them empty, which show how the column is written."""
        return list(map(_spelt, self._glanced))

    @cached_property
    def type(self) -> str:
        """What most cells are: "integer", "real", "time", "list", "label" or "empty"."""
        if self._glanced and isinstance(first := self._glanced[0], (*_TIMES, list, np.ndarray)):
            return "time" if isinstance(first, _TIMES) else "list"
        types = Counter(map(_type_of, self.glance))
        if types["real"]:
            types["real"] += types.pop("integer", 0)
        return types.most_common(1)[0][0] if types else "empty"

    @property
    def is_numeric(self) -> bool:
        return self.type in ("integer", "real")

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The values of the sample, with NaN for what is no number."""
        return np.array([value_of(cell) for cell in self.sample])

    @cached_property
    def labels(self) -> set[str]:
        """The distinct cells of the sample, where 2.0 is 2."""
        cells = set(self.filled)
        return (
            {c[:-2] if c[-2:] in (".0", ",0") else c for c in cells} if self.is_numeric else cells
        )

    @cached_property
    def is_timelike(self) -> bool:
        if self.is_numeric:
            return are_unix_times(np.array([x for x in map(value_of, self.glance) if x == x]))
        return self.type == "time"

    @property
    def is_index(self) -> bool:
        """Whether it has the name under which pandas and R write the numbers of the rows."""
        unnamed = re.fullmatch(r"Unnamed: 0(\.\d+)?|__index_level_\d+__", str(self.name))
        return bool(unnamed) or (self.name == "" and self.number == 1)

    @property
    def recurs(self) -> bool:
        return len(self.labels) < len(self.filled)

    def overlap(self, other: Column) -> float:
        """The share of the two columns' labels that are in both."""
        both = len(self.labels & other.labels)
        return both and both / (len(self.labels) + len(other.labels) - both)

    def variety(self, other: Column) -> float:
        """How many labels the other column has beside one of these, on average."""
        pairs = {pair for pair in zip(self.sample, other.sample, strict=True) if None not in pair}
        return len(pairs) / len({own for own, _ in pairs}) if pairs else 1.0

    def corresponds(self, other: Column) -> bool:
        """Whether the two columns say the same in other words, as ids and names do."""
        return self.variety(other) == other.variety(self) == 1

    @property
    def argument(self) -> Hashable:
        """What names the column and no other, safely within a message or a command."""
        if not self.table.in_file:
            return self.name
        taken = [other.name for other in self.table.columns]
        if (
            re.fullmatch(r"\w[\w .:/()-]{0,60}", str(self.name or ""))
            and taken.count(self.name) < 2
        ):
            return self.name
        number = str(self.number)
        while number in taken:  # a name comes before a number, but 01 is a number too
            number = "0" + number
        return number if number[0] == "0" else self.number


class Table(abc.ABC):
    """Columns that are judged by a sample, and of which some are then loaded whole."""

    #: In a file, columns may also be named loosely, or by number.
    in_file = False
    #: Whether an edge may end before its weight, and whether paths usually end in one.
    optional_weights = ends_in_counts = False

    def __init__(self, titles: Sequence[Hashable], size: int, named: bool, workers: int) -> None:
        self.columns = [Column(self, name, number) for number, name in enumerate(titles, 1)]
        #: The levels of pandas' index: they have names, but no place among the columns.
        self.levels: list[Column] = []
        #: The rows that were seen, the number of cells in each, and the usual such number.
        self.size, self.width = size, len(titles)
        self.widths: NDArray[Any] = np.broadcast_to(self.width, size)
        #: `length` is all the rows, as far as that is known.
        self.named, self.workers, self.length = named, workers, size

    @abc.abstractmethod
    def sample(self, column: Column, rows: NDArray[np.intp]) -> list[Any]:
        """The column's values in some of the rows that were seen."""

    @abc.abstractmethod
    def load(self, forms: dict[Column, str]) -> dict[Column, Any]:
        """Read these columns whole, and no others. This is all the bulk work of a source.

        The forms "labels" and "owners" are `Coded`, and so is "groups", perhaps without labels.
        "times" is `Stamps` or an array, masked where it is empty. "values" is `Coded` or an
        array, and "lists" is the same, or else the items' codes and labels, and offsets.
        """

    @abc.abstractmethod
    def row(self, row: int) -> str:
        """Where a loaded row is, such as "line 7"."""

    def cell(self, column: Column, row: int) -> str:
        return f"column {column} at {self.row(row)}"

    def fetch(self, forms: dict[Column, str]) -> Loaded:
        """Load the columns, without the rows that repeat the header, as joined files have."""
        loaded = Loaded(self, self.load(forms))
        titles = {column: str(column.name) for column in forms}
        if (
            not self.named
            or self.size < ENOUGH * (not self.in_file)
            or all(map(str.isdecimal, titles.values()))
        ):
            return loaded
        repeats: Any = np.True_
        for column in sorted(forms, key=lambda column: forms[column] != "labels"):
            if (held := loaded.holding(column, [titles[column]])) is not None:
                repeats = repeats & held
            elif forms[column] != "groups" or loaded.cells[column].labels:
                return loaded
        for title in titles.values():  # under the names a and b, an edge from a to b is an edge
            places = (loaded.holding(column, [title]) for column in forms)
            if not any(held is not None and (held & ~repeats).any() for held in places):
                return loaded.without(repeats)
        return loaded

    def rows(self, columns: Sequence[Column], weight: Column | None) -> tuple[Coded, Any, Loaded]:
        """The cells of the columns row by row, where each row starts, and the rows' weights."""
        loaded = self.fetch(
            dict.fromkeys(columns, "labels") | ({weight: "values"} if weight else {})
        )
        cells = side_by_side([loaded.cells.pop(column) for column in columns])
        return cells, np.arange(0, len(cells.codes) + 1, len(columns)), loaded

    def matrix(
        self, skip: int, decimal: str | None, advice: str = "", blank: float | None = None
    ) -> NDArray[np.float64]:
        """The numbers in all but the first `skip` columns."""
        loaded = self.fetch(dict.fromkeys(self.columns[skip:], "values"))
        return np.column_stack(
            [
                numbers(cells, loaded.place(c), decimal, blank=blank)
                for c, cells in loaded.cells.items()
            ]
        )

    def find(self, wanted: Any, keyword: str) -> Column:
        """The column that the argument `keyword` names."""
        if not isinstance(wanted, Hashable):
            raise TypeError(f"{keyword} must name a column, and not be a {type(wanted).__name__}")
        spellings: Any = (str, names.loosely) if self.in_file else (lambda name: name,)
        for spell in spellings if self.named or not self.in_file else ():
            found = [c for c in (*self.columns, *self.levels) if spell(c.name) == spell(wanted)]
            if len(found) > 1:
                mend = "give its number, from 1" if self.in_file else "rename them"
                raise ValueError(f"several columns are named {names.quote(wanted)}: {mend}")
            if found:
                return found[0]
        if not self.in_file:
            known = [column.name for column in self.columns]
            raise ValueError(
                f"{keyword}={wanted!r} is not a column of the table, which has {known}"
            )
        if str(wanted).isdecimal() and 1 <= int(str(wanted)) <= len(self.columns):
            return self.columns[int(str(wanted)) - 1]
        raise ValueError(f"there is no column {names.quote(str(wanted))}; {self.listing()}")

    def listing(self) -> str:
        if self.named or not self.in_file:
            return "the columns are " + ", ".join(map(str, self.columns[:FEW_COLUMNS]))
        first = (names.quote(column.sample[0] or "") for column in self.columns[:FEW_COLUMNS])
        return f"the columns are numbered from 1, and the first row is {', '.join(first)}"


class Loaded:
    """Whole columns, less any rows that were left out. `kept` has the numbers of the others."""

    def __init__(self, table: Table, cells: dict[Column, Any], kept: Any = None) -> None:
        self.table, self.cells, self.kept = table, cells, kept

    def holding(self, column: Column, wanted: Any) -> NDArray[np.bool_] | None:
        """As `Coded.holding`, for a column in any form."""
        cells = self.cells[column]
        if not isinstance(cells, np.ndarray):
            return None if isinstance(cells, tuple) else cells.holding(wanted)
        held: Any = np.ma.getmask(cells) if None in wanted else np.False_
        if cells.dtype == object and column.type != "list":
            for text in (label for label in wanted if isinstance(label, str)):
                held = held | (np.ma.getdata(cells) == np.array(text, dtype=object))
        return held if held.any() else None

    def without(self, rows: NDArray[np.bool_]) -> Loaded:
        kept = np.flatnonzero(~rows)
        cells = {column: cells[kept] for column, cells in self.cells.items()}
        return Loaded(self.table, cells, kept if self.kept is None else self.kept[kept])

    def place(self, column: Column | None = None) -> Place:
        """What names a row or, given its column, a cell. It holds on to no cells."""
        table, kept = self.table, self.kept

        def place(row: int) -> str:
            row = row if kept is None else int(kept[row])
            return table.row(row) if column is None else table.cell(column, row)

        return place


def _spelt(value: Any) -> str:
    if type(value) in (str, int):
        return str(value)
    if isinstance(value, list | np.ndarray):
        return str(list(np.atleast_1d(value)[:9] if isinstance(value, np.ndarray) else value[:9]))
    return "" if is_missing(value) else str(value)


@functools.lru_cache(maxsize=_GLANCED_ROWS)
def _type_of(text: str) -> str:
    if re.fullmatch(r"[+-]?(0|[1-9]\d*)([.,]0)?", text):
        return "integer"
    if DATE.match(text):
        return "time"
    return "label" if re.match(r"0\d", text) or np.isnan(value_of(text)) else "real"
