"""From the table of a log to its paths. A cluster's workers take the same steps."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._coding.event_order import by_owner, joint_owners
from mlpr._coding.labels import Cells, Place, in_order
from mlpr._tables import label_questions
from mlpr._tables.cells import states, without_points
from mlpr._tables.layout import Choices, Gap, Layout, Reading, ask, gap_of
from mlpr._tables.loading import WholeColumns, load
from mlpr._tables.log_roles import has_stages, log_layout, owner_kind, stage_columns, state_kind
from mlpr._tables.names import quote
from mlpr._tables.table import PATTERN, Column, Table, unix_ticks
from mlpr._tables.times import DAY, Times, readings_of

#: The pause that ends a visit to a site, by the convention of web analytics.
_VISIT = Gap(30 * 60)
#: The years 2000 to 2050, in the days of a spreadsheet.
_DAYS = 36_526, 54_789
_DECADES = 25 * 365 * DAY
#: The first rows of a log nearly always show that it does not start with the newest event.
_FIRST_ROWS = 1 << 15
#: It takes so many falls of the time to show that, and servers' clocks may disagree now and then.
_FALLS, _FALLS_PER_RISE = 3, 50
#: In seconds. A clock that starts again, at midnight or at noon, leaps by more.
_LEAP = 6 * 3600


class Events(NamedTuple):
    """The rows of a log that count, coded."""

    states: Cells
    owners: NDArray[np.int32]
    #: The columns of times, for each order of day and month that they allow, or under None.
    times: dict[bool | None, list[Times]]
    left_out: int


def read_events(table: Table, choices: Choices) -> Reading:
    """A path for each owner, in order of time and then of the rows, and cut at long pauses."""
    if choices.has_path_weights:
        raise ValueError("it is a log of events, whose paths have no weights: leave those out")
    layout = log_layout(table, choices)
    events = load_events(layout)
    day_first = next(iter(events.times))
    gap = gap_for(layout, events.times[day_first])
    paths = paths_of(events, day_first, bool(choices.newest_first), gap, table.workers)
    ask(_of_order(layout, events, paths, gap), table)
    label_questions.warn_of_twins(events.states)
    return Reading(
        paths, layout, events.left_out, gap, day_first if len(events.times) == 1 else None
    )


def load_events(layout: Layout) -> Events:
    """Read the columns that have a role, and ask about their cells."""
    table, choices, (state,) = layout.table, layout.choices, layout.states
    forms = dict.fromkeys(layout.by, "labels") | dict.fromkeys(layout.time, "values")
    forms[state], stages = "states", stage_columns(layout)
    whole = load(table, choices, forms | dict.fromkeys(stages, "labels"))
    gaps, left_out = whole.drop_missing([*forms], choices.missing)
    cells = states(whole.cells(state), table.is_text, table.workers)

    def of_labels() -> Iterator[str]:
        for column in layout.by:
            yield from label_questions.of_owners(whole.cells(column), column)
        yield from label_questions.of_states(cells)

    of_stages = [question for column in stages for question in _of_stages(whole, column)]
    empty = [gaps.question(gaps.column in layout.by)] if gaps else []
    label_questions.ask_about_labels(empty, of_labels(), choices, table, of_stages)
    if not len(cells.codes):
        return Events(cells, cells.codes, {None: []}, left_out)
    if table.is_text:
        whole.columns.update({c: without_points(whole.columns[c]) for c in layout.by})
    owners, *more = [whole.columns.pop(c).codes for c in layout.by] or [np.zeros_like(cells.codes)]
    for other in more:
        owners = joint_owners(owners, other, table.workers)
    notation = choices.day_first, choices.decimal, table.delimiter
    columns = [readings_of(whole.columns[c].arrays, *notation, whole.place(c)) for c in layout.time]
    orders = max(columns, key=lambda own: (len(own), None not in own), default=[None])
    times = {
        order: [own.get(order) or next(iter(own.values())) for own in columns] for order in orders
    }
    if layout.time and not choices.has_blank("missing"):
        first = next(iter(times.values()))[0]
        ask(_of_stray_times(first, whole.place(layout.time[0])), table)
    return Events(cells, owners, times, left_out)


def _of_stray_times(times: Times, place: Place) -> Iterator[str]:
    """Such as 0 or 1970-01-01 for an unknown time, or seconds among milliseconds."""
    key = times.keys[0]
    low, high = key.min(), key.max()
    span, strays = float(high) - float(low), []
    if times.ticks and times.dated and span > _DECADES * times.ticks:
        ends = key == low, key == high
        strays = [end for end in ends if 0 < np.ptp(key[~end].astype(float)) < span / 10]
    elif not times.ticks and unix_ticks(np.array([high])) and low < high / 100:
        early = key < high / 100
        if unix_ticks(key[~early]) and (key[early].max() <= 0 or unix_ticks(key[early])):
            strays = [early]
    if strays and len(key) > PATTERN:
        yield (
            f"{place(int(strays[0].argmax()))}: the time is decades from the others, as a "
            'placeholder or another unit would be: mend such rows, or pass missing="" if right'
        )


def _of_stages(whole: WholeColumns, column: Column) -> Iterator[str]:
    if has_stages(stages := in_order(whole.cells(column)).labels):
        yield (
            f"column {column} gives an activity a row when it starts and another when it ends: "
            f"keep one of {', '.join(map(quote, stages[:9]))} with where=COLUMN=VALUE, "
            "or pass ignore=COLUMN to count all"
        )


def _clock(times: Sequence[Times]) -> list[Times]:
    """The first of the times, and those that add up with it, as a time of day does with a date."""
    are_dated = [own.dated for own in times[:2] if own.ticks]
    return list(times[:2] if are_dated == [True, False] else times[:1])


def gap_for(layout: Layout, times: Sequence[Times]) -> Gap | None:
    """The gap that was given, or that of a site's visitors, which only clock times can have."""
    clock = _clock(times)
    in_seconds = bool(clock and clock[0].ticks)
    if layout.choices.gap is None:
        are_visitors = layout.by and {*map(owner_kind, layout.by)} <= {"person", "machine"}
        if not (are_visitors and clock and state_kind(layout.states[0]) == "page"):
            return None
        if not in_seconds:
            ask(_of_serial_days(clock[0].keys[0], layout.time[0]), layout.table)
            return None
        day = DAY * (clock[-1].ticks or 1)
        parts = (clock[-1].keys[0][:count] for count in (_FIRST_ROWS, None))
        return _VISIT if any((part % day).any() for part in parts) else None
    gap = gap_of(layout.choices.gap)
    if gap and not layout.time:
        raise ValueError(f"gap={gap} needs the times of the events: pass time=COLUMN")
    if gap and clock and gap.in_seconds != in_seconds:
        what = "clock times: give it a unit, as in 30min"
        what = what if in_seconds else "plain numbers: give it as one, in their units"
        raise ValueError(f"gap={gap} does not fit column {layout.time[0]}, which holds {what}")
    return gap


