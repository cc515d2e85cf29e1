"""Matrix Market files: a graph if the matrix is square, otherwise the n x n^2 matrix R."""

import re

import numpy as np

from mlpr.io import _cells
from mlpr.io._graphs import from_adjacency
from mlpr.io._options import Options, Reading, counted
from mlpr.io._table import Table
from mlpr.io._tensors import from_matrix

__all__ = ["is_matrix_market", "read_matrix_market"]


def is_matrix_market(table: Table) -> bool:
    return bool(table.preamble and re.match(r"%+\s*matrixmarket", table.preamble[0].lower()))


def read_matrix_market(table: Table, options: Options) -> Reading:
    """Read from the table, not with `scipy.io.mmread`, so that every fault has its line."""
    from scipy.sparse import coo_array

    banner = re.search(
        r"matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric)\b",
        table.preamble[0].lower(),
    )
    if not banner or banner.group(1, 2) == ("array", "pattern"):
        raise ValueError(
            "its first line must declare a real, integer or pattern matrix that is general or "
            "symmetric, since weights cannot be complex or negative"
        )
    listed, pattern = banner[1] == "coordinate", banner[2] == "pattern"
    symmetric = banner[3] == "symmetric"
    rows, columns, *declared = _cells.sizes(table, 0, 3 if listed else 2)
    if not rows or columns not in (rows, rows**2) or (symmetric and columns != rows):
        raise ValueError(
            f"line {table.lines[0]}: a {rows} x {columns} matrix is neither a graph's, n x n, "
            "nor a tensor's, n x n^2"
        )
    kind = "graph" if rows == columns and (rows > 1 or options.kind != "matrix") else "matrix"
    if options.kind not in (None, kind) and (options.kind, kind) != ("tensor", "matrix"):
        raise ValueError(f'a {rows} x {columns} Matrix Market file can only be kind="{kind}"')
    options.require_fit(kind)
    labels = _cells.numbered_labels(rows, 1)

    expected = declared[0] if listed else rows * (rows + 1) // 2 if symmetric else rows * columns
    body = table.rows_from(1)
    body.require_width(1 if not listed else 2 if pattern else 3)
    if len(body) != expected:
        raise ValueError(
            f"line {table.lines[0]} promises {counted(expected, 'entry')}, but {len(body):,} follow"
        )
    if listed:
        row = _cells.indices(body, body.column(0), 1, rows) - 1
        column = _cells.indices(body, body.column(1), 1, columns) - 1
    elif symmetric:
        column, row = np.triu_indices(rows)
    else:
        column, row = np.divmod(np.arange(expected), rows)
    if pattern or (listed and options.weights is False):
        values = np.ones(expected)
    else:
        advice = "; to ignore the values, pass weights=False" if kind == "graph" else ""
        values = _cells.weights(body, body.column(-1), options.decimal, advice)
    options.notes.append("Matrix Market, indices from 1")

    matrix = coo_array((values, (row, column)), shape=(rows, columns))
    if kind == "matrix":
        return from_matrix(matrix if listed else matrix.toarray(), options, labels)
    if symmetric and (row < column).any() and (row > column).any():
        mirrored = np.isin(row * rows + column, column * rows + row) & (row != column)
        body.require(~mirrored, "has its mirror image in the file, which symmetric files omit")
    return from_adjacency(matrix, labels, symmetric, options)
