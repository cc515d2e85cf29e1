"""``mlpr solve``: a ranking, or several side by side."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from mlpr import plot
from mlpr._analysis.certify import MAX_STATES
from mlpr.cli._console import say
from mlpr.cli._flags import stopping_flags, top_flag
from mlpr.cli._models import HIGHER_ORDER, Ranking, model_list, rank
from mlpr.cli._output import (
    as_csv,
    as_json,
    as_listing,
    as_table,
    count_of,
    draw_ranking,
    emit,
    figure,
    format_of,
)
from mlpr.cli._remarks import closing_lines, distances, facts, warnings_of

__all__ = ["add_flags", "run"]

_MAX_SHIFTS = 40


def add_flags(flag: Any, output: Any) -> None:
    flag(
        "--alpha",
        type=float,
        default=0.85,
        help="the probability of following the data and not teleporting (default 0.85)",
    )
    flag(
        "--model",
        type=model_list,
        action="extend",
        help="multilinear (the default), higher-order (the one for observed paths) or "
        "first-order (ordinary PageRank); several, with commas, are compared",
    )
    flag(
        "--spacey",
        action="store_true",
        help="fit the tensor to paths as spacey walks, in place of counting their triples",
    )
    flag("--kappa", type=float, help="for --spacey: each state's visits at the start (default 1)")
    flag("--prior", type=float, help="for --spacey: each column's steps in advance (default 1)")
    flag(
        "--method",
        default="auto",
        help="auto (the default), fixed-point, inner-outer, inverse, newton, perron, "
        "perron-newton, continuation, arclength or anderson",
    )
    flag("--shift", type=float, help="for fixed-point: the weight of the last iterate")
    flag("--perron", choices=("auto", "power", "direct"), help="for perron and perron-newton")
    flag("--corrector", choices=("perron-newton", "newton"), help="for continuation")
    flag("--predictor", choices=("ext", "t1", "t2", "imp"), help="for continuation")
    flag("--tau", type=float, help="for continuation: the predictor's error to aim at")
    flag("--x0", action="append", metavar="VECTOR", help="the start, given like --v")
    stopping_flags(flag)
    top_flag(output)
    output(
        "--certify",
        action="store_true",
        help=f"prove that a solution is near (up to {MAX_STATES} states), or else exit 1",
    )
    output(
        "--plot",
        metavar="IMAGE",
        help="draw the ranking, or how it shifts between models, as .png, .svg or .pdf",
    )
    output("--plot-residuals", metavar="IMAGE", help="draw the residual of each iteration")


def run(args: Namespace) -> int:
    rankings, form = rank(args), format_of(args)
    if args.plot_residuals:
        _draw_residuals(rankings, args.plot_residuals)
    count = count_of(args, rankings[0].tensor.n)
    known = [facts(ranking) for ranking in rankings]
    if failure := next((ranking.failure for ranking in rankings if ranking.failure), None):
        if form == "json":  # only JSON can mark a vector as no solution
            emit(_as_json(rankings, known, count), args)
        raise failure

    if args.plot:
        _draw(rankings, args)
    for ranking in rankings:
        for warning in warnings_of(ranking):
            say(warning)
    remarks = closing_lines(rankings, known)
    if form == "table":
        emit(_as_table(rankings, count) + "".join(f"\n{line}" for line in remarks) + "\n", args)
    else:
        text = as_csv(_rows(rankings, count)) if form == "csv" else _as_json(rankings, known, count)
        emit(text, args)
        gaps = [f"{one} to {other} {gap:.3g}" for one, other, gap in distances(rankings)]
        say(" ".join(remarks) + (f" Distances: {', '.join(gaps)}." if gaps else ""))
    return int(any(r.certificate is not None and not r.certificate for r in rankings))


def _rows(rankings: list[Ranking], count: int) -> list[tuple[Any, ...]]:
    """A header, and the states in the order of the first model."""
    first = rankings[0].result
    order: list[Any] = [state for state, _ in replace(first, labels=None).top(count)]
    labels = order if first.labels is None else [first.labels[state] for state in order]
    names = [ranking.model for ranking in rankings] if len(rankings) > 1 else ["probability"]
    columns = (ranking.result.x[order].tolist() for ranking in rankings)
    ranks = range(1, len(order) + 1)
    return [("rank", "state", *names), *zip(ranks, labels, *columns, strict=True)]


def _as_table(rankings: list[Ranking], count: int) -> str:
    header, *rows = _rows(rankings, count)
    body = ((*row[:2], *(f"{x:.9f}" for x in row[2:])) for row in rows)
    table = as_listing([header, *body], rankings[0].tensor.n)
    if gaps := [(f"{one} to {other}", f"{gap:.6f}") for one, other, gap in distances(rankings)]:
        table += "\n" + as_table([("distance", "1-norm"), *gaps], left=[0])
    return table


def _as_json(rankings: list[Ranking], known: list[dict[str, Any]], count: int) -> str:
    labels = rankings[0].result.labels
    each = {
        ranking.model: {**fields, "top": ranking.result.top(count)}
        for ranking, fields in zip(rankings, known, strict=True)
    }
    if len(rankings) == 1:
        return as_json({**each[rankings[0].model], "labels": labels, "x": rankings[0].result.x})
    success = not any(ranking.failure for ranking in rankings)
    return as_json(
        {
            "success": success,
            "distances": distances(rankings) if success else None,
            "labels": labels,
            "models": {r.model: {**each[r.model], "x": r.result.x} for r in rankings},
        }
    )


def _draw(rankings: list[Ranking], args: Namespace) -> None:
    if len(rankings) == 1:
        draw_ranking(rankings[0].result, args)
        return
    count = 20 if args.top is None else min(args.top or _MAX_SHIFTS, _MAX_SHIFTS)
    with figure(args.plot, 7, 4) as canvas:
        results = {ranking.model: ranking.result for ranking in rankings}
        plot.make_room(plot.shifts(results, count, ax=canvas.subplots()))


def _draw_residuals(rankings: list[Ranking], path: str) -> None:
    histories = {
        ranking.result.method if len(rankings) == 1 else ranking.model: ranking.history
        for ranking in rankings
        if ranking.model != HIGHER_ORDER
    }
    with figure(path, 7, 4) as canvas:
        plot.residuals(histories, ax=canvas.subplots())
