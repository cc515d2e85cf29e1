"""The likelihood of paths under smoothed grams. They are counted, so each gram is met once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import Floats
from mlpr._tensor.counts import Grams, arrays_of
from mlpr._tensor.smoothing import locate, shorter_grams


def mean_log_probability(
    model: Sequence[Grams],
    base: Floats,
    counted: Sequence[Grams],
    codes: NDArray[np.int32],
    workers: int,
) -> float:
    """`codes` has the model's state for each counted one, or -1 where it has none."""
    unknown = len(base)  # a state that no context has seen
    states, matches = np.where(codes < 0, unknown, codes).astype(np.int32), codes
    chances, total, steps = np.append(base, 1)[states], 0.0, 0.0
    links = shorter_grams(counted, workers)
    for length, (known, level, shorter) in enumerate(zip(model, counted, links, strict=False), 1):
        if length > 1:  # the model's context for each counted one, or -1
            (starts, oldest), owners = level.contexts.arrays(), matches
            children = known.contexts.arrays()[::-1]
            matches = locate((states[oldest], starts), owners, children, unknown + 1, workers)
        (counts, rows, first), (own, *columns) = arrays_of(level), arrays_of(known)
        found = locate((states[rows], first), matches, columns, unknown + 1, workers)
        passed = np.where(matches < 0, 1, known.passed_on()[matches]).repeat(np.diff(first))
        lower, counts = chances[shorter], counts * (codes >= 0)[rows]
        chances = np.where(found < 0, 0, own[found]) + passed * lower
        # A step has been counted with the shorter gram's probability, which this one replaces.
        if length == 1:
            total, steps = (counts * np.log(lower)).sum(), counts.sum()
        total += (counts * np.log(chances / lower)).sum()
    return float(total / steps)
