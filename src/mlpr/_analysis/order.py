"""`select_order`: how many states of memory some paths bear out, and what each changes."""

from __future__ import annotations

import itertools
import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mlpr._analysis.likelihood_ratio import fit_orders
from mlpr._coding.coded import Paths
from mlpr._runtime.checks import (
    Floats,
    check_alpha,
    check_count,
    check_number,
    check_workers,
    distribution,
)
from mlpr._solvers.higher_order import higher_order_pagerank
from mlpr._tables.sequences import events_in, paths_in
from mlpr._tensor import smoothing, tensor_of
from mlpr._tensor.assemble import from_grams, make_plan
from mlpr._tensor.counts import Grams, check_paths, count_paths, path_source
from mlpr._tensor.order_choice import MAX_ORDER_TRIED, SIGNIFICANCE, highest_order, needed_gain

_HEADER = "order contexts log-likelihood statistic freedom p-value distance gain"
#: A distance is then right to the four decimals that are shown.
_TOL = 3e-7


class OrderRow(NamedTuple):
    order: int
    contexts: int
    log_likelihood: float
    statistic: float | None
    degrees_of_freedom: int | None
    p_value: float | None
    distance: float | None
    gain: float | None = None


@dataclass(frozen=True, repr=False)
class OrderSelection:
    """The order that `select_order` chose, and its evidence, which prints as a table.

    Attributes
    ----------
    order : int
        The highest order whose gain is beyond chance, or else 1.
    table : tuple of named tuples
        A row for each order, which ``pandas.DataFrame`` takes. Its fields are ``order``;
        ``contexts``, the distinct histories of that length after which a step was seen;
        ``log_likelihood``, of all steps, given the first state of each path; the ``statistic``,
        ``degrees_of_freedom`` and ``p_value`` of Scholtes' likelihood-ratio test against the order
        before, which misses memory in sparse data; the ``distance`` in the 1-norm from that
        order's ranking, as counted; and the ``gain`` over it in leave-one-out log-likelihood, in
        nats a step. At order 1 the last five are None.
    steps : int
        How many steps the paths have, counted by their weights.
    max_order, significance, alpha
        As they were given. The table ends before `max_order` if no path is long enough.

    Examples
    --------
    >>> import mlpr
    >>> selection = mlpr.select_order([list("axb"), list("cxd")], [20, 20])
    >>> [row.contexts for row in selection.table]
    [3, 2]
    """

    order: int
    table: tuple[OrderRow, ...]
    steps: int
    max_order: int
    significance: float
    alpha: float

    def __repr__(self) -> str:
        rows = [_HEADER.split(), *map(_cells, self.table)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, "", *self._remarks()])

    def _remarks(self) -> list[str]:
        last, needed = len(self.table), needed_gain(self.steps, self.significance)
        beyond = f"more than the {needed:.2g} nats a step that chance could give"
        if last == 1:
            lines = ["Order 1 is chosen, without a test."]
        elif self.table[-1].gain is None:  # from a release that chose by the p-value
            lines = [f"Order {self.order} was chosen, at significance {self.significance:g}."]
        elif self.order > 1:
            lines = [f"Order {self.order} is the highest that gains {beyond}."]
        else:
            lines = [f"Order 1 is chosen: no higher order gains {beyond}."]
        if last < self.max_order:
            lines.append(f"No path is long enough for order {last + 1}.")
        elif last == self.order:
            lines.append("No higher order was tried, and one may fit better still.")
        return lines


def _cells(row: OrderRow) -> tuple[str, ...]:
    def number(value: Any, form: str) -> str:
        return f"{value:{form if abs(value) < 1e12 else '.2e'}}"

    fit = str(row.order), f"{row.contexts:,}", number(row.log_likelihood, "z,.1f")
    if row.p_value is None:
        return *fit, "", "", "", "", ""
    test = number(row.statistic, ",.1f"), number(row.degrees_of_freedom, ",")
    p_value = f"{row.p_value:.2g}" if row.p_value >= 1e-99 else "<1e-99"
    gain = "" if row.gain is None else f"{row.gain:z.4f}"
    return *fit, *test, p_value, f"{row.distance:.4f}", gain


