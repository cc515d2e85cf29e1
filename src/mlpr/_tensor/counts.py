"""Counting grams, and reading the counts back as coordinates."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._coding.labels import check_weights, require_some_weight
from mlpr._operators.grams import Columns, Contexts
from mlpr._runtime.checks import Floats, check_count, floats, require_memory
from mlpr._runtime.cutoffs import MAX_ORDER
from mlpr._tensor.counting import count_grams
from mlpr._tensor.sources import CoordinateSource, PathSource, Source

MAX_STATES = 2**31 - 1
#: A state's label, its share of the storage, and the vectors of a solve by Anderson's method.
_BYTES_PER_STATE = 100 + 8 * 24
#: As counted and as stored, which overlap for a moment.
_BYTES_PER_CONTEXT, _BYTES_PER_ENTRY = 20, 28

#: The next states, the current ones and so on; and the weights, or None for 1. Repeats add up.
Coordinates: TypeAlias = tuple[Sequence[NDArray[Any]], NDArray[Any] | None]


class Counts(NamedTuple):
    """The observations of a graph, between the states ``0 .. n - 1``. S and Q are counted apart."""

    n: int
    labels: Sequence[Hashable] | None
    #: (next, current, previous, weights): the second-order part S.
    triples: tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any] | None]
    #: (next, current, weights): the first-order chain Q.
    pairs: tuple[NDArray[Any], NDArray[Any], NDArray[Any] | None]


class Grams(NamedTuple):
    """What was counted of one length of history."""

    contexts: Contexts
    #: The next states of each context, if this length was wanted.
    columns: Columns | None
    #: The context whose column sum was farthest from 1, and that sum.
    worst: tuple[int, float] = (0, 1.0)
    #: The back-off rule: the share of each context's steps that it passes to its parent, while its
    #: column holds the rest. None, as counted, is 1 for an empty column and 0 for any other.
    passed: Floats | None = None

    def passed_on(self) -> Floats:
        if self.passed is not None:
            return self.passed
        return (np.diff(arrays_of(self)[2]) == 0).astype(np.float64)


def count(
    n: int,
    lengths: list[bool],
    sources: Sequence[Source | Coordinates],
    *,
    marginal: bool,
    normalize: bool,
    workers: int,
) -> list[Grams]:
    """The grams of each length up to ``len(lengths)``, with columns for the lengths that are true.

    If `marginal`, a gram counts for its shorter histories too, and otherwise only for its own.
    """
    readers = [source if isinstance(source, Source) else _reader(*source) for source in sources]
    order, items = len(lengths), sum(reader.size for reader in readers)
    words = -(-(order + 1) // (63 // n.bit_length())) + any(reader.weighted for reader in readers)
    what = f"a tensor of order {order} with {n:,} states and {items:,} entries"
    check_size(n, 8 * words * items, what.replace(" of order 2", ""))

    def admit(sizes: list[tuple[int, int]]) -> None:
        contexts, entries = map(sum, zip(*sizes, strict=True))
        stored = _BYTES_PER_CONTEXT * contexts + _BYTES_PER_ENTRY * entries
        check_size(n, 8 * words * items + stored, f"counting {entries:,} grams of order {order}")

    found = count_grams(n, lengths, readers, marginal, normalize, workers, admit)
    return [Grams(*level) for level in found]


def count_paths(paths: PathSource, n: int, order: int, workers: int) -> list[Grams]:
    """The counts of every length up to the order, or to the first for which no path is long."""
    lengths = [True] * lengths_to_count(order, paths.longest())
    return count(n, lengths, [paths], marginal=True, normalize=False, workers=workers)


def check_size(n: int, nbytes: float, what: str) -> None:
    require_memory(_BYTES_PER_STATE * n + nbytes, what)
    if n > MAX_STATES:
        raise ValueError(f"{what} is too large: the limit is {MAX_STATES:,} states")


def check_paths(paths: Paths) -> Paths:
    """The paths with their weights as checked floats, which can be read again."""
    if len(paths.codes) == 0:
        raise ValueError("there are no states: give at least one path that is not empty")
    if paths.weights is None:
        return paths
    weights = check_weights(paths.weights, len(paths.offsets) - 1, "path", "path {}".format)
    require_some_weight(weights, "path")
    return paths._replace(weights=floats(weights))


def path_source(paths: Paths, collapse_repeats: bool) -> PathSource:
    codes, offsets, _, weights = check_paths(paths)
    return PathSource(codes, offsets, weights, collapse_repeats)


def check_order(order: Any) -> int:
    try:
        return check_count(order, "order", 1)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{error}; it is the number of states that the chain remembers") from None


def check_order_or_auto(order: Any) -> int | Literal["auto"]:
    if not isinstance(order, str):
        return check_order(order)
    if order != "auto":
        raise ValueError(f'order must be an integer, such as 3, or "auto"; got {order!r:.40}')
    return "auto"


def lengths_to_count(order: int, longest: int) -> int:
    """No history is as long as the longest path, so one empty length stands for all that follow."""
    lengths = min(order, max(longest, 2))
    if lengths > MAX_ORDER:
        raise ValueError(f"order must be at most {MAX_ORDER}, got {order:,}")
    return lengths


def arrays_of(level: Grams) -> tuple[Floats, NDArray[np.int32], NDArray[np.int64]]:
    assert level.columns is not None
    return level.columns.arrays()


def parents_of(contexts: Contexts) -> NDArray[np.int32]:
    return np.repeat(np.arange(contexts.parents, dtype=np.int32), np.diff(contexts.arrays()[0]))


def states_of(contexts: Sequence[Contexts], chosen: Any = slice(None)) -> list[NDArray[np.int32]]:
    """The states of the last of these contexts, or of the `chosen` ones, the current one first."""
    places, older = np.arange(contexts[-1].count, dtype=np.int32)[chosen], []
    for level in contexts[:0:-1]:
        older.append(level.arrays()[1][places])
        places = parents_of(level)[places]
    return [places, *older[::-1]]


def coordinates_of(grams: Sequence[Grams]) -> tuple[list[NDArray[np.int32]], Floats]:
    """The entries of the last of these lengths. Without columns, its contexts, with next -1."""
    states, columns = states_of([level.contexts for level in grams]), grams[-1].columns
    if columns is None:
        return [np.full(len(states[0]), -1, np.int32), *states], np.ones(len(states[0]))
    weights, rows, first = columns.arrays()
    sizes = np.diff(first)
    return [rows, *(np.repeat(place, sizes) for place in states)], weights


def store_grams(grams: Sequence[Grams]) -> dict[str, Any]:
    """As plain arrays, for a pickle."""
    entries = [coordinates_of(grams[:length]) for length in range(1, len(grams) + 1)]
    return {"grams": entries, "passed": [level.passed for level in grams]}


def restore_grams(n: int, lengths: list[bool], state: dict[str, Any], workers: int) -> list[Grams]:
    """The inverse of `store_grams`. Contexts are sorted, so they come back in their places."""
    grams = count(n, lengths, state["grams"], marginal=False, normalize=False, workers=workers)
    for length, passed in enumerate(state.get("passed", ())):
        if passed is not None:
            grams[length] = grams[length]._replace(passed=floats(passed))
    return grams


def _reader(indices: Sequence[NDArray[Any]], weights: NDArray[Any] | None) -> Source:
    return CoordinateSource(indices, None if weights is None else floats(weights))
