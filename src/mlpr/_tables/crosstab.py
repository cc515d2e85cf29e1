"""Tables that are adjacency matrices: cross tables, and squares of numbers."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Cells, in_order, sorted_as_text
from mlpr._tables.cells import numbers, require_weights
from mlpr._tables.layout import Choices
from mlpr._tables.loading import load
from mlpr._tables.names import PEERS, is_total, quote, role
from mlpr._tables.table import FEW_COLUMNS, Table, may_be_square

_ORDER: dict[str | None, int] = {"source": -1, "previous": -1, "target": 1, "next": 1}
#: Up to so many rows of as many numbers may as well be edges, with a weight and a time.
SMALL_SQUARE = 4
_MEASURES = "w", "strength", "score", "cost", "capacity", "distance", "length", "amount"


def _column_labels(table: Table) -> list[Any]:
    """R leaves out the name of the first column, so that the last has none."""
    titles = [column.name for column in table.columns if column.name is not None]
    return titles if len(titles) == table.widths.max() - 1 else titles[1:]


def is_crosstab(table: Table) -> bool:
    """Whether the table is numbers whose rows and columns are labelled by the same nodes."""
    titles = _column_labels(table) if table.named else []
    if len(titles) < 2 or not may_be_square(table.size, len(titles)):
        return False
    first, nodes = table.columns[0], set(map(str, titles))
    rows = first.labels if first.labels & nodes else set(first.filled)
    if first.recurs or len(titles) == table.size**2:
        return False
    inner = [column for column in table.columns[1:FEW_COLUMNS] if column.filled]
    if 2 * sum(c.is_numeric or c.labels <= {"True", "False"} for c in inner) <= len(inner):
        return False
    if first.is_index and all(map(str.isdecimal, nodes)):  # else pandas counts the rows
        return len(nodes) == table.size and rows <= nodes
    return 2 * len(rows & nodes) > min(len(rows), len(nodes))


def is_square(table: Table) -> bool:
    """Whether the table has as many columns of numbers as rows, and no names of edges' parts."""
    columns, n = table.columns[:FEW_COLUMNS], table.size
    if (table.widths != n).any() or not all(column.is_numeric for column in columns):
        return False
    if any(column.role == "source" or not (column.numbers >= 0).all() for column in columns):
        return False
    if n in (2, 3) and columns[0].role == "id" and PEERS.intersection(columns[1].words):
        return False
    if n == 3 and (columns[2].role == "weight" or " ".join(columns[2].words) in _MEASURES):
        return False
    if n > SMALL_SQUARE:
        return True
    matrix = np.column_stack([column.numbers for column in columns])
    only_bits, hollow = np.isin(matrix, (0, 1)).all(), not matrix.diagonal().any()
    return bool((n > 1 and (matrix[:, :2] % 1).any()) or (n > 2 and (only_bits or hollow)))


def matrix_of(
    table: Table, choices: Choices, labelled: bool, advice: str = "", blank: float = math.nan
) -> tuple[NDArray[np.float64], list[Any]]:
    """All the numbers of a table and, if they are `labelled`, the first cell of each row."""
    first, rows = table.columns[: int(labelled)], table.rows()
    rest = table.columns[int(labelled) :] if rows is None else []
    loaded = load(
        table, choices, dict.fromkeys(first, "labels") | dict.fromkeys(rest, "values"), rows
    )
    if rows is None:
        matrix = np.column_stack([loaded.numbers(c, choices.decimal, advice, blank) for c in rest])
    else:
        codes, offsets, words, _ = loaded.columns[None]
        width = max(np.diff(offsets).max(), len(table.columns))
        grid = np.full((len(offsets) - 1, width), -1, np.int32)
        grid[np.arange(width) < np.diff(offsets)[:, None]] = codes
        grid, row = grid[:, int(labelled) :], loaded.place()
        cells = in_order(Cells(grid.ravel(), words, lambda cell: row(cell // grid.shape[1])))
        values = numbers(cells, choices.decimal, table.delimiter, blank)
        matrix = require_weights(values, cells, advice).reshape(grid.shape)
    labels = []
    for codes, found, place in map(loaded.cells, first):
        if (codes < 0).any():
            raise ValueError(f"{place(int(codes.argmin()))}: the row has no label")
        labels = [found[code] for code in codes]
    return matrix, labels


def adjacency_of(table: Table, choices: Choices) -> tuple[Any, list[Any], bool] | None:
    """The sparse matrix and the nodes of a table that is one, and whether it was transposed."""
    labelled = is_crosstab(table)
    if not labelled and not is_square(table):
        return None
    from scipy.sparse import coo_array

    for name in ("weight_column", "ignore", "missing", "where"):
        if getattr(choices, name) is not None:
            raise ValueError(f"the table is an adjacency matrix: drop {name}=...")
    columns: list[Any] = (
        _column_labels(table) if labelled else [column.name for column in table.columns]
    )
    if table.named and len(set(columns)) < len(columns):
        raise ValueError("the header must name each node once")
    if labelled and (surplus := table.widths > len(columns) + 1).any():
        raise ValueError(f"{table.row(int(surplus.argmax()))} has more cells than the header")
    advice = ", as the cells of an adjacency matrix must be"
    values, rows = matrix_of(table, choices, labelled, advice, blank=0)
    if not labelled:
        places = [*(map(str, range(table.size)) if table.is_text else range(table.size))]
        return coo_array(values), columns if table.named else places, False
    first, values = table.columns[0], values[:, : len(columns)]
    if all(isinstance(title, str) for title in columns):
        rows = list(map(str, rows))
    nodes: list[Any]
    if table.is_text and rows != columns:
        nodes = sorted_as_text({*rows, *columns})
    else:
        nodes = list(dict.fromkeys(rows + columns))
    _refuse_totals(values, rows, "row")
    _refuse_totals(values.T, columns, "column")
    cells, number = coo_array(values), {node: index for index, node in enumerate(nodes)}
    ends = tuple(
        np.array([number[label] for label in labels])[places]
        for labels, places in ((rows, cells.row), (columns, cells.col))
    )
    corner = "" if len(columns) == table.width - 1 and first.name == columns[0] else str(first.name)
    down, across = ([*re.split(r"[/\\]", corner), ""])[:2]  # as in "to/from"
    backwards = _ORDER.get(role(down), 0) > _ORDER.get(role(across), 0)
    matrix = coo_array((cells.data, ends), (len(nodes),) * 2)
    return matrix.T if backwards else matrix, nodes, backwards


def _refuse_totals(values: NDArray[np.float64], labels: list[Any], axis: str) -> None:
    """A margin of shares or means shows only by its name, and one of sums under any name."""
    found = [labels[-1]] if is_total(labels[-1]) else []
    if np.count_nonzero(np.count_nonzero(values, axis=0) > 2) > 2:  # fewer sums could be chance
        halves = values.sum(axis=0) / 2
        suspects = np.flatnonzero(np.isclose(values.sum(axis=1), halves.sum(), rtol=1e-3))
        found += [labels[r] for r in suspects if np.allclose(values[r], halves, rtol=1e-3, atol=0)]
    if found:
        mend = "remove it or, if it is a node, give the graph as a list of edges"
        raise ValueError(f"the {axis} {quote(found[-1])} seems to hold totals: {mend}")
