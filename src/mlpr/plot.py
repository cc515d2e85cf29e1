"""Pictures of results, drawn with matplotlib (the extra ``plot``).

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlpr._analysis.stability import unstable_segments
from mlpr._runtime.checks import check_choice, check_count
from mlpr._runtime.display import printable
from mlpr._runtime.optional import require
from mlpr._tensor.order_choice import needed_gain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mlpr._analysis.order import OrderSelection
    from mlpr._analysis.trace import Curve
    from mlpr._result import Result
    from mlpr._runtime.checks import Floats

__all__ = ["curve", "orders", "profile", "ranking", "residuals", "shifts"]

_MAX_LABEL = 40
_MAX_STATES = 6
_BADGE: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "fontsize": "small",
    "bbox": {"facecolor": "white", "linewidth": 0, "pad": 1.5},
}


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        ax = require("matplotlib.pyplot", "plotting").subplots(layout="constrained")[1]
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _shown(label: object) -> str:
    text = printable(label)
    half = _MAX_LABEL // 2  # addresses differ at their ends, and titles at their starts
    return text if len(text) <= _MAX_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def _as_typed(texts: Sequence[Any]) -> None:
    """Keep matplotlib from reading labels such as "$5 or $6" as mathematics."""
    for text in texts:
        text.set(parse_math=False, usetex=False)


def _styles() -> Iterator[dict[str, Any]]:
    for linestyle, color in itertools.cycle(itertools.product(("-", "--", ":"), range(10))):
        yield {"color": f"C{color}", "linestyle": linestyle}


def _legend(ax: Axes, lines: list[Any], names: Sequence[object], title: str | None = None) -> None:
    """A legend beside the axes, where it hides no line."""
    legend = ax.legend(
        lines,
        ["-"] * len(lines),  # a name that starts with "_" would be dropped here
        title=title,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize="small",
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(_shown(name))
    _as_typed(legend.get_texts())


def ranking(result: Result, k: int = 20, *, ax: Axes | None = None) -> Axes:
    """Draw the `k` most probable states as bars.

    Parameters
    ----------
    result : Result
        From `mlpr.solve`, `mlpr.higher_order_pagerank` or `mlpr.PathModel.rank`.
    k : int
        The number of states.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mlpr
    >>> tensor = mlpr.Tensor.from_sequences([["home", "work", "gym", "home", "work"]])
    >>> mlpr.plot.ranking(mlpr.solve(tensor)).get_xlabel()
    'probability at α = 0.85'
    """
    top = result.top(k)
    ax = _axes(ax)
    bars = ax.barh(range(len(top)), [probability for _, probability in top])
    ax.bar_label(bars, fmt="%.3g", padding=3, fontsize="small")
    ax.set_yticks(range(len(top)), [_shown(label) for label, _ in top])
    _as_typed(ax.get_yticklabels())
    ax.set_ylim(len(top) - 0.4, -0.6)
    ax.margins(x=0.1)
    warning = "" if result.success else " (not converged)"
    ax.set_xlabel(f"probability at α = {result.alpha:.12g}{warning}")
    return ax


def shifts(results: Mapping[str, Result], k: int = 20, *, ax: Axes | None = None) -> Axes:
    """Draw which states rise and fall from one ranking to the next, as lines between their ranks.

    Parameters
    ----------
    results : mapping
        Two or more results for the same states, by name. Each gets a column.
    k : int
        The states that are among the first `k` of any ranking are drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mlpr
    >>> tensor = mlpr.Tensor.from_sequences([["home", "work", "gym", "home", "work"]])
    >>> both = {"multilinear": mlpr.solve(tensor), "exact": mlpr.higher_order_pagerank(tensor)}
    >>> mlpr.plot.shifts(both).get_ylabel()
    'rank'
    """
    columns = list(results.values())
    if len(columns) < 2 or len({(len(result.x), result.labels) for result in columns}) > 1:
        raise ValueError("results must hold two or more rankings of the same states")
    k = min(check_count(k, "k", 1), len(columns[0].x))
    ranks = [{label: rank for rank, (label, _) in enumerate(r.top(len(r.x)), 1)} for r in columns]
    shown = dict.fromkeys(label for ranking in ranks for label in itertools.islice(ranking, k))
    # Below the first k, the states keep their order but not their distance.
    rows = [
        {label: row for row, label in enumerate(sorted(shown, key=r.__getitem__), 1)} for r in ranks
    ]

    is_ours, ax = ax is None, _axes(ax)
    for label in shown:
        for column, (before, after) in enumerate(itertools.pairwise(ranks)):
            color = ("0.7", "C0", "C1")[np.sign(before[label] - after[label])]
            ax.plot(
                [column, column + 1], [rows[column][label], rows[column + 1][label]], color=color
            )
        for column, ranking in enumerate(ranks):
            text = str(ranking[label])
            ax.text(column, rows[column][label], text, **_BADGE)
    ax.set_xticks(range(len(ranks)), [_shown(name) for name in results])
    ax.set(xlim=(-0.12, len(ranks) - 0.88), ylabel="rank")
    ax.tick_params(labeltop=True, labelbottom=False, length=0)
    for side, order in ((ax, rows[0]), (ax.twinx(), rows[-1])):
        side.set_yticks(list(order.values()), [_shown(label) for label in order])
        side.set_ylim(len(shown) + 0.6, 0.4)
        side.spines[:].set_visible(False)
        side.tick_params(length=0)
        _as_typed([*side.get_yticklabels(), *ax.get_xticklabels()])
    if is_ours:
        make_room(ax)
    return ax


def make_room(ax: Any) -> None:
    """Size the figure of some `shifts` by its labels, so that none prints over another."""
    names, states = ax.get_xticklabels(), ax.get_yticklabels()
    column, side = (0.1 * max(len(text.get_text()) for text in texts) for texts in (names, states))
    width = 1.5 + 2 * side + max(column + 0.5, 1.5) * len(names)
    ax.figure.set_size_inches(width, 1 + 0.25 * len(states))


def orders(selection: OrderSelection, show: str = "gain", *, ax: Axes | None = None) -> Axes:
    """Draw one part of the evidence for each order, and shade the order that was chosen.

    Parameters
    ----------
    selection : OrderSelection
        From `mlpr.select_order`.
    show : "gain", "test", "likelihood" or "distance"
        The gain, by which the order is chosen, or the likelihood-ratio statistic, each beside the
        value that it must exceed; the log-likelihood; or the distance from the ranking before.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mlpr
    >>> selection = mlpr.select_order([list("axb"), list("cxd")], [20, 20])
    >>> mlpr.plot.orders(selection, "likelihood").get_ylabel()
    'log-likelihood'
    """
    from scipy.special import chdtri

    check_choice(show, "show", ("gain", "test", "likelihood", "distance"))
    ax, last = _axes(ax), len(selection.table)
    order, _, likelihood, statistic, freedom, _, distance, gain = np.array(selection.table, float).T
    if show == "gain":
        labels = [f"{value:z.4f}" for value in gain[1:]]
        ax.bar_label(ax.bar(order[1:], gain[1:], 0.5), labels, padding=2, fontsize="small")
        ax.axhline(needed_gain(selection.steps, selection.significance), color="C1", linestyle="--")
        ax.margins(y=0.12)
        ax.set_ylabel("gain on left-out steps, in nats a step")
    elif show == "likelihood":
        ax.plot(order, likelihood, "o-")
        ax.set_ylabel("log-likelihood")
    elif show == "distance":
        ax.bar_label(ax.bar(order[1:], distance[1:], 0.5), fmt="%.4f", padding=2, fontsize="small")
        ax.set_ylim(0, 1.12 * distance[1:].max(initial=0.01))  # rounding error must not fill it
        ax.set_ylabel("distance from the ranking before")
    else:
        needed = np.where(freedom == 0, 0, chdtri(freedom, selection.significance))
        ax.plot(order, statistic, "o-", label="statistic")
        ax.plot(order, needed, "_--", ms=12, label=f"needed for p < {selection.significance:g}")
        if (np.append(statistic, needed) > 10).any():
            ax.set_yscale("log" if (statistic[1:] > 0).all() else "symlog")
        ax.set_ylabel("twice the gain in log-likelihood")
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize="small", ncol=2)
    ax.axvspan(selection.order - 0.4, selection.order + 0.4, color="0.92", zorder=0)
    ax.set_xticks(order[:: last // 12 + 1])
    ax.set(xlim=(0.5, last + 0.5), xlabel=f"order ({selection.order} is chosen)")
    return ax


def residuals(histories: Mapping[str, ArrayLike] | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw residuals against the iteration, on a logarithmic scale.

    Parameters
    ----------
    histories : array_like or mapping
        The residual after each iteration, or several such lists by name.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mlpr
    >>> R, history = [[1, 0, 0, 0.5], [0, 1, 1, 0.5]], []
    >>> _ = mlpr.solve(R, method="fixed-point", callback=lambda it: history.append(it.residual))
    >>> len(mlpr.plot.residuals({"fixed point": history}).lines)
    1
    """
    named = histories if isinstance(histories, Mapping) else {"": histories}
    series = [np.asarray(history, dtype=float) for history in named.values()]
    if not series or any(values.ndim != 1 for values in series):
        raise ValueError("histories must be a list of residuals, or a mapping of names to lists")
    ax = _axes(ax)
    lines = []
    for values, style in zip(series, _styles(), strict=False):
        # A logarithmic axis has no 0, and below this a residual is rounding error.
        shown = np.maximum(values, 1e-17)
        marker = "." if len(values) < 30 else ""
        lines += ax.plot(np.arange(1, len(values) + 1), shown, marker=marker, **style)
    ax.set(xlabel="iteration", ylabel="residual ‖G(x) − x‖₁", yscale="log")
    lengths = [len(values) for values in series]
    if max(lengths) > 20 * max(min(lengths), 1):
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", integer=True)
    if isinstance(histories, Mapping):
        _legend(ax, lines, list(named))
    return ax


