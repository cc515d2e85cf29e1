"""The layout of an event log: its owner, its state and its time."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mlpr._coding.arrow import from_texts
from mlpr._tables import names
from mlpr._tables.layout import Choices, Layout, ask, either
from mlpr._tables.table import ENOUGH, MANY_COLUMNS, Column, Table
from mlpr._tables.times import parsed, readings_of
from mlpr._tables.whole_paths import holds_paths

#: What the names of owners and of states speak of, the likeliest first.
OWNERS = [*dict.fromkeys(names.OWNERS.values())]
PLAIN_STATES = ["activity", "page", "item", "place", "event"]
_STATES = [*PLAIN_STATES, "id", "trait", "unknown"]
#: Sessions are numbered for each visitor if, on average, so many visitors share a number.
_SHARED = 1.2
#: So often owners must recur in a sample before it can show what never changes for them.
_REPEATS = 50
#: An id of so many characters is made never to recur.
_UNIQUE_ID = 16
#: What a row may say of an activity, in the standard of process mining and beside it.
_STARTS, _ENDS = {"start", "started", "begin"}, {"complete", "completed", "end", "ended", "finish"}


class Candidates(NamedTuple):
    """The columns that a role has, and those that fit it too."""

    chosen: Sequence[Column] = ()
    rivals: Sequence[Column] = ()


class LogRoles(NamedTuple):
    by: Candidates
    state: Candidates
    time: Candidates


def log_roles(table: Table, choices: Choices) -> LogRoles:
    """The columns that the caller named, and those that the others' names suggest."""
    by, state, time = (Candidates(choices.columns(table, x)) for x in ("by", "state", "time"))
    taken = {*by.chosen, *state.chosen, *time.chosen}
    rest = [column for column in choices.known(table)[:MANY_COLUMNS] if column not in taken]
    if choices.by is None:
        by = _owners(rest)
    rest = [column for column in rest if column not in by.chosen]
    if choices.time is None:
        time = _times(rest, by.chosen)
    rest = [column for column in rest if column not in (*time.chosen, *time.rivals)]
    if choices.state is None:
        state = _state(rest, by.chosen)
    if choices.time is None and not time.rivals:
        others = [column for column in rest if column not in (*state.chosen, *state.rivals)]
        time = time._replace(
            rivals=[c for c in others if _would_reorder(c, by.chosen, time.chosen)]
        )
    owner = by.chosen[0] if choices.by is None and by.chosen else None
    if owner and owner_kind(by.chosen[-1]) in ("person", "machine"):
        inner = [c for c in rest if c not in state.chosen and _is_within(c, owner)]
        by = by._replace(rivals=[*dict.fromkeys([*by.rivals, *inner])])
    elif owner and owner.words == ("id",) and any(map(owner.corresponds, state.chosen)):
        by = Candidates()  # it numbers the states, as a browser's history does
    return LogRoles(by, state, time)


def log_layout(table: Table, choices: Choices) -> Layout:
    roles = log_roles(table, choices)
    if len(roles.state.chosen) > 1:
        raise ValueError("state must name one column; join several into one first")
    by, states, time = (role.chosen for role in roles)
    layout = Layout(table, choices, states, by=by, time=[c for c in time if c not in by])
    ask(_open_questions(layout, roles), table)
    return layout


def _open_questions(layout: Layout, roles: LogRoles) -> Iterator[str]:
    by, state, time = roles
    if by.rivals:
        several = either([*by.chosen, *by.rivals])
        yield f"{several} may say whose path an event is on: pass by=COLUMN, or it twice for both"
    elif not by.chosen and layout.choices.by is None:
        yield (
            "no column is named as the owner of the events in this event log: pass by=COLUMN, or "
            'by="" if all the rows are one path'
        )
    if state.rivals:
        yield f"{either([*state.chosen, *state.rivals])} may hold the states: pass state=COLUMN"
    elif not state.chosen:
        yield "no column is named as the states of this event log: pass state=COLUMN"
    if time.rivals:
        several = either([*time.chosen, *time.rivals])
        yield f'{several} may order the events: pass time=COLUMN, or time="" to keep their order'
    elif len(time.chosen) == 1:
        yield from _half_a_time(layout, time.chosen[0])


