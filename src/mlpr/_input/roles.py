"""The role of each column, given the kind of table: by the caller's word, a name, or the cells."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mlpr._input.columns import ENOUGH, Column, Frame
from mlpr._input.names import is_usual_name, point_back
from mlpr._input.paths import holds_paths
from mlpr._input.steps import require_steps
from mlpr._runtime.checks import warn

__all__ = ["Choices", "Roles", "assign", "candidates", "listed", "named_ends", "path_column"]


@dataclass(frozen=True)
class Choices:
    """What the caller says about the columns. None leaves the choice to the table."""

    source: Any = None
    target: Any = None
    weight_column: Any = None
    path: Any = None
    by: Any = None
    state: Any = None
    time: Any = None
    ignore: Any = None
    missing: Any = None
    weights: bool | None = None
    id_column: bool | None = None
    day_first: bool | None = None


class Roles(NamedTuple):
    """The reading of a table: its kind, and the columns that count."""

    kind: str
    #: An edge's two ends, an event's state, or the steps of a path from left to right.
    states: Sequence[Column] = ()
    #: The column of whole paths.
    path: Column | None = None
    weight: Column | None = None
    by: Sequence[Column] = ()
    time: Sequence[Column] = ()


def assign(kind: str, frame: Frame, choices: Choices) -> Roles:
    """The roles in a table of "events", "graph" or "sequences"; an error if they are in doubt."""
    if choices.weight_column is not None and choices.weights is False:
        raise ValueError("weight_column=... names weights, and weights=False says there are none")
    free = candidates(frame, choices)
    roles = {"events": _events, "graph": _edges, "sequences": _paths}[kind](frame, free, choices)
    used = [*roles.states, *filter(None, (roles.path, roles.weight)), *{*roles.by, *roles.time}]
    for column, count in Counter([*used, *set(_ignored(frame, choices))]).items():
        if count > 1:
            raise ValueError(f"column {column} is given two roles; {frame.listing()}")
    return roles


def listed(names: Any, several: Any = (list, tuple)) -> list[Any]:
    return [] if names is None else [*names] if isinstance(names, several) else [names]


def candidates(frame: Frame, choices: Choices) -> list[Column]:
    """The columns that are not ignored, not named as the weights, and not numbers of rows."""
    taken = _ignored(frame, choices)
    if choices.weight_column is not None:
        taken.append(frame.find(choices.weight_column, "weight_column"))
    for column in frame.columns if frame.named else ():
        unnamed = column.name == "" and column.number == 1 and choices.id_column is not False
        if unnamed or re.fullmatch(r"Unnamed: 0(\.\d+)?|__index_level_\d+__", str(column.name)):
            taken.append(column)
    return [column for column in frame.columns if column not in taken]


def _ignored(frame: Frame, choices: Choices) -> list[Column]:
    return [frame.find(name, "ignore") for name in listed(choices.ignore) if name != ""]


def _events(frame: Frame, free: list[Column], choices: Choices) -> Roles:
    several = (list, tuple) if frame.in_file else list  # pandas has tuples as names
    by, state, time = (
        [frame.find(name, role) for name in listed(getattr(choices, role), several)]
        for role in ("by", "state", "time")
    )
    if not by or len(state) != 1:
        raise ValueError(
            "an event log needs by=COLUMN (whose path an event is on), state=COLUMN and, unless "
            f"the rows are in order, time=COLUMN; {frame.listing()}"
        )
    unused = [column for column in free if column.role == "time" and column not in time]
    clocks = (re.fullmatch(r"\d\d?:[\d:.]+ ?[APMapm]*", str(when.sample[0])) for when in time)
    if frame.in_file and unused and all(clocks):
        warn(
            f"column {unused[0]} is not used to order the events; "
            "to use it, pass time=COLUMN (a date before a time of day)"
        )
    return Roles("events", state, by=by, time=time)


def _edges(frame: Frame, free: list[Column], choices: Choices) -> Roles:
    if (choices.source is None) != (choices.target is None):
        raise ValueError("source=COLUMN and target=COLUMN go together: pass both")
    if choices.source is not None:
        ends = frame.find(choices.source, "source"), frame.find(choices.target, "target")
    else:
        ends = named_ends(frame, free) or _leading_ends(frame, free, choices)
    rest = [column for column in free if column not in ends]
    # Three columns are an edge and its weight, unless the third is named or looks otherwise.
    if len(free) == 3 and rest == free[2:] and choices.weights is choices.weight_column is None:
        third, unnamed = rest[0], not frame.named or isinstance(rest[0].name, int)
        if unnamed and third.is_timelike:
            raise ValueError(
                f"column {third} may hold weights or Unix times: pass weights=True or weights=False"
            )
        if third.role != "weight" and _holds_dates(third):
            raise ValueError(
                f"column {third} may hold weights or dates: pass weights=True or weights=False"
            )
        if unnamed or third.name in ("w", "W", "2"):
            return Roles("graph", ends, weight=third)
        if not frame.in_file and choices.source is None and _may_weigh(third):
            if third.role != "weight":
                warn(
                    f"column {third} is read as the weights: pass weight_column=... or "
                    "weights=False"
                )
            return Roles("graph", ends, weight=third)
    return Roles("graph", ends, weight=_weight(frame, rest, choices, "edges"))


def _holds_dates(column: Column) -> bool:
    """Whether the cells pass for years, or for dates such as 20240331."""
    dated = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?(\.0)?")
    many = len(column.filled) >= ENOUGH and len(column.labels) > 1
    return many and all(dated.fullmatch(str(label)) for label in column.labels)


def named_ends(frame: Frame, free: list[Column]) -> tuple[Column, Column] | None:
    """The two columns whose names, and whose labels, make them the ends of edges."""
    for first, second in (("source", "target"), ("previous", "current"), ("current", "next")):
        sources, targets = ([c for c in free if c.role == role] for role in (first, second))
        if named := list(itertools.product(sources, targets)):
            break
    else:
        return None
    fitting = [pair for pair in named if all(map(_may_be_end, pair))]
    pairs = [(a, b) for a, b in fitting if a.overlap(b)] or (fitting if len(named) == 1 else [])
    if not pairs and len(named) == 1:
        return None
    rivals = [pair for pair in pairs if not all(map(_correspond, pair, pairs[0]))]
    if rivals or not pairs:
        choices = [pairs[0], rivals[0]] if pairs else named[:2]
        raise ValueError(f"several columns may hold the ends of edges: {_offer(frame, choices)}")
    return pairs[0]


def _may_be_end(column: Column) -> bool:
    name = str(column.name).lower()
    if name in ("source", "target"):
        return True
    return column.type not in ("time", "real") and not (
        name in ("start", "end") and column.is_timelike
    )


def _correspond(one: Column, other: Column) -> bool:
    """Whether two columns say the same in other words, as ids and names do."""
    pairs = {pair for pair in zip(one.sample, other.sample, strict=True) if None not in pair}
    return len(pairs) == len(one.labels) == len(other.labels)


def _offer(frame: Frame, pairs: Sequence[Sequence[Column]]) -> str:
    ways = (f"{frame.keyword('source', a)} {frame.keyword('target', b)}" for a, b in pairs)
    return "pass " + " or ".join(ways)


def _leading_ends(frame: Frame, free: list[Column], choices: Choices) -> tuple[Column, Column]:
    """The first two columns, unless the cells speak for others."""
    if len(free) < 2:
        raise ValueError(f"edges need two columns, a source and a target; {frame.listing()}")
    first, second, *others = free[:30]
    if point_back(first.name, second.name):
        raise ValueError(
            f"by their names, the edges may run from column {second} to column {first}: "
            f"{_offer(frame, [(second, first), (first, second)])}"
        )
    usable = [c for c in free[:30] if c.type != "real" and c.role not in ("time", "weight")]
    stated = not others or (len(others) == 1 and choices.weights and not frame.named)
    overlap = first.overlap(second)
    doubted = others or (second.role == "weight" and second.is_numeric and not first.is_numeric)
    if frame.named and doubted and not (first in usable and second in usable):
        overlap = -1.0
    elif stated or len(first.sample) < ENOUGH:
        return first, second
    third = others[0].labels if not frame.named and others[0].type == "label" else set()
    if overlap and 2 * len(third & (first.labels | second.labels)) > len(third):
        raise ValueError(
            f"column {others[0]} holds nodes too. If this is an adjacency list, name the file "
            f".adjlist; if it holds edges, {_offer(frame, [(first, second)])}"
        )
    # A column that differs in every row may number the edges.
    is_id = len(first.labels) == len(first.sample)
    bar = overlap + 0.2 if is_id and overlap else max(2 * overlap, 0.3 * bool(overlap))
    size = min(len(first.labels), len(second.labels))
    rivals = [
        (a, b)
        for a, b in itertools.combinations(usable, 2)
        if a.overlap(b) > bar and 2 * min(len(a.labels), len(b.labels)) > size
        if not (a.is_timelike or (a is first and a.is_numeric and overlap > 0))
    ]
    if rivals or overlap < 0 or (first.type == "time") != (second.type == "time"):
        raise ValueError(
            f"columns {first} and {second} may not be the ends of the edges: "
            f"{_offer(frame, [*rivals[:2], (first, second)])}; {frame.listing()}"
        )
    return first, second


def _may_weigh(column: Column) -> bool:
    return column.is_numeric and column.role in (None, "path", "weight") and not column.is_timelike


def _is_weight(column: Column, alone: bool) -> bool:
    """A "value" is a weight, but an "order value" is none if other columns might be."""
    name = str(column.name)
    is_sure = alone or is_usual_name(name) or re.search("weight|count|freq", name.lower())
    return column.role == "weight" and bool(is_sure)


def _weight(frame: Frame, rest: list[Column], choices: Choices, items: str) -> Column | None:
    """The column of weights among the `rest`: the one named, and never one of several."""
    if choices.weight_column is not None:
        return frame.find(choices.weight_column, "weight_column")
    if choices.weights is False:
        return None
    named = [column for column in rest if _is_weight(column, items == "edges" and len(rest) == 1)]
    named = [column for column in named if str(column.name).lower() == "weight"] or named
    found = named or [column for column in rest if _may_weigh(column)]
    if choices.weights and not frame.named:
        found = rest[:1] if items == "edges" else rest[-1:]
    if choices.weights and not found:
        raise ValueError(f"weights=True, but there is no column of numbers beside the {items}")
    if len(found) == 1 and (named or choices.weights):
        return found[0]
    if not named and not choices.weights:
        if choices.source is not None or choices.path is not None:
            return None
        found = [c for c in found if items == "edges" or not c.labels <= {0, 1, "0", "1"}]
    if found:
        which = frame.keyword("weight_column", found[0])
        raise ValueError(
            f"column {' or '.join(map(str, found[:5]))} may hold the weights of the {items}: pass "
            f"{f'weights=True or {which}' if len(found) == 1 else which} to use it, or "
            "weights=False"
        )
    return None


def _paths(frame: Frame, free: list[Column], choices: Choices) -> Roles:
    if choices.path is not None:
        path: Column | None = frame.find(choices.path, "path")
    else:
        path = path_column(frame, free)
    first = frame.columns[0]
    is_id = first.role == "id" if choices.id_column is None else choices.id_column
    if is_id and first in free and first is not path and len(free) > 1:
        free = free[1:]
    if path is not None:
        try:
            weight = _weight(frame, [c for c in free if c is not path], choices, "paths")
        except ValueError as error:
            if choices.path is not None:
                raise
            which = frame.keyword("path", path)
            raise ValueError(f"{error}; {which} alone reads just the paths") from None
        return Roles("sequences", path=path, weight=weight)

    if frame.named and choices.id_column is None and free and free[0].role == "id":
        free = free[1:] or free
    named = [column for column in free if column.role == "weight"]
    weight = _weight(frame, named, choices, "paths") if named or not choices.weights else None
    if choices.weights and weight is None:
        weight = _weight(frame, [], choices, "") if choices.weight_column else frame.columns[-1]
    steps = [column for column in free if column is not weight]
    if not steps:
        raise ValueError(f"no column is left for the states; {frame.listing()}")
    if "" not in listed(choices.ignore) and len(steps) > 1:
        require_steps(frame, steps)
    return Roles("sequences", steps, weight=weight)


def path_column(frame: Frame, free: list[Column]) -> Column | None:
    """The one column whose cells are whole paths."""
    free = free[:100]
    found = [
        column
        for column in free
        if holds_paths(column, expected=column.role == "path")
        and not any(column.overlap(other) > 0.2 for other in free if other is not column)
    ]
    found = [column for column in found if column.role == "path"] or found
    if len(found) > 1:
        ways = " or ".join(frame.keyword("path", column) for column in found[:4])
        raise ValueError(f"several columns may hold the paths: pass {ways}")
    return found[0] if found else None
