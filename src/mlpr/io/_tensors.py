"""Tensors written out in a table: as a matrix, or as a list of coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlpr._coding.labels import first_empty
from mlpr._runtime.checks import require_memory
from mlpr._tables.cells import require_indices, states
from mlpr._tables.crosstab import matrix_of
from mlpr._tables.loading import load
from mlpr._tables.names import counted
from mlpr._tables.table import FEW_COLUMNS, Table, require_width
from mlpr._tensor import Tensor
from mlpr._tensor.matrices import order_of
from mlpr.io._axes import find_axes
from mlpr.io._options import Found, Options

_BYTES_PER_LABEL = 200


def numbered_labels(n: int, first: int) -> list[str]:
    """The labels of states that a file numbers from `first`."""
    require_memory(_BYTES_PER_LABEL * n, f"a tensor with {n:,} states")
    return list(map(str, range(first, first + n)))


def from_matrix(matrix: Any, options: Options, labels: Sequence[str] | None = None) -> Found:
    """The tensor of a dense or sparse array."""
    labels = labels if options.labels is None else options.labels
    if order := order_of(matrix.shape):
        options.require_order(order)
    tensor = Tensor(matrix, labels=labels, normalize=options.normalize, **options.model(None))
    shape, numbering = " x ".join(map(str, matrix.shape)), "" if labels else "; indices from 0"
    return Found(tensor, "matrix", f"{shape} entries{numbering}")


def _label_cells(n: int, width: int) -> int | None:
    """How many cells come before a tensor's numbers in n rows so wide, if any such number fits."""
    return next((cells for cells in (0, 1) if order_of((n, width - cells))), None)


def read_matrix(table: Table, options: Options) -> Found:
    """Rows of numbers, each perhaps after its state's label."""
    first, width, labels, top = table.columns[0], table.width, None, 0
    require_width(table.widths, table.row, width)
    skip = _label_cells(table.size - 1, width)
    fits = width - table.size**2 in (0, 1)
    if not table.named and table.size > 2 and skip is not None and not fits:
        counts = [column.numbers[0] for column in table.columns[skip:FEW_COLUMNS]]
        if top := int((np.diff(counts) == 1).all()):  # the column numbers that pandas writes
            options.notes.append(f"header on {table.row(0)}")
            options.decided["header"] = True
    n = table.size - top
    if _label_cells(n, width) and (first.is_index or np.isnan(first.numbers[top:]).all()):
        labels = [cell or "" for cell in first.sample[top:]]
        options.notes.append("first cell is a label")
    matrix = matrix_of(table, options, labels is not None)[0][top:]
    if not order_of((n, matrix.shape[1])):
        advice = (
            "it looks transposed" if order_of((width, n)) else "if it is no matrix, pass kind=KIND"
        )
        raise ValueError(
            f"a matrix has n rows of n^2 numbers, or n^d at order d, but this has "
            f"{counted(n, 'row')} of {width}; "
            + ('if it is an adjacency matrix, pass kind="graph"' if n == width else advice)
        )
    return from_matrix(matrix, options, labels)


def read_coordinates(table: Table, options: Options, ends_in_values: bool) -> Found:
    """Rows of next, current, previous, any older states, and perhaps a value."""
    axes, rest = find_axes(table, options.free(table), options.order, ends_in_values)
    if table.named:
        roles = "next, current, previous, older" if axes[3:] else "next, current, previous"
        options.notes.append(f"{roles} are {', '.join(map(str, axes))}")
    are_words = np.isnan([axis.numbers for axis in axes]).mean() > 0.5
    has_labels = are_words and options.index_base is None
    forms = dict.fromkeys(axes, "states" if has_labels else "values")
    loaded = load(table, options, forms | dict.fromkeys(rest, "values"))
    values = loaded.numbers(rest[0], options.decimal) if rest else None
    if not has_labels:
        columns = (loaded.numbers(axis, None, signed=True) for axis in axes)
        entries = [require_indices(own, loaded.place(), options.index_base or 0) for own in columns]
        return from_indices(entries, values, None, options)
    codes, labels, place = states(loaded.side_by_side(axes), table.is_text)
    if (gap := first_empty(codes)) is not None:
        raise ValueError(f"{place(gap)}: an empty cell stands where a state is expected")
    return _from_entries([*codes.reshape(-1, len(axes)).T], values, labels, options)


def from_indices(entries: list[Any], values: Any, n: int | None, options: Options) -> Found:
    """Coordinates that count from 0 or 1, in a file that may declare the number of states."""
    base = options.index_base
    if base is None:
        base = int(min(own.min() for own in entries) > 0)
    top = int(max(own.max() for own in entries))
    if n and top >= n + base:
        raise ValueError(f"the indices run from {base} to {top}, but the size is {n}")
    options.notes.append(f"indices from {base}")
    options.decided["index_base"] = base
    labels = numbered_labels(n or top + 1 - base, base)
    return _from_entries([own - base for own in entries], values, labels, options)


def _from_entries(entries: list[Any], values: Any, labels: list[Any], options: Options) -> Found:
    if len(entries) > 3:
        options.decided["order"] = len(entries) - 1
    model: Any = options.model("teleport") | {"labels": labels, "normalize": options.normalize}
    tensor = Tensor.from_coo(entries[0], entries[1], entries[2], values, older=entries[3:], **model)
    return Found(tensor, "tensor", counted(len(entries[0]), "entry"))
