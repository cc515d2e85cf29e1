"""``mlpr order``: how many states of memory a file's paths bear out."""

import dataclasses
from argparse import Namespace
from typing import Any

import mlpr
from mlpr import plot
from mlpr._analysis.order import OrderRow, check_settings, select_among
from mlpr._tensor.order_choice import MAX_ORDER_TRIED, SIGNIFICANCE
from mlpr.cli._console import progress, say
from mlpr.cli._flags import order, workers_flag
from mlpr.cli._input import paths, vector
from mlpr.cli._output import as_csv, as_json, emit, figure, format_of

__all__ = ["add_flags", "run"]


def add_flags(flag: Any, output: Any) -> None:
    flag(
        "--max-order",
        "--order",
        type=order,
        default=MAX_ORDER_TRIED,
        metavar="K",
        help="the highest order to try (default %(default)s)",
    )
    flag(
        "--significance",
        type=float,
        default=SIGNIFICANCE,
        metavar="P",
        help="how often chance alone may pass for a gain (default %(default)s)",
    )
    flag("--alpha", type=float, default=0.85, help="the damping of the rankings (default 0.85)")
    workers_flag(flag)
    output("--plot", metavar="IMAGE", help="draw the table, as .png, .svg or .pdf")


def run(args: Namespace) -> int:
    settings = check_settings(args.max_order, args.significance, args.alpha)
    coded = paths(args.files[0], args)
    v = vector(args, "v", coded)
    with progress("choosing"):
        selection = select_among(coded, args.collapse_repeats, *settings, v, args.workers)
    if args.plot:
        _draw(selection, args.plot)
    form = format_of(args)
    if form == "table":
        emit(f"{selection}\n", args)
        return 0
    if form == "csv":
        rows = [(*row[:-1], int(row.order == selection.order), row.gain) for row in selection.table]
        emit(as_csv([(*OrderRow._fields[:-1], "chosen", "gain"), *rows]), args)
    else:
        table = [row._asdict() for row in selection.table]
        emit(as_json(dataclasses.asdict(selection) | {"table": table}), args)
    say(" ".join(selection._remarks()))
    return 0


def _draw(selection: mlpr.OrderSelection, path: str) -> None:
    with figure(path, 11, 3.6) as canvas:
        for ax, show in zip(canvas.subplots(1, 3), ("gain", "likelihood", "distance"), strict=True):
            plot.orders(selection, show, ax=ax)
