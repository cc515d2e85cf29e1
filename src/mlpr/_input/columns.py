"""Typed columns: all that the choice of roles and the counting see of a file or an object."""

from __future__ import annotations

import abc
import datetime
import numbers
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input import names
from mlpr._input.labels import Cells, check_weights, in_order
from mlpr._input.times import DATE, Keys
from mlpr._runtime.checks import plain

__all__ = ["ENOUGH", "Column", "Frame", "spread"]

#: The rows that it takes before their cells speak against a column.
ENOUGH = 5
_SAMPLED_ROWS = 4000
_INTEGER = re.compile(r"[+-]?(0|[1-9]\d*)([.,]0)?")
_REAL = re.compile(r"[+-]?(?!0\d)(\d+([., ']\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?( ?/ ?[\d.]+| ?%)?")
_TIMES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


def spread(rows: int) -> NDArray[np.intp]:
    """The rows from which a column is judged: all, or so many spread evenly."""
    return np.linspace(0, rows - 1, min(rows, _SAMPLED_ROWS)).round().astype(np.intp)


class Column(abc.ABC):
    """A column's name and number, a sample of its values, and its cells in each form."""

    def __init__(self, name: Hashable, number: int) -> None:
        self.name, self.number = name, number
        #: The labels of the rows, for messages.
        self.index: Any = None
        self.workers = 1

    @abc.abstractmethod
    def _sample(self) -> list[Any]:
        """The values in the same few rows for each column of a table; None where it is empty."""

    @abc.abstractmethod
    def coded(self) -> tuple[NDArray[Any], list[Any]]:
        """Each cell's place in a list of distinct values, -1 where it is empty, and that list."""

    @abc.abstractmethod
    def values(self) -> Any:
        """The cells as an array or a list."""

    @abc.abstractmethod
    def time_keys(self, day_first: bool | None) -> Keys:
        """Numbers that rise with the times in the cells, and are equal where those are."""

    def groups(self) -> NDArray[Any]:
        """Codes that are equal where the cells are, and -1 where they are empty."""
        return self.coded()[0]

    def lists(self) -> tuple[NDArray[Any], list[Any], NDArray[np.int64]] | None:
        """The items of cells that are all lists, as `coded` gives them, and where each cell starts.

        None leaves the cells to be read one by one.
        """
        return None

    def weights(self) -> NDArray[np.float64]:
        values = self.values()
        return check_weights(values, len(values), "row", self.place)

    def place(self, row: int) -> str:
        return f"column {self} at row {row if self.index is None else plain(self.index[row])!r}"

    def gap(self, row: int) -> ValueError:
        """The error for an empty cell where a value is needed."""
        return ValueError(
            f"{self.place(row)} is missing; fill such rows, or drop them, as by "
            f"table.dropna(subset=[{self.name!r}])"
        )

    def __str__(self) -> str:
        return str(self.number) if self.name in (None, "") else names.quote(self.name)

    @cached_property
    def role(self) -> str | None:
        return names.role(self.name)

    @cached_property
    def sample(self) -> list[Any]:
        return self._sample()

    @cached_property
    def filled(self) -> list[Any]:
        return [value for value in self.sample if value is not None]

    @cached_property
    def type(self) -> str:
        """What most cells are: "integer", "real", "time", "list", "label" or "empty"."""
        types = Counter(map(_type_of, self.filled[:: len(self.filled) // 200 + 1]))
        if types["real"]:
            types["real"] += types.pop("integer", 0)
        return types.most_common(1)[0][0] if types else "empty"

    @property
    def is_numeric(self) -> bool:
        return self.type in ("integer", "real")

    @cached_property
    def labels(self) -> set[Any]:
        """The distinct values of the sample."""
        if self.is_numeric:
            return {re.sub("[.,]0$", "", v) if isinstance(v, str) else v for v in self.filled}
        return {value for value in self.filled if _is_hashable(value)}

    @cached_property
    def is_timelike(self) -> bool:
        """Whether the cells are times, or numbers that pass for Unix times in some unit."""
        if not self.is_numeric:
            return self.type == "time"
        try:
            low, high = (extreme(map(float, self.labels)) for extreme in (min, max))
        except (TypeError, ValueError, OverflowError):
            return False
        return any(5e8 < low / unit <= high / unit < 5e9 for unit in (1, 1e3, 1e6, 1e9))

    def overlap(self, other: Column) -> float:
        """The share of the two columns' labels that are in both."""
        both = len(self.labels & other.labels)
        return both and both / (len(self.labels) + len(other.labels) - both)


class Frame:
    """The columns of a table. In a file they may also be named loosely, or by number."""

    def __init__(self, columns: Sequence[Column], *, named: bool, in_file: bool) -> None:
        self.columns, self.named, self.in_file = columns, named, in_file
        self.workers = 1

    def using(self, workers: int) -> Frame:
        """Let so many threads code the columns."""
        self.workers = workers
        for column in self._all():
            column.workers = workers
        return self

    def find(self, wanted: Any, keyword: str) -> Column:
        """The column that the argument `keyword` names."""
        if not isinstance(wanted, Hashable):
            raise TypeError(
                f"{keyword} must be the name of a column, not a {type(wanted).__name__}"
            )
        spellings: Any = (str, names.loosely) if self.in_file else (lambda name: name,)
        for spell in spellings if self.named else ():
            found = [column for column in self._all() if spell(column.name) == spell(wanted)]
            if len(found) > 1:
                mend = "give its number, from 1" if self.in_file else "rename them"
                raise ValueError(f"several columns are named {names.quote(wanted)}: {mend}")
            if found:
                return found[0]
        if not self.in_file:
            listed = [column.name for column in self.columns]
            raise ValueError(
                f"{keyword}={wanted!r} is not a column of the table, which has {listed}"
            )
        if str(wanted).isdecimal() and 1 <= int(str(wanted)) <= len(self.columns):
            return self.columns[int(str(wanted)) - 1]
        raise ValueError(f"there is no column {names.quote(str(wanted))}; {self.listing()}")

    def _all(self) -> Sequence[Column]:
        """The columns that can be named, which may be more than those that are judged."""
        return self.columns

    def listing(self) -> str:
        if self.named:
            return "the columns are " + ", ".join(map(str, self.columns[:30]))
        first = (names.quote(column.sample[0] or "") for column in self.columns[:30])
        return f"the columns are numbered from 1, and the first row is {', '.join(first)}"

    def argument(self, column: Column) -> Hashable:
        """What names the column and no other, safely within a message or a command."""
        if not self.in_file:
            return column.name
        names = [other.name for other in self.columns]
        is_plain = re.fullmatch(r"\w[\w .:/()-]{0,60}", str(column.name or ""))
        if is_plain and names.count(column.name) == 1:
            return column.name
        number = str(column.number)
        while number in names:  # a name comes before a number, but 01 is a number too
            number = "0" + number
        return number if number[0] == "0" else column.number

    def keyword(self, name: str, column: Column) -> str:
        """Such as ``source="from"``."""
        value = self.argument(column)
        return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value!r}"

    def states(self, columns: Sequence[Column]) -> Cells:
        """The cells of these columns, row by row, under one numbering of their labels."""
        parts = [column.coded() for column in columns]
        codes, found = parts[0]
        if len(parts) > 1:
            number: dict[Hashable, int] = {}
            codes = np.empty((len(codes), len(parts)), dtype=np.int32)
            for index, (own, values) in enumerate(parts):
                numbers = [number.setdefault(value, len(number)) for value in values]
                codes[:, index] = np.array([*numbers, -1], dtype=np.int32)[own]
            codes, found = codes.ravel(), list(number)

        def place(cell: int) -> str:
            return columns[cell % len(columns)].place(cell // len(columns))

        return in_order(Cells(codes, found, place), self.workers)


def _type_of(value: Any) -> str:
    if isinstance(value, str):
        if _INTEGER.fullmatch(value):
            return "integer"
        return "time" if DATE.match(value) else "real" if _REAL.fullmatch(value) else "label"
    if isinstance(value, _TIMES):
        return "time"
    if isinstance(value, numbers.Number) and not isinstance(value, bool | complex):
        return "real" if value % 1 else "integer"  # type: ignore[operator]
    return "list" if isinstance(value, list | np.ndarray) else "label"


def _is_hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
