"""``mlpr rank``: the states of paths by the visits that are still to come."""

import math
import unicodedata
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import mlpr
from mlpr._runtime.checks import check_alpha, no_such_state
from mlpr.cli._console import progress, say
from mlpr.cli._flags import order_or_auto, top_flag, workers_flag
from mlpr.cli._input import paths
from mlpr.cli._output import as_csv, as_json, as_listing, count_of, draw_ranking, emit, format_of

__all__ = ["add_flags", "run"]

_HEADER = "rank", "state", "share", "visits"
_MOST_DECIMALS = 6  # the solver's error
_FIELDS = "success", "alpha", "nit", "residual", "error"


def add_flags(flag: Any, output: Any) -> None:
    flag(
        "--after",
        action="append",
        default=[],
        metavar="STATE",
        help="the path so far, a flag for each state from its first on (default: a new path)",
    )
    flag(
        "--alpha",
        type=float,
        default=0.85,
        help="what a visit counts beside the one before, from 0 to 1 (default 0.85)",
    )
    flag(
        "--order",
        type=order_or_auto,
        default="auto",
        metavar="K",
        help="how many states to remember (default: auto, the most up to 4 that help)",
    )
    workers_flag(flag)
    top_flag(output)
    output("--plot", metavar="IMAGE", help="draw the ranking, as .png, .svg or .pdf")


def run(args: Namespace) -> int:
    alpha = check_alpha(args.alpha)
    coded = paths(args.files[0], Namespace(**vars(args) | {"order": None}))  # it is no tensor's
    history = _states_named(args.after, coded.labels)
    after = [coded.labels[state] for state in history]
    with progress("fitting"):
        options = {"collapse_repeats": args.collapse_repeats, "workers": args.workers}
        model = mlpr.fit_paths(coded, order=args.order, **options)
        result = model.rank(alpha, after=after)
    if args.plot:
        draw_ranking(result, args, "share of the visits to come")

    top: list[Any] = replace(result, labels=None).top(count_of(args, len(result.x)))
    rows = [
        (place, model.labels[state], share, int(model.visits[state]))
        for place, (state, share) in enumerate(top, 1)
    ]
    remark, form = _remark(model, alpha, after, args.order == "auto"), format_of(args)
    if form == "table":
        seen = model.visits[history[-1]] if history else model.visits.sum()
        shares = _rounded([row[2] for row in rows], seen)
        body = [(*row[:2], share, f"{row[3]:,}") for row, share in zip(rows, shares, strict=True)]
        emit(f"{as_listing([_HEADER, *body], len(result.x))}\n{remark}\n", args)
        return 0
    if form == "csv":
        emit(as_csv([_HEADER, *rows]), args)
    else:
        facts = {name: getattr(result, name) for name in _FIELDS}
        facts |= {"order": model.order, "after": after, "top": [row[1:3] for row in rows]}
        emit(
            as_json({**facts, "labels": model.labels, "x": result.x, "visits": model.visits}), args
        )
    say(remark)
    return 0


def _states_named(names: list[str], labels: Any) -> list[int]:
    if not names:
        return []
    known = {str(label): state for state, label in enumerate(labels)}
    names = [name if name in known else unicodedata.normalize("NFC", name) for name in names]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(no_such_state("--after", unknown[0], known))
    return [known[name] for name in names]


def _rounded(shares: list[float], seen: int) -> list[str]:
    """To the first decimal that chance moves in the largest share, after so many visits.

    A share that would vanish keeps one digit.
    """
    noise = math.sqrt(shares[0] / max(seen, 1))
    decimals = min(max(math.ceil(-math.log10(noise)), 2), _MOST_DECIMALS)
    texts = []
    for share in shares:
        if round(share, decimals) or not round(share, _MOST_DECIMALS):
            texts.append(f"{share:.{decimals}f}")
        else:
            texts.append(np.format_float_positional(float(f"{share:.1g}")))
    width = max(map(len, texts))
    return [text.ljust(width) for text in texts]


def _remark(model: mlpr.PathModel, alpha: float, after: list[Any], chosen: bool) -> str:
    order = f"Order {model.order} was {'chosen' if chosen else 'given'}"
    if alpha == 0:
        return f"{order}. Shares are of the {'next' if after else 'first'} visit alone."
    where = "the rest of this path" if after else "a new path"
    weight = f", the t-th weighted by {alpha:.12g}^t" if alpha < 1 else ""
    return f"{order}. Shares are of the visits on {where}{weight}."
