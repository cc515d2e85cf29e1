"""What the caller says about a table, the layout that follows, and how open questions are asked."""

import copy
import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mlpr._coding.labels import spelt_like
from mlpr._runtime.checks import plain
from mlpr._tables.table import Column, Table

_SECONDS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86_400, "day": 86_400, "week": 604_800}


@dataclass(frozen=True)
class Choices:
    """The keywords that bear on a table. None leaves the choice to it."""

    kind: str | None = None
    source: Any = None
    target: Any = None
    weight_column: Any = None
    path: Any = None
    by: Any = None
    state: Any = None
    time: Any = None
    gap: Any = None
    where: Mapping[Any, Any] | None = None
    ignore: Any = None
    missing: Any = None
    weights: bool | None = None
    id_column: bool | None = None
    directed: bool | None = None
    day_first: bool | None = None
    newest_first: bool | None = None
    header: bool | None = None
    decimal: str | None = None
    normalize: bool = False
    collapse_repeats: bool = False
    #: A number, or "auto".
    order: Any = None
    #: Whether the caller has a weight for each path, in the order of the rows.
    has_path_weights: bool = False

    def __post_init__(self) -> None:
        gap_of(self.gap)
        if not isinstance(self.where, Mapping | None):
            example = 'where={"event": "view"}'
            raise TypeError(f"where must map columns to the values to keep, as in {example}")

    def but(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def has_blank(self, keyword: str) -> bool:
        """Whether the keyword has the value "", which says that there is no such thing."""
        return any(isinstance(x, str) and not x for x in listed(getattr(self, keyword)))

    def columns(self, table: Table, keyword: str) -> list[Column]:
        """The columns that a keyword names."""
        given = getattr(self, keyword)
        if isinstance(given, tuple) and any(given == column.name for column in table.columns):
            given = [given]  # pandas has such names
        wanted = list(given) if isinstance(given, Mapping) else listed(given)
        return [table.find(x, keyword) for x in wanted if not (isinstance(x, str) and not x)]

    def free(self, table: Table) -> list[Column]:
        """The columns that no keyword sets aside, and that are no numbers of the rows."""
        taken = [
            c for name in ("ignore", "weight_column", "where") for c in self.columns(table, name)
        ]
        keep = table.columns[:1] if self.id_column is False else ()
        return [c for c in table.columns if c not in taken and (c in keep or not c.is_index)]

    def known(self, table: Table) -> list[Column]:
        """The free columns, and the levels of an index, which count by their names only."""
        taken = self.columns(table, "ignore") + self.columns(table, "where")
        return [level for level in table.levels if level not in taken] + self.free(table)


class Gap(NamedTuple):
    """The longest pause within a path: in seconds, or else in the units of the times."""

    length: float
    in_seconds: bool = True

    def __str__(self) -> str:
        if not self.in_seconds:
            return f"{self.length:.15g}"
        fitting = (unit for unit in ("d", "h", "min") if self.length % _SECONDS[unit] == 0)
        unit = next(fitting, "s")
        return f"{self.length / _SECONDS[unit]:.15g}{unit}"


def gap_of(gap: Any) -> Gap | None:
    """The gap that the caller gave; None for "none", and where none was given."""
    if gap is None or gap is False or str(gap).lower() in ("none", "inf"):
        return None
    if isinstance(gap, datetime.timedelta | np.timedelta64):
        gap = f"{np.timedelta64(gap) / np.timedelta64(1, 's'):f}s"
    found = re.fullmatch(
        r"(\d+\.?\d*(?:e[+-]?\d+)?) *(s|[a-z]*?)s?", str(plain(gap)).lower().strip()
    )
    if not found or found[2] not in (*_SECONDS, "") or found[0].endswith("ms"):
        raise ValueError(f"gap must be a pause such as 30min, 2h or 7d, or none; got {gap!r:.40}")
    return Gap(float(found[1]) * _SECONDS.get(found[2], 1), bool(found[2]))


@dataclass(frozen=True)
class Layout:
    """The roles of a table's columns."""

    table: Table
    choices: Choices
    #: An edge's two ends, an event's state, or the steps of a path in their order.
    states: Sequence[Column] = ()
    #: The column of whole paths.
    path: Column | None = None
    weight: Column | None = None
    #: Whether the weight is the last cell of each row, wherever that is.
    weight_ends_rows: bool = False
    by: Sequence[Column] = ()
    time: Sequence[Column] = ()

    def __post_init__(self) -> None:
        single = [*self.states, *filter(None, (self.path, self.weight))]
        kept, ignored = (self.choices.columns(self.table, name) for name in ("where", "ignore"))
        seen = {column for column in kept if column in (*self.time, self.weight)}
        for column in (*single, *{*self.by, *self.time}, *{*ignored}):
            if column in seen:
                raise ValueError(f"column {column} is given two roles; {self.table.listing()}")
            seen.add(column)
        if self.choices.weight_column is not None and self.choices.weights is False:
            raise ValueError(
                "weight_column=... names weights, and weights=False says there are none"
            )


class Reading(NamedTuple):
    """The `Paths` or `Edges` of a table, and how they came about."""

    data: Any
    layout: Layout
    #: The rows that lacked a cell.
    left_out: int = 0
    #: Of a log: what all its times settled.
    gap: Gap | None = None
    day_first: bool | None = None
    #: Whether an adjacency matrix runs from column to row; None for any other table.
    backwards: bool | None = None


def listed(values: Any) -> list[Any]:
    if values is None:
        return []
    return list(values) if isinstance(values, list | tuple | set) else [values]


def narrow_sample(table: Table, choices: Choices) -> None:
    """Let the rows that `where` keeps decide the layout, if the sample has some."""
    kept = np.ones(len(table.sampled), bool)
    for name, values in (choices.where or {}).items():
        cells = [cell or "" for cell in table.find(name, "where").sample]
        kept &= np.isin(np.arange(len(cells)), spelt_like(cells, listed(values)))
    if kept.any() and not kept.all():
        table.keep_in_sample(kept)


def ask(questions: Iterable[str], table: Table | None = None) -> None:
    """Stop, if there is any question, with all of them and with what the columns hold."""
    if not (asked := list(dict.fromkeys(questions))):
        return
    if len(asked) > 1:
        asked = [f"({number}) {question}" for number, question in enumerate(asked, 1)]
    if table is not None:
        asked.append("I" + table.listing()[1:])
    raise ValueError(". ".join(asked))


def either(columns: Iterable[Any]) -> str:
    return " or ".join(map(str, list(columns)[:5]))
