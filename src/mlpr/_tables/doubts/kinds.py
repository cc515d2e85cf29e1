"""Doubts about the kind of a table whose names do not say it."""

import math
import re

import numpy as np

from mlpr._tables import names
from mlpr._tables.crosstab import SMALL_SQUARE, may_be_square, square_of
from mlpr._tables.doubts.register import Answer, Finding, Findings, doubt
from mlpr._tables.infer import log
from mlpr._tables.infer.kind import (
    as_log,
    has_decimals,
    may_be_coordinates,
    rectangle,
    stated_order,
)
from mlpr._tables.infer.steps import MANY_COLUMNS, named_steps, strays
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH, FEW_COLUMNS

#: The rows that it takes before a pattern in all of them is no chance.
PATTERN = 8
_GRAPH, _PATHS = Answer(kind="graph"), Answer(kind="sequences")
LOG = "by=COLUMN, state=COLUMN and time=COLUMN"


def log_roles(reading: Reading) -> Answer:
    """The likeliest roles as an event log: by name, or else from left to right. It may be empty."""
    events = as_log(reading)
    by, state = [*events.by], [*events.states] if events.by or has_plain_state(events) else []
    by = [c for c in events.rivals["by"] if log.is_within(c, by) and not log.owner_rank(c)][
        :1
    ] or by
    rest = [column for column in reading.free if column not in (*by, *state, *events.time)]
    time = events.time or [column for column in rest if column.is_timelike][:1]
    rest = [c for c in rest if c.type in ("integer", "label") and c not in time]
    by = by or [column for column in rest if column.recurs][:1] or rest[:1]
    state = state or [column for column in rest if column not in by][:1]
    roles = {"by": by, "state": state, "time": time} if by and state else {}
    found = {name: [column.argument for column in columns] for name, columns in roles.items()}
    return Answer({name: one[0] if len(one) == 1 else one for name, one in found.items() if one})


def has_plain_state(events: Reading) -> bool:
    """Whether a log's state has a name such as "page" or "movie_id"."""
    return bool(events.states) and log.state_rank(events.states[0]) in log.STATE_RANKS[:-3]


def shows_log(reading: Reading) -> bool:
    """Whether the table has a column of times, or names an owner and a state."""
    free = [c for c in reading.free[:MANY_COLUMNS] if c.name is not None or not reading.table.named]
    if len(named_steps(free)) > 2 or all(column.type == "time" for column in free):
        return False
    times = [column for column in strays(free) if column.is_timelike]
    if 0 < len(times) < len(free) and (len(free) > 2 or reading.table.named):
        return True
    events = as_log(reading)
    if not (events.by and has_plain_state(events)):
        return False
    state = events.states[0]
    return state.is_numeric or not any(state.overlap(c) for c in free if c is not state)


@doubt("shape", "kind by state")
def event_log(reading: Reading) -> Findings:
    """Times, or an owner that recurs, without all the usual names of a log."""
    free = [column for column in reading.free[:MANY_COLUMNS] if column.name is not None]
    roles = [column.role for column in free]
    by_roles = "time" in roles or (roles.count("state") == 1 and "id" in roles)
    if len(free) > 2 and len(free[0].sample) >= ENOUGH - 1:
        words = [column for column in free if not column.is_numeric]
        linked = any(a.overlap(b) for a in words for b in words if a is not b)
        recurs = roles[0] == "id" and 5 * len(free[0].labels) < 4 * len(free[0].sample)
        by_roles |= not linked and bool(words or recurs)
    if shows_log(reading) or (by_roles and len(named_steps(free)) <= 2):
        answer, edges = log_roles(reading), "source=COLUMN and target=COLUMN"
        what = f"an event log: pass {answer or LOG}; else {edges} for edges"
        if answer and reading.table.named and not isinstance(answer["by"], list):
            by, state = (reading.table.find(answer[role], role) for role in ("by", "state"))
            is_owner = log.owner_rank(by) and by.is_numeric  # ids of two kinds may overlap
            if names.PEERS & {*state.words} or (2 * by.overlap(state) > 1 and not is_owner):
                ends = Answer(source=answer["by"], target=answer["state"])
                what, answer = f"edges: pass {ends}; else {answer} for an event log", ends
        yield Finding(f"this looks like {what}, or {_PATHS} ({reading.table.listing()})", answer)


