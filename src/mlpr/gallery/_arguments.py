"""The checks of the generators' arguments."""

from __future__ import annotations

import operator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.cutoffs import MAX_ORDER
from mlpr._tensor.storage import require_dense

Indices: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = "int | np.random.Generator | None"


def check_count(value: int, name: str) -> int:
    try:
        value = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {value!r}") from None
    if value < 1:
        raise ValueError(f"{name} must be at least 1, got {value}")
    return value


def check_states(n: int) -> int:
    n = check_count(n, "n")
    if n >= 2**31:
        raise ValueError(f"n must be below 2**31, got {n}")
    return n


def check_fraction(value: float, name: str) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"{name} must lie in [0, 1], got {value}")
    return value


def check_order(order: int, least: int = 2) -> int:
    order = check_count(order, "order")
    if not least <= order <= MAX_ORDER:
        raise ValueError(f"order must be from {least} to {MAX_ORDER}, got {order}")
    return order


def check_histories(n: int, order: int) -> tuple[int, ...]:
    """The shape of an array with an axis for each place of a history, the oldest first."""
    n, order = check_count(n, "n"), check_order(order)
    require_dense(n, order)
    return (n,) * order