def _half_a_time(layout: Layout, time: Column) -> Iterator[str]:
    """A date without its time of day, or the reverse."""
    for other in layout.choices.known(layout.table)[:MANY_COLUMNS]:
        is_rest = _is_clock(other) if _is_date(time) else _is_clock(time) and _is_date(other)
        if is_rest and _is_named_time(other) and other not in (*layout.by, *layout.states):
            yield (
                f"column {other} would order the events too: pass it and {time} as time=COLUMN, "
                "the date first, or leave it out with ignore=COLUMN"
            )


def has_stages(labels: Iterable[Any]) -> bool:
    words = {str(label).lower() for label in labels}
    return not (_STARTS.isdisjoint(words) or _ENDS.isdisjoint(words))


def stage_columns(layout: Layout) -> list[Column]:
    """The columns that may say whether a row is an activity's start or its end."""
    return [
        column
        for column in layout.choices.free(layout.table)[:MANY_COLUMNS]
        if column not in (*layout.by, *layout.states, *layout.time) and column.type == "label"
        if "lifecycle" in column.words or (len(column.labels) < 10 and has_stages(column.labels))
    ]


def owner_kind(column: Column) -> str | None:
    subject = names.subject(column.name)
    subject = subject[:1] if subject == ("case", "concept") else subject
    if not subject or subject[-1] not in names.OWNERS or column.type in ("time", "list"):
        return None
    # "website_session_id" is a session, but neither "time_in_session" nor "to_user_id" is one.
    is_id = names.is_id(column.name) or subject[-1] in ("ip", "addr")
    is_other = names.stem(column.name) != subject or names.PEERS.intersection(subject)
    if not {*subject} <= names.OWNERS.keys() and (is_other or not is_id):
        return None
    return None if column.words in (("order",), ("device",)) else names.OWNERS[subject[-1]]


def state_kind(column: Column) -> str | None:
    subject, is_id = names.subject(column.name), names.is_id(column.name)
    if column.type in ("time", "list", "empty") or owner_kind(column) or subject[:1] == ("case",):
        return None
    if subject and {*subject} <= names.STATES.keys() and not (is_id and subject == ("event",)):
        kind = names.STATES[subject[0]]
        is_trait = kind not in ("event", "activity") and names.STATES[subject[-1]] == "trait"
        return "trait" if is_trait else kind
    if column.type == "label" and not is_id and "activity" in subject:
        return "activity"
    is_page = column.type == "label" and subject[-1:] in (("page",), ("url",), ("uri",), ("stem",))
    if is_page and names.stem(column.name) == subject and "landing" not in subject:
        return "page"
    if is_id and column.type != "real":
        return "id"
    return "unknown" if column.type == "label" else None


def _fitting(
    columns: list[Column], kind: Callable[[Column], Any], kinds: list[str]
) -> list[Column]:
    """The columns of some kind, the likeliest first, but for empty ones and the ids of rows."""
    found = [c for c in columns if kind(c) and 2 * len(c.filled) > len(c.sample)]
    found = [c for c in found if c.labels != {"-"}] or found  # a server's log has no empty cells
    if any(column.recurs for column in found):
        found = [c for c in found if c.recurs or len(c.sample) < ENOUGH or not names.is_id(c.name)]

    def order(column: Column) -> tuple[int, ...]:
        is_plain = names.known_words(column.name) == {*column.words} and "title" not in column.words
        return kinds.index(kind(column)), not is_plain, -len(column.filled)

    return sorted(found, key=order)


def _owners(rest: list[Column]) -> Candidates:
    if not (found := _fitting(rest, owner_kind, OWNERS)):
        return Candidates([c for c in rest if c.words == ("id",) and c.recurs][:1])
    first, *others = found
    kind = owner_kind(first)
    rivals = [c for c in others if owner_kind(c) == kind and not c.corresponds(first)]
    wider = [c for c in others if owner_kind(c) != kind]
    machines = wider[:1] if kind == "session" else []
    wider = [c for c in wider if owner_kind(c) != "machine"] or machines
    # Beside a case, a person is who did the work. A long id stays one visit when somebody logs in.
    is_unique = not first.is_numeric and min(map(len, first.glance)) >= _UNIQUE_ID
    if kind == "case" or (kind == "session" and is_unique):
        return Candidates([first], rivals)
    if kind == "session" and first.is_numeric:
        # Sessions that are counted, or named by their start, recur from visitor to visitor.
        visitors = [c for c in wider if c.is_full and owner_kind(c) in ("person", "machine")]
        if visitors and (first.is_timelike or first.variety(visitors[0]) > _SHARED):
            return Candidates([visitors[0], first], rivals)
    crossing = [
        c for c in wider if first.variety(c) > (_SHARED if owner_kind(c) == "machine" else 1)
    ]
    return Candidates([first], rivals + crossing)


