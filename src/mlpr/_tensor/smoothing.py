"""From counts to probabilities that hold on unseen paths, by interpolated Kneser–Ney smoothing.

After a context c, whose parent c′ lacks its oldest state,

    p(i | c) = max(N(c i) - D, 0) / (N(c) + θ) + γ(c) p(i | c′),
    γ(c) = (θ + D T(c)) / (N(c) + θ).

The first term is the gram's own share, and γ is what the context passes on. T(c) is the number of
states seen after c, and below the empty context lies the uniform vector. Each length has its own
discount D and strength θ, under which each step is best foretold by all the others.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats, floats, require_memory
from mlpr._runtime.threads import call_all
from mlpr._tensor import column_passes
from mlpr._tensor.counts import Grams, arrays_of, parents_of

#: Grams from which D and θ are found; more would gain under 1e-4 nats each.
_SAMPLE = 1 << 14
#: In steps, the weight of a prior that decides D and θ where the data cannot.
_PRIOR = 0.05
#: Where every step was seen twice, the likelihood alone would leave nothing for a new one.
_LEAST_STRENGTH = 0.01
_BYTES_PER_GRAM = 60  # at the peak, with its count and its share of the contexts
_MIN_PART, _MAX_PARTS = 1 << 16, 8  # entries for one thread, and the parts of a pass

NO_STEP = "no path has two states in a row, so there is no step to count"


class Level(NamedTuple):
    """The counts of one length, from 0 on, as in `Columns`."""

    counts: Floats
    rows: NDArray[np.int32]
    first: NDArray[np.int64]
    #: For each gram, the one of the level before that it ends in.
    shorter: NDArray[np.int32]


def require_counts(weights: Floats | None) -> None:
    if weights is None:
        return
    if len(odd := weights[weights != np.floor(weights)]):
        raise ValueError(
            "smoothing and the choice of the order take a path's weight as the number of times "
            f"that it was seen, and {odd[0]:g} is no whole number: give counts, or build a tensor "
            "of a stated order, which takes any weights"
        )


def levels_of(grams: Sequence[Grams], workers: int) -> list[Level]:
    """The empty context, and then these lengths of one marginal count."""
    n = grams[0].contexts.n
    counts, rows, _ = arrays_of(grams[0])
    totals = floats(np.bincount(rows, counts, n))
    size = sum(len(arrays_of(level)[0]) for level in grams)
    require_memory(_BYTES_PER_GRAM * size, f"smoothing {size:,} grams")
    if not len(counts):
        raise ValueError(NO_STEP)
    if not (totals.max() < 2**53 and totals.sum() < 2**53):
        raise ValueError("the weights are too large for counts of paths; scale them down")
    levels = [
        Level(
            totals, np.arange(n, dtype=np.int32), np.array([0, n], np.int64), np.zeros(n, np.int32)
        )
    ]
    links = shorter_grams(grams, workers)
    return [*levels, *map(_level, grams, links)]


def shorter_grams(grams: Sequence[Grams], workers: int) -> list[NDArray[np.int32]]:
    """For each length, `Level.shorter`."""
    links = [arrays_of(grams[0])[1]]
    for before, level in itertools.pairwise(grams):
        owners, height = parents_of(level.contexts), level.contexts.n
        links.append(locate(arrays_of(level)[1:], owners, arrays_of(before)[1:], height, workers))
    return links


def locate(
    wanted: Sequence[Any], owners: NDArray[Any], among: Sequence[Any], height: int, workers: int
) -> NDArray[np.int32]:
    """As in column_passes.pyx, for matrices that are given by their `rows` and `first`."""
    (rows, first), found = wanted, np.empty(len(wanted[0]), np.int32)
    if len(among[0]) >= 2**31:
        raise ValueError(f"{len(among[0]):,} grams of one length are too many; use a lower order")
    rest = among[1], among[0], height, found
    calls = (
        partial(column_passes.locate, part, rows, owners[at:], *rest) for at, part in _parts(first)
    )
    call_all(calls, workers)
    return found


def count_steps(levels: Sequence[Level]) -> int:
    return int(levels[0].counts.sum())


def gains(levels: Sequence[Level], workers: int) -> list[float]:
    """What each level adds to the leave-one-out log-likelihood, in nats a step."""
    found, lower, steps = [], _uniform(levels), count_steps(levels)
    for level in levels:
        lower, gain = _leave_out(level, lower, _best_parameters(level, lower), workers)
        found.append(gain / steps)
    return found


def smooth(
    grams: Sequence[Grams], levels: Sequence[Level], workers: int
) -> tuple[list[Grams], Floats]:
    """The grams with their own shares and `passed`, and the probabilities after no context.

    `levels` are those of the grams, whose counts are overwritten. A shorter context decides only
    where the longer ones say little, so it counts the distinct states before a gram.
    """
    for level, longer in itertools.pairwise(levels):
        column_passes.count_once(longer.counts, longer.shorter, level.counts)
    lower, shares = _uniform(levels), []
    for level in levels:
        discount, strength = _best_parameters(level, lower)
        parameters = discount, max(strength, _LEAST_STRENGTH)
        if level is not levels[-1]:
            lower = _leave_out(level, lower, parameters, workers)[0]
        shares.append(_share_out(level, parameters, workers))
    base = levels[0].counts + shares[0] * _uniform(levels)
    base.flags.writeable = False
    return [g._replace(passed=passed) for g, passed in zip(grams, shares[1:], strict=True)], base


def as_counted(grams: Sequence[Grams], workers: int) -> None:
    """Turn counts into probabilities in place, with no smoothing."""
    for level in grams:
        _share_out(_level(level, np.empty(0, np.int32)), (0, 0), workers)


def _level(grams: Grams, shorter: NDArray[np.int32]) -> Level:
    assert grams.columns is not None
    return Level(grams.columns.writeable_weights(), *grams.columns.arrays()[1:], shorter)


def _uniform(levels: Sequence[Level]) -> Floats:
    return np.array([1 / len(levels[0].counts)])


def _parts(first: NDArray[np.int64]) -> Iterator[tuple[int, NDArray[np.int64]]]:
    """Runs of columns with about as many entries: where each starts, and its part of `first`."""
    count = min(int(first[-1]) // _MIN_PART + 1, _MAX_PARTS)
    cuts = [0, *first.searchsorted(np.arange(1, count) * first[-1] // count), len(first) - 1]
    return ((low, first[low : high + 1]) for low, high in itertools.pairwise(cuts))


def _leave_out(
    level: Level, lower: Floats, parameters: tuple[float, float], workers: int
) -> tuple[Floats, float]:
    out = np.empty(len(level.counts))
    rest = level.counts, level.shorter, lower, *parameters, out
    calls = (partial(column_passes.leave_out, part, *rest) for _, part in _parts(level.first))
    return out, sum(call_all(calls, workers))


def _share_out(level: Level, parameters: tuple[float, float], workers: int) -> Floats:
    passed = np.empty(len(level.first) - 1)
    calls = (
        partial(column_passes.share_out, part, level.counts, *parameters, passed[at:])
        for at, part in _parts(level.first)
    )
    call_all(calls, workers)
    return passed


def _sample(counts: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Evenly spaced grams and all the heavy ones, in order, with the steps that each stands for."""
    spacing, heavy = max(len(counts) / _SAMPLE, 1), counts.sum() / _SAMPLE
    spaced = np.arange(0, len(counts) - 0.5, spacing).astype(np.int64)
    chosen = np.sort(np.append(spaced[counts[spaced] <= heavy], np.flatnonzero(counts > heavy)))
    chosen = chosen[counts[chosen] > 0]
    return chosen, counts[chosen] * np.where(counts[chosen] > heavy, 1, spacing)