@doubt("shape", "kind")
def counts_or_paths(reading: Reading) -> Findings:
    """n rows of n² whole numbers."""
    table, n = reading.table, reading.table.size
    fits = n > 1 and (table.widths == n * n).all() and reading.choices.weights is None
    if fits and all(column.is_numeric for column in table.columns[:FEW_COLUMNS]):
        answer = Answer(kind="matrix", normalize=True)
        what = f"{n} rows of {n * n} numbers can be read in two ways"
        yield Finding(f"{what}: pass {answer} for counts, or {_PATHS}", answer)


@doubt("shape", "kind weights", "`--order` fits the matrix, or fractions follow bare indices")
def higher_order(reading: Reading) -> Findings:
    """n rows of n³ numbers or a higher power, or five columns or more that end in probabilities."""
    table, n = reading.table, reading.table.size
    if reading.kind != "sequences":
        return
    order = round(math.log(table.width, n)) if n > 1 else 0
    if order > 2 and (table.widths == n**order).all():
        columns, stated = table.columns[:FEW_COLUMNS], order == stated_order(reading)
        sums_to_1 = all(abs(column.numbers.sum() - 1) < 0.01 for column in columns)
        if sums_to_1 or (stated and all(column.is_numeric for column in columns)):
            answer = Answer(kind="matrix", **({} if sums_to_1 else {"normalize": True}))
            what = f"{n} rows of {n**order} numbers may be a tensor of order {order}"
            yield Finding(f"{what}: pass {answer}, or {_PATHS} if they are paths", answer, stated)
    elif may_be_coordinates(reading) and not named_steps(reading.free):
        answer = Answer(kind="tensor", order=(order := len(rectangle(reading)) - 2))
        what = f"the rows may be the coordinates of a tensor of order {order}"
        *states, last = rectangle(reading)
        sure = not table.named and has_decimals(last) and not any(map(has_decimals, states))
        yield Finding(f"{what}: pass {answer}, or {_PATHS} if they are paths", answer, sure)


@doubt("shape", "kind", "it is sparse, symmetric or hollow, or its columns are named or numbered")
def square(reading: Reading) -> Findings:
    """A square of numbers, which may be an adjacency matrix."""
    table, n = reading.table, reading.table.width
    if n > SMALL_SQUARE and not table.named and table.size == n + 1 and (table.widths == n).all():
        top = [column.numbers[0] - column.number for column in table.columns[:FEW_COLUMNS]]
        if set(top) in ({0}, {-1}):
            answer = Answer(kind="graph", header=True)
            what = f"{table.row(0)} may number the columns of an adjacency matrix"
            yield Finding(f"{what}: pass {answer}, or {_PATHS} if the rows are paths", answer)
    if any((c.numbers < 0).mean() > 0.5 for c in table.columns[:FEW_COLUMNS] if c.is_numeric):
        return  # no weights
    if (cells := square_of(table, reading.choices.decimal)) is not None:
        values, counts = np.unique(cells, return_counts=True)
        sparse = values[counts.argmax()] in (0, 1)
        titles = [str(column.name) for column in table.columns if table.named]
        stems = {re.sub(r"\d+", "", title) for title in titles if not names.is_usual_name(title)}
        marked = len(stems) > n / 2 or not cells.diagonal().any() or (cells == cells.T).all()
        if sparse or n > SMALL_SQUARE:
            what = "a square of numbers can be read in two ways"
            ways = f"pass {_GRAPH} (an adjacency matrix) or {_PATHS}"
            yield Finding(f"{what}: {ways}", _GRAPH, sparse or marked)


@doubt("shape ends", "source")
def spoilt_cross_table(reading: Reading) -> Findings:
    """A cross table with text among its numbers, or whose rows do not start with their labels."""
    table, columns = reading.table, reading.table.columns[:MANY_COLUMNS]
    if table.size < 3 or not may_be_square(table.size, table.width) or len(columns) < 4:
        return
    titles = {str(column.name) if table.named else column.sample[0] for column in columns}
    words = [column for column in columns if not column.is_numeric]
    labelled = [c for c in words if not c.recurs and 2 * len(titles & c.labels) > table.size]
    if labelled and 2 * len(words) < len(columns):
        faults = [
            f"{table.row(row)}: {names.quote(cell)} stands among the numbers"
            for column in columns[1:] * (labelled[0].number == 1)
            for row, cell in enumerate(column.sample)
            if row and cell and np.isnan(column.numbers[row])
        ]
        fault = min(faults, default="the rows do not start with their labels")
        yield Finding(f"{fault}, in what looks like an adjacency matrix: mend it, or pass {_PATHS}")


