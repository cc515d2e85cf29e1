"""From a table to its kind, and to paths, which know nothing of their source."""

import importlib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._coding.event_order import by_owner, joint_owners, row_order
from mlpr._coding.labels import Cells, closed_up, first_empty, is_missing
from mlpr._runtime.checks import plain
from mlpr._tables.cells import Coded, numbers, side_by_side, states, value_of
from mlpr._tables.doubts.register import Answer, listed, review, tell
from mlpr._tables.infer import log, steps
from mlpr._tables.infer.kind import kind_by_names, kind_by_shape
from mlpr._tables.names import quote
from mlpr._tables.paths import split_paths
from mlpr._tables.reading import Reading
from mlpr._tables.table import Column
from mlpr._tables.times import keys_of

for _entries in ("kinds", "logs", "edges", "padding", "states", "steps"):  # in the order of testing
    importlib.import_module(f"mlpr._tables.doubts.{_entries}")

#: The first rows of a log nearly always show that it does not start with the newest event.
_FIRST_ROWS = 1 << 15
#: It takes so many falls of the time to show that, and servers' clocks may disagree now and then.
_FALLS, _FALLS_PER_RISE = 3, 50
#: Above so many rows, the labels of the owners take time, and are made only if a sample needs them.
_MANY_ROWS = 1 << 20


def find_kind(reading: Reading) -> None:
    """Set the kind by the names of the columns, or else by the shape."""
    kind = kind_by_names(reading)
    if reading.choices.collapse_repeats and kind != "events":
        kind = "sequences"
    reading.kind, reading.guessed = kind or kind_by_shape(reading), kind is None
    if reading.guessed and reading.kind != "matrix" and not steps.path_columns(reading.free):
        review(reading, "shape")


def require_one_role_each(reading: Reading) -> None:
    single = [*reading.states, *filter(None, (reading.path, reading.weight))]
    seen: set[Column] = set()
    for column in (*single, *{*reading.by, *reading.time}, *{*reading.find("ignore")}):
        if column in seen:
            raise ValueError(f"column {column} is given two roles; {reading.table.listing()}")
        seen.add(column)
    if reading.choices.weight_column is not None and reading.choices.weights is False:
        raise ValueError("weight_column=... names weights, and weights=False says there are none")


def load_rows(reading: Reading, forms: dict[Column, str], needed: Sequence[Column]) -> None:
    """Load the columns and code the states, without the rows that miss a `needed` cell."""
    reading.loaded = loaded = reading.table.fetch(forms)
    wanted, dropped = _spellings(reading.choices.missing), None
    for column in needed:
        if reading.gaps is None and (gaps := loaded.holding(column, [None])) is not None:
            reading.gaps = column, gaps
        if (held := loaded.holding(column, wanted)) is not None:
            dropped = held if dropped is None else dropped | held
    if reading.gaps:
        review(reading, "gaps")
    if dropped is not None:
        reading.loaded, reading.left_out = loaded.without(dropped), int(dropped.sum())
    cells = side_by_side([reading.loaded.cells.pop(column) for column in reading.states])
    reading.cells = states(cells, _by_row(reading), reading.table.workers)


def _spellings(missing: Any) -> set[Any]:
    """What is missing, as values and as they may be written. None is an empty cell."""
    given = missing if isinstance(missing, list | set) else [missing]
    found: set[Any] = {plain(value) for value in given if not is_missing(value)}
    for text in list(map(str, found)):
        found.add(text)
        if (number := value_of(text)).is_integer() and str(int(number)) == text:
            found.update((int(text), f"{text}.0", f"{number:.18e}"))  # as numpy.savetxt writes
        elif str(number) == text:
            found.add(number)
    return {*found, None}


