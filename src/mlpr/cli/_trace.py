"""``mlpr trace``: the curve of solutions and its folds."""

from argparse import Namespace
from typing import Any

import numpy as np

import mlpr
from mlpr import plot
from mlpr._analysis.stability import repels
from mlpr._tables.names import counted
from mlpr.cli._console import progress, say
from mlpr.cli._flags import float_list, whole_number
from mlpr.cli._input import tensors, vector
from mlpr.cli._output import as_csv, as_json, as_table, emit, figure, format_of

__all__ = ["add_flags", "run"]

_TOP = 6
_ROWS = 12  # of a table, besides the folds
_MARKS = {True: "unstable", False: "", None: "stability unknown"}


def add_flags(flag: Any, output: Any) -> None:
    flag("--alpha-max", type=float, default=1.0, metavar="ALPHA", help="where to stop (default 1)")
    output(
        "--at",
        "--alpha",
        type=float_list,
        action="extend",
        metavar="ALPHA",
        help="list only the curve's solutions at these values, and mark the unstable ones",
    )
    output(
        "--top",
        type=whole_number,
        metavar="K",
        help="show the K states that rise highest, 0 for all (default: 6, but all in CSV)",
    )
    output("--show", action="append", metavar="STATE", help="show this state; may be repeated")
    output("--plot", metavar="IMAGE", help="draw the curve and its folds, as .png, .svg or .pdf")


def run(args: Namespace) -> int:
    tensor = tensors(args.files[0], args)[0].tensor
    labels = tensor.labels or range(tensor.n)
    chosen = _chosen(args.show, labels)
    for alpha in args.at or ():
        if not 0 <= alpha <= args.alpha_max:
            raise ValueError(f"--at {alpha} is outside the curve, from 0 to {args.alpha_max}")
    with progress("tracing"):
        curve = mlpr.trace(tensor, vector(args, "v", tensor), args.alpha_max)
    form = format_of(args)

    def columns(default: int) -> list[int]:
        count = default if args.top is None else args.top or tensor.n
        return chosen or sorted(np.argsort(-curve.x.max(axis=0), kind="stable")[:count].tolist())

    if args.plot:
        _draw(curve, [labels[column] for column in columns(_TOP)[:30]], args.plot)

    folds = {int(np.argmin(np.abs(curve.alpha - fold))) for fold in curve.folds}
    if args.at:
        points = [(alpha, x, False) for alpha in args.at for x in curve.at(alpha)]
    else:
        rows: Any = range(len(curve.alpha))
        if form == "table":
            rows = sorted(folds.union(np.linspace(0, rows[-1], _ROWS).round().astype(int).tolist()))
        points = [(float(curve.alpha[row]), curve.x[row], row in folds) for row in rows]

    shown = columns(_TOP if form == "table" else tensor.n)
    names = [labels[column] for column in shown]
    unstable = [repels(curve, alpha, x) if args.at else False for alpha, x, _ in points]
    summary = _summary(curve) + _caution(unstable)
    if form == "json":
        alpha, x, _ = zip(*points, strict=True)
        fields = {"folds": curve.folds, "labels": curve.labels, "alpha": alpha, "x": x}
        emit(as_json(fields | ({"unstable": unstable} if args.at else {})), args)
    elif form == "csv":
        body = [(alpha, int(fold), *x[shown].tolist()) for alpha, x, fold in points]
        emit(as_csv([("alpha", "fold", *names), *body]), args)
    else:
        marks = ("fold" if p[2] else _MARKS[u] for p, u in zip(points, unstable, strict=True))
        body = [
            (f"{alpha:.9f}", *(f"{value:.6f}" for value in x[shown]), next(marks))
            for alpha, x, _ in points
        ]
        emit(as_table([("alpha", *names, ""), *body]) + f"\n{summary}\n", args)
    if form != "table":
        say(summary.replace("\n", " "))
    return 0


def _chosen(names: list[str] | None, labels: Any) -> list[int]:
    columns = {str(label): column for column, label in enumerate(labels)} if names else {}
    for name in names or ():
        if name not in columns:
            raise ValueError(f"--show: there is no state {name!r}")
    return [columns[name] for name in names or ()]


def _summary(curve: mlpr.Curve) -> str:
    size = f"The curve has {counted(len(curve.alpha), 'point')} up to alpha = {curve.alpha[-1]:.9g}"
    if not len(curve.folds):
        return f"{size}, and no folds."
    places = ", ".join(f"{fold:.9f}" for fold in curve.folds)
    return f"{size}, and {counted(len(curve.folds), 'fold')}: {places}."


def _caution(unstable: list[bool | None]) -> str:
    rows = [str(row) for row, verdict in enumerate(unstable, 1) if verdict]
    if not rows:
        return ""
    which = f"row {rows[0]}" if len(rows) == 1 else f"rows {', '.join(rows)}"
    return f"\nNo spacey walk settles at {which}."


def _draw(curve: mlpr.Curve, states: list[Any], path: str) -> None:
    folded = len(curve.folds) > 0
    with figure(path, 9 if folded else 7, 3.8) as canvas:
        axes = canvas.subplots(1, 1 + folded, sharey=True, squeeze=False)[0]
        plot.curve(curve, states, ax=axes[0])
        if folded:
            axes[0].set_title("the whole curve").set_fontsize("medium")
            axes[0].get_legend().remove()
            plot.curve(curve, states, zoom=True, ax=axes[1]).set_ylabel("")
            axes[1].set_title("around the folds").set_fontsize("medium")
