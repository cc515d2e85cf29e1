"""What every source of observations ends in."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Paths(NamedTuple):
    """Path p is ``codes[offsets[p]:offsets[p + 1]]``, and a code is a place among the labels."""

    codes: NDArray[Any]
    offsets: NDArray[Any]
    labels: Sequence[Hashable]
    weights: Any = None


class Edges(NamedTuple):
    """Edge e runs from the node ``source[e]`` to ``target[e]``, both below `n`."""

    n: int
    labels: Sequence[Hashable] | None
    source: NDArray[Any]
    target: NDArray[Any]
    weights: NDArray[Any] | None
    both_ways: bool


def without_repeats(paths: Paths) -> Paths:
    """The paths with each run of one state as one visit."""
    is_new = np.ones(len(paths.codes) + 1, dtype=bool)
    is_new[1:-1] = paths.codes[1:] != paths.codes[:-1]
    is_new[paths.offsets] = True
    kept = np.flatnonzero(is_new[:-1])
    return paths._replace(codes=paths.codes[kept], offsets=kept.searchsorted(paths.offsets))


def some_paths(paths: Paths, chosen: NDArray[Any]) -> Paths:
    """The paths that have these numbers, without weights. The number -1 gives an empty one."""
    lengths = np.append(np.diff(paths.offsets), 0)[chosen]
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    places = np.repeat(paths.offsets[chosen] - offsets[:-1], lengths) + np.arange(offsets[-1])
    return Paths(paths.codes[places], offsets, paths.labels)


def with_marks(paths: Paths, mark: int) -> Paths:
    """The paths with this code before and after each. Empty ones stay empty."""
    lengths = np.diff(paths.offsets)
    offsets = np.append(0, np.cumsum(lengths + 2 * (lengths > 0)))
    is_state = np.ones(offsets[-1] + 1, bool)
    is_state[offsets] = is_state[offsets - 1] = False
    codes = np.full(offsets[-1], mark, np.int32)
    codes[is_state[:-1]] = paths.codes
    return paths._replace(codes=codes, offsets=offsets)


def lengths_of(paths: Paths) -> set[int]:
    """Those of the paths that are not empty and have some weight."""
    totals = np.bincount(np.diff(paths.offsets), paths.weights)
    return set(np.flatnonzero(totals).tolist()) - {0}
