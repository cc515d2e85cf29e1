"""Tensors written out in a table: as a matrix, or as a list of coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlpr._coding.labels import first_empty
from mlpr._runtime.checks import require_memory
from mlpr._tables.cells import indices, numbers, side_by_side, states
from mlpr._tables.names import counted
from mlpr._tables.reading import Reading
from mlpr._tables.table import FEW_COLUMNS, require_width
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


def read_matrix(reading: Reading, options: Options) -> Found:
    """Rows of numbers, each perhaps after its state's label."""
    table, labels, top = reading.table, None, 0
    first, width = table.columns[0], table.width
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
    matrix = table.matrix(int(labels is not None), options.decimal)[top:]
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


def read_coordinates(
    reading: Reading,
    options: Options,
    n: int | None = None,
    order: int | None = None,
    ends_in_values: bool = False,
) -> Found:
    """Rows of next, current, previous, any older states, and perhaps a value."""
    table = reading.table
    axes, rest = find_axes(reading, order or options.order, ends_in_values)
    if table.named:
        roles = "next, current, previous" + ", older" * (len(axes) > 3)
        options.notes.append(f"{roles} are {', '.join(map(str, axes))}")
    if len(axes) > 3:
        options.decided["order"] = len(axes) - 1

    base = options.index_base
    has_labels = n is base is None and np.isnan([axis.numbers for axis in axes]).mean() > 0.5
    forms = dict.fromkeys(axes, "labels" if has_labels else "values")
    loaded = table.fetch(forms | dict.fromkeys(rest, "values"))
    place, cells = loaded.place(), [loaded.cells[axis] for axis in axes]
    values = numbers(loaded.cells[rest[0]], place, options.decimal) if rest else None
    if has_labels:
        codes, labels, _ = states(side_by_side(cells), place)
        if (gap := first_empty(codes)) is not None:
            where = place(gap // len(axes))
            raise ValueError(f"{where}: an empty cell stands where a state is expected")
        entries = [codes[axis :: len(axes)] for axis in range(len(axes))]
    else:
        entries = [
            indices(own, place, base or 0, n and n - 1 + (base or 0) + (base is None))
            for own in cells
        ]
        if base is None:
            base = int(min(own.min() for own in entries) > 0)
        if n and (top := max(own.max() for own in entries)) >= n + base:
            raise ValueError(f"the indices run from 0 to {top}, but the size is {n}")
        entries = [own - base for own in entries]
        labels = numbered_labels(n or int(max(own.max() for own in entries)) + 1, base)
        options.notes.append(f"indices from {base}")
        options.decided["index_base"] = base
    model: Any = options.model("teleport") | {"labels": labels, "normalize": options.normalize}
    tensor = Tensor.from_coo(entries[0], entries[1], entries[2], values, older=entries[3:], **model)
    return Found(tensor, "tensor", counted(len(entries[0]), "entry"))
