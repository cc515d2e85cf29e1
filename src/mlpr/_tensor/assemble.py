"""From a user's array or coordinates to a `Tensor`'s checked storage."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._input.labels import check_weights
from mlpr._runtime.checks import (
    Floats,
    Labels,
    check_alpha,
    check_choice,
    check_count,
    check_workers,
    distribution,
    floats,
    real_array,
    require_memory,
)
from mlpr._runtime.cutoffs import UNTHREADED_STATES
from mlpr._tensor import matrices
from mlpr._tensor.counts import Counts
from mlpr._tensor.dense_passes import normalize_and_pack
from mlpr._tensor.sparse_build import build
from mlpr._tensor.storage import DenseStorage, Model, SparseStorage, empty_matrix, prefers_dense

MAX_STATES = 2**31 - 1
#: The vectors that the default solve of a large tensor holds while Anderson's method succeeds.
WORK_VECTORS = 24


class Parts(NamedTuple):
    n: int
    labels: Labels | None
    model: Model
    nnz: int
    columns: int  # of S that are not empty
    storage: DenseStorage | SparseStorage


def check_model(dangling: Any, beta: Any, storage: Any, n: int, labels: Labels | None) -> Model:
    check_choice(storage, "storage", ("auto", "dense", "sparse"))
    if isinstance(dangling, str):
        if dangling not in ("backoff", "teleport"):
            raise ValueError(
                f"dangling must be 'backoff', 'teleport' or a probability vector; got {dangling!r}"
            )
    elif dangling is not None:
        dangling = distribution(dangling, n, labels, "dangling")
        dangling.flags.writeable = False
    return Model(dangling, check_alpha(beta, "beta"))


def from_array(
    array: NDArray[Any],
    labels: Labels | None,
    model: Model,
    normalize: bool,
    storage: str,
    workers: int | None,
) -> Parts:
    n = len(array)
    require_memory(12 * n**3, f"a dense tensor with {n:,} states")
    given = matrices.as_matrix(array)
    threads = check_workers(workers) if n > UNTHREADED_STATES else 1
    sums, nnz = matrices.column_sums(
        array,
        given,
        normalize=normalize,
        may_be_empty=model.dangling is not None,
        labels=labels,
        workers=threads,
    )
    if storage == "sparse" or (storage == "auto" and not prefers_dense(n, nnz)):
        rows, columns = np.nonzero(given)
        previous, current = np.divmod(columns, n)
        weights = given[rows, columns]
        counts = Counts(n, labels, (rows, current, previous, weights), (rows, current, weights))
        return from_counts(counts, model, True, "sparse", workers)

    if model.beta == 1 and sums.all():
        matrix, packed = normalize_and_pack(given, sums, threads)
        return Parts(
            n, labels, model, nnz, n * n, DenseStorage(matrix, np.ones((n, n), bool), packed)
        )
    matrix, chain = empty_matrix(n), None
    np.divide(given, sums, out=matrix[:n], where=sums > 0)
    if model.needs_chain:
        chain = given.reshape(n, n, n).sum(axis=1)
        leaving = chain.sum(axis=0)
        np.divide(chain, leaving, out=chain, where=leaving > 0)
    stored = DenseStorage.filled(matrix, chain, model)
    return Parts(n, labels, model, nnz, int(np.count_nonzero(sums)), stored)


def from_counts(
    counts: Counts, model: Model, normalize: bool, storage: str, workers: int | None
) -> Parts:
    n, threads = counts.n, check_workers(workers)
    labels = None if counts.labels is None else tuple(counts.labels)
    rows, current, previous, weights = counts.triples
    check_size(n, len(rows) + (len(counts.pairs[0]) if model.needs_chain else 0))
    if storage == "dense":
        require_memory(12 * n**3, f"a dense tensor with {n:,} states")

    def sums_over(role: str) -> Floats:
        kept = previous if role == "current" else current
        groups = np.unique(rows.astype(np.int64) * n + kept, return_inverse=True)[1]
        return np.bincount(groups, weights).astype(np.float64)

    keep_pattern = model.backoff or model.target is not None
    S = build(n, rows, current, previous, _floats(weights), True, threads, keep_pattern)
    matrices.judge_sum(
        S.worst[2], f"({matrices.describe(S.worst[0], S.worst[1], labels)})", normalize, sums_over
    )
    Q = None
    if model.needs_chain:
        Q = build(n, *counts.pairs[:2], None, _floats(counts.pairs[2]), True, threads)
        if Q.worst[2] == np.inf:
            raise ValueError("the weights overflow when they are added up; scale them down")
    stored: DenseStorage | SparseStorage = SparseStorage(S, Q, model)
    if storage == "dense" or (storage == "auto" and prefers_dense(n, S.nnz)):
        stored = SparseStorage(S, Q, model).densified()
    return Parts(n, labels, model, S.nnz, S.columns, stored)


def check_size(n: int, entries: int) -> None:
    what = f"a tensor with {n:,} states and {entries:,} entries"
    require_memory((100 + 8 * WORK_VECTORS) * n + 48 * entries, what)
    if n > MAX_STATES:
        raise ValueError(f"{what} is too large: the limit is {MAX_STATES:,} states")


def check_coordinates(next: Any, current: Any, previous: Any, weights: Any, n: Any) -> Counts:
    named = {"next": next, "current": current, "previous": previous}
    indices = [_indices(values, name) for name, values in named.items()]
    count = len(indices[0])
    if any(len(array) != count for array in indices):
        lengths = ", ".join(str(len(array)) for array in indices)
        raise ValueError(f"next, current and previous must be equally long, not {lengths}")
    if weights is not None:
        weights = check_weights(weights, count, "entry", "entry {}".format)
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
        check_size(size, count)
    except ValueError as error:
        raise ValueError(
            f"{error}. If the indices are ids with gaps, renumber them, as by "
            "numpy.unique(..., return_inverse=True)"
        ) from None
    i, j, k = (a if a.dtype.kind == "i" else a.astype(np.int64) for a in indices)
    return Counts(size, None, (i, j, k, weights), (i, j, weights))


def sparse_coordinates(R: Any) -> Counts:
    """The entries of a SciPy sparse array of shape (n, n²) or (n, n, n)."""
    n = matrices.states(R.shape)
    check_size(n, R.nnz)
    coo = R.tocoo()
    if len(R.shape) == 3:
        rows, current, previous = coo.coords
    else:
        rows, (previous, current) = coo.row, np.divmod(coo.col, n)

    def place(entry: int) -> str:
        column = f"{current[entry]}, {previous[entry]}" if len(R.shape) == 3 else coo.col[entry]
        return f"R[{rows[entry]}, {column}]"

    weights = check_weights(coo.data, len(rows), "entry", place)
    return Counts(n, None, (rows, current, previous, weights), (rows, current, weights))


def _floats(weights: NDArray[Any] | None) -> Floats | None:
    return None if weights is None else floats(weights)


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
