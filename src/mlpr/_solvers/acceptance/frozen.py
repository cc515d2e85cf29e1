"""Solutions as the stationary vectors of frozen chains.

While all places of R but one hold x, the walk is an ordinary chain. Let S(x) be where that chain
settles from a fixed start; x solves the equation if S(x) = x. Elimination without subtraction gives
each entry of S to rounding, so that equation can be well conditioned although the chain is nearly
split, and regular although the solutions form a continuum.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from mlpr._core import Operator
from mlpr._linalg.elimination import time_spent
from mlpr._runtime.checks import Floats
from mlpr._runtime.cutoffs import FEW_STATES, MAX_FORMED_STATES
from mlpr._solvers.acceptance.log_newton import LEAST, UnknownError, fixed_point

_MOST_WORK = 5e9  # operations for one place: some seconds
_DUST = 1e-7  # of the largest entry; the first chain does without, and brings back what it leads to
_WEAK = 1e-6  # the probability of a step that does not join two states into one block
_LAZY_STEPS = 16  # within the blocks, between two eliminations

#: Rows, columns and values. A column may pass weight to a hub, the state n, which deals it out.
Chain = tuple[Any, Any, Any]


@dataclass
class Frozen:
    """The chains of one place."""

    op: Operator
    place: int
    v: Floats
    matrix: Callable[[Floats, Floats], Floats]  #: The operator's M for two points.
    Q: Chain | None  #: The operator's first-order chain.
    exact: bool  #: Every frozen chain is Q.
    most_work: float  #: For one elimination.
    work_left: float = _MOST_WORK

    def solution(self, alpha: float, start: Floats, x: Floats) -> tuple[Floats, float] | None:
        """A solution and its error, from the guess x."""

        def settle(x: Floats) -> Floats:
            chain = self._chain(x / x.sum())
            if self.op.order == 1 and alpha < 1 and chain[2].min() < 0:
                return self._limit(_with_jumps(chain, alpha, self.v), 1.0, self.v)
            return self._limit(chain, alpha, start if alpha == 1 else self.v)

        may_be_wide = len(x) > MAX_FORMED_STATES and self.most_work == np.inf
        with suppress(UnknownError):
            if self.Q is not None and may_be_wide:
                return self._block_by_block(self.Q, alpha, x)
        with suppress(UnknownError):
            return fixed_point(settle, settle(np.where(x > _DUST * x.max(), x, 0)), self.exact)
        return None

    def _limit(self, chain: Chain, alpha: float, source: Any) -> Floats:
        """The chain's PageRank vector; at alpha = 1, the limit of that."""
        n, (rows, columns, rates) = len(source), chain
        # A wrong sign comes from a subtraction. The other is the work if nothing filled in.
        if rates.min(initial=0) < 0 or len(rates) ** 2 / (3 * n) > self.work_left:
            raise UnknownError
        places = _banded_places(n, rows, columns)
        by_column = np.argsort(places[columns], kind="stable")
        starts = np.searchsorted(places[columns[by_column]], np.arange(n + 2))
        shares, work = time_spent(
            starts, places[rows[by_column]], alpha * rates[by_column],
            np.append(np.full(n, 1 - alpha), 0), np.append(source, 0)[np.argsort(places)], LEAST,
            min(self.most_work, self.work_left),
        )  # fmt: skip
        self._spend(work + 50 * len(rates) if len(shares) else np.inf)
        return shares[places[:n]] / shares[:n].sum()

    def _block_by_block(self, Q: Chain, alpha: float, x: Floats) -> tuple[Floats, float]:
        """For closed classes made of blocks that each mix fast, where elimination would fill in.

        Steps of the walk settle each block, and elimination only the flows between the blocks.
        """
        n, (rows, columns, rates) = len(x), Q
        passed = np.bincount(columns, rates * (rows == n), n)[:n]
        classes = _components(n + 1, rows, columns)
        closed = ~np.isin(classes, classes[columns[classes[rows] != classes[columns]]])[:n]
        strong = (rates > _WEAK) | (columns == n) | (not self.exact)
        blocks = _components(n + 1, rows[strong], columns[strong])
        count, crossing = blocks.max() + 1, blocks[rows] != blocks[columns]
        if np.ptp(blocks[:n][closed]) == 0 or x @ closed < 0.999:
            raise UnknownError
        # R must keep the classes apart as Q does. Any two differ in a bit of their numbers.
        older = np.where(closed, 1.0, alpha < 1)
        for bit in range(int(classes.max()).bit_length()):
            for side in (closed & (classes[:n] >> bit & 1 == value) for value in (0, 1)):
                if not self.exact and self._times(older, 1.0 * side)[~side].any():
                    raise UnknownError
        crossing &= np.append(closed, closed @ passed > 0)[columns]
        to, out_of = blocks[rows[crossing]], blocks[columns[crossing]]
        jumps = (1 - alpha) * self.v

        def settle(y: Floats) -> Floats:
            self._spend(_LAZY_STEPS * len(rates))
            for _ in range(_LAZY_STEPS):
                y = y / y.sum()
                y = (y + 3 * (alpha * self._times(y, y) + jumps)) / 4
            # At alpha = 1 each class keeps the weight that x gives it.
            inflow = x if alpha == 1 else alpha * self._times(y, y * ~closed) + jumps
            masses = np.bincount(blocks[:n], y, count)
            within = np.append(y, y @ passed) / np.maximum(masses, LEAST)[blocks]
            if masses[blocks[n]] == 0:  # the hub is a block by itself
                within[n] = 1
            flows = rates[crossing] * within[columns[crossing]]
            source = np.bincount(blocks[:n], inflow * closed, count)
            weights = self._limit((to, out_of, flows), alpha, source)
            settled = (within * weights[blocks])[:n]
            return np.where(closed, settled * (y @ closed) / settled.sum(), y) / y.sum()

        return fixed_point(settle, settle((x + 1e-30) * closed))

    def _chain(self, x: Floats) -> Chain:
        n, last = len(x), self.op.order - 1
        if self.Q is not None and n > FEW_STATES:
            if chain := self._on_pattern(self.Q, x):
                return chain
            self.Q = None
        self._spend(10 * n * n * (1 + n // MAX_FORMED_STATES) if n * n < self.most_work else np.inf)
        if self.place in (0, last):
            P = self.matrix(x, np.zeros(n)) if self.place == last else self.matrix(np.zeros(n), x)
        else:
            P = np.column_stack([self._times(x, unit) for unit in np.eye(n)])
        rows, columns = np.nonzero(P)
        return rows, columns, P[rows, columns]

    def _on_pattern(self, Q: Chain, x: Floats) -> Chain | None:
        """From a few products, if the chain has the pattern of Q, as it has where R backs off."""
        if self.exact:
            return Q
        n, (rows, columns, values) = len(x), Q
        stored, values = (rows < n) & (columns < n), values.copy()
        # Columns that are further apart than the band is wide share no row, and so a product.
        places = _banded_places(n, rows, columns)
        width = min(2 * abs(places[rows] - places[columns])[stored].max(initial=0) + 1, n)
        self._spend(20 * width * len(rows) if width * len(rows) < self.most_work else np.inf)
        groups = np.where(np.bincount(columns, stored, n + 1) > 0, places % width, -1)
        for group in range(width):
            entries = stored & (groups[columns] == group)
            image = self._times(x, 1.0 * (groups[:n] == group))
            values[entries], image[rows[entries]] = image[rows[entries]], 0
            if image.any():
                return None
        # An entry outside the pattern may also have been taken for another column's.
        sums = np.bincount(columns, values, n)[:n]
        return (rows, columns, values) if np.allclose(sums, 1, 0, 1e-12) else None

    def _times(self, x: Floats, z: Floats) -> Floats:
        factors, out = [x] * self.op.order, np.empty(len(x))
        factors[self.place] = z
        self.op.product(self.v, tuple(factors), out)
        return out

    def _spend(self, work: float) -> None:
        self.work_left -= work
        if self.work_left < 0:
            raise UnknownError


def _with_jumps(chain: Chain, alpha: float, v: Floats) -> Chain:
    """The chain on histories has had these jumps subtracted, so it gets them back."""
    jumps = (1 - alpha) * v[:, None]
    P = np.repeat(jumps, len(v), axis=1)
    P[chain[:2]] += alpha * chain[2]
    rows, columns = np.nonzero(abs(P) > 1e-15 * jumps)
    return rows, columns, P[rows, columns]


def _graph(n: int, rows: Any, columns: Any) -> Any:
    return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (n, n))


def _components(n: int, rows: Any, columns: Any) -> Any:
    return connected_components(_graph(n, rows, columns), connection="strong")[1]


def _banded_places(n: int, rows: Any, columns: Any) -> Any:
    """Each state's place in an order that keeps the fill low. The hub comes last."""
    if n <= FEW_STATES:
        return np.arange(n + 1)
    inner = (rows < n) & (columns < n)
    return np.append(np.argsort(reverse_cuthill_mckee(_graph(n, rows[inner], columns[inner]))), n)
