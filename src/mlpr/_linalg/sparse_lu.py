"""A sparse LU of the first-order chain, for rings, paths and grids, which mix too slowly."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from mlpr._runtime import machine
from mlpr._runtime.checks import Floats

_MOST_WORK = 2e11  # some seconds, in which Ctrl-C has to wait


def factorize(Q: Any, s: float, worth: float) -> Callable[[Floats], Floats] | None:
    """Return a solver for I - s Q, or None if it may take more than `worth` operations to make.

    On most graphs the factors fill in. The envelope of a banded ordering bounds their size.
    """
    from scipy.sparse import csc_matrix, identity
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import splu

    n, Q = Q.shape[0], Q.tocoo()
    system = identity(n, format="csc") - csc_matrix((s * Q.data, (Q.row, Q.col)), shape=(n, n))
    pattern = (system + system.T).tocsr()
    if np.diff(pattern.indptr).min() == 0:
        return None
    place = np.empty(n, np.int64)
    place[reverse_cuthill_mckee(pattern, symmetric_mode=True)] = np.arange(n)
    widths = place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    # A row of the envelope, however long, meets only the columns that reach down to it.
    heights = np.cumsum(np.bincount(place - widths, minlength=n)) - np.arange(n)
    work = np.square(heights, dtype=float).sum()
    if work > min(worth, _MOST_WORK) or 64 * heights.sum() > machine.memory():
        return None
    # The diagonal dominates each column, so no pivoting is needed.
    options = {"SymmetricMode": True}
    return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
