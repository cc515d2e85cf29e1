"""A user's coordinates and SciPy's sparse arrays, checked."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import check_weights, require_some_weight
from mlpr._runtime.checks import check_count, real_array
from mlpr._runtime.cutoffs import MAX_ORDER
from mlpr._tensor import matrices
from mlpr._tensor.counts import Coordinates, check_size

_BYTES_PER_ENTRY = 48  # at the peak of a build


def check_coordinates(
    next: Any, current: Any, previous: Any, older: Any, weights: Any, n: Any
) -> tuple[int, Coordinates]:
    """The number of states, and the entries."""
    named = {"next": next, "current": current, "previous": previous}
    named |= {f"older[{age}]": values for age, values in enumerate(_older(older))}
    indices = [_indices(values, name) for name, values in named.items()]
    count = len(indices[0])
    if any(len(array) != count for array in indices):
        lengths = ", ".join(str(len(array)) for array in indices)
        *most, last = named
        raise ValueError(f"{', '.join(most)} and {last} must be equally long, not {lengths}")
    if weights is not None:
        weights = check_weights(weights, count, "entry", "entry {}".format)
        require_some_weight(weights, "entry")
    if n is None and count == 0:
        raise ValueError("there are no entries; give n to build a tensor of empty columns")

    largest = [int(array.max()) if count else 0 for array in indices]
    size = max(largest) + 1 if n is None else check_count(n, "n", 1)
    for name, array, top in zip(named, indices, largest, strict=True):
        if top >= size:
            raise ValueError(
                f"{name}[{array.argmax()}] is {top}, but with n = {size} the indices run from 0 "
                f"to {size - 1}" + ("; subtract 1 if yours start at 1" if top == size else "")
            )
    try:
        check_entries_fit(size, count)
    except ValueError as error:
        raise ValueError(
            f"{error}. If the indices are ids with gaps, renumber them, as by "
            "numpy.unique(..., return_inverse=True)"
        ) from None
    return size, ([a if a.dtype.kind in "iu" else a.astype(np.int32) for a in indices], weights)


def sparse_coordinates(R: Any) -> tuple[int, Coordinates]:
    """The same for a SciPy sparse array of shape (n, nᵈ) or (n, …, n)."""
    n, order = matrices.states_and_order(R.shape)
    check_entries_fit(n, R.nnz)
    coo = R.tocoo()
    given = coo.coords if len(R.shape) > 2 else (coo.row, coo.col)

    def place(entry: int) -> str:
        return f"R[{', '.join(str(axis[entry]) for axis in given)}]"

    weights = check_weights(coo.data, len(given[0]), "entry", place)
    indices = given if len(R.shape) > 2 else [coo.row, *matrices.history_of(coo.col, n, order)]
    return n, (indices, weights)


def check_entries_fit(n: int, entries: int) -> None:
    what = f"a tensor with {n:,} states and {entries:,} entries"
    check_size(n, _BYTES_PER_ENTRY * entries, what)


def _older(older: Any) -> list[Any]:
    if older is None:
        return []
    arrays = list(older) if np.iterable(older) else [older]
    if not all(map(np.iterable, arrays)):
        raise TypeError(
            "older must be a list of index arrays, one for each further state, newest first; "
            "for order 3 pass older=[indices]"
        )
    if len(arrays) + 2 > MAX_ORDER:
        raise ValueError(f"older has {len(arrays):,} arrays, but the order is at most {MAX_ORDER}")
    return arrays


def _indices(values: Any, name: str) -> NDArray[Any]:
    try:
        array = real_array(values, name)
    except TypeError as error:
        raise TypeError(f"{error}. For named states use Tensor.from_sequences") from None
    if array.ndim != 1:
        raise ValueError(f"{name} must be a 1-D array of indices, not of shape {array.shape}")
    if array.dtype.kind == "f":
        whole = np.isfinite(array) & (array == np.floor(array))
        if not whole.all():
            raise ValueError(f"{name}[{whole.argmin()}] is {array[whole.argmin()]}, not an index")
    if array.size and array.min() < 0:
        raise ValueError(f"{name}[{array.argmin()}] is {array.min()}, but indices start at 0")
    return array
