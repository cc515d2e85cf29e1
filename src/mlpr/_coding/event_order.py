"""The events of a log, by owner and then by time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.event_sort import Log
from mlpr._coding.integer_codes import IntegerCoder
from mlpr._coding.labels import as_codes

__all__ = ["by_owner", "joint_owners", "row_order"]

_ROWS = 1 << 17  # at a time


def by_owner(
    codes: NDArray[Any], owners: NDArray[Any], keys: list[NDArray[Any]], workers: int = 1
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """The codes of each owner, by the keys and then as they come, and where each owner's start.

    Rows with a -1 are left out. The owners come in no promised order.
    """
    codes = as_codes(codes)
    log = Log(codes, as_codes(owners), [*map(_sortable, keys)])
    offsets = log.offsets_as_it_is()
    return log.sort(workers) if offsets is None else (codes, offsets)


def row_order(owners: NDArray[Any], keys: list[NDArray[Any]], workers: int = 1) -> NDArray[Any]:
    """The rows by owner, from -1, then by the keys, then as they come."""
    if len(owners) >= 2**31:
        return np.lexsort([*keys[::-1], owners])
    rows = np.arange(len(owners), dtype=np.int32)
    return Log(rows, as_codes(owners + 1), [*map(_sortable, keys)]).sort(workers)[0]


def joint_owners(first: NDArray[Any], second: NDArray[Any], workers: int = 1) -> NDArray[np.int32]:
    """A code for each pair of codes, and -1 where either is."""
    coder, width = IntegerCoder(True, workers, len(first)), int(second.max(initial=0)) + 1
    for start in range(0, len(first), _ROWS):
        major, minor = first[start : start + _ROWS], second[start : start + _ROWS]
        pairs = major.astype(np.int64) * width + minor
        pairs[(major | minor) < 0] = -1
        coder.add(pairs)
    codes, distinct = coder.finish()
    if len(distinct) and distinct[0] < 0:
        codes -= 1
    return codes


def _sortable(key: NDArray[Any]) -> NDArray[Any]:
    """The key in one of the types that `Log` reads."""
    for dtype in (np.int32, np.int64, np.uint64, np.float64):
        if np.can_cast(key.dtype, dtype):
            return key.astype(dtype, copy=False)
    return np.unique(key, return_inverse=True)[1].astype(np.int64, copy=False)
