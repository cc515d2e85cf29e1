"""`PathModel`: smoothed grams of paths that have a mark before and after them.

The mark is one more state, the last. As a context it is the start, and as a next state the end.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mlpr._estimate.given import Counted, Reading, codes_among, count_given
from mlpr._estimate.score import mean_log_probability
from mlpr._estimate.visits import expected_visits
from mlpr._estimate.walk import Walk
from mlpr._result import MESSAGES, ConvergenceError, Result, Status
from mlpr._runtime.checks import (
    Floats,
    Labels,
    check_alpha,
    check_count,
    check_workers,
    floats,
    no_such_state,
)
from mlpr._tensor import smoothing
from mlpr._tensor.counts import Grams, arrays_of, check_order_or_auto, restore_grams, store_grams
from mlpr._tensor.order_choice import MAX_ORDER_TRIED, chosen_order

PICKLE_VERSION = 1
_HUB = 256  # next states; fewer are sorted in about the time of a call
#: In nats a step. Early states hint at how far a path has come, which gains a third of this.
_LEAST_LATE_GAIN = 0.01


class PathModel:
    """How paths start, go on and end, as `fit_paths` has learnt it. It is immutable.

    A history is the path so far, from its first state on: a sequence of labels, or one label.

    Attributes
    ----------
    order : int
        How many states it remembers.
    labels : tuple
        The states, sorted if they can be.
    visits : ndarray
        How often the paths visited each of them.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.fit_paths([["air", "rail", "hotel"], ["home", "rail", "work"]], [30, 70])
    <PathModel: 5 states, order 2, 300 visits>
    """

    def __init__(
        self,
        order: int,
        labels: Labels,
        visits: NDArray[np.int64],
        grams: list[Grams],
        base: Floats,
        reading: Reading,
        links: Sequence[NDArray[np.int32]],
    ) -> None:
        self.order, self.labels, self.visits = order, labels, visits
        self._grams, self._base, self._reading = grams, base, reading
        self._links, self._walk = links, Walk(grams, links, base)
        self._sorted: dict[int, NDArray[np.int64]] = {}
        visits.flags.writeable = False

    def predict(self, history: Any, top: int | None = 10) -> list[tuple[Hashable, float]]:
        """Return the `top` likeliest next states as (label, probability), or for None all.

        What all of them leave of 1 is the chance that the path ends.

        Examples
        --------
        >>> import mlpr
        >>> model = mlpr.fit_paths([["air", "rail", "hotel"], ["home", "rail", "work"]], [30, 70])
        >>> [(state, round(p, 2)) for state, p in model.predict(["air", "rail"], top=1)]
        [('hotel', 1.0)]
        """
        n = len(self.labels)
        top = n if top is None else check_count(top, "top", 0)
        contexts = self._contexts(history, "history")
        entries = [
            slice(*arrays_of(g)[2][c : c + 2]) for g, c in zip(self._grams, contexts, strict=False)
        ]
        # Only the likeliest after no state or one can lead, and those seen after more.
        leading: Any = self._likeliest_after(contexts[0])[: top + 1]  # with the end
        if len(contexts) > 1:
            leading = np.union1d(leading, self._links[1][entries[1]])
        states, shares, reaching = [self._likeliest[:top]], [np.zeros(min(top, n))], 1.0
        for length in reversed(range(len(contexts))):
            level, chosen = self._grams[length], entries[length] if length else leading
            own, rows, _ = arrays_of(level)
            states.append(rows[chosen])
            shares.append(reaching * own[chosen])
            reaching *= level.passed_on()[contexts[length]]
        seen, places = np.unique(np.concatenate(states), return_inverse=True)
        summed = np.bincount(places, np.concatenate(shares), len(seen))
        chances = (summed + reaching * self._base[seen])[seen < n]
        best = np.argsort(-chances, kind="stable")[:top]
        names = [self.labels[state] for state in seen[best].tolist()]
        return list(zip(names, chances[best].tolist(), strict=True))

    def score(self, paths: Any, weights: Any = None, **reading: Any) -> float:
        """Return the mean natural logarithm of a step's probability; ``exp(-score)`` is the
        perplexity.

        A path's first state and its end are steps. A step to an unknown state is left out.

        Parameters
        ----------
        paths, weights, **reading
            As for `fit_paths`. If the model was fitted to a file and this is one, or to a table
            and this is one, it is read with the same keywords. Repeats are collapsed as they were.

        Examples
        --------
        >>> import mlpr
        >>> model = mlpr.fit_paths([["air", "rail", "hotel"], ["home", "rail", "work"]], [30, 70])
        >>> round(model.score([["home", "rail", "work"]]), 2)  # log(0.7), in four steps
        -0.09
        """
        given = self._reading.again(paths, weights, reading)
        grams, labels, _ = count_given(paths, len(self._grams), given)
        codes = np.append(codes_among(self._codes, labels, -1), np.int32(len(self.labels)))
        return mean_log_probability(self._grams, self._base, grams, codes, self._workers)

    def rank(self, alpha: float = 0.85, *, after: Any = ()) -> Result:
        """Rank the states by the visits that are still to come, on a new path or `after` a history.

        The t-th of those visits counts ``alpha**t``, and the shares sum to 1. So at 0 only the
        next state counts, and at 1 the whole rest of the path.

        Returns
        -------
        Result
            Its `error` is a bound below ``alpha = 1 - 1e-6``, and above that an estimate.

        Examples
        --------
        >>> import mlpr
        >>> model = mlpr.fit_paths([["air", "rail", "hotel"], ["home", "rail", "work"]], [30, 70])
        >>> [(state, round(x, 2)) for state, x in model.rank(1, after=["air"]).top(2)]
        [('rail', 0.5), ('hotel', 0.5)]
        """
        alpha, start, offset = check_alpha(alpha), np.zeros(self._walk.size), 0
        for level, context in zip(self._grams, self._contexts(after, "after"), strict=False):
            start[offset + context] = 1
            offset += level.contexts.count
        horizon = 1 / max(1 - alpha, 1e-6)
        found = expected_visits(self._walk, len(self.labels), start, alpha, horizon, self._workers)
        status = Status.CONVERGED if found.success else Status.MAX_ITERATIONS
        result = Result(
            found.x, found.success, status, MESSAGES[status], found.steps, found.residual,
            "series", alpha, self.labels, found.error,
        )  # fmt: skip
        if not found.success:
            message = "the paths are too long for their visits to be summed; use a smaller alpha"
            raise ConvergenceError(message, result)
        return result

    @property
    def _workers(self) -> int:
        return check_workers(self._reading.keywords.get("workers"))

    @cached_property
    def _codes(self) -> dict[Hashable, int]:
        return dict(zip(self.labels, itertools.count()))

    @cached_property
    def _likeliest(self) -> NDArray[np.int32]:
        return np.argsort(-self._base[:-1], kind="stable").astype(np.int32)

    def _likeliest_after(self, state: int) -> NDArray[np.int64]:
        """The grams of length 1 that start with it, in order. That of a hub's is kept."""
        if (entries := self._sorted.get(state)) is None:
            own, rows, first = arrays_of(self._grams[0])
            column, passed = slice(*first[state : state + 2]), self._grams[0].passed_on()[state]
            chances = own[column] + passed * self._base[rows[column]]
            entries = column.start + np.lexsort((rows[column], -chances))
            if len(entries) > _HUB:
                self._sorted[state] = entries
        return entries

    def _is_one_state(self, history: Any) -> bool:
        """A tuple is, if it is a label and cannot be read as a sequence of them."""
        if isinstance(history, tuple):
            return self._knows(history) and not all(map(self._knows, history))
        return isinstance(history, str | bytes) or not np.iterable(history)

    def _knows(self, label: Any) -> bool:
        try:
            return label in self._codes
        except TypeError:  # it cannot be hashed
            return False

    def _contexts(self, history: Any, name: str) -> list[int]:
        """The contexts that the history ends in, from length 1 on."""
        if self._is_one_state(history):
            history = [history]
        elif isinstance(history, set | frozenset | dict):
            raise TypeError(f"{name} must be a sequence of states, in the order of their visits")
        states = [len(self.labels)]
        for label in history:
            if not self._knows(label):
                raise ValueError(no_such_state(name, label, self._codes))
            states.append(self._codes[label])
        if self._reading.keywords.get("collapse_repeats"):
            states = [state for state, _ in itertools.groupby(states)]
        contexts = [states.pop()]
        for level, state in zip(self._grams[1:], reversed(states), strict=False):
            starts, oldest = level.contexts.arrays()
            low, high = starts[contexts[-1] : contexts[-1] + 2]
            child = low + oldest[low:high].searchsorted(np.int32(state))
            if child == high or oldest[child] != state:
                break
            contexts.append(int(child))
        return contexts

    def __repr__(self) -> str:
        states, visits = len(self.labels), self.visits.sum()
        return f"<PathModel: {states:,} states, order {self.order}, {visits:,} visits>"

    def __getstate__(self) -> dict[str, Any]:
        facts = {"order": self.order, "labels": self.labels, "visits": self.visits}
        tables = {**store_grams(self._grams), "base": self._base}
        return {"version": PICKLE_VERSION, **facts, **tables, "reading": tuple(self._reading)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > PICKLE_VERSION:
            raise ValueError("this PathModel was pickled by a later release; upgrade the package")
        base, workers = floats(state["base"]), check_workers(None)
        grams = restore_grams(len(base), [True] * len(state["grams"]), state, workers)
        facts = state["order"], state["labels"], state["visits"]
        links = smoothing.shorter_grams(grams, workers)
        PathModel.__init__(self, *facts, grams, base, Reading(*state["reading"]), links)


def fit_paths(
    data: Any,
    weights: Iterable[float] | bool | None = None,
    *,
    order: int | Literal["auto"] = "auto",
    **reading: Any,
) -> PathModel:
    """Learn how paths start, go on and end, in a way that holds on paths that were not seen.

    The counts of each length are smoothed with those of the shorter ones, as far as lets each step
    be foretold best by all the others. So there is nothing to tune.

    Parameters
    ----------
    data : paths, table or file
        Paths as for `Tensor.from_sequences`; a table of paths or of events; a Dask table of events,
        which is counted on its cluster; or a file of paths or of events.
    weights : array-like or bool, optional
        How many times each path was seen, in whole numbers; or whether rows end in that number.
        A log of events takes none.
    order : int or "auto"
        How many states to remember. "auto" is the most, up to 4, that foretell steps better.
    **reading
        The keywords of `mlpr.read`, such as `by`, `state`, `time`, `gap`, `collapse_repeats` and
        `workers`. A Dask table takes `client` too.

    Returns
    -------
    PathModel

    Examples
    --------
    >>> import mlpr
    >>> model = mlpr.fit_paths(mlpr.gallery.markov_paths(20, 5000, order=3))
    >>> model.order, len(model.labels)
    (3, 20)
    """
    order, given = check_order_or_auto(order), Reading.of(data, weights, reading)
    workers = check_workers(reading.get("workers"))
    counted = count_given(data, MAX_ORDER_TRIED if order == "auto" else order, given, True)
    grams, labels, _ = counted
    levels = smoothing.levels_of(grams, workers)
    if order == "auto":
        order = _choose_order(levels, counted, workers)
        del grams[order:], levels[order + 1 :]
    visits = levels[0].counts[:-1].astype(np.int64)
    grams, base = smoothing.smooth(grams, levels, workers)
    links = [level.shorter for level in levels[1:]]
    return PathModel(order, labels, visits, grams, base, given.to_keep(), links)


def _choose_order(levels: list[smoothing.Level], counted: Counted, workers: int) -> int:
    """If no path is short, the start foretells that a path will not end yet, which is no memory of
    states. So ends then count only among the later steps, and if all have one length not at all.
    """
    if min(counted.lengths) < MAX_ORDER_TRIED:
        return chosen_order(levels, workers)
    mark, top = len(counted.labels), levels[-1]
    order = chosen_order([x._replace(counts=x.counts * (x.rows != mark)) for x in levels], workers)
    if len(counted.lengths) == 1:
        return order
    is_late = np.repeat(counted.grams[-1].contexts.arrays()[1] != mark, np.diff(top.first))
    late = [top._replace(counts=top.counts * is_late)]
    for level in reversed(levels[:-1]):
        counts = np.bincount(late[0].shorter, late[0].counts, len(level.counts))
        late.insert(0, level._replace(counts=floats(counts)))
    return max(order, chosen_order(late, workers, _LEAST_LATE_GAIN))
