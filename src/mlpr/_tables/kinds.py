"""The kind of a table: by the names of its columns, or else by its shape."""

import math
import re

import numpy as np

from mlpr._runtime.cutoffs import MAX_ORDER
from mlpr._tables import names
from mlpr._tables.crosstab import SMALL_SQUARE, is_crosstab, is_square
from mlpr._tables.edge_roles import are_twins, named_ends, side
from mlpr._tables.layout import Choices, ask
from mlpr._tables.log_roles import PLAIN_STATES, log_roles, state_kind
from mlpr._tables.step_roles import are_linked, is_rectangle, numbered, path_columns, shows_log
from mlpr._tables.table import FEW_COLUMNS, MANY_COLUMNS, PATTERN, Column, Table

#: How the caller says what a table holds.
_WAYS = {
    "events": "by=COLUMN, state=COLUMN and any time=COLUMN for an event log",
    "graph": 'kind="graph" for edges',
    "adjacency": 'kind="graph" for an adjacency matrix',
    "sequences": 'kind="sequences" for a path in each row',
    "tensor": 'kind="tensor" for coordinates (with normalize=True for counts)',
    "matrix": 'kind="matrix" for the numbers of a tensor (with normalize=True for counts)',
}
#: A matrix is one of numbers if they are this share of it, as a few may be mistyped.
_MOSTLY = 0.6


def kind_of(table: Table, choices: Choices) -> str:
    if not choices.free(table):
        raise ValueError(f"no column is left to read; {table.listing()}")
    kind = kind_by_names(table, choices)
    if choices.collapse_repeats and kind != "events":
        return "sequences"
    if kind:
        return kind
    sign, *kinds = _kinds_by_shape(table, choices)
    if len(kinds) > 1:
        ask([f"{sign}: pass {'; or '.join(_WAYS[kind] for kind in kinds)}"], table)
    return kinds[0]


def kind_by_names(table: Table, choices: Choices) -> str | None:
    """The kind for which the names are positive evidence, or None."""
    if is_crosstab(table):
        return "graph"
    if not table.named:
        return None
    known = choices.known(table)[:MANY_COLUMNS]
    is_ijk = [str(column.name).lower() for column in known[:3]] == ["i", "j", "k"]
    if is_ijk or {"next", "current", "previous"} <= {column.role for column in known}:
        return "tensor"
    family, pairs = numbered(known), named_ends(known)
    by, state, time = log_roles(table, choices)
    is_log = by.chosen and state.chosen and (time.chosen or time.rivals) and len(family) < 3
    visited = state_kind(state.chosen[0]) if is_log else None
    if pairs and _has_more_stops(known, *pairs[0]):
        return "sequences"
    if pairs and side(pairs[0][0]) in ("source", "citing") and side(pairs[0][1]):
        # A log may say when each visit starts and ends, or where a visitor came from.
        is_span = str(pairs[0][0].name).lower() == "start" and pairs[0][0].is_numeric
        is_aside = visited in ("activity", "page", "item") and not pairs[0][0].overlap(pairs[0][1])
        if not is_aside and not (is_span and any(column.role == "state" for column in known)):
            return "graph"
    elif pairs and len(family) < 2 and not (by.chosen and state.chosen):
        return "graph"
    paths = path_columns(choices.free(table), choices)
    if is_log and not any(
        (c.role == "path" and c not in state.chosen) or not by.chosen[0].recurs for c in paths
    ):
        # Under a name that says little, the labels of owners may be the targets of edges.
        is_vague = visited not in PLAIN_STATES and state.chosen[0].overlap(by.chosen[0])
        return None if is_vague or choices.weights else "events"
    steps = [column for column in known if column.role == "step" and not column.is_numeric]
    if paths or are_linked(steps) or (family and family[0].role == "step"):
        return "sequences"
    if len(family) > 2 and family[0].role == "state":
        return "sequences"
    free = choices.free(table)
    has_two = len(free) > 1 and are_twins(*free[:2]) and not (free[2:] and are_twins(*free[1:3]))
    return "graph" if has_two else None


def _has_more_stops(known: list[Column], source: Column, target: Column) -> bool:
    """Whether there are stops between the start and the end, or after it."""
    if known[-1].name is None and 2 * len(known[-1].filled) > len(known[-1].sample):
        return True
    nodes = source.labels | target.labels
    return any(
        (column.role == "step" and column.overlap(target))
        or (not column.is_numeric and 2 * len(column.labels & nodes) > len(column.labels))
        for column in known
        if column.name is not None and column.role in (None, "step") and not side(column)
        if column not in (source, target) and not names.is_id(column.name)
    )


def _kinds_by_shape(table: Table, choices: Choices) -> tuple[str, ...]:
    """What the shape shows, and the kinds that fit it."""
    free, width = choices.free(table), table.width
    order = min(max(choices.order, 2), MAX_ORDER) if isinstance(choices.order, int) else 2
    if choices.ignore is choices.weights is None and _is_matrix(table, choices, order):
        return "", "matrix"
    if path_columns(free, choices):
        return "", "sequences"
    if shows_log(table, choices):
        return "this looks like an event log", "events", "graph", "sequences"
    if not is_rectangle(table):
        return _kinds_of_ragged(table, choices, free[:FEW_COLUMNS])
    columns = [column for column in free if column.number <= width]
    numeric = [column.is_numeric for column in columns[:FEW_COLUMNS]]
    is_bare = all(numeric) and choices.weights is None and len(columns) > 2
    if is_bare and (found := _kinds_of_numbers(table, choices, columns, order)):
        return found
    if numeric == [True] * 3:
        sign = "three columns of numbers fit several kinds"
        return sign, "graph", "tensor", "sequences", "events"
    if numeric == [False, False, True] or (len(columns) == 3 and columns[0].role == "id"):
        return "these three columns fit several kinds", "graph", "sequences", "events"
    if len(columns) == 2 and not choices.weights:
        shared = columns[0].overlap(columns[1]) or table.size > len(table.sampled)
        if not shared and table.size > 2:
            return "its two columns share no label", "events", "graph", "sequences"
        return "", "graph"
    words = [column for column in columns if not column.is_numeric]
    words = words if len(words) > 1 else columns
    is_known = numbered(columns) or are_linked(words) or table.size < 4 or len(columns) < 3
    if _may_be_crosstab(table):
        sign = "this looks like an adjacency matrix, but not all is numbers after a label"
        return sign, "adjacency", "sequences"
    if not is_known:
        return "its columns share no label", "events", "graph", "sequences"
    return "", "sequences"