@doubt("shape", "kind weights")
def optional_weights(reading: Reading) -> Findings:
    """Rows of two or three numbers in which no first pair recurs, as no edge would."""
    table = reading.table
    if table.named or table.size < PATTERN or rectangle(reading):
        return
    if (table.widths.min(), table.widths.max()) == (2, 3):
        first, second, third = table.columns
        pairs = set(zip(first.sample, second.sample, strict=True))
        numeric = np.isfinite(third.numbers).sum() == len(third.filled)
        if numeric and len(pairs) == len(first.sample):
            answer = Answer(kind="graph", weights=True)
            what = "the rows may be edges, some with a weight, or short paths"
            yield Finding(f"{what}: pass {answer}, or {_PATHS}", answer)


@doubt("shape", "kind")
def numbers_after_states(reading: Reading) -> Findings:
    """A number after each state, as in `a,12,b,7` or `a:12 b:7`."""
    table, columns = reading.table, reading.free[:FEW_COLUMNS]
    if table.size < PATTERN or len(columns) < 4 or rectangle(reading):
        return
    cells = [cell for column in columns[:4] for cell in column.filled]
    alternate = all(c.is_numeric == index % 2 for index, c in enumerate(columns) if c.filled)
    if alternate and not (table.widths % 2).any() and len(columns[1].labels) > 2:
        fault = "every second cell is a number"
    else:
        # Under one or two names, as in GO:4988, such cells are ids.
        stamped = [re.match(r"(.*?)[:@=(\[]\d", cell) for cell in cells[:MANY_COLUMNS]]
        stems = {match and match[1] for match in stamped}
        if None in stems or len(stems) < 3 or 20 * len(set(cells)) < 19 * len(cells):
            return
        fault = f"no cell recurs, and each holds a number, as {names.quote(cells[0])} does"
    yield Finding(
        f"{fault}: if the numbers are times or durations, write a row for each visit and pass "
        f"{LOG}; if each cell is a state, pass {_PATHS}"
    )


@doubt("shape", "kind")
def few_columns(reading: Reading) -> Findings:
    """Three or four columns of numbers, two labels and a number, or an id and two labels."""
    columns = rectangle(reading)
    numeric = [column.is_numeric for column in columns]
    if len(columns) == 3 and columns[0].role == "id" and columns[1].role != "step":
        source, target = max(columns[1:], columns[:2], key=lambda pair: pair[0].overlap(pair[1]))
        answer = Answer(source=source.argument, target=target.argument)
        what = "an id and two more columns can be read in two ways"
        yield Finding(f"{what}: pass {answer} for edges, or {_PATHS}", answer)
    elif len(columns) == 3 and numeric[0] == numeric[1] and numeric[2]:
        triples = ', kind="tensor" (next, current, previous)' * numeric[0]
        yield Finding(
            f"{'three numeric columns' if numeric[0] else 'two labels and a number'} can be read "
            f"in several ways: pass {_GRAPH} (edges with weights){triples}, {_PATHS} (paths; with "
            f"weights=True if the last column counts them), or {LOG} (an event log)",
            None if numeric[0] else _GRAPH,
        )
    elif numeric == [True] * 4 and reading.kind != "tensor" and reading.choices.weights is None:
        yield Finding(
            'four numeric columns can be read in several ways: pass kind="tensor" (next, current, '
            f"previous, value; with normalize=True for counts), {_PATHS} (paths), {_GRAPH} (edges "
            f"with more columns), or {LOG} (an event log)"
        )


@doubt("edges paths", "kind", "the kind is not given")
def nothing_shared(reading: Reading) -> Findings:
    """Columns that share no label, as those of a log do."""
    table, (codes, labels, _), width = reading.table, reading.cells, len(reading.states)
    is_edges = reading.offsets is None
    if not (reading.guessed or (table.named and not is_edges and not named_steps(reading.states))):
        return
    first, *others = reading.states[:FEW_COLUMNS] or [table.columns[0]]
    if not others or len(first.sample) < 3 + (width > 2) or any(map(first.overlap, others)):
        return  # nearly always, which spares the pass
    if not is_edges and (np.diff(reading.offsets) != width).any():
        return
    seen = np.zeros((width, len(labels)), dtype=bool)
    for place in range(width):
        seen[place, codes[place::width]] = True
    if seen.sum(axis=0).max() == 1:
        ways = (
            f"{_GRAPH} for edges, or path=COLUMN if one holds whole paths; or name what separates "
            "the states with delimiter=CHARS"
        )
        yield Finding(
            f"its {'two ' * is_edges}columns share no label: pass {log_roles(reading) or LOG} for "
            f"an event log, {ways if is_edges else f'or {_PATHS}'}"
            if table.in_file
            else "the columns share no label: use Tensor.from_events if each row is an event",
            sure=reading.guessed,
        )