def _best_parameters(level: Level, lower: Floats) -> tuple[float, float]:
    """D and θ by Newton's method, in the logit of one and the logarithm of the other."""
    chosen, steps = _sample(level.counts)
    columns = level.first.searchsorted(chosen, "right").astype(np.int64) - 1
    mass, kinds = column_passes.tallies(level.first, level.counts, columns)
    rest, below = level.counts[chosen] - 1, lower[level.shorter[chosen]]
    # A left-out step has the probability (rest + (D, θ) @ slopes) / (mass - 1 + θ).
    slopes = np.array([(kinds - (rest == 0)) * below - (rest > 0), below])

    def parameters(u: Floats) -> Floats:
        return np.array([1 / (1 + np.exp(-u[0])), np.exp(u[1])])

    def expand(u: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood with the prior, its gradient and its Hessian."""
        point, logistic = parameters(u), 1 / (1 + np.exp(-u))
        top, bottom = rest + point[0] * slopes[0] + point[1] * slopes[1], mass - 1 + point[1]
        value = (steps * np.log(top / bottom)).sum() + _PRIOR * (u - 2 * np.logaddexp(0, u)).sum()
        relative, shrinking = slopes / top, steps / bottom
        gradient = (steps * relative).sum(axis=1) - [0, shrinking.sum()]
        hessian = -np.einsum("ie,je->ij", steps * relative, relative)
        hessian[1, 1] += (shrinking / bottom).sum()
        rate = np.array([point[0] * (1 - point[0]), point[1]])
        bend = gradient * rate * [1 - 2 * point[0], 1] - 2 * _PRIOR * logistic * (1 - logistic)
        hessian = hessian * np.outer(rate, rate) + np.diag(bend)
        return value, gradient * rate + _PRIOR * (1 - 2 * logistic), hessian

    u = np.zeros(2)
    value, gradient, hessian = expand(u)
    for _ in range(50):
        curvatures, axes = np.linalg.eigh(hessian)
        step = axes @ np.clip(gradient @ axes / (abs(curvatures) + 1e-9), -2, 2)
        while gradient @ step > 1e-4 and not (found := expand(u + step))[0] > value:
            step /= 2
        if not gradient @ step > 1e-4:
            break
        u, (value, gradient, hessian) = u + step, found
    discount, strength = parameters(u)
    return float(discount), float(strength)
