"""Graphs as arrays of edges and as adjacency matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.crosstab import adjacency_of, runs_backwards, share_nodes
from mlpr._input.edges import Edges
from mlpr._input.labels import check_weights, sorted_as_text
from mlpr._input.names import role
from mlpr._tensor import Tensor
from mlpr._tensor.graphs import count_edges, count_graph
from mlpr.io import _cells
from mlpr.io._options import Options, Reading, counted
from mlpr.io._table import Table, quote

__all__ = [
    "from_adjacency",
    "from_graph",
    "is_adjacency",
    "is_crosstab",
    "read_adjacency",
    "refuse_spoilt_crosstab",
]


def from_graph(
    graph: Any, weights: Any, labels: Sequence[Any], directed: bool, options: Options
) -> Reading:
    """The tensor of a sparse adjacency matrix, or of an array of edges between numbered nodes."""
    cycles = options.beta != 0
    if isinstance(graph, np.ndarray):
        weights = (
            None
            if weights is None
            else check_weights(weights, len(graph), "edge", "edge {}".format)
        )
        edges = Edges(len(labels), labels, graph[:, 0], graph[:, 1], weights, not directed)
        counts, count = count_edges(edges, options.workers, cycles=cycles), len(graph)
    else:
        counts = count_graph(graph, directed, weights, labels, options.workers, cycles=cycles)
        count = graph.nnz
    size = counted(count, "directed edge" if directed else "undirected edge")
    return Reading(Tensor._from_counts(counts, **options.model("backoff")), "graph", size)


def from_adjacency(
    matrix: Any, labels: Sequence[str], symmetric: bool, options: Options
) -> Reading:
    """The tensor of the graph that has an edge from a to b for each entry (a, b)."""
    from scipy.sparse import coo_array

    edges = coo_array(matrix.astype(float))
    edges.eliminate_zeros()
    if options.weights is False:
        edges.data[:] = 1
    return from_graph(edges, None, labels, not symmetric and options.directed is not False, options)


def is_crosstab(table: Table, *, whole: bool = True) -> bool:
    """Whether the table is numbers whose rows and columns are labelled by the same nodes."""
    names = _column_labels(table)
    if len(names) < 2 or len(table) > 2 * len(names) + 9 or len(names) == len(table) ** 2:
        return False
    rows = set(table.words.decode(table.column(0)))
    inner = table.counts - table.tally(table.column(0))
    if len(rows) < len(table) or inner[1:][~table.words.numeric[1:]].any():
        return False
    if table.header and not table.header[0] and all(map(str.isdecimal, names)):
        return rows == set(names) if whole else rows <= set(names)  # else pandas counts the rows
    return share_nodes(rows, set(names))


def refuse_spoilt_crosstab(table: Table) -> None:
    """Stop at numbers whose column names label the rows too, but which `is_crosstab` rejects."""
    if len(table) > 2 * table.widths.max() + 9 or len(table) < 3:
        return
    names = set(table.header or table.text(0))
    named = ~table.words.numeric & (table.counts > 0) & (table.counts <= 1 + (not table.header))
    named[named] = [word in names for word in table.words.decode(np.flatnonzero(named))]
    numbers = table.words.numeric[table.codes]
    labelled = np.add.reduceat(named[table.codes], table.offsets[:-1]) == 1
    if labelled.sum() > max(2, len(table) / 2) and 2 * numbers.sum() > (~named[table.codes]).sum():
        strays = ~numbers & (table.codes != 0) & ~named[table.codes]
        strays[table.offsets[:-1]] = False
        fault = "its rows do not start with their labels"
        if strays.any():
            word = quote(table.words[table.codes[strays.argmax()]])
            fault = f"line {table.line_of_cell(strays.argmax())} has {word} among the numbers"
        raise ValueError(
            f"this looks like an adjacency matrix, but {fault}: mend that, or pass "
            'kind="sequences" if the rows are paths'
        )


def _column_labels(table: Table) -> list[str]:
    names = table.header or []
    return names if len(names) == table.widths.max() - 1 else names[1:]


def is_adjacency(table: Table) -> bool:
    """Whether the table is a square of numbers, perhaps labelled, and no short list of edges."""
    n, words = len(table), table.words
    if is_crosstab(table):
        return True
    if (table.widths != n).any() or not words.numeric[table.codes].all():
        return False
    if any(role(name) == "source" for name in table.header or ()):
        return False
    # Up to four rows may as well be edges with a weight and a time.
    matrix = words.values[table.codes].reshape(n, n)
    if n > 4 or (n > 1 and (matrix[:, :2] != np.floor(matrix[:, :2])).any()):
        return True
    return n > 2 and bool(np.isin(matrix, (0, 1)).all() or not matrix.diagonal().any())


def read_adjacency(table: Table, options: Options) -> Reading:
    options.require_fit("graph")
    options.decided["directed"] = options.directed is not False
    if is_crosstab(table):
        return _read_crosstab(table, options)
    n = len(table)
    labels = table.header[-n:] if table.header else _cells.numbered_labels(n, 0)
    if len(set(labels)) < n:
        raise ValueError(f"the header must name each of the {n} nodes once")
    options.notes.append("adjacency matrix, from row to column")
    matrix = _cells.weights(table, table.codes, options.decimal).reshape(n, n)
    return from_adjacency(matrix, labels, False, options)


def _read_crosstab(table: Table, options: Options) -> Reading:
    """Rows and columns may differ in order and in number, and an empty cell is no edge."""
    from scipy.sparse import coo_array

    columns, rows = _column_labels(table), table.words.decode(table.column(0))
    if len(set(columns)) < len(columns):
        raise ValueError("the header must name each node once")
    table.require(table.widths <= len(columns) + 1, "has more cells than the header")
    labels = columns if columns == rows else sorted_as_text({*rows, *columns})
    row = np.repeat(np.arange(len(table)), table.widths)
    column = np.arange(len(row)) - table.offsets[row] - 1
    given: NDArray[np.bool_] = (column >= 0) & (table.codes != 0)
    body = table.cells_where(given)
    weights = _cells.weights(body, body.codes, options.decimal)
    cells = coo_array((weights, (row[given], column[given])), (len(rows), len(columns)))
    matrix = adjacency_of(cells, rows, columns, labels)
    corner = table.header[0] if table.header and len(table.header) > len(columns) else ""
    backwards = runs_backwards(corner)
    options.notes.append(
        "adjacency matrix, from " + ("column to row" if backwards else "row to column")
    )
    return from_adjacency(matrix.T if backwards else matrix, labels, False, options)
