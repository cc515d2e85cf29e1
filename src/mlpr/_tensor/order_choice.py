"""The order of paths: the longest history that foretells a left-out step better."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mlpr._tensor.smoothing import Level, count_steps, gains

#: The defaults of `select_order`, by which ``order="auto"`` chooses.
MAX_ORDER_TRIED, SIGNIFICANCE = 4, 0.01
#: In nats a step. A length without memory gains up to half of this, by mending the smoothing of
#: the shorter ones.
_LEAST_GAIN = 0.001


def needed_gain(steps: float, significance: float) -> float:
    """The gain, in nats a step, that is beyond chance.

    Two fitted parameters gain half a χ² by chance, and leaving steps out doubles that.
    """
    return max(-2 * math.log(significance) / steps, _LEAST_GAIN)


def highest_order(found: Sequence[float], needed: float) -> int:
    """From the gains of each length from 0 on. One without gain may lie below one with much."""
    return max([1, *(length for length, gain in enumerate(found) if gain > needed)])


def chosen_order(levels: Sequence[Level], workers: int, least_gain: float = 0) -> int:
    needed = max(needed_gain(count_steps(levels), SIGNIFICANCE), least_gain)
    return highest_order(gains(levels, workers), needed)
