"""Tables that are adjacency matrices: cross tables, and squares of numbers."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import sorted_as_text
from mlpr._tables.cells import states
from mlpr._tables.doubts.register import tell
from mlpr._tables.names import PEERS, is_total, quote, role
from mlpr._tables.table import FEW_COLUMNS, Table

_ORDER: dict[str | None, int] = {"source": -1, "previous": -1, "target": 1, "next": 1}
#: Up to so many rows of as many numbers may as well be edges, with a weight and a time.
SMALL_SQUARE = 4
_MEASURES = "w", "strength", "score", "cost", "capacity", "distance", "length", "amount"


def may_be_square(rows: int, columns: int) -> bool:
    """Nodes without edges from them, or to them, may be on one axis only."""
    return rows <= 2 * columns + 9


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


def square_of(table: Table, decimal: str | None) -> NDArray[np.float64] | None:
    """The numbers of a table that has as many columns of them as rows, and no named ends."""
    columns, n = table.columns[:FEW_COLUMNS], table.size
    if (table.widths != n).any() or not all(column.is_numeric for column in columns):
        return None
    if any(column.role == "source" or np.isnan(column.numbers).any() for column in columns):
        return None
    if n in (2, 3) and columns[0].role == "id" and PEERS.intersection(columns[1].words):
        return None
    if n == 3 and (columns[2].role == "weight" or " ".join(columns[2].words) in _MEASURES):
        return None
    if n > SMALL_SQUARE:
        return table.matrix(0, decimal)
    matrix = np.column_stack([column.numbers for column in columns])
    if n == 3 and not table.in_file:  # it is asked about as three edges
        return None
    only_bits, hollow = np.isin(matrix, (0, 1)).all(), not matrix.diagonal().any()
    is_matrix = (n > 1 and (matrix[:, :2] % 1).any()) or (n > 2 and (only_bits or hollow))
    return table.matrix(0, decimal) if is_matrix else None


def adjacency_of(table: Table, decimal: str | None) -> tuple[Any, list[Any], bool] | None:
    """The sparse matrix and the nodes of a table that is one, and whether it was transposed."""
    from scipy.sparse import coo_array

    if not is_crosstab(table):
        if (square := square_of(table, decimal)) is None:
            return None
        titles = [column.name for column in table.columns] if table.named else []
        if titles and len(set(titles)) < len(square):
            raise ValueError(f"the header must name each of the {len(square)} nodes once")
        numbers = range(len(square))
        return (
            coo_array(square),
            titles or [*(map(str, numbers) if table.in_file else numbers)],
            False,
        )

    first, columns = table.columns[0], _column_labels(table)
    if len(set(columns)) < len(columns):
        raise ValueError("the header must name each node once")
    if (surplus := table.widths > len(columns) + 1).any():
        raise ValueError(f"{table.row(int(surplus.argmax()))} has more cells than the header")
    codes, found, _ = states(table.load({first: "labels"})[first], table.row)
    if (codes < 0).any():
        raise ValueError(f"{table.row(int(codes.argmin()))} of this adjacency matrix has no label")
    rows = [found[code] for code in codes]
    if all(isinstance(title, str) for title in columns):
        rows = list(map(str, rows))
    values = table.matrix(1, decimal, ", as the cells of an adjacency matrix must be", blank=0)
    if table.in_file and rows != columns:
        nodes = sorted_as_text({*rows, *columns})
    else:
        nodes = list(dict.fromkeys(rows + columns))
    _doubt_totals(values, rows, "row")
    _doubt_totals(values.T, columns, "column")
    cells, number = coo_array(values), {node: index for index, node in enumerate(nodes)}
    ends = tuple(
        np.array([number[label] for label in labels])[places]
        for labels, places in ((rows, cells.row), (columns, cells.col))
    )
    corner = "" if len(columns) == table.width - 1 and first.name == columns[0] else str(first.name)
    down, across = ([*re.split(r"[/\\]", corner), ""])[:2]  # as in "to/from"
    backwards = _ORDER.get(role(down), 0) > _ORDER.get(role(across), 0)
    return (
        coo_array((cells.data, ends[:: -1 if backwards else 1]), (len(nodes),) * 2),
        nodes,
        backwards,
    )


def _doubt_totals(values: NDArray[np.float64], labels: list[Any], axis: str) -> None:
    """A margin of shares or means shows only by its name, and one of sums under any name."""
    found = [labels[-1]] if is_total(labels[-1]) else []
    if np.count_nonzero(np.count_nonzero(values, axis=0) > 2) > 2:  # fewer sums could be chance
        halves = values.sum(axis=0) / 2
        suspects = np.flatnonzero(np.isclose(values.sum(axis=1), halves.sum(), rtol=1e-3))
        found += [labels[r] for r in suspects if np.allclose(values[r], halves, rtol=1e-3, atol=0)]
    if found:
        mend = "remove it or, if it is a node, give the graph as a list of edges"
        tell("margins", f"the {axis} {quote(found[-1])} seems to hold totals: {mend}")
