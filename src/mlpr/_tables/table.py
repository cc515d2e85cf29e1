"""The one table: a sample that gives the columns their roles, and the way to all their cells."""

from __future__ import annotations

import abc
import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._coding.labels import Cells, Place
from mlpr._tables import names
from mlpr._tables.cells import DATE, value_of

#: The rows that it takes before their cells speak against a column, and before a pattern in all
#: of them is no chance.
ENOUGH, PATTERN = 5, 8
#: So many columns are compared with each other, and so many are looked at.
FEW_COLUMNS, MANY_COLUMNS = 30, 200
#: The rows that show a column's labels, and those that show its type.
_SAMPLED_ROWS, _GLANCED_ROWS = 2000, 200
#: In seconds, the years 1985 to 2128.
_UNIX_TIMES = 5e8, 5e9
#: The names under which pandas, Dask and R write the numbers of the rows.
_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__|__null_dask_index__")

#: Takes the Arrow arrays of a column, one after the other.
Sink = Callable[[Any], None]


def spread(rows: int, most: int = _SAMPLED_ROWS) -> NDArray[np.intp]:
    """All the rows, or so many spread evenly."""
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(np.intp)


def unix_ticks(values: NDArray[Any]) -> int | None:
    """How many of these numbers make a second, if they pass for Unix times."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    units = (10**power for power in (0, 3, 6, 9))
    return next((u for u in units if _UNIX_TIMES[0] < low / u <= high / u < _UNIX_TIMES[1]), None)


def may_be_square(rows: int, columns: int) -> bool:
    """Nodes without edges from them, or to them, may be on one axis only."""
    return rows <= 2 * columns + 9


def require_width(widths: NDArray[Any], row: Place, width: int, advice: str = "") -> None:
    if (wrong := widths != width).any():
        cells = names.counted(widths[first := int(wrong.argmax())], "cell")
        raise ValueError(f"{row(first)} has {cells} where {width} are expected{advice}")


class Column:
    """A column's name, its number from 1, and what a sample of its cells shows."""

    def __init__(self, table: Table, name: Hashable, number: int) -> None:
        self.table, self.name, self.number = table, name, number
        self.words, self.role = names.words_of(name), names.role(name)

    def __str__(self) -> str:
        return str(self.number) if self.name in (None, "") else names.quote(self.name)

    @cached_property
    def _cells(self) -> list[Any]:
        return self.table.sample(self, self.table.sampled)

    @cached_property
    def sample(self) -> list[str | None]:
        """The cells in the same few rows for each column, as a CSV file would hold them."""
        return [None if cell in (None, "") else str(cell) for cell in self._cells]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.sample if cell is not None]

    @property
    def glance(self) -> list[str]:
        """Fewer cells still, none of them empty, which show how the column is written."""
        return self.filled[:: len(self.filled) // _GLANCED_ROWS + 1]

    @cached_property
    def type(self) -> str:
        """What most cells are: "integer", "real", "time", "list", "label" or "empty"."""
        if any(isinstance(cell, list) for cell in self._cells):
            return "list"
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
        if self.is_numeric:
            return {cell[:-2] if cell[-2:] in (".0", ",0") else cell for cell in self.filled}
        return set(self.filled)

    @cached_property
    def is_timelike(self) -> bool:
        if self.is_numeric:
            return bool(unix_ticks(np.array([x for x in map(value_of, self.glance) if x == x])))
        return self.type == "time"

    @property
    def is_index(self) -> bool:
        return bool(_INDEX.fullmatch(str(self.name))) or (self.name == "" and self.number == 1)

    @property
    def is_full(self) -> bool:
        return len(self.filled) == len(self.sample)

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


class Table(abc.ABC):
    """Columns whose first rows, the head, are at hand, and which can then be read to the end."""

    #: Whether the cells are text as somebody typed it, which has no types, and stray blanks.
    is_text = False
    #: Whether it is one part of a larger table, so that `where` may keep none of its rows.
    is_part = False
    #: What separates the cells, which bears on how numbers are written.
    delimiter = ","

    def __init__(self, titles: Sequence[Hashable], size: int, named: bool, workers: int) -> None:
        self.columns = [Column(self, name, number) for number, name in enumerate(titles, 1)]
        #: The levels of pandas' index: they have names, but no place among the columns.
        self.levels: list[Column] = []
        #: The rows of the head, which are all that a square table has, and those of the sample.
        self.size, self.sampled = size, spread(size)
        #: The usual number of cells in a row of the head, and that of each.
        self.width = len(titles)
        self.widths: NDArray[Any] = np.broadcast_to(self.width, size)
        #: A generous guess at the number of all rows.
        self.expected = size
        self.named, self.workers = named, workers

    @abc.abstractmethod
    def sample(self, column: Column, rows: NDArray[np.intp]) -> list[Any]:
        """The column's cells in some rows of the head: text, numbers, lists or None."""

    @abc.abstractmethod
    def feed(self, sinks: dict[Column, Sink]) -> None:
        """Pass all the cells of these columns, and read no others. It is called once."""

    @abc.abstractmethod
    def row(self, row: int) -> str:
        """Where a row is, such as "line 7"."""

    def objects(self, column: Column) -> NDArray[Any] | None:
        """A column that is not fed, since Arrow has no type for what it may hold."""
        return None

    def rows(self) -> Paths | None:
        """In place of `feed`, all the cells row by row, if the rows may differ in length."""
        return None

    def tidied(self, cells: Cells) -> Cells:
        """The cells of a column under the labels that its format means."""
        return cells

    def keep_in_sample(self, kept: NDArray[np.bool_]) -> None:
        """Judge by only some rows of the sample. The columns are made anew."""
        self.sampled = self.sampled[kept]
        for columns in (self.columns, self.levels):
            columns[:] = [Column(self, column.name, column.number) for column in columns]

    def find(self, wanted: Any, keyword: str) -> Column:
        """The column that the argument `keyword` names: exactly, loosely, or as "1", "2" ..."""
        if not isinstance(wanted, Hashable):
            raise TypeError(f"{keyword} must name a column, and not be a {type(wanted).__name__}")
        every = [column for column in (*self.columns, *self.levels) if column.name is not None]
        found = [column for column in every if column.name == wanted]
        if isinstance(wanted, str):
            loose = names.loosely(wanted)
            found = found or [column for column in every if names.loosely(column.name) == loose]
            found = found or [c for c in self.columns if loose.lstrip("0") == str(c.number)]
        if len(found) > 1:
            mend = "give its number, from 1, or rename them"
            raise ValueError(f"several columns are named {names.quote(wanted)}: {mend}")
        if not found:
            raise ValueError(f"{keyword}: there is no column {wanted!r:.60}; {self.listing()}")
        return found[0]

    def listing(self) -> str:
        """Each column with a cell and its number of distinct values."""
        shown = [
            f"{column} ({names.quote(column.filled[0])}, {len(column.labels):,} distinct)"
            if column.filled
            else f"{column} (empty)"
            for column in (*self.levels, *self.columns[:FEW_COLUMNS])
        ]
        if len(self.columns) > FEW_COLUMNS:
            shown.append("and more")
        return f"in {names.counted(len(self.sampled), 'row')}, the columns are {', '.join(shown)}"


def _type_of(text: str) -> str:
    if re.fullmatch(r"[+-]?(0|[1-9]\d*)([.,]0)?", text):
        return "integer"
    if DATE.match(text):
        return "time"
    return "label" if re.match(r"0\d", text) or np.isnan(value_of(text)) else "real"