def _by_row(reading: Reading) -> Any:
    """What names a cell of the states, which are laid out row by row."""
    places = [reading.loaded.place(column) for column in reading.states]
    return lambda cell: places[cell % len(places)](cell // len(places))


def weights_of(reading: Reading, cells: Any, rows: Any, advice: str = "") -> NDArray[np.float64]:
    table, column = reading.table, reading.weight
    advice = advice or f"; if column {column} holds no weights, pass weights=False"
    place = rows.place(None if table.in_file else column)
    blank = 1 if table.optional_weights and reading.kind == "graph" else None
    return numbers(cells, place, reading.choices.decimal, advice, blank=blank)


def read_paths(reading: Reading) -> Paths:
    """The paths in a column of whole paths, or in a column for each step."""
    table, workers = reading.table, reading.table.workers
    steps.assign(reading)
    require_one_role_each(reading)
    review(reading, "steps")
    weight, path = reading.weight, reading.path
    if len(reading.states) == 1 and not table.in_file:
        raise TypeError(f"no row has two states: a log needs Tensor.from_events; {table.listing()}")
    if len(reading.states) == 1:
        raise ValueError(
            f"no line has two states ({table.row(0)} has {quote(reading.states[0].sample[0])}): "
            "write a path on each line, or name what separates its states with delimiter=CHARS"
        )
    if path:
        loaded = table.fetch({path: "lists"} | ({weight: "values"} if weight else {}))
        cells, offsets = split_paths(path, loaded.cells[path], loaded.place(path))
        reading.weights = weight and weights_of(reading, loaded.cells[weight], loaded)
        if len(offsets) > 2 and cells.labels and path.type != "list" and np.diff(offsets).max() < 2:
            raise ValueError(
                f"no cell of column {path} has two states (one is {quote(cells.labels[0])}): "
                "join the states of a path by >"
            )
    else:
        # A full column holds the last cell of each row, unless rows are longer than the header.
        ragged = weight and (len(weight.filled) < len(weight.sample) or np.ptp(table.widths))
        last = weight if reading.weight_ends_rows and (ragged or table.in_file) else None
        ends = [c for c in table.columns if c is last or c in reading.states] if last else None
        coded, offsets, loaded = table.rows(ends or reading.states, None if last else weight)
        if last:
            coded, offsets = _without_weights(reading, coded, offsets, loaded)
        elif weight:
            reading.weights = weights_of(reading, loaded.cells[weight], loaded)
        row = loaded.place()

        def place(cell: int) -> str:
            return f"{row(offsets.searchsorted(cell, 'right') - 1)}: a cell"

        cells = states(coded, place, workers)
    return checked_paths(reading, cells, offsets)


def _without_weights(reading: Reading, cells: Coded, offsets: Any, rows: Any) -> tuple[Coded, Any]:
    """Take the last cell that is not empty from each row. A row that has none is an empty path."""
    ends, empty = offsets[1:] - 1, cells.holding([None])
    if empty is not None:
        ends = np.maximum.accumulate(np.where(empty, -1, np.arange(len(empty))))[ends]
    has = (ends >= offsets[:-1]) & (ends < offsets[1:])
    reading.weights = np.zeros(len(has))
    advice = ", as the weight that ends a path must be"
    reading.weights[has] = weights_of(reading, cells[ends[has]], rows.without(~has), advice)
    codes = np.delete(cells.codes, ends[has])
    return Coded(codes, cells.labels), offsets - np.concatenate([[0], np.cumsum(has)])


def checked_paths(reading: Reading, cells: Cells, offsets: NDArray[Any]) -> Paths:
    """The paths without what is missing. Those of a table may end in empty cells."""
    missing, table = reading.choices.missing, reading.table
    if set(listed(missing) if type(missing) is not set else missing) <= {""}:
        try:
            if first_empty(cells.codes) is not None:
                closed_up(cells, offsets, None, bool(table.columns), table.workers)
        except ValueError as gap:
            reading.gaps = True
            if missing is None:
                tell("empty cells", str(gap), Answer(missing=""))
    reading.cells, reading.offsets = closed_up(cells, offsets, missing, True, table.workers)
    if len(reading.cells.codes):
        review(reading, "paths")
    return Paths(reading.cells.codes, reading.offsets, reading.cells.labels, reading.weights)


def read_events(reading: Reading) -> Paths:
    """A path for each owner, in order of time and then of the rows."""
    table, choices, workers = reading.table, reading.choices, reading.table.workers
    log.assign(reading)
    require_one_role_each(reading)
    review(reading, "log")
    plain_owners = choices.missing is None and table.length > _MANY_ROWS
    forms = {
        column: "groups" if plain_owners and not _has_odd_labels(column) else "owners"
        for column in reading.by
    }
    timed = [column for column in reading.time if column not in forms]
    forms |= dict.fromkeys(timed, "times") | {reading.states[0]: "labels"}
    load_rows(reading, forms, [*forms])
    loaded, codes = reading.loaded, reading.cells.codes
    if not len(codes):
        return Paths(codes, np.zeros(1, dtype=np.int64), [])
    reading.time = timed  # an owner's own column orders nothing
    places = [loaded.place(None if table.in_file else column) for column in timed]
    reading.times = [
        keys_of(loaded.cells.pop(column), choices.day_first, choices.decimal, place)
        for column, place in zip(timed, places, strict=True)
    ]
    owners, *more = (loaded.cells[column].codes for column in reading.by)
    for other in more:
        owners = joint_owners(owners, other, workers)
    reading.owners, keys = owners, [time.keys for time in reading.times]
    reading.newest_first = choices.newest_first
    if choices.newest_first is None and keys:
        reading.newest_first = trend(owners, keys, codes).newest_first
    review(reading, "events")
    if reading.newest_first:
        codes, owners, *keys = (array[::-1].copy() for array in (codes, owners, *keys))
    ordered, reading.offsets = by_owner(codes, owners, keys, workers)
    review(reading, "visits")
    return Paths(ordered, reading.offsets, reading.cells.labels)


def _has_odd_labels(column: Column) -> bool:
    """Whether some owners are words or zeros, and no ids."""
    return any(not re.search("[1-9]", label) for label in column.labels - {"0"})


class Trend(NamedTuple):
    """How often the time rises, falls and stays from one of an owner's rows to the next."""

    rises: int = 0
    falls: int = 0
    #: Only those between different states, whose order matters.
    ties: int = 0
    #: How often it falls from row to row, if it never rises.
    drops: int = 0

    @property
    def is_rising(self) -> bool:
        return _FALLS_PER_RISE * self.rises > self.falls

    @property
    def newest_first(self) -> bool | None:
        """None if no order is in doubt; False if one is, but too little speaks for turning it."""
        if not self.ties or self.is_rising or max(self.falls, self.drops) < _FALLS:
            return None
        return bool(self.falls)


def trend(owners: NDArray[Any], keys: list[NDArray[Any]], codes: NDArray[Any]) -> Trend:
    def signs(rows: Any) -> NDArray[np.int8]:
        found = np.zeros(max(len(rows) - 1, 0), dtype=np.int8)
        for key in keys[::-1]:
            found[(key := key[rows])[1:] > key[:-1]], found[key[1:] < key[:-1]] = 1, -1
        return found

    for count in (min(_FIRST_ROWS, len(owners)), len(owners)):
        rows, overall = row_order(owners[:count], []), signs(np.arange(count))
        same = owners[rows[1:]] == owners[rows[:-1]]
        own, moves = signs(rows)[same], (codes[rows[1:]] != codes[rows[:-1]])[same]
        sizes = own > 0, own < 0, (own == 0) & moves, (overall < 0) & (overall.max(initial=0) == 0)
        found = Trend(*(int(size.sum()) for size in sizes))
        if found.is_rising or (overall.any() and overall.min() >= 0) or count == len(owners):
            break
    return found
