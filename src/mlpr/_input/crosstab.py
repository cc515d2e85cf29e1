"""A cross table, whose rows and columns are labelled by nodes, from a file or from pandas."""

import re
from collections.abc import Hashable, Sequence, Set
from typing import Any

import numpy as np

from mlpr._input.names import is_total, quote, role

__all__ = ["adjacency_of", "runs_backwards", "share_nodes"]

_ORDER: dict[str | None, int] = {"source": -1, "previous": -1, "target": 1, "next": 1}


def share_nodes(rows: Set[Hashable], columns: Set[Hashable]) -> bool:
    """Whether most labels agree. A node without edges from it, or to it, may be on one axis."""
    return 2 * len(rows & columns) > min(len(rows), len(columns))


def runs_backwards(rows: Hashable, columns: Hashable = None) -> bool:
    """Whether the names of the axes say that an edge goes from its column to its row."""
    if joint := re.fullmatch(r"(.+)[/\\](.+)", str(rows)):  # a corner such as "to/from"
        rows, columns = joint.groups()
    return _ORDER.get(role(rows), 0) > _ORDER.get(role(columns), 0)


def adjacency_of(
    cells: Any, rows: Sequence[Hashable], columns: Sequence[Hashable], nodes: Sequence[Hashable]
) -> Any:
    """The square matrix, in the order of `nodes`, of a table's `cells` in a COO array."""
    from scipy.sparse import coo_array

    _refuse_totals(cells, rows, "row")
    _refuse_totals(cells.T, columns, "column")
    number = {node: index for index, node in enumerate(nodes)}
    ends = tuple(
        np.array([number[label] for label in labels])[places]
        for labels, places in ((rows, cells.row), (columns, cells.col))
    )
    return coo_array((cells.data, ends), (len(nodes),) * 2)


def _refuse_totals(cells: Any, labels: Sequence[Hashable], axis: str) -> None:
    """A margin of shares or means shows only by its name, and one of sums under any name."""
    found = [labels[-1]] if is_total(labels[-1]) else []
    filled = np.bincount(cells.col[cells.data != 0], minlength=cells.shape[1])
    if np.count_nonzero(filled > 2) > 2:  # fewer true sums could be chance
        halves = np.bincount(cells.col, cells.data / 2, cells.shape[1])
        matches = np.isclose(cells.data, halves[cells.col], rtol=1e-3, atol=0) & (cells.data != 0)
        whole = np.bincount(cells.row[matches]) == np.count_nonzero(filled)
        found += [labels[row] for row in np.flatnonzero(whole).tolist()]
    if found:
        raise ValueError(
            f"the {axis} {quote(found[-1])} seems to hold totals: remove it or, if it is a node, "
            "give the graph as a list of edges"
        )
