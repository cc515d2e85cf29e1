"""A sparse LU of the first-order chain, for rings, paths and grids, which mix too slowly."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from mlpr._runtime import machine
from mlpr._runtime.checks import Floats

_MOST_WORK = 2e11  # some seconds, in which Ctrl-C has to wait
_SCREENED_FROM = 10**5  # entries; on fewer, the banded ordering itself is quick
_SCREEN_MARGIN = 100  # a search from a poor start has wider levels than the ordering


def factorize(Q: Any, s: float, worth: float) -> Callable[[Floats], Floats] | None:
    """Return a solver for I - s Q, or None if it may take more than `worth` operations to make.

    On most graphs the factors fill in. The envelope of a banded ordering bounds their size.
    """
    from scipy.sparse import csc_matrix, identity
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import splu

    n, worth = Q.shape[0], min(worth, _MOST_WORK)
    if Q.nnz > _SCREENED_FROM and _least_work(Q) > _SCREEN_MARGIN * worth:
        return None
    Q = Q.tocoo()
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
    if work > worth or 64 * heights.sum() > machine.memory():
        return None
    # The diagonal dominates each column, so no pivoting is needed.
    options = {"SymmetricMode": True}
    return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def _least_work(Q: Any) -> float:
    """The same estimate from the tree of one breadth-first search, which is ten times as quick."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import breadth_first_order

    # Unlike an array, a matrix narrows its indices to the 32 bits that SciPy 1.11's search needs.
    links = csr_matrix((Q.data, Q.indices, Q.indptr), Q.shape)
    order, parents = breadth_first_order(links, int(np.diff(Q.indptr).argmax()))
    # The children of one state come together, so each state is open until its last child is met.
    is_last = np.append(parents[order[1:-1]] != parents[order[2:]], True)[: len(order) - 1]
    opened = np.zeros(Q.shape[0], np.intp)
    opened[parents[order[1:]]] = 1
    return float(np.square(np.cumsum(opened[order[:-1]] - is_last), dtype=float).sum())
