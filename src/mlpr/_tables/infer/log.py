"""The owner, the state and the time of an event log, by their names."""

from collections.abc import Callable, Sequence
from typing import Any

from mlpr._tables import names
from mlpr._tables.paths import holds_paths
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH, Column

#: The ranks of the names of owners and of states, by which the likeliest column is chosen.
OWNER_RANKS, STATE_RANKS = ([*dict.fromkeys(v.values())] for v in (names.OWNERS, names.STATES))
STATE_RANKS[-1:] = "id", "trait", "unknown"
#: Sessions are numbered for each visitor if, on average, so many visitors share a number.
_SHARED = 1.2
#: So often owners must recur in a sample before it can show what never changes for them.
_REPEATS = 50


def assign(reading: Reading) -> None:
    """Give the roles that the caller named, and find the others."""
    by, state, time = (reading.find(keyword) for keyword in ("by", "state", "time"))
    if len(state) > 1:
        raise ValueError("state must name one column; join several into one first")
    taken = {*by, *state, *time}
    rest = [column for column in reading.known if column not in taken]
    owners = by or _owners(reading, rest)
    rest = [column for column in rest if column not in owners]
    if reading.choices.time is None and not (by and state):  # else the rows are said to be in order
        time = times_among(rest, owners)
    reading.by, reading.time = owners, time
    reading.states = state or _state(reading, [column for column in rest if column not in time])
    inner = [c for c in rest if c not in (*time, *reading.states) and is_within(c, owners)]
    reading.rivals["by"] = reading.rivals.get("by", []) + inner


def is_within(column: Column, owners: Sequence[Column]) -> bool:
    """Whether the column has ids that divide the events of the owners, as those of visits do."""
    if len(owners) != 1 or not (names.is_id(column.name) and column.recurs):
        return False
    is_full = 2 * len(column.filled) > len(column.sample)
    return is_full and column.variety(owners[0]) == 1 < owners[0].variety(column)


def owner_rank(column: Column) -> str | None:
    thing = names.thing(column.name)
    thing = thing[:1] if thing == ("case", "concept") else thing
    if not thing or column.type in ("time", "list") or thing[-1] not in names.OWNERS:
        return None
    # "website_session_id" is a session, but neither "time_in_session" nor "to_user_id" is one.
    is_id = names.is_id(column.name) or thing[-1] in ("ip", "addr")
    is_other = names.stem(column.name) != thing or names.PEERS.intersection(thing)
    if not {*thing} <= names.OWNERS.keys() and (is_other or not is_id):
        return None
    return None if column.words in (("order",), ("device",)) else names.OWNERS[thing[-1]]


def state_rank(column: Column) -> str | None:
    thing = names.thing(column.name)
    if column.type in ("time", "list", "empty") or owner_rank(column) or thing[:1] == ("case",):
        return None
    if thing and {*thing} <= names.STATES.keys():
        rank = names.STATES[thing[0]]
        return "trait" if rank != "event" and names.STATES[thing[-1]] == "trait" else rank
    if "activity" in thing and column.type == "label" and not names.is_id(column.name):
        return "activity"
    is_page = column.type == "label" and {"page", "url", "uri"}.intersection(thing)
    if is_page or (names.is_id(column.name) and column.type != "real"):
        return "id"
    return "unknown" if column.type == "label" else None


def _best(columns: list[Column], rank: Callable[[Column], Any], ranks: list[str]) -> list[Column]:
    """The columns that have a rank, the best first, but for empty ones and the ids of rows."""
    found = [c for c in columns if rank(c) and 2 * len(c.filled) > len(c.sample)]
    if any(column.recurs for column in found):
        found = [c for c in found if c.recurs or len(c.sample) < ENOUGH or not names.is_id(c.name)]

    def order(column: Column) -> tuple[int, ...]:
        is_plain = names.known_words(column.name) == {*column.words} and "title" not in column.words
        return ranks.index(rank(column)), not is_plain, -len(column.filled)

    return sorted(found, key=order)


