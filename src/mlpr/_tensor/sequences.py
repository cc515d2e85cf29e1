"""Counting the transitions in coded paths."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.labels import check_weights
from mlpr._input.sequences import events_in, paths_in
from mlpr._runtime.checks import warn
from mlpr._tensor.counts import Counts


def count_codes(
    codes: NDArray[Any],
    offsets: NDArray[Any],
    labels: Sequence[Hashable],
    weights: Any = None,
    collapse_repeats: bool = False,
) -> Counts:
    """Count the pairs and triples within each path ``codes[offsets[p]:offsets[p + 1]]``.

    Every label is a state, even one that occurs only in a path of weight zero.
    """
    lengths = np.diff(offsets)
    if len(codes) == 0:
        raise ValueError("there are no states: give at least one path that is not empty")
    if len(lengths) == 0 or offsets[0] != 0 or offsets[-1] != len(codes) or lengths.min() < 0:
        raise ValueError("offsets must rise from 0 to the number of codes")

    # follows[t]: token t continues the path of token t - 1.
    follows = np.ones(len(codes) + 1, dtype=bool)
    follows[offsets] = False
    follows = follows[:-1]
    if weights is not None:
        weights = np.repeat(check_weights(weights, len(lengths), "path", "path {}".format), lengths)
        follows &= weights > 0
    if collapse_repeats:
        kept = ~follows
        kept[1:] |= codes[1:] != codes[:-1]
        codes, follows, weights = codes[kept], follows[kept], _at(weights, kept)

    pairs, triples = follows[1:], follows[2:] & follows[1:-1]
    if not triples.any():
        warn(
            "no path has three states in a row, so nothing depends on the previous state and the "
            "ranking is of first order; if the paths are edges, read them as a graph"
        )
    return Counts(
        len(labels),
        labels,
        (codes[2:][triples], codes[1:-1][triples], codes[:-2][triples], _at(weights, triples)),
        (codes[1:][pairs], codes[:-1][pairs], _at(weights, pairs)),
    )


def count_sequences(
    paths: Any, weights: Any = None, collapse_repeats: bool = False, **roles: Any
) -> Counts:
    return count_codes(*paths_in(paths, weights, **roles), collapse_repeats)


def count_events(
    table: Any, by: Any, state: Any, time: Any = None, collapse_repeats: bool = False, **roles: Any
) -> Counts:
    return count_codes(*events_in(table, by, state, time, **roles), collapse_repeats)


def _at(weights: NDArray[Any] | None, chosen: NDArray[Any]) -> NDArray[Any] | None:
    return None if weights is None else weights[: len(chosen)][chosen]
