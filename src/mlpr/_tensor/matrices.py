"""From an array-like to a checked n x n² matrix, and the errors about a tensor's columns."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import (
    ROUNDED,
    TYPED,
    Floats,
    check_entries,
    floats,
    real_array,
    require_memory,
    warn,
)
from mlpr._tensor.dense_passes import tally


def as_array(R: Any) -> NDArray[Any]:
    if isinstance(R, str | os.PathLike):
        raise TypeError(f"R must be an array or a Tensor; for a file, pass mlpr.read({str(R)!r})")
    return real_array(R, "R")


def states(shape: tuple[int, ...]) -> int:
    """The n of an n x n² or n x n x n shape."""
    n = int(shape[0]) if shape else 0
    if n and shape in ((n, n * n), (n, n, n)):
        return n
    hint = ""
    if len(shape) == 2 and n and n == shape[1] ** 2:
        hint = "; it looks transposed, so pass R.T"
    elif len(shape) == 2 and n and n == shape[1]:
        hint = "; for a graph or a first-order chain use Tensor.from_graph"
    elif len(shape) == 3 and shape[1] and shape[2] == shape[1] ** 2:
        hint = "; for a stack of tensors use solve_many"
    raise ValueError(f"R must have shape (n, n²) or (n, n, n) with n ≥ 1, not {shape}{hint}")


def as_matrix(array: NDArray[Any]) -> Floats:
    """The C-ordered float64 n x n² form, which is the array itself if it has that form."""
    n = states(array.shape)
    if array.ndim == 3 or array.dtype != np.float64 or not array.flags.c_contiguous:
        require_memory(8 * n**3, f"a dense tensor with {n:,} states")
    return floats(array.transpose(0, 2, 1) if array.ndim == 3 else array).reshape(n, n * n)


def column_sums(
    array: NDArray[Any],
    matrix: Floats,
    *,
    normalize: bool = False,
    may_be_empty: bool = False,
    labels: Sequence[Hashable] | None = None,
    name: str = "R",
    workers: int = 1,
) -> tuple[Floats, int]:
    """Check a dense tensor, given as `array`; return its `matrix`'s column sums and nonzeros."""
    n = len(matrix)
    sums, nnz, signed_well = tally(floats(matrix), workers)
    if not (signed_well and sums.max() < np.inf):
        check_entries(array, name)

    def place(column: Any) -> str:
        previous, current = divmod(int(column), n)
        index = f"{current}, {previous}" if array.ndim == 3 else column
        return f"{name}[:, {index}] ({describe(current, previous, labels)})"

    def sums_over(role: str) -> Floats:
        return matrix.reshape(n, n, n).sum(axis=2 if role == "current" else 1)

    off = np.where(sums > 0, abs(sums - 1), 0)
    worst = off.argmax()
    judge_sum(sums[worst], place(worst), normalize, sums_over)
    if not may_be_empty and not sums.all():
        raise ValueError(
            f"column {place(sums.argmin())} is empty{_transposed(sums_over)}; to fill empty "
            "columns name a rule, as in mlpr.Tensor(R, dangling='teleport') or dangling='backoff'"
        )
    return sums, nnz


def describe(current: int, previous: int, labels: Sequence[Hashable] | None) -> str:
    if labels is None:
        return f"current {current}, previous {previous}"
    return f"current {labels[current]!r}, previous {labels[previous]!r}"


def judge_sum(
    worst: float, place: str, normalize: bool, sums_over: Callable[[str], Floats]
) -> None:
    """Accept, warn of or refuse the column sum that is farthest from 1."""
    if worst == np.inf:
        raise ValueError(f"the sum of column {place} overflows; scale the entries down")
    if normalize or abs(worst - 1) <= ROUNDED:
        return
    if abs(worst - 1) > TYPED:
        raise ValueError(
            f"column {place} sums to {worst:.8g}, not 1{_transposed(sums_over)}; if the entries "
            "are counts or weights, build the mlpr.Tensor with normalize=True"
        )
    warn(f"column {place} sums to {worst:.8g}; the columns were rescaled to sum to 1")


def _transposed(sums_over: Callable[[str], Floats]) -> str:
    for role in ("previous", "current"):
        with np.errstate(over="ignore"):
            sums = sums_over(role)
        if sums.any() and abs(sums[sums > 0] - 1).max() <= TYPED and (sums > 0).mean() > 0.5:
            return (
                f". The tensor looks transposed: it sums to 1 over the {role} state, but "
                "P[next, current, previous] must sum to 1 over its first index"
            )
    return ""
