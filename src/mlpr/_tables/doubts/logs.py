"""Doubts about an event log: its roles, its owners, and the order of its events."""

import re
from collections import Counter

import numpy as np

from mlpr._coding.event_order import row_order
from mlpr._tables import names
from mlpr._tables.doubts.kinds import has_plain_state, log_roles
from mlpr._tables.doubts.register import Answer, Finding, Findings, doubt, listed
from mlpr._tables.infer import log
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH, Column

#: How tools write that the visitor is not known, and what sites call such a visitor.
_NO_OWNER = {*map(str.lower, names.GAP_WORDS | names.GAP_SIGNS), "undefined"} - {""}
_ANYBODY = "-", "?", "(none)", "(null)", "(other)", "unknown", "anonymous", "guest", "nil"
_NOBODY = {case(word) for word in (*_NO_OWNER, *_ANYBODY) for case in (str, str.upper, str.title)}
_NOBODY |= {"NaN", "00000000-0000-0000-0000-000000000000"}
#: An owner is odd among so many times as many others.
_ODD = 10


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
        if keyword == "state" and roles.get("by") == rival.argument:
            other = Answer(by=reading.by[0].argument, **other)
        which = f"column {chosen} or {rival} may hold the {what} of this event log"
        return Finding(f"{which}: pass {roles}, or the same with {other}", roles)
    which = f"the {what} are read from column {chosen}, and not from {rival}"
    return Finding(f"{which}: pass {answer} or {other}", sure=False)


@doubt("log", "by", "their names fit equally well")
def rival_owners(reading: Reading) -> Findings:
    """Several columns that may say whose path an event is on."""
    if rivals := reading.rivals.get("by"):
        alike = log.owner_rank(rivals[0]) == log.owner_rank(owner := reading.by[0])
        yield _rivalry(
            reading, "by", "owners", alike and len(rivals[0].filled) == len(owner.filled)
        )


@doubt("log", "state", "their names fit equally well")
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


@doubt("events", 'missing=""', "tools write it for an empty cell, and all other owners are ids")
def unknown_owner(reading: Reading) -> Findings:
    """An owner such as `NULL`, `(not set)` or `guest`, who joins strangers into one path."""
    holding = reading.loaded.holding
    for column in reading.by:
        suspects = _NOBODY | _odd_words(column)
        found = {
            word: int(rows.sum())
            for word in (sorted(suspects) if holding(column, suspects) is not None else ())
            if (rows := holding(column, [word])) is not None
        }
        labels = [label for label, count in found.items() if count > 1 or label[0] == "#"]
        left_out = set(map(str, listed(reading.choices.missing)))
        if labels := labels + [label for label in _odd_numbers(column) if label not in left_out]:
            answer = Answer(missing=labels if len(labels) > 1 else labels[0])
            are_ids = {bool(re.search(r"\d", x)) for x in column.labels - _NOBODY} == {True}
            yield Finding(
                f"{names.quote(labels[0])} in column {column} may stand for an unknown owner, and "
                f"join strangers into one path: pass {answer} to leave those rows out, or "
                'missing="" if it is one owner',
                answer,
                labels[0][0] == "#" or (are_ids and labels[0].lower() in _NO_OWNER),
            )


def _odd_words(column: Column) -> set[str]:
    """The few owners without a digit, among ids that have them."""
    words = {label for label in column.labels if not re.search(r"\d|^[a-fA-F]{4,}$", label)}
    is_odd = len(words) <= 3 and _ODD * len(words) < len(column.labels)
    return words if is_odd else set()


def _odd_numbers(column: Column) -> list[str]:
    """A 0 or -1 that is far more frequent than the other owners, or far from their ids."""
    if not (found := sorted(column.labels & {"0", "-1"})):
        return []
    counts = Counter(cell.removesuffix(".0") for cell in column.filled)
    own, ids = counts.pop(found[0]), column.numbers[column.numbers > 0]
    is_far = len(counts) > _ODD and len(ids) and ids.min() > 2 * _ODD * np.ptp(ids) / len(counts)
    is_frequent = own > ENOUGH * max(2, *counts.values(), 0) and counts
    return found[:1] if is_frequent or (is_far and own > 1) else []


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
