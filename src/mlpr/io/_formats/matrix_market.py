"""Matrix Market files: a graph if the matrix is square, otherwise the n x n^d matrix R."""

import re
from typing import Any

import numpy as np

from mlpr._tables.names import counted, quote
from mlpr._tensor.matrices import order_of
from mlpr.io._formats.checks import require_room, settle
from mlpr.io._formats.networks import from_adjacency
from mlpr.io._formats.text import rows_of
from mlpr.io._options import Found, Options
from mlpr.io._rows import Rows
from mlpr.io._tensors import from_matrix, numbered_labels

SIGNATURE = re.compile(rb"(?i)(?:\s*%+\s*|(?:.*\n){1,20}?[ \t]*%%)matrixmarket(.*)")

_BANNER = re.compile(
    r"matrix\s+(?:coordinate\s+(?P<pattern>pattern)|(?:coordinate|(?P<array>array))\s+"
    r"(?:real|double|(?:unsigned-)?integer))\s+(?:general|(?P<symmetric>symmetric|hermitian))\b"
)


def read(text: bytes, options: Options) -> Found:
    """Read from a table, not with `scipy.io.mmread`, so that every fault has its line."""
    from scipy.sparse import coo_array

    table = rows_of(text, options)
    banner = _banner(text)
    listed, symmetric = not banner["array"], bool(banner["symmetric"])
    rows, columns, *declared = table.sizes(0, 3 if listed else 2)
    if not rows or (columns != rows and (symmetric or not order_of((rows, columns)))):
        raise ValueError(
            f"line {table.lines[0]}: a {rows} x {columns} matrix is neither a graph's, n x n, "
            "nor a tensor's, n x n^2 or a higher power"
        )
    kind = "graph" if rows == columns and (rows > 1 or options.kind != "matrix") else "matrix"
    settle(kind, f"{rows} x {columns} Matrix Market", options, note="Matrix Market, indices from 1")
    require_room(rows)

    count = declared[0] if listed else rows * (rows + 1) // 2 if symmetric else rows * columns
    body = table.rows_from(1)
    body.require_width(1 if not listed else 2 if banner["pattern"] else 3)
    if len(body) != count:
        raise ValueError(
            f"line {table.lines[0]} promises {counted(count, 'entry')}, but {len(body):,} follow"
        )
    if banner["pattern"] or (listed and options.weights is False):
        values = np.ones(count)
    else:
        advice = "; to ignore the values, pass weights=False" if kind == "graph" else ""
        values = body.weights(body.column(-1), options.decimal, advice)
    places = _listed(body, rows, columns, symmetric) if listed else _implied(rows, count, symmetric)

    matrix, labels = coo_array((values, places), (rows, columns)), numbered_labels(rows, 1)
    if kind == "matrix":
        return from_matrix(matrix if listed else matrix.toarray(), options, labels)
    return from_adjacency(matrix, labels, symmetric, options)


def _banner(text: bytes) -> re.Match[str]:
    found = SIGNATURE.match(text)
    line = found[1].decode().lower().strip() if found else ""
    if banner := _BANNER.search(line):
        return banner
    raise ValueError(
        f"its banner declares {quote(line)}, but must declare "
        "a real, integer or pattern matrix that is general or symmetric, since weights cannot be "
        "complex or negative"
    )


def _listed(body: Rows, rows: int, columns: int, symmetric: bool) -> tuple[Any, Any]:
    row = body.indices(body.column(0), 1, rows) - 1
    column = body.indices(body.column(1), 1, columns) - 1
    if symmetric and (row < column).any() and (row > column).any():
        mirrored = np.isin(row * rows + column, column * rows + row) & (row != column)
        body.require(~mirrored, "has its mirror image in the file, which symmetric files omit")
    return row, column


def _implied(rows: int, count: int, symmetric: bool) -> tuple[Any, Any]:
    """The places of an array's values: column by column, and from the diagonal if symmetric."""
    column, row = np.triu_indices(rows) if symmetric else np.divmod(np.arange(count), rows)
    return row, column