def _of_serial_days(values: NDArray[Any], column: Column) -> Iterator[str]:
    is_serial = values.dtype.kind == "f" and _DAYS[0] < values.min() <= values.max() < _DAYS[1]
    if is_serial and (values % 1).any():
        yield (
            f"column {column} may count days, as spreadsheets do: pass gap=0.02084 to end a visit "
            "after 30 minutes, or gap=none"
        )


def paths_of(
    events: Events, day_first: bool | None, newest_first: bool, gap: Gap | None, workers: int = 1
) -> Paths:
    """The paths under these answers. Nothing is asked."""
    (codes, labels, _), owners, times = events.states, events.owners, events.times[day_first]
    if not len(codes):
        return Paths(codes, np.zeros(1, np.int64), labels)
    keys = [key for column in times for key in column.keys]
    items = codes if gap is None else np.arange(len(codes), dtype=np.int32)
    if newest_first:
        items, owners, *keys = (array[::-1].copy() for array in (items, owners, *keys))
    items, offsets = by_owner(items, owners, keys, workers)
    if gap is None:
        return Paths(items, offsets, labels)
    starts = np.ones(len(items) + 1, bool)
    pauses = sum(np.diff(own.keys[0][items]) / (own.ticks or 1) for own in _clock(times))
    np.greater(pauses, gap.length, out=starts[1:-1])
    starts[offsets] = True
    return Paths(codes[items], np.flatnonzero(starts).astype(np.int64, copy=False), labels)