def _kinds_of_numbers(
    table: Table, choices: Choices, columns: list[Column], order: int
) -> tuple[str, ...] | None:
    """The same for a rectangle of numbers, or None if it is like any other."""
    rows, width, last = table.size, table.width, columns[-1]
    power = round(math.log(width, rows)) if rows > 1 else 0
    sums_to_1 = all(abs(column.numbers.sum() - 1) < 0.01 for column in columns[:FEW_COLUMNS])
    if width == rows**power and (power in (2, order) or (power > 2 and sums_to_1)):
        return f"{rows} rows of {width} numbers fit two kinds", "matrix", "sequences"
    if is_square(table) or (rows == width + 1 > SMALL_SQUARE and _numbers_columns(table)):
        return "a square of numbers fits two kinds", "adjacency", "sequences"
    if len(columns) == 3:
        return None
    if choices.normalize or (has_decimals(last) and not (last.numbers > 1).all()):
        may_lack_values = choices.normalize and order > 2
        if len(columns) in (4, order + 2) or (may_lack_values and len(columns) == order + 1):
            return "", "tensor"
        if len(columns) <= FEW_COLUMNS and not numbered(columns):
            sign = f"the rows may be a tensor's, with order={len(columns) - 2}"
            return sign, "tensor", "sequences"
    if len(columns) == 4:
        sign = "four columns of numbers fit several kinds"
        return sign, "tensor", "graph", "sequences", "events"
    return None


def _kinds_of_ragged(table: Table, choices: Choices, columns: list[Column]) -> tuple[str, ...]:
    if table.named or table.size < PATTERN:
        return "", "sequences"
    if (table.widths.min(), table.widths.max(), choices.weights) == (2, 3, None):
        first, second, third = table.columns
        pairs = set(zip(first.sample, second.sample, strict=True))
        has_weights = np.isfinite(third.numbers).sum() == len(third.filled)
        if has_weights and len(pairs) == len(first.sample):
            return "the rows may be edges, of which some have a weight", "graph", "sequences"
    cells = [cell for column in columns[:4] for cell in column.filled]
    alternate = all(c.is_numeric == index % 2 for index, c in enumerate(columns) if c.filled)
    # Under one or two names, as in GO:4988, such cells are ids.
    stems = {found and found[1] for found in map(re.compile(r"(.*?)[:@=(\[]\d").match, cells)}
    stamped = None not in stems and len(stems) > 2 and 20 * len(set(cells)) > 19 * len(cells)
    if stamped or (alternate and len(columns) > 3 and not (table.widths % 2).any()):
        sign = "each state has a number, and a log needs a row for each visit"
        return sign, "events", "sequences"
    return "", "sequences"


def _numbers_columns(table: Table) -> bool:
    top = {column.numbers[0] - column.number for column in table.columns[:FEW_COLUMNS]}
    return not table.named and top in ({0}, {-1})


def _may_be_crosstab(table: Table) -> bool:
    """Whether it is one but for text among its numbers, or for labels that do not come first."""
    columns = table.columns[:MANY_COLUMNS]
    titles = {str(column.name) if table.named else column.sample[0] for column in columns}
    words = [column for column in columns if not column.is_numeric]
    labelled = any(not c.recurs and 2 * len(titles & c.labels) > table.size for c in words)
    return labelled and table.size > 2 and 2 * len(words) < len(columns) > 3


def has_decimals(column: Column) -> bool:
    cells = (cell for cell in column.filled if cell[-1] in "0123456789%")
    return not all(cell.lstrip("+-").isdecimal() for cell in cells)


def _is_matrix(table: Table, choices: Choices, order: int) -> bool:
    """Whether the rows are numbers, perhaps after a label, that cannot be states."""
    (first, *others), rows, width = table.columns[:FEW_COLUMNS], table.size, table.width
    if width == 1:
        return rows == 1 and first.is_numeric
    if sum(column.is_numeric for column in others) < _MOSTLY * len(others):
        return False
    inner = np.array([column.numbers for column in others])
    if rows == width**2 and has_decimals(first) and not (inner > 1).any():
        return not (first.numbers > 1).any()  # transposed, as its reader will say
    entries = rows**2 if width - rows**2 in (0, 1) else rows**order
    if width - entries not in (0, 1) or rows == 1:
        # Columns of indices hold no fractions, though the last cell of a row may be a weight.
        before_last = inner[:-1][~np.isnan(inner[1:])] if width <= FEW_COLUMNS else inner
        has_names = any(names.is_id(c.name) or c.role == "time" for c in table.columns)
        has_names = has_names or any(column.type == "time" for column in others)
        return not has_names and 10 * int((before_last % 1 > 0).sum()) > before_last.size > 0
    only_bits = not (inner > 1).any() and not (first.numbers > 1).any()
    return bool(
        only_bits
        or choices.normalize
        or any(map(has_decimals, table.columns[width - entries : -1]))
    )