def select_order(
    paths: Any,
    weights: Iterable[float] | bool | None = None,
    *,
    max_order: int = MAX_ORDER_TRIED,
    significance: float = SIGNIFICANCE,
    alpha: float = 0.85,
    v: Any = None,
    collapse_repeats: bool = False,
    missing: Any = None,
    path: Hashable = None,
    weight_column: Hashable = None,
    ignore: Any = None,
    by: Any = None,
    state: Any = None,
    time: Any = None,
    day_first: bool | None = None,
    newest_first: bool | None = None,
    gap: Any = None,
    where: Any = None,
    workers: int | None = None,
) -> OrderSelection:
    """Choose how many states a chain should remember, by how well it foretells left-out steps.

    Each step is foretold from all the others, with the smoothed counts after its last k states.
    The choice is the highest order k whose gain over k - 1 is beyond chance. ``order="auto"``
    makes the same choice and is faster, since it ranks nothing.

    Parameters
    ----------
    paths, weights
        As for `Tensor.from_sequences`. A weight is the number of times that its path was seen.
    max_order : int
        The highest order to try.
    significance : float
        About how often chance alone may pass for a gain. A gain below 0.001 never counts.
    alpha, v
        For the rankings, as in `higher_order_pagerank`. They do not affect the choice.
    collapse_repeats, missing, path, weight_column, ignore, where, workers
        As for `Tensor.from_sequences`.
    by, state, time, day_first, newest_first, gap
        With any of these, `paths` is a table of events, as for `Tensor.from_events`.

    Returns
    -------
    OrderSelection
        Its `order` is the choice, and it prints as a table by order.

    Examples
    --------
    Whoever comes to x from a goes on to b, and whoever comes from c goes on to d:

    >>> import mlpr
    >>> mlpr.select_order([list("axb"), list("cxd")], weights=[20, 20]).order
    2
    """
    settings = check_settings(max_order, significance, alpha)
    _require_paths(paths)
    of_paths = {"weights": weights, "path": path, "weight_column": weight_column, "ignore": ignore}
    timing = {"day_first": day_first, "newest_first": newest_first, "gap": gap}
    if all(value is None for value in (by, state, time, *timing.values())):
        coded = paths_in(paths, missing=missing, where=where, workers=workers, **of_paths)
    elif given := [name for name, value in of_paths.items() if value is not None]:
        raise TypeError(f"{given[0]} is for paths, but by, state and time are for a log of events")
    else:
        coded = events_in(
            paths, by, state, time, missing=missing, where=where, workers=workers, **timing
        )
    return select_among(coded, collapse_repeats, *settings, v, workers)


def _require_paths(paths: Any) -> None:
    if isinstance(paths, str | os.PathLike):
        raise TypeError(
            'select_order takes paths in memory; for a file use mlpr.read(file, order="auto"), or '
            "the command mlpr order FILE"
        )
    if hasattr(paths, "bilinear"):
        raise TypeError("a tensor has its order already: pass the paths that it was counted from")


def check_settings(max_order: Any, significance: Any, alpha: Any) -> tuple[int, float, float]:
    if not 0 < (significance := check_number(significance, "significance")) < 1:
        raise ValueError(f"significance must be between 0 and 1, as 0.01 is; got {significance!r}")
    if (alpha := check_alpha(alpha)) == 1:
        raise ValueError("alpha must be below 1, as higher-order PageRank needs teleportation")
    return check_count(max_order, "max_order", 1), significance, alpha


def select_among(
    paths: Paths,
    collapse_repeats: bool,
    max_order: int,
    significance: float,
    alpha: float,
    v: Any,
    workers: int | None,
) -> OrderSelection:
    paths, n = check_paths(paths), len(paths.labels)
    v, source = distribution(v, n, paths.labels), path_source(paths, collapse_repeats)
    smoothing.require_counts(paths.weights)
    threads = check_workers(workers)
    grams = count_paths(source, n, max_order, threads)
    grams = [level for level in grams if level.contexts.count]
    levels = smoothing.levels_of(grams, threads)
    fits, steps = fit_orders(levels[1:]), smoothing.count_steps(levels)
    gains = smoothing.gains(levels, threads)
    del levels
    rankings = _rankings(grams, alpha, v, threads)
    distances = (float(abs(x - y).sum()) for x, y in itertools.pairwise(rankings))
    higher = zip(fits[1:], distances, gains[2:], strict=True)
    rows = OrderRow(*fits[0], None), *(OrderRow(*fit, *rest) for fit, *rest in higher)
    order = highest_order(gains, needed_gain(steps, significance))
    return OrderSelection(order, rows, steps, max_order, significance, alpha)


def _rankings(levels: list[Grams], alpha: float, v: Floats, workers: int) -> list[Floats]:
    """The exact ranking at each order, from the one count. It empties the list as it goes."""
    smoothing.as_counted(levels, workers)
    rankings: list[Floats] = []
    while levels:
        plan = make_plan(len(v), None, "backoff", 1.0, "auto", workers, len(levels))
        tensor = tensor_of(from_grams([*levels[:-1], levels.pop()], plan))
        rankings.insert(0, higher_order_pagerank(tensor, alpha, v, tol=_TOL, workers=workers).x)
        del tensor  # before the next is built
    return rankings
