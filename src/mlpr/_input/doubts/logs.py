"""Doubts about an event log: its roles, its owners, and the order of its events."""

from collections import Counter

from mlpr._input import names
from mlpr._input.doubts.kinds import has_plain_state, log_roles
from mlpr._input.doubts.register import Answer, Finding, Findings, doubt
from mlpr._input.event_order import row_order
from mlpr._input.infer import log
from mlpr._input.reading import Reading
from mlpr._input.table import ENOUGH

#: How tools write that the visitor is not known, and what sites call such a visitor.
_NO_OWNER = "null", "\\N", "na", "n/a", "nan", "none", "<NA>", "#N/A", "(not set)", "undefined"
_ANYBODY = "-", "?", "(none)", "(null)", "(other)", "unknown", "anonymous", "guest", "nil"
_NOBODY = {case(word) for word in _NO_OWNER + _ANYBODY for case in (str, str.upper, str.title)}
_NOBODY |= {"NaN", "#REF!", "#NO VALUE!", "00000000-0000-0000-0000-000000000000"}


@doubt("log")
def roles_of_a_log(reading: Reading) -> Findings:
    """A log whose owner or state has no usual name."""
    if not (reading.by and reading.states):
        answer = log_roles(reading)
        yield Finding(
            "an event log needs by=COLUMN (whose path an event is on), state=COLUMN and, unless "
            f"the rows are in order, time=COLUMN{f'; perhaps pass {answer}' * bool(answer)}; "
            f"{reading.table.listing()}",
            answer,
        )


def _rivalry(reading: Reading, keyword: str, what: str, sure: bool) -> Finding:
    chosen = (reading.by if keyword == "by" else reading.states)[0]
    rival = reading.rivals[keyword][0]
    answer, other = (Answer({keyword: column.argument}) for column in (chosen, rival))
    if sure:
        roles = log_roles(reading)
        which = f"column {chosen} or {rival} may hold the {what} of this event log"
        return Finding(f"{which}: pass {roles}, or the same with {other}", roles)
    which = f"the {what} are read from column {chosen}, and not from {rival}"
    return Finding(f"{which}: pass {answer} or {other}", sure=False)


@doubt("log", "by", "their names are as good")
def rival_owners(reading: Reading) -> Findings:
    """Several columns that may say whose path an event is on."""
    if rivals := reading.rivals.get("by"):
        alike = log.owner_rank(rivals[0]) == log.owner_rank(owner := reading.by[0])
        yield _rivalry(
            reading, "by", "owners", alike and len(rivals[0].filled) == len(owner.filled)
        )


@doubt("log", "state", "their names are as good")
def rival_states(reading: Reading) -> Findings:
    """Several columns that may hold the states, as `page` and `event` do."""
    if rivals := reading.rivals.get("state"):
        state = reading.states[0]
        alike = log.state_rank(rivals[0]) == log.state_rank(state) and state.variety(rivals[0]) > 1
        yield _rivalry(reading, "state", "states", alike or not has_plain_state(reading))


@doubt("log", "", False)
def unused_times(reading: Reading) -> Findings:
    """A column of times that neither `--time` nor `--ignore` names, that would order events."""
    used, rest = reading.time, [c for c in reading.known if c not in (*reading.by, *reading.states)]
    if reading.choices.time == [] or not all(log.is_clock(c) or log.is_date(c) for c in used):
        return
    better = log.times_among(rest, [*reading.by]) or [c for c in rest if c.role == "time"][:1]
    if used and (len(used) > 1 or log.is_clock(used[0]) == log.is_clock(better[0]) == 1):
        return
    if unused := [c for c in better if c not in used and (c.role == "time" or c.type == "time")]:
        answer = Answer(time=[column.argument for column in better])
        otherwise = Answer(ignore=unused[0].argument) if reading.table.in_file else "time=[]"
        what = f"column {unused[0]} is not used to order the events"
        ways = f"time={answer['time']}" if len(better) > 1 and not reading.table.in_file else answer
        yield Finding(f"{what}: pass {ways} to use it, or {otherwise}", answer)


@doubt("log", "", False)
def lifecycle(reading: Reading) -> Findings:
    """A row for the start of each activity, and one for its end, without `--collapse-repeats`."""
    for column in () if reading.choices.collapse_repeats else reading.free:
        stages = {*map(str.lower, column.labels)} if "lifecycle" in column.words else set()
        if {"start", "complete"} <= stages and reading.states[0].variety(column) > 1:
            what = f"by column {column}, an activity counts when it starts and when it ends"
            yield Finding(f"{what}: keep one of those rows, or pass collapse_repeats=True")


@doubt("events", 'missing=""', "tools write it for an empty cell, and the other owners are ids")
def unknown_owner(reading: Reading) -> Findings:
    """An owner such as `NULL`, `(not set)` or `guest`, who joins strangers into one path."""
    holding = reading.loaded.holding
    for column in reading.by:
        found = {
            word: int(rows.sum())
            for word in (sorted(_NOBODY) if holding(column, _NOBODY) is not None else ())
            if (rows := holding(column, [word])) is not None
        }
        (first, most), *others = Counter(column.glance).most_common(2) or [("", 0)]
        if first in ("0", "-1", "0.0", "-1.0") and others and most > ENOUGH * max(others[0][1], 2):
            found[first.removesuffix(".0")] = most
        if labels := [label for label, count in found.items() if count > 1]:
            answer = Answer(missing=labels if len(labels) > 1 else labels[0])
            are_ids = 2 * sum(not label.isalpha() for label in column.labels) > len(column.labels)
            yield Finding(
                f"{names.quote(labels[0])} in column {column} may stand for an unknown owner, and "
                f"join strangers into one path: pass {answer} to leave those rows out, or "
                'missing="" if it is one owner',
                answer,
                are_ids and labels[0].lower() in map(str.lower, _NO_OWNER),
            )


@doubt("events", "day_first")
def day_or_month(reading: Reading) -> Findings:
    """Dates such as `03/04/2024`, when the order of the events depends on how they are read."""
    pairs = zip(reading.time, reading.times, strict=True)
    if unsure := [column for column, time in pairs if time.otherwise is not None]:
        others = [time.keys if time.otherwise is None else time.otherwise for time in reading.times]
        order = row_order(reading.owners, [time.keys for time in reading.times])
        if (differs := order != row_order(reading.owners, others)).any():
            yield Finding(
                f"{reading.loaded.place(unsure[0])(int(order[differs.argmax()]))}: the date may "
                "start with the day or the month, and the order of events depends on it: pass "
                "day_first=True or day_first=False"
            )


@doubt("events", "newest_first", False)
def newest_first(reading: Reading) -> Findings:
    """Events at the same time, in a log that starts with the newest."""
    if reading.newest_first is not None:
        yield Finding(
            "the log runs from the newest event to the oldest, and events at the same time are "
            f"read {'from the bottom up' if reading.newest_first else 'from the top down'}: pass "
            "newest_first=True if the lower came first, or newest_first=False",
            Answer(newest_first=True) if reading.newest_first else None,
        )


@doubt("visits", "", "it is a file")
def no_owner_recurs(reading: Reading) -> Findings:
    """A log in which no owner has two events."""
    if len(reading.offsets) > len(reading.cells.codes) > 0:
        yield Finding(
            f"no two events share a value in column {reading.by[0]}, so there is no path: "
            "pass by=COLUMN with the user, session or vehicle",
            sure=reading.table.in_file,
        )
