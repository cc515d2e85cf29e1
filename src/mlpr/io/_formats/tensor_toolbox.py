"""What ``export_data`` writes in pyttb and the Tensor Toolbox: a type, the order and the sizes."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import TYPED
from mlpr._tables.names import counted
from mlpr.io._formats.checks import require_room, settle
from mlpr.io._formats.text import COMMENTS, rows_of
from mlpr.io._options import Found, Options
from mlpr.io._rows import Rows
from mlpr.io._tensors import from_indices, from_matrix

SIGNATURE = re.compile(
    COMMENTS + rb'(?:"?sptensor"?[ \t,;]*\n|(?:k?tensor|matrix)[ \t,;]*\n\s*\d[ \t,;]*\n\s*\d)'
)
#: The axes that an array of NumPy 1 may have.
_MOST_MODES = 32


def read(text: bytes, options: Options) -> Found:
    table = rows_of(text, options)
    type = table.text(0)[0]
    if type == "ktensor":
        raise ValueError("this is a ktensor, a sum of factors: export its full() instead")
    if type == "matrix":
        return _read_matrix(table, options)
    (modes,) = table.sizes(1, 1)
    if not 3 <= modes <= _MOST_MODES:
        raise ValueError(
            f"line {table.lines[1]}: the tensor must have 3 modes, or more, up to {_MOST_MODES}"
        )
    n, *others = shape = table.sizes(2, modes)
    if set(others) != {n} or not n:
        count = "three" if modes == 3 else modes
        raise ValueError(f"line {table.lines[2]}: the {count} sizes must be equal and positive")
    require_room(n)
    if type == "sptensor":
        return _read_sparse(table, n, modes - 1, options)
    settle("matrix", "Tensor Toolbox", options)
    return from_matrix(_values(table, shape, options).reshape(shape, order="F"), options)


def _read_sparse(table: Rows, n: int, order: int, options: Options) -> Found:
    settle("tensor", "sptensor", options)
    options.require_order(order)
    (count,) = table.sizes(3, 1)
    body = table.rows_from(4)
    if len(body) != count or not count:
        raise ValueError(
            f"line {table.lines[3]} promises {counted(count, 'entry')}, and {len(body):,} follow"
        )
    body.require_width(order + 2)
    entries = [
        body.indices(body.column(axis), options.index_base or 0, n) for axis in range(order + 1)
    ]
    return from_indices(entries, body.weights(body.column(-1), options.decimal), n, options)


def _read_matrix(table: Rows, options: Options) -> Found:
    """pyttb writes a matrix row by row and MATLAB column by column, and the file does not say."""
    settle("matrix", "Tensor Toolbox", options)
    rows, columns = table.sizes(2, 2)
    values = _values(table, [rows, columns], options)
    orders = values.reshape(rows, columns), values.reshape(columns, rows).T
    fitting = [matrix for matrix in orders if (abs(matrix.sum(axis=0) - 1) <= TYPED).all()]
    if not fitting or not np.array_equal(fitting[0], fitting[-1]):
        raise ValueError(
            "this exported matrix may run by rows, as in pyttb, or by columns, as in MATLAB, and "
            "its column sums do not tell: export it as a tensor, or save it as .npy or .mat"
        )
    return from_matrix(fitting[0], options)


def _values(table: Rows, shape: list[int], options: Options) -> NDArray[np.float64]:
    body, count = table.rows_from(3), math.prod(shape)
    if len(body.codes) != count or not count:
        raise ValueError(
            f"line {table.lines[2]} promises {counted(count, 'entry')}, "
            f"and {len(body.codes):,} follow"
        )
    body.require_width(1)
    return body.weights(body.codes, options.decimal)