def _is_within(column: Column, owner: Column) -> bool:
    """Whether the column has ids that divide the owner's events, as those of visits do."""
    may_be_server = owner.words[-1:] == ("host",) and len(owner.labels) < ENOUGH
    is_id = names.is_id(column.name) or (may_be_server and column.type == "label")
    is_usable = 2 * len(column.labels) <= len(column.filled) > len(column.sample) / 2
    return is_id and is_usable and column.variety(owner) == 1 < owner.variety(column)


def _changing(columns: list[Column], by: Sequence[Column]) -> list[Column]:
    """Without the columns that describe the owner, if any are left then."""
    repeats = len(by[0].filled) - len(by[0].labels) if by else 0
    if not repeats or repeats < min(_REPEATS, len(by[0].filled) / 2):
        return columns
    return [column for column in columns if by[0].variety(column) > 1] or columns


def _state(rest: list[Column], by: Sequence[Column]) -> Candidates:
    found = _fitting(rest, state_kind, _STATES)
    found = [c for c in found if not holds_paths(c, expected=False) or _names_a_state(c)]
    if not (found := _changing(found, by)):
        return Candidates()
    first, kind = found[0], state_kind(found[0])
    if kind not in PLAIN_STATES and by and by[0].recurs and by[0].variety(first) == 1:
        return Candidates()  # it describes the owner
    fitting = {"event": [*PLAIN_STATES, "id"]}.get(kind or "", PLAIN_STATES)
    if kind == "activity" and by and owner_kind(by[0]) == "case":
        fitting = ["activity"]  # the other columns of such a log describe the activity
    rivals = [
        column
        for column in found[1:]
        if (state_kind(column) in fitting or kind not in PLAIN_STATES)
        if not column.corresponds(first)
        if names.subject(column.name)[:1] != names.subject(first.name)[:1] or not first.words
    ]
    return Candidates([first], rivals)


def _names_a_state(column: Column) -> bool:
    return state_kind(column) in PLAIN_STATES and column.words != ("path",)


def _is_clock(column: Column) -> bool:
    """Whether the cells are times of day or durations, which may need a date."""
    return column.type == "time" and column.glance[0].find(":") in (1, 2, 3)


def _is_date(column: Column) -> bool:
    """Whether the cells are days, which may need a time of day."""
    if column.is_numeric:
        return "date" in column.words and not column.is_timelike
    clocks = {cell[10:].strip("T 0:.") for cell in column.glance if ":" in cell or " " in cell[12:]}
    return column.type == "time" and clocks <= {""} and not _is_clock(column)


def _is_named_time(column: Column) -> bool:
    """Whether nothing in the name makes it the time of something other than the event."""
    return {*column.words} <= names.WHEN.keys() and "time" in map(names.WHEN.get, column.words)


def _times(columns: list[Column], by: Sequence[Column]) -> Candidates:
    """The columns that put the events in order, the coarsest first."""
    numeric = [column for column in columns if column.is_numeric]
    times = [
        column
        for column in columns
        if column.type == "time"
        or (_is_named_time(column) and (column.is_numeric or ":" in "".join(column.glance[:1])))
        or (column.role == "time" and column.is_timelike)
    ]
    units = [column for unit in names.UNITS for column in numeric if column.words == (unit,)]
    counters = [column for column in numeric if _counts_events(column, by)][:1]
    dates = [column for column in times if _is_date(column)]
    stamps = [c for c in times if c.is_timelike and c not in dates and not _is_clock(c)]
    if stamps := [column for column in _changing(times, by) if column in stamps]:
        chosen, rivals = _one_time(stamps, by)
    else:
        large = [column for column in units if column.words[0] in names.UNITS[:4]]
        finer = [c for c in times if c not in dates and (_is_clock(c) or not c.is_timelike)]
        day, clock = _one_time(_changing(dates, by), by), _one_time(finer, by)
        chosen = [*(day.chosen or large), *(clock.chosen or [c for c in units if c not in large])]
        rivals = [*day.rivals, *clock.rivals]
    # A timetable leaves out the times of minor stops, and its trips may run past midnight.
    if counters and (rivals or all(map(_is_clock, chosen)) or not all(c.is_full for c in chosen)):
        return Candidates(counters)
    if not chosen and not counters:
        rivals = [
            c for c in columns if c.role == "time" or (c.is_timelike and not names.is_id(c.name))
        ]
    return Candidates([*chosen, *counters], rivals)


