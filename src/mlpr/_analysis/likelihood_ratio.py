"""Scholtes' likelihood-ratio test of each order of paths against the order before (KDD 2017)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mlpr._runtime.checks import Floats
from mlpr._tensor.smoothing import Level

#: The walks are counted up to here, so that their sums stay finite.
_MANY_WALKS = 1e250


class Fit(NamedTuple):
    """How well one order fits. Order 1 is not tested, and has None for that."""

    order: int
    contexts: int
    log_likelihood: float
    statistic: float | None = None
    degrees_of_freedom: int | None = None
    p_value: float | None = None


def fit_orders(levels: Sequence[Level]) -> list[Fit]:
    """For the levels from length 1 on."""
    chain = levels[0]
    logs = map(_log_shares, levels)
    before = next(logs)
    live = int(np.count_nonzero(np.diff(chain.first)))
    fits = [Fit(1, live, float((chain.counts * before).sum()))]
    for level, shares, freedom in zip(levels[1:], logs, _degrees_of_freedom(chain), strict=False):
        gain = max(float((level.counts * (shares - before[level.shorter])).sum()), 0.0)
        test = 2 * gain, freedom, _p_value(2 * gain, freedom)
        likelihood = min(fits[-1].log_likelihood + gain, 0.0)
        fits.append(Fit(len(fits) + 1, len(level.first) - 1, likelihood, *test))
        before = shares
    return fits


def _log_shares(level: Level) -> Floats:
    masses = np.diff(np.append(0, level.counts.cumsum())[level.first])  # whole numbers, so exact
    return np.log(level.counts / masses.repeat(np.diff(level.first)))


def _degrees_of_freedom(chain: Level) -> Iterator[int]:
    """Of orders 2, 3 and so on: the walks of that many links, less the shorter ones that go on."""
    links = np.diff(chain.first)
    spare, walks = np.maximum(links - 1, 0), np.ones(len(links))  # by the state that they end in
    while True:
        walks = np.bincount(chain.rows, np.repeat(walks, links), len(links)).clip(max=_MANY_WALKS)
        yield int((walks * spare).sum())


def _p_value(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    if statistic <= 0 or statistic < freedom - 20 * math.sqrt(freedom) or not freedom:
        return 1.0
    return float(chdtrc(float(freedom), statistic))