def curve(
    curve: Curve,
    states: Sequence[Hashable] | None = None,
    *,
    zoom: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the solutions against alpha, and mark the folds where the curve turns back.

    A stretch is dashed where the spacey walk does not settle: see `mlpr.stability`.

    Parameters
    ----------
    curve : Curve
        From `mlpr.trace`.
    states : sequence of labels, optional
        The states to draw; by default the six that reach the highest probability.
    zoom : bool
        Show only the range of alpha around the folds.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mlpr
    >>> mlpr.plot.curve(mlpr.trace([[1, 0, 0, 0.5], [0, 1, 1, 0.5]])).get_xlabel()
    'α'
    """
    alpha, x, folds = np.asarray(curve.alpha), np.asarray(curve.x), np.asarray(curve.folds)
    labels = list(curve.labels or range(x.shape[1]))
    if states is None:
        columns = sorted(np.argsort(-x.max(axis=0), kind="stable")[:_MAX_STATES])
    elif unknown := [state for state in states if state not in labels]:
        raise ValueError(f"there is no state {unknown[0]!r}")
    else:
        columns = [labels.index(state) for state in states]

    ax = _axes(ax)
    lines = _draw_stretches(ax, alpha, x[:, columns], unstable := unstable_segments(curve))
    names: list[object] = [labels[column] for column in columns]
    if unstable.any():
        lines += ax.plot([], [], "--", color="black")
        names.append("unstable")
    if folds.size:
        points = np.abs(alpha[:, None] - folds).argmin(axis=0)
        for fold in folds:
            ax.axvline(fold, color="0.8", linewidth=0.8, zorder=0)
        marks = np.repeat(alpha[points], len(columns)), x[np.ix_(points, columns)].ravel()
        lines += ax.plot(*marks, "o", color="black", markerfacecolor="white", markersize=4.5)
        names.append("fold")
        if zoom:
            margin = max(0.4 * np.ptp(folds), 1e-6) if folds.size > 1 else 0.02
            ax.set_xlim(folds.min() - margin, min(folds.max() + margin, alpha.max()))
            ax.ticklabel_format(axis="x", useOffset=False)
            ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel="α", ylabel="probability")
    _legend(ax, lines, names, "state")
    return ax


def _draw_stretches(ax: Axes, alpha: Floats, x: Floats, unstable: NDArray[np.bool_]) -> list[Any]:
    """Draw each column of x, dashed on the unstable segments, and return its first line."""
    ends = [0, *(np.flatnonzero(np.diff(unstable)) + 1), len(unstable)]
    firsts = []
    for number, values in enumerate(x.T):
        style: dict[str, Any] = {"color": f"C{number % 10}", "lw": (1.5, 0.7, 3)[number // 10 % 3]}
        for start, stop in itertools.pairwise(ends):
            dashes = "--" if unstable[start:stop].any() else "-"
            line = ax.plot(alpha[start : stop + 1], values[start : stop + 1], dashes, **style)
            firsts += line if start == 0 else []
    return firsts


def profile(costs: Mapping[str, ArrayLike], *, ax: Axes | None = None) -> Axes:
    """Draw Dolan and Moré's performance profile of each method.

    At τ, a method's line gives the share of the problems that it solves at no more than τ
    times the cost of the best method on that problem.

    Parameters
    ----------
    costs : mapping
        For each method's name, its cost on every problem, such as iterations or seconds;
        NaN or infinity where it failed.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mlpr
    >>> ax = mlpr.plot.profile({"N": [4, 5, float("nan")], "F": [40, 5, 900]})
    >>> ax.lines[0].get_ydata()[-1].round(2).item()
    0.67
    """
    rows = [np.asarray(cost, dtype=float) for cost in costs.values()]
    if not rows or any(row.ndim != 1 or not 0 < row.size == rows[0].size for row in rows):
        raise ValueError("costs must give each method one cost for each of the same problems")
    table = np.array(rows)
    if (table < 0).any():
        raise ValueError("costs must not be negative")
    solved = np.isfinite(table)
    positive = table[solved & (table > 0)]
    # A start that is already a solution costs 0, which would make every other ratio infinite.
    table = np.maximum(np.where(solved, table, np.inf), positive.min() if positive.size else 1)
    ratios = table / np.where(solved.any(axis=0), table.min(axis=0), 1)
    end = 1.5 * ratios[solved].max(initial=1)

    ax = _axes(ax)
    lines = []
    for row, style in zip(ratios, _styles(), strict=False):
        tau = np.unique(np.r_[1, row[np.isfinite(row)], end])
        share = np.searchsorted(np.sort(row), tau, side="right") / row.size
        lines += ax.step(tau, share, where="post", **style)
    ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.02))
    ax.set(xlabel="τ, cost over the best method's", ylabel="share of problems solved")
    _legend(ax, lines, list(costs))
    return ax