def _counts_events(column: Column, by: Sequence[Column]) -> bool:
    """Whether it is named as "step" is, and hardly ever has one number twice for an owner."""
    if names.RANKS.isdisjoint(names.subject(column.name)[-1:]) or "id" in column.words:
        return False
    return distinct_share([column, *by]) > 0.9


def distinct_share(columns: Sequence[Column]) -> float:
    """The number of distinct rows that the columns have, as a share of all in the sample."""
    return len(set(zip(*(c.sample for c in columns), strict=True))) / len(columns[0].sample)


def _may_order(column: Column, time: Sequence[Column]) -> bool:
    """The more the times leave open, the less it takes: without any, a number of unknown use."""
    subject = names.subject(column.name)
    if column.type == "integer" and subject in (("event",), ("n",)):
        return True
    if not names.PERIODS.isdisjoint(column.words):
        return True
    has_one_pattern = len({re.sub(r"\d+", "0", cell) for cell in column.glance}) == 1
    if not (column.is_numeric or has_one_pattern) or not all(map(_is_date, time)):
        return False
    if {*subject} <= {*names.PROGRESS, *names.RANKS, *names.WHEN}:
        return column.name is not None
    is_known = names.known_words(column.name) or names.MEASURES.intersection(subject)
    return not time and not is_known


def _would_reorder(column: Column, by: Sequence[Column], time: Sequence[Column]) -> bool:
    """Whether it may order the events, and falls where many rows tie."""
    keys = [*by, *time]
    if not _may_order(column, time) or distinct_share([column, *keys]) <= 0.9:
        return False
    if keys and distinct_share(keys) > 0.75:
        if time:
            return False
        keys = []  # the rows of an owner are too far apart for the sample
    latest: dict[Any, Any] = {}
    places = (
        column.numbers if column.is_numeric else [names.by_number(x or "") for x in column.sample]
    )
    for place, *tie in zip(places, *(key.sample for key in keys), strict=True):
        if place < latest.get(tuple(tie), place):
            return True
        latest[tuple(tie)] = place
    return False


def _one_time(columns: list[Column], by: Sequence[Column]) -> Candidates:
    """The best named of the columns, and those that are named as well but give another order."""

    def vagueness(column: Column) -> int:
        is_bare = all(names.WHEN.get(word) == "time" or word == "event" for word in column.words)
        return 2 - _is_named_time(column) - (is_bare and bool(column.words))

    least = min(map(vagueness, columns), default=0)
    best = sorted((c for c in columns if vagueness(c) == least), key=lambda c: -len(c.filled))
    return Candidates(best[:1], [c for c in best[1:] if not _agree(best[0], c, by)])


def _agree(first: Column, second: Column, by: Sequence[Column]) -> bool:
    """Whether two columns of times put each owner's events of the sample in the same order."""
    pairs = enumerate(zip(first.sample, second.sample, strict=True))
    rows = [row for row, cells in pairs if all(re.search(r"\d", cell or "") for cell in cells)]
    if not rows:
        return False
    owners: list[Any] = [[owner.sample[row] or "" for row in rows] for owner in by]
    orders = []
    for column in (first, second):
        with contextlib.suppress(ValueError):
            cells = parsed(from_texts([column.sample[row] or "" for row in rows]))
            times, *_ = readings_of([cells], None, None, ",", str).values()
            orders.append(np.lexsort([*times.keys[::-1], *owners]))
    return len(orders) == 2 and np.array_equal(orders[0], orders[1])
