"""The events of a log, by owner and then by time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.event_sort import Log
from mlpr._coding.labels import as_codes
from mlpr._coding.numbering import numbered


def by_owner(
    codes: NDArray[Any], owners: NDArray[Any], keys: list[NDArray[Any]], workers: int = 1
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """The codes of each owner, by the keys and then as they come, and where each owner's start.

    The owners come in no promised order.
    """
    codes = as_codes(codes)
    log = Log(codes, as_codes(owners), [*map(_sortable, keys)])
    offsets = log.offsets_as_it_is()
    return log.sort(workers) if offsets is None else (codes, offsets)


def joint_owners(first: NDArray[Any], second: NDArray[Any], workers: int = 1) -> NDArray[np.int32]:
    """A code for each pair of codes."""
    pairs = first.astype(np.int64)
    pairs *= int(second.max(initial=0)) + 1
    pairs += second
    return numbered(pairs, str, workers).codes


def _sortable(key: NDArray[Any]) -> NDArray[np.int64]:
    """Integers that are in the same order as the numbers."""
    if key.dtype.kind == "f":
        bits = (key.astype(np.float64) + 0.0).view(np.int64)  # the sum makes 0.0 of -0.0
        return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)
    signed = key.astype(np.int64, copy=False)
    return signed ^ np.iinfo(np.int64).min if key.dtype == np.uint64 else signed
