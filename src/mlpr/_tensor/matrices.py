"""From an array-like to a checked n x nᵈ matrix, and the errors about a tensor's columns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import (
    ROUNDED,
    TYPED,
    Floats,
    check_entries,
    check_workers,
    floats,
    real_array,
    require_memory,
    warn,
)
from mlpr._runtime.cutoffs import MAX_ORDER, THREADED_ENTRIES
from mlpr._tensor import advice
from mlpr._tensor.dense_passes import tally


def as_array(R: Any) -> NDArray[Any]:
    """R as an array of real numbers, or an error that names the call which takes it."""
    mend = None
    if type(R) not in (np.ndarray, list):
        mend = advice.for_kind(R)
        if advice.is_table(R) and not _has_matrix_shape(R):
            mend = advice.for_table(R)
    if mend:
        raise TypeError(f"R must be an array or a Tensor; {mend}")
    try:
        return real_array(R, "R")
    except (TypeError, ValueError, RuntimeError) as error:
        if not (mend := advice.for_failure(R)):
            raise
        if isinstance(R, list | tuple | np.ndarray):
            raise type(error)(f"{error}; {mend}") from None
        raise TypeError(f"R must be an array of real numbers or a Tensor; {mend}") from error


def _has_matrix_shape(table: Any) -> bool:
    if not (hasattr(table, "__len__") and hasattr(table, "columns")):
        return False
    return order_of((len(table), len(table.columns))) > 0


def threads_for(entries: int, workers: int | None) -> int:
    """Counting the cores takes as long as a small solve, so that is left out for one."""
    return 1 if workers is None and entries < THREADED_ENTRIES else check_workers(workers)


def order_of(shape: tuple[int, ...]) -> int:
    """The d ≥ 2 of a shape (n, nᵈ) or (n,) * (d + 1); 0 for any other."""
    n = int(shape[0]) if shape else 0
    if n and len(shape) > 2 and set(shape) == {n}:
        return len(shape) - 1
    orders = range(2, MAX_ORDER + 1) if n and len(shape) == 2 else ()
    return next((order for order in orders if n**order == shape[1]), 0)


def states_and_order(shape: tuple[int, ...]) -> tuple[int, int]:
    if order := order_of(shape):
        return int(shape[0]), order
    hint = ""
    if len(shape) == 2 and order_of(shape[::-1]):
        hint = "; it looks transposed, so pass R.T"
    elif len(shape) == 2 and 0 < shape[0] == shape[1]:
        hint = "; for a graph or a first-order chain use Tensor.from_graph"
    elif len(shape) > 2 and order_of(shape[1:]):
        hint = "; for a stack of tensors use solve_many"
    elif mend := advice.for_shape(shape):
        hint = f"; {mend}"
    raise ValueError(
        f"R must have shape (n, n²) or (n, n, n) with n ≥ 1, not {shape}{hint}. A tensor of order "
        "d has shape (n, nᵈ), or d + 1 axes of length n"
    )


def history_of(columns: Any, n: int, order: int) -> list[Any]:
    """The states of these columns, the current one first."""
    states = []
    for _ in range(order - 1):
        columns, state = np.divmod(columns, n)
        states.append(state)
    return [*states, columns]


def as_matrix(array: NDArray[Any]) -> Floats:
    """The C-ordered float64 n x nᵈ form, which is the array itself if it has that form."""
    n, _ = states_and_order(array.shape)
    if array.ndim > 2 or array.dtype != np.float64 or not array.flags.c_contiguous:
        require_memory(8 * array.size, f"a dense tensor with {n:,} states")
    return floats(array.transpose(0, *range(array.ndim - 1, 0, -1))).reshape(n, -1)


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
    n, order = states_and_order(array.shape)
    sums, nnz, signed_well = tally(floats(matrix), workers)
    if not (signed_well and sums.max() < np.inf):
        check_entries(array, name)

    def place(column: Any) -> str:
        history = [int(state) for state in history_of(column, n, order)]
        index = ", ".join(map(str, history)) if array.ndim > 2 else column
        return f"{name}[:, {index}] ({describe(history, labels)})"

    def sums_over(age: int) -> Floats:
        return matrix.reshape(-1, n, n**age).sum(axis=1)

    worst = np.where(sums > 0, abs(sums - 1), 0).argmax()
    if sums[worst] == np.inf or not (normalize or sums[worst] == 0 or is_near_one(sums[worst])):
        judge_sum(sums[worst], place(worst), order, sums_over)
    if not may_be_empty and not sums.all():
        raise ValueError(
            f"column {place(sums.argmin())} is empty{_transposed(order, sums_over)}; to fill empty "
            "columns give the tensor a rule: dangling='teleport' or dangling='backoff'"
        )
    return sums, nnz


def describe(history: Sequence[int], labels: Sequence[Hashable] | None) -> str:
    """The states of a column, the current one first."""
    names = [str(state) if labels is None else repr(labels[state]) for state in history]
    roles = ["current ", "previous ", "older "]
    return ", ".join("".join(roles[age : age + 1]) + name for age, name in enumerate(names))


def is_near_one(total: float) -> bool:
    return abs(total - 1) <= ROUNDED


def judge_sum(
    worst: float, place: str, order: int, sums_over: Callable[[int], Floats] | None
) -> None:
    """Warn of or refuse a column sum that is not near 1.

    `sums_over` sums the tensor over the state so many steps before the current one.
    """
    if worst == np.inf or sums_over is None:
        raise ValueError(f"the sum of column {place} overflows; scale the entries down")
    if abs(worst - 1) > TYPED:
        raise ValueError(
            f"column {place} sums to {worst:.8g}, not 1{_transposed(order, sums_over)}; if the "
            "entries are counts or weights, pass normalize=True to the tensor"
        )
    warn(f"column {place} sums to {worst:.8g}; the columns were rescaled to sum to 1")


def _transposed(order: int, sums_over: Callable[[int], Floats]) -> str:
    for age, role in ((order - 1, "previous" if order == 2 else "oldest"), (0, "current")):
        with np.errstate(over="ignore"):
            sums = sums_over(age)
        if sums.any() and abs(sums[sums > 0] - 1).max() <= TYPED and (sums > 0).mean() > 0.5:
            return (
                f". The tensor looks transposed: it sums to 1 over the {role} state, but "
                "P[next, current, previous] must sum to 1 over its first index"
            ) + ("; for a stack of tensors use solve_many" if order > 2 and not age else "")
    return ""
