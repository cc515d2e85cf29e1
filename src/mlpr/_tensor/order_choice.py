"""Scholtes' likelihood-ratio test of each order of paths against the order before (KDD 2017)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mlpr._runtime.checks import Floats, warn
from mlpr._tensor.counts import Grams, count, lengths_to_count
from mlpr._tensor.likelihood import likelihood_gain, normalize
from mlpr._tensor.sources import PathSource

#: The defaults of `select_order`, by which ``order="auto"`` chooses.
MAX_ORDER_TRIED, SIGNIFICANCE = 4, 0.01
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


def count_orders(paths: PathSource, n: int, max_order: int, workers: int) -> list[Any]:
    """The `Grams`, as counts, of each order up to `max_order` for which a path is long enough."""
    lengths = [True] * lengths_to_count(max_order, paths.longest())
    levels: list[Any] = count(n, lengths, [paths], marginal=True, normalize=False, workers=workers)
    if any(level.worst[1] > 1e280 for level in levels):
        raise ValueError("the weights are too large for counts of paths; scale them down")
    return [level for level in levels if level.columns.nnz]


def fit_orders(levels: list[Any], workers: int) -> list[Fit]:
    chain = levels[0].columns
    live = int(np.count_nonzero(np.diff(chain.arrays()[2])))
    fits = [Fit(1, live, _first_order_likelihood(chain))]
    for shorter, (contexts, columns, _), freedom in zip(
        levels, levels[1:], _degrees_of_freedom(chain), strict=False
    ):
        gain = max(likelihood_gain(shorter.columns, contexts, columns, workers), 0.0)
        test = 2 * gain, freedom, _p_value(2 * gain, freedom)
        likelihood = min(fits[-1].log_likelihood + gain, 0.0)
        fits.append(Fit(len(fits) + 1, contexts.count, likelihood, *test))
    return fits


def chosen_order(fits: Sequence[Fit], significance: float) -> int:
    """The highest order whose test rejects the one before."""
    passed = (fit.order for fit in fits if fit.p_value is not None and fit.p_value < significance)
    return max(passed, default=1)


def count_steps(levels: list[Any]) -> int:
    """By their weights, so the levels must still hold counts."""
    return round(levels[0].columns.arrays()[0].sum())


def too_few(steps: int, freedom: int | None) -> bool:
    """Whether an order with this freedom may fail the test only for want of data."""
    return (freedom or 0) > steps


def chosen_grams(paths: PathSource, n: int, workers: int) -> list[Grams]:
    """The probabilities up to the order that `select_order` chooses; none if there is no step.

    An order that would fail the test even with a perfect fit is not counted. It warns if
    the steps are too few for the next order.
    """
    if not (levels := count_orders(paths, n, 1, workers)):
        return []
    chain = levels[0].columns
    perfect = -2 * _first_order_likelihood(chain)
    tried = range(2, min(MAX_ORDER_TRIED, paths.longest() - 1) + 1)
    freedoms = dict(zip(tried, _degrees_of_freedom(chain), strict=False))
    hopeful = [order for order in tried if _p_value(perfect, freedoms[order]) < SIGNIFICANCE]
    if hopeful:
        levels = count_orders(paths, n, hopeful[-1], workers)
    chosen, steps = chosen_order(fit_orders(levels, workers), SIGNIFICANCE), count_steps(levels)
    if too_few(steps, freedoms.get(chosen + 1)):
        warn(
            f"order {chosen} was chosen, but the {steps:,} steps are too few to test order "
            f"{chosen + 1}, so the paths may have more memory; to use it, pass order={chosen + 1}"
        )
    del levels[chosen:]
    for level in levels:
        normalize(level.columns)
    return levels


def warn_unless_counts(weights: Floats | None) -> None:
    if weights is not None and (weights != np.floor(weights)).any():
        warn(
            "the test of the order takes a path's weight as the number of times that it was seen, "
            "but these weights are not whole numbers: their scale decides the order, so give counts"
        )


def _first_order_likelihood(chain: Any) -> float:
    counts, _, first = chain.arrays()
    sizes = np.diff(first)
    masses = np.repeat(np.add.reduceat(counts, first[:-1][sizes > 0]), sizes[sizes > 0])
    return float((counts * (np.log(counts) - np.log(masses))).sum())


def _degrees_of_freedom(chain: Any) -> Iterator[int]:
    """Of orders 2, 3 and so on: the walks of that many links, less the shorter ones that go on."""
    _, targets, first = chain.arrays()
    links = np.diff(first)
    spare, walks = np.maximum(links - 1, 0), np.ones(len(links))  # by the state that they end in
    while True:
        walks = np.bincount(targets, np.repeat(walks, links), len(links)).clip(max=_MANY_WALKS)
        yield int((walks * spare).sum())


def _p_value(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    if statistic <= 0 or statistic < freedom - 20 * math.sqrt(freedom) or not freedom:
        return 1.0
    return float(chdtrc(float(freedom), statistic))
