"""Tensors written out in a table: as a matrix, or as a list of coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlpr._input.cells import indices, numbers, side_by_side, states
from mlpr._input.labels import first_empty
from mlpr._input.names import counted
from mlpr._input.reading import Reading
from mlpr._input.table import FEW_COLUMNS, require_width
from mlpr._runtime.checks import require_memory
from mlpr._tensor import Tensor
from mlpr.io._options import Found, Options

_BYTES_PER_LABEL = 200


def numbered_labels(n: int, first: int) -> list[str]:
    """The labels of states that a file numbers from `first`."""
    require_memory(_BYTES_PER_LABEL * n, f"a tensor with {n:,} states")
    return list(map(str, range(first, first + n)))


def from_matrix(matrix: Any, options: Options, labels: Sequence[str] | None = None) -> Found:
    """The tensor of a dense or sparse array."""
    labels = labels if options.labels is None else options.labels
    tensor = Tensor(matrix, labels=labels, normalize=options.normalize, **options.model(None))
    shape, numbering = " x ".join(map(str, matrix.shape)), "" if labels else "; indices from 0"
    return Found(tensor, "matrix", f"{shape} entries{numbering}")


def read_matrix(reading: Reading, options: Options) -> Found:
    """Rows of numbers, each perhaps after its state's label."""
    table, labels, top = reading.table, None, 0
    first, width = table.columns[0], table.width
    require_width(table.widths, table.row, width)
    if not table.named and table.size > 2 and (skip := width - (table.size - 1) ** 2) in (0, 1):
        counts = [column.numbers[0] for column in table.columns[skip:FEW_COLUMNS]]
        if top := int((np.diff(counts) == 1).all()):  # the column numbers that pandas writes
            options.notes.append(f"header on {table.row(0)}")
            options.decided["header"] = True
    n = table.size - top
    if width == n * n + 1 and (first.is_index or np.isnan(first.numbers[top:]).all()):
        labels = [cell or "" for cell in first.sample[top:]]
        options.notes.append("first cell is a label")
    matrix = table.matrix(int(labels is not None), options.decimal)[top:]
    if matrix.shape[1] != n * n:
        advice = "it looks transposed" if n == width**2 else "if it is no matrix, pass kind=KIND"
        raise ValueError(
            f"a matrix has n rows of n^2 numbers, but this has {counted(n, 'row')} of {width}; "
            + ('if it is an adjacency matrix, pass kind="graph"' if n == width else advice)
        )
    return from_matrix(matrix, options, labels)


def read_coordinates(reading: Reading, options: Options, n: int | None = None) -> Found:
    """Rows of next, current, previous and perhaps a value; a header may give another order."""
    table, free = reading.table, reading.free
    for roles in (("next", "current", "previous"), ("target", "step", "source")):
        if all(named := [[column for column in free if column.role == role] for role in roles]):
            axes = [columns[0] for columns in named]
            rest = [column for column in free if column not in axes and column.name is not None]
            if len(rest := [column for column in rest if column.role == "weight"] or rest) > 1:
                raise ValueError("it is unclear which column holds the values: name one 'value'")
            break
    else:
        dropped = len(table.columns) - len(free)
        width = min(max(table.width - dropped, 3), 4)
        require_width(table.widths, table.row, width + dropped, ": next, current, previous [value]")
        axes, rest = free[:3], free[3:width]
    if table.named:
        options.notes.append(f"next, current, previous are {', '.join(map(str, axes))}")

    base = options.index_base
    has_labels = n is base is None and np.isnan([axis.numbers for axis in axes]).mean() > 0.5
    forms = dict.fromkeys(axes, "labels" if has_labels else "values")
    loaded = table.fetch(forms | dict.fromkeys(rest, "values"))
    place, cells = loaded.place(), [loaded.cells[axis] for axis in axes]
    values = numbers(loaded.cells[rest[0]], place, options.decimal) if rest else None
    if has_labels:
        codes, labels, _ = states(side_by_side(cells), place)
        if (gap := first_empty(codes)) is not None:
            raise ValueError(f"{place(gap // 3)}: an empty cell stands where a state is expected")
        entries = [codes[axis::3] for axis in range(3)]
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
    tensor = Tensor.from_coo(entries[0], entries[1], entries[2], values, **model)
    return Found(tensor, "tensor", counted(len(entries[0]), "entry"))
