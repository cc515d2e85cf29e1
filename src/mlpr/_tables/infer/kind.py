"""The kind of a table: by the names of its columns, or else by its shape."""

import dataclasses

import numpy as np

from mlpr._runtime.cutoffs import MAX_ORDER
from mlpr._tables import names
from mlpr._tables.crosstab import is_crosstab
from mlpr._tables.infer import log
from mlpr._tables.infer.edges import named_ends, side
from mlpr._tables.infer.steps import named_steps, path_columns
from mlpr._tables.reading import Reading
from mlpr._tables.table import FEW_COLUMNS, Column, Table

#: A column or a matrix is one of numbers if they are this share of it, as a few may be mistyped.
_MOSTLY = 0.6


def as_log(reading: Reading) -> Reading:
    """The roles that the table would have as an event log."""
    other = dataclasses.replace(reading, kind="events", rivals={})
    log.assign(other)
    return other


def kind_by_names(reading: Reading) -> str | None:
    """The kind for which the names are positive evidence, or None."""
    free = reading.known
    if is_crosstab(reading.table):
        return "graph"
    if not reading.table.named:
        return None
    if {"next", "current", "previous"} <= {column.role for column in free}:
        return "tensor"
    if [str(column.name).lower() for column in free[:3]] == ["i", "j", "k"]:
        return "tensor"
    numbered, events, pairs = named_steps(free), as_log(reading), named_ends(free)
    is_log = events.by and events.states and events.time and len(numbered) < 3
    rank = log.state_rank(events.states[0]) if is_log else None
    if pairs and _has_more_stops(free, *pairs[0]):
        return "sequences"
    if pairs and side(pairs[0][0]) == "source" and side(pairs[0][1]):
        # A log may say when each visit starts and ends, or where a visitor came from.
        is_span = str(pairs[0][0].name).lower() == "start" and pairs[0][0].is_numeric
        is_aside = rank in ("activity", "page", "item") and not pairs[0][0].overlap(pairs[0][1])
        if not is_aside and not (is_span and any(column.role == "state" for column in free)):
            return "graph"
    elif pairs and len(numbered) < 2 and not (events.by and events.states):
        return "graph"
    paths = path_columns(reading.free)
    if is_log and not any(c.role == "path" or not events.by[0].recurs for c in paths):
        # Under a name that says little, the labels of owners may be the targets of edges.
        vague = rank in log.STATE_RANKS[-3:] and events.states[0].overlap(events.by[0])
        return None if vague else "events"
    steps = [column for column in free if column.role == "step"][:FEW_COLUMNS]
    linked = any(a.overlap(b) and not a.is_numeric for a in steps for b in steps if a is not b)
    counted = len(numbered) > 1 and numbered[0].role in ("step", "state")[: len(numbered) - 1]
    return "sequences" if paths or linked or counted else None


def _has_more_stops(free: list[Column], source: Column, target: Column) -> bool:
    """Whether there are stops between the start and the end, or after it."""
    if free[-1].name is None and 2 * len(free[-1].filled) > len(free[-1].sample):
        return True
    nodes = source.labels | target.labels
    return any(
        (column.role == "step" and column.overlap(target))
        or (not column.is_numeric and 2 * len(column.labels & nodes) > len(column.labels))
        for column in free
        if column.name is not None and column.role in (None, "step") and not side(column)
        if column not in (source, target) and not names.is_id(column.name)
    )


def kind_by_shape(reading: Reading) -> str:
    """The likeliest kind. The doubts about kinds say where another is likely too."""
    choices, columns = reading.choices, rectangle(reading)
    if choices.ignore is choices.weights is None and _is_matrix(reading):
        return "matrix"
    if not reading.free:
        raise ValueError(f"no column is left to read; {reading.table.listing()}")
    if path_columns(reading.free):
        return "sequences"
    order = stated_order(reading)
    widths = (4, order + 2, order + 1) if choices.normalize and order > 2 else (4, order + 2)
    if len(columns) in widths and may_be_coordinates(reading):
        return "tensor"
    return "graph" if len(columns) == 2 and not choices.weights else "sequences"


def stated_order(reading: Reading) -> int:
    """The order that a tensor in this table would have. A higher one is never guessed."""
    order = reading.choices.order
    return min(max(order, 2), MAX_ORDER) if isinstance(order, int) else 2


def may_be_coordinates(reading: Reading) -> bool:
    """Whether the rows are numbers, of which the last is a probability or is to be normalised."""
    choices, columns = reading.choices, rectangle(reading)
    if not 4 <= len(columns) <= FEW_COLUMNS or choices.weights is not None:
        return False
    last = columns[-1]
    is_value = choices.normalize or (has_decimals(last) and not (last.numbers > 1).all())
    return is_value and all(column.is_numeric for column in columns)


def rectangle(reading: Reading) -> list[Column]:
    """The free columns if nearly all rows have them all; a reader will report the odd rows."""
    table = reading.table
    odd = np.count_nonzero(table.widths != table.width)
    if odd > (max(1, table.size // 10) if table.size > 2 else 0):
        return []
    return [column for column in reading.free if column.number <= table.width]


def has_decimals(column: Column) -> bool:
    return any(
        not cell.lstrip("+-").isdecimal() for cell in column.filled if cell[-1] in "0123456789%"
    )


def _inner_numbers(table: Table) -> np.ndarray:
    """The sampled numbers after the first column, if most cells there are numbers."""
    inner = table.columns[1:FEW_COLUMNS]
    if sum(column.is_numeric for column in inner) < _MOSTLY * len(inner) or not inner:
        return np.empty((0, 0))
    return np.array([column.numbers for column in inner])


def _is_matrix(reading: Reading) -> bool:
    """Whether the rows are numbers, perhaps after a label, that cannot be states."""
    table = reading.table
    first, rows = table.columns[0], table.size
    if table.width == 1:
        return rows == 1 and first.is_numeric
    if not (inner := _inner_numbers(table)).size:
        return False
    if rows == table.width**2 and has_decimals(first) and not (inner > 1).any():
        return not (first.numbers > 1).any()  # transposed, as its reader will say
    # The last cell of a row may be a weight.
    before_last = inner[:-1][~np.isnan(inner[1:])] if table.width <= FEW_COLUMNS else inner
    entries = rows**2 if table.width - rows**2 in (0, 1) else rows ** stated_order(reading)
    if table.width - entries not in (0, 1) or rows == 1:
        # Columns of indices hold no fractions, unless all are written as 1.0, 2.0, ...
        has_names = any(names.is_id(c.name) or c.role == "time" for c in table.columns)
        return not has_names and 10 * int((before_last % 1 > 0).sum()) > before_last.size > 0
    only_bits = not (inner > 1).any() and not (first.numbers > 1).any()
    decimals = any(map(has_decimals, table.columns[table.width - entries : -1]))
    return bool(decimals or only_bits or reading.choices.normalize)