def _owners(reading: Reading, rest: list[Column]) -> list[Column]:
    if not (found := _best(rest, owner_rank, OWNER_RANKS)):
        return [column for column in rest if column.words == ("id",) and column.recurs][:1]
    first, *others = found
    people = [column for column in others if owner_rank(column) == "person"]
    if owner_rank(first) == "session" and people and first.variety(people[0]) > _SHARED:
        gaps = len(people[0].filled) < len(people[0].sample)
        if not gaps and first.is_numeric:
            return [people[0], first]
    alike = [column for column in others if owner_rank(column) == owner_rank(first)]
    alike += people if owner_rank(first) == "trip" else []
    reading.rivals["by"] = [column for column in alike if not column.corresponds(first)]
    return [first]


def _changing(columns: list[Column], owners: list[Column]) -> list[Column]:
    """Without the columns that describe the owner, if any are left then."""
    repeats = len(owners[0].filled) - len(owners[0].labels) if owners else 0
    if not repeats or repeats < min(_REPEATS, len(owners[0].filled) / 2):
        return columns
    return [column for column in columns if owners[0].variety(column) > 1] or columns


def _state(reading: Reading, rest: list[Column]) -> list[Column]:
    found = _best(rest, state_rank, STATE_RANKS)
    found = _changing([c for c in found if not holds_paths(c, expected=False)], [*reading.by])
    if not found:
        return []
    found.sort(key=lambda column: state_rank(column) == "id" and is_within(column, reading.by))
    first, rank = found[0], STATE_RANKS.index(state_rank(found[0]) or "")
    # An activity has no rival but another; an event has any id; and a poor name has all.
    last = {"activity": "activity", "event": "id"}.get(STATE_RANKS[rank], "event")
    reach = STATE_RANKS.index(last if rank <= STATE_RANKS.index("event") else "unknown")
    reading.rivals["state"] = [
        column
        for column in found[1:]
        if STATE_RANKS.index(state_rank(column) or "") <= reach and not column.corresponds(first)
        if names.thing(column.name)[:1] != names.thing(first.name)[:1]
    ]
    return [first]


def is_clock(column: Column) -> bool:
    """Whether the cells are times of day or durations, which may need a date."""
    return column.type == "time" and column.glance[0].find(":") in (1, 2, 3)


def is_date(column: Column) -> bool:
    """Whether the cells are days, which may need a time of day."""
    if column.is_numeric:
        return "date" in column.words and not column.is_timelike
    clocks = {cell[-8:] for cell in column.glance if ":" in cell or " " in cell[12:]}
    return column.type == "time" and clocks <= {"00:00:00"}


def times_among(columns: list[Column], owners: list[Column]) -> list[Column]:
    """The columns that put the events in order, the coarsest first."""

    def is_plain(column: Column) -> bool:
        return {*column.words} <= names.WHEN.keys() and "time" in map(names.WHEN.get, column.words)

    def best(found: list[Column]) -> list[Column]:
        return sorted(found, key=lambda c: (not is_plain(c), -len(c.filled)))[:1]

    numeric = [column for column in columns if column.is_numeric]
    times = [
        column
        for column in columns
        if column.type == "time"
        or (is_plain(column) and (column.is_numeric or ":" in "".join(column.glance[:1])))
        or (column.role == "time" and column.is_timelike)
    ]
    units = [c for unit in names.UNITS for c in numeric if c.words == (unit,)]
    ranks = [
        column
        for column in numeric
        if names.RANKS.intersection(names.thing(column.name)[-1:]) and "id" not in column.words
    ]
    dates = [column for column in times if is_date(column)]
    stamps = [c for c in times if c.is_timelike and c not in dates and not is_clock(c)]
    if stamps := [c for c in _changing(stamps + times, owners) if c in stamps]:
        chosen = best(stamps)
    else:
        large = [column for column in units if column.words[0] in names.UNITS[:4]]
        finer = [c for c in times if c not in dates and (is_clock(c) or not c.is_timelike)]
        chosen = best(dates) or large
        chosen += best(finer) or [column for column in units if column not in large]
    # A timetable leaves out the times of minor stops.
    has_gaps = any(len(column.filled) < len(column.sample) for column in chosen)
    return ranks[:1] if ranks and has_gaps else chosen + ranks[:1]