def of_dates(layout: Layout, events: Events, paths: Paths, gap: Gap | None) -> Iterator[str]:
    """The question, if the dates allow other paths than those of their first reading."""
    choices, (_, *others) = layout.choices, events.times
    for order in others:
        other = paths_of(events, order, bool(choices.newest_first), gap, layout.table.workers)
        if not all(map(np.array_equal, paths[:2], other[:2])):
            numbers = "; if they are plain numbers, add 1000000" if None in events.times else ""
            yield (
                f"the dates in column {layout.time[0]} may start with the day or the month, and "
                f"the paths depend on it: pass day_first=True or day_first=False{numbers}"
            )


def _of_order(layout: Layout, events: Events, paths: Paths, gap: Gap | None) -> Iterator[str]:
    yield from of_dates(layout, events, paths, gap)
    yield from trend(events, layout.choices).questions(layout.choices)
    yield from of_lone_events(layout, len(paths.offsets) - 1, len(paths.codes), gap)


def of_lone_events(layout: Layout, paths: int, events: int, gap: Gap | None) -> Iterator[str]:
    if layout.by and paths >= events > 1:
        within = "" if gap is None else f" within {gap}, as gap=none would allow"
        yield (
            f"no two events share a value in column {layout.by[-1]}{within}, so there is no path: "
            'pass by=COLUMN with the user, session or vehicle, or by="" if all are one path'
        )


class Trend(NamedTuple):
    """How often the time rises, falls and stays from one of an owner's rows to the next."""

    rises: int = 0
    falls: int = 0
    #: Only those between different states, whose order matters.
    ties: int = 0
    #: How often it falls from row to row, if it never rises.
    drops: int = 0
    #: How often a time of day without a date leaps by hours, either way.
    leaps: int = 0

    @property
    def is_rising(self) -> bool:
        return _FALLS_PER_RISE * self.rises > self.falls

    def questions(self, choices: Choices) -> Iterator[str]:
        if self.leaps and self.rises and self.falls:
            yield (
                "the times have no date, and an owner's go back and forth by hours, as past "
                'midnight: pass time="" to keep the order of the rows, or time=COLUMN to sort by it'
            )
        is_falling = not self.is_rising and max(self.falls, self.drops) >= _FALLS
        if self.ties and is_falling and choices.newest_first is None:
            yield (
                "the log runs from the newest event to the oldest, and some have the same time: "
                "pass newest_first=True if the lower of those came first, or newest_first=False"
            )


def trend(events: Events, choices: Choices) -> Trend:
    times = next(iter(events.times.values()))
    keys = [key for column in times for key in column.keys]
    may_wrap = choices.time is None and len(times) == 1 and not times[0].dated
    if not keys or (choices.newest_first is not None and not may_wrap):
        return Trend()
    owners, codes = events.owners, events.states.codes

    def signs(rows: Any) -> NDArray[np.int8]:
        """Whether the time rises, stays or falls from each of these rows to the next."""
        found = np.zeros(max(len(rows) - 1, 0), dtype=np.int8)
        for key in keys[::-1]:
            values = key[rows]
            found[values[1:] > values[:-1]] = 1
            found[values[1:] < values[:-1]] = -1
        return found

    for count in (len(owners) if may_wrap else min(_FIRST_ROWS, len(owners)), len(owners)):
        rows, _ = by_owner(np.arange(count), owners[:count], [])
        overall = signs(np.arange(count))
        same = owners[rows[1:]] == owners[rows[:-1]]
        own, moves = signs(rows)[same], (codes[rows[1:]] != codes[rows[:-1]])[same]
        sizes = own > 0, own < 0, (own == 0) & moves, (overall < 0) & (overall.max(initial=0) == 0)
        found = Trend(*(int(size.sum()) for size in sizes))
        if found.is_rising or (overall.any() and overall.min() >= 0) or count == len(owners):
            break
    if not may_wrap:
        return found
    seconds = keys[0][rows] / (times[0].ticks or 1)
    within_a_day = np.maximum(seconds[1:], seconds[:-1]) < DAY
    return found._replace(leaps=int((same & within_a_day & (abs(np.diff(seconds)) > _LEAP)).sum()))
