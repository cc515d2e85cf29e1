"""The events of a log, by owner and then by time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["by_owner", "joint_owners", "row_order"]


def by_owner(
    codes: NDArray[Any], owners: NDArray[Any], keys: list[NDArray[Any]], workers: int = 1
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """The codes in `row_order`, and where each owner's start. Rows with a -1 are left out."""
    order = row_order(owners, keys, workers)
    if not (kept := (codes >= 0) & (owners >= 0)).all():
        order, owners = order[kept[order]], owners[kept]
    sizes = np.bincount(owners)
    return codes[order], np.concatenate([[0], np.cumsum(sizes[sizes > 0])])


def joint_owners(first: NDArray[Any], second: NDArray[Any], workers: int = 1) -> NDArray[Any]:
    """A code for each pair of codes, and -1 where either is."""
    pairs = first.astype(np.int64) << 32 | second  # negative if either is
    return np.where(pairs < 0, -1, np.unique(pairs, return_inverse=True)[1])


def row_order(owners: NDArray[Any], keys: list[NDArray[Any]], workers: int = 1) -> NDArray[Any]:
    """The rows by owner, then by the keys, then as they come."""
    if len(keys) > 1 or len(owners) >= 2**32:
        return np.lexsort([*keys[::-1], owners])
    order = _grouped(owners)
    if keys and (keys[0][1:] < keys[0][:-1]).any():
        key, owner = keys[0][order], owners[order]
        if ((key[1:] < key[:-1]) & (owner[1:] == owner[:-1])).any():
            del key, owner, order
            by_time = np.argsort(keys[0], kind="stable")
            return by_time[_grouped(owners[by_time])]
    return order


def _grouped(owners: NDArray[Any]) -> NDArray[np.int64]:
    """A stable argsort, as a sort of numbers that hold owner and row: many times faster."""
    packed = owners.astype(np.int64)
    packed <<= 32
    packed |= np.arange(len(owners), dtype=np.uint32)
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed
