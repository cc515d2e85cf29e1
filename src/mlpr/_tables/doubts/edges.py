"""Doubts about a table of edges: which columns are the ends, and which the weights."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._tables import names
from mlpr._tables.doubts.kinds import PATTERN, has_plain_state, log_roles
from mlpr._tables.doubts.register import Answer, Finding, Findings, doubt
from mlpr._tables.infer import log
from mlpr._tables.infer.edges import is_count, is_record, side
from mlpr._tables.infer.kind import as_log
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH, FEW_COLUMNS, Column, are_unix_times, require_width, spread


def _ends(pair: Sequence[Column]) -> Answer:
    return Answer(source=pair[0].argument, target=pair[1].argument)


def _is_named_weight(column: Column) -> bool:
    return column.role == "weight" or column.words == ("w",) or is_count(column)


def _unlike_weights(column: Column) -> int:
    if is_count(column):
        return 0
    values = column.numbers[~np.isnan(column.numbers)]
    return 1 + bool(names.TRAITS.intersection(column.words) or _as_times(values, np.arange(0)))


def _as_times(values: NDArray[np.float64], ends: NDArray[Any]) -> str | None:
    """What else than weights these numbers may be, given the ends of their edges or none."""
    distinct, dated = np.unique(values), r"(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?"
    if are_unix_times(values):
        return "Unix times"
    if len(values) < ENOUGH or len(distinct) < 2:
        return None
    if all(re.fullmatch(dated, f"{value:.16g}") for value in distinct):
        return "dates"
    # Edges that have been counted come once each.
    recur = 4 * len(np.unique(ends, axis=0)) < 3 * len(ends) >= 3 * PATTERN
    many = len(distinct) >= PATTERN and not (distinct % 1).any()
    once = distinct[0] == 0 or distinct[-1] - distinct[0] + 1 == len(distinct) == len(values)
    rising = (np.diff(values) >= 0).all() and len(distinct) > 2
    return "steps of time" if sum([rising, recur, many]) > 1 and (rising or once) else None


def _by_place(reading: Reading) -> bool:
    """Whether the ends are the first two columns, for want of names."""
    return "source" not in reading.rivals


@doubt("ends", "header")
def line_of_sizes(reading: Reading) -> Findings:
    """A first line that counts the nodes and the edges."""
    table = reading.table
    if table.in_file and not table.named and table.size > ENOUGH:
        *nodes, edges = (column.numbers[0] for column in table.columns[: min(table.widths[0], 4)])
        largest = max(end.numbers[1:].max() for end in reading.states)
        is_node = len(nodes) < 2 and any((end.numbers[1:] == edges).any() for end in reading.states)
        if edges == table.size - 1 and len(set(nodes)) == 1 and largest <= nodes[0] and not is_node:
            answer = Answer(skip_rows=int(table.row(0).split()[1]))
            what = f"{table.row(0)} may hold the numbers of nodes and of edges"
            yield Finding(f"{what}: pass {answer}, or header=False if it is an edge", answer)


@doubt("ends", "source")
def ragged_edges(reading: Reading) -> Findings:
    """Rows of several lengths, which may be an adjacency list or paths."""
    table, choices = reading.table, reading.choices
    if table.in_file and not table.named and np.ptp(table.widths):
        each_once = not table.columns[0].recurs and table.size >= ENOUGH
        if each_once and not (choices.weights and table.widths.max() == 3):
            yield Finding(
                "each line starts with another node, as in an adjacency list: name such a file "
                ".adjlist, or pass source=1 target=2 for edges"
            )
        if choices.weights is choices.weight_column is None:
            advice = '; if the lines are paths, pass kind="sequences"'
            require_width(table.widths, table.row, max(table.width, 2), advice)


@doubt("ends", "source", "neither pair refines the other, as airports refine cities")
def rival_ends(reading: Reading) -> Findings:
    """Several pairs of columns that are named as the ends of edges."""
    for rival in reading.rivals.get("source", ())[:1]:
        nested = all(
            end.variety(other) == 1 for end, other in zip(reading.states, rival, strict=True)
        )
        answer, what = _ends(reading.states), "several columns may hold the ends of edges"
        ways = f"pass {answer}{', as is now read,' * nested} or {_ends(rival)}"
        yield Finding(f"{what}: {ways}", answer, not nested)


@doubt("ends", "source", "both names say so")
def reversed_ends(reading: Reading) -> Findings:
    """Ends that are named in reverse, as in `cited,citing` or `station,origin`."""
    first, second = reading.states
    signs = (side(first) in ("cited", "target", "next")) + (side(second) in ("citing", "source"))
    if _by_place(reading) and signs + bool(first.overlap(second)) > 1:
        answer, what = _ends((second, first)), f"the edges may run from column {second}"
        ways = f"pass {answer} or {_ends(reading.states)}"
        yield Finding(f"by their names, {what} to column {first}: {ways}", answer, signs == 2)


def _are_two_kinds(reading: Reading) -> bool:
    """Whether the ends are named as an owner and a state, or as two kinds of id."""
    if any(side(end) or names.PEERS.intersection(end.words) for end in reading.states):
        return False
    return any(
        (other.is_numeric or not other.overlap(one))
        and (
            (log.owner_rank(one) and log.state_rank(other) in log.STATE_RANKS[:-2])
            or (log.state_rank(one), log.state_rank(other)) == ("id", "item")
        )
        and {*names.thing(one.name)}.isdisjoint(other.words)
        for one, other in itertools.permutations(reading.states)
    )


@doubt("ends", "source", "the same number occurs in both columns")
def log_as_edges(reading: Reading) -> Findings:
    """Edges whose columns are named as those of a log, as in `userId,movieId`."""
    events, (first, second) = as_log(reading), reading.states
    is_log = events.by and has_plain_state(events) and events.by[0] in reading.states
    if _by_place(reading) and (_are_two_kinds(reading) or (is_log and events.time)):
        roles = log_roles(reading)
        mend = f"pass {roles}" if reading.table.in_file else "use Tensor.from_events"
        ways = f"{mend}, or pass {_ends(reading.states)} if they are edges"
        sure = is_log and first.is_numeric and first.overlap(second)
        yield Finding(f"the rows look like an event log, not edges: {ways}", sure=sure)


@doubt("edges", 'missing=""', False)
def colliding_ids(reading: Reading) -> Findings:
    """Ends that are two kinds of thing, numbered alike."""
    if reading.states and _are_two_kinds(reading) and Column.overlap(*reading.states):
        first, second = reading.states
        shared = first.labels & second.labels
        what = f"{names.quote(min(shared))} in column {first} and in column {second} is one node"
        yield Finding(f'{what}: give the two kinds distinct ids, or pass missing="" if so meant')


@doubt("ends", "source", "the table is more than two ends and a number")
def other_ends(reading: Reading) -> Findings:
    """Columns that fit better than the first two, or a third that holds nodes too."""
    table, (first, second) = reading.table, reading.states
    columns = reading.known[:FEW_COLUMNS]
    others = [column for column in columns if column not in reading.states]
    if not _by_place(reading) or not (others or second.role == "weight"):
        return
    usable = [c for c in columns if c.type != "real" and c.role not in ("time", "weight")]
    overlap, own = first.overlap(second), _ends(reading.states)
    unfit = table.named and not (first in usable and second in usable)
    if unfit and (others or (second.is_numeric and not first.is_numeric)):
        overlap = -1.0
    elif not others or len(first.sample) < ENOUGH or (reading.choices.weights and len(others) == 1):
        return
    third = others[0].labels if not table.named and others[0].type == "label" else set()
    if overlap and 2 * len(third & (first.labels | second.labels)) > len(third):
        yield Finding(
            f"column {others[0]} holds nodes too. If this is an adjacency list, name the file "
            f".adjlist; if it holds edges, pass {own}"
        )
    # A rival pair must share clearly more. A column that differs in every row may number the edges.
    bar = overlap + 0.2 if overlap and not first.recurs else max(2 * overlap, 0.3 * bool(overlap))
    size = min(len(first.labels), len(second.labels))
    rivals = [
        (a, b)
        for a, b in itertools.combinations(usable, 2)
        if a.overlap(b) > bar and 2 * min(len(a.labels), len(b.labels)) > size
        if not (a.is_timelike or (a is first and a.is_numeric and overlap > 0))
    ]
    if rivals or overlap < 0 or (first.type == "time") != (second.type == "time"):
        counts = first.is_numeric and (np.diff(first.numbers) > 0).all()
        plain = len(reading.free) <= 3 and reading.free[-1].is_numeric and second.role != "weight"
        odd = counts or first.is_timelike or (first.role in ("id", "time") and not first.recurs)
        odd = odd and len(first.sample) > 2 and not reading.choices.weights
        ways = " or ".join(str(_ends(pair)) for pair in [*rivals[:2], reading.states])
        yield Finding(
            f"columns {first} and {second} may not be the ends of the edges: pass {ways}; "
            f"{table.listing()}",
            _ends(rivals[0]) if rivals else None,
            not plain or (odd and rivals),
        )


@doubt(
    "ends steps",
    "weight_column",
    "several are named as weights, or the rows are no single trips and no flag names their columns",
)
def unused_weights(reading: Reading) -> Findings:
    """A column of numbers that may weigh the edges or the paths, without `--no-weights`."""
    weight, items = reading.weight, "edges" if reading.kind == "graph" else "paths"
    rivals = [column for column in reading.rivals.get("weight_column", ()) if column is not weight]
    if rivals:
        found = [weight, *rivals] if weight else sorted(rivals, key=_unlike_weights)
        path = {"path": reading.path.argument} if reading.path else {}
        use, drop = Answer(path, weight_column=found[0].argument), Answer(path, weights=False)
        named = reading.choices.source is not None or reading.choices.path is not None
        keys = [reading.path] if reading.path else reading.states
        rest = [column for column in reading.free if column not in keys]
        # Several measures, such as a delay and a distance, describe a trip.
        record = is_record(rest) or (len(rest) > 1 and _unlike_weights(found[0]) > 1)
        likely = weight or _unlike_weights(found[0]) + record < 2
        ways = [f"{use}{' or weights=True' * (len(found) == 1)} to use it", f"{drop} for none"]
        yield Finding(
            f"column {' or '.join(map(str, found[:ENOUGH]))} may hold the weights of the {items}: "
            f"pass {', or '.join(ways if likely else ways[::-1])}",
            use if likely else drop,
            weight or not (named or (record and not reading.path)),
        )


@doubt("edges", "weights weight_column", "they are whole dates in a table, or Unix times in a file")
def times_as_weights(reading: Reading) -> Findings:
    """Weights that may be years, dates, Unix times or steps of time."""
    column = reading.weight
    if reading.weights is None or (column and _is_named_weight(column)):
        return
    rows = spread(len(reading.weights))
    values = reading.weights[rows]
    what = _as_times(values, reading.cells.codes.reshape(-1, 2)[rows])
    if what and (column or what != "steps of time"):
        is_date = what == "dates" and column and (values.min() > 10**7 or "year" in column.words)
        sure = is_date or (what == "Unix times" and reading.table.in_file)
        which = f"column {column}" if column else "the third item of each edge"
        ways = "pass weights=False to leave it out, or weights=True"
        yield Finding(f"{which} may hold weights or {what}: {ways}", Answer(weights=False), sure)


@doubt("edges", "weights weight_column", False)
def third_column(reading: Reading) -> Findings:
    """In memory, a third and last column that is read as weights, whatever its name."""
    column = reading.weight
    if column and reading.table.named and not _is_named_weight(column) and column.words:
        use = Answer(weight_column=column.argument)
        yield Finding(f"column {column} is read as the weights: pass {use} or weights=False")
