"""What ``mlpr solve`` says about its rankings: the closing lines, and the same facts as fields."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any

import mlpr
from mlpr._runtime.cutoffs import FEW_STATES
from mlpr._tables.names import counted
from mlpr.cli._models import HIGHER_ORDER, MULTILINEAR, Ranking

__all__ = ["closing_lines", "distances", "facts", "warnings_of"]

_COUNTED = ("sequences", "events", "graph")
_LARGE_ERROR = 1e-3
_LOW_SHARE = 0.25
_ADVICE = "; --model higher-order keeps the memory"
_FIELDS = ("success", "status", "message", "method", "alpha", "nit", "residual", "error", "stable")


def facts(ranking: Ranking) -> dict[str, Any]:
    """The fields of the JSON, but for the vector."""
    tensor, result, certificate = ranking.tensor, ranking.result, ranking.certificate
    bound, share = None, None
    if result.success:
        bound = float(mlpr.unique_below(tensor)) if ranking.model == MULTILINEAR else 1.0
        share = tensor.memory_share(result.x) if ranking.model == MULTILINEAR else None
    return {
        "model": ranking.model,
        **{name: getattr(result, name) for name in _FIELDS},
        "unique": bound is not None and result.alpha < bound,
        "unique_below": bound,
        "memory_share": share,
        **({} if certificate is None else {"certificate": dataclasses.asdict(certificate)}),
    }


def distances(rankings: list[Ranking]) -> list[tuple[str, str, float]]:
    return [
        (one.model, other.model, float(abs(one.result.x - other.result.x).sum()))
        for one, other in itertools.combinations(rankings, 2)
    ]


def warnings_of(ranking: Ranking) -> Iterator[str]:
    if (error := ranking.result.error) > _LARGE_ERROR:
        yield f"warning: the {ranking.model} probabilities may be off by {error:.2g} in all"
    tensor = ranking.tensor
    if tensor.dangling == "backoff" or tensor.beta == 0:
        return
    result: Any = ranking.result
    if ranking.model == MULTILINEAR:
        share, bound = tensor.teleported_share(result.x), ""
    else:  # a history that ends in a pair that never occurs is unseen too
        share, bound = tensor.beta * (1 - result.pairs.sum()), "at least "
    unseen = "pairs of states" if tensor.order == 2 else "histories"
    shorter = "first-order transitions" if tensor.order == 2 else "shorter ones"
    if share > 0.5:
        yield (
            f"warning: {bound}{share:.0%} of the probability teleports from {unseen} that never "
            f"occur, which flattens the ranking; --dangling backoff follows {shorter} there"
        )


def closing_lines(rankings: list[Ranking], known: list[dict[str, Any]]) -> list[str]:
    """`known` holds the `facts` of each ranking."""
    models, lines = [ranking.model for ranking in rankings], []
    for ranking, fields in zip(rankings, known, strict=True):
        lines.append(_solved(ranking, named=models != [MULTILINEAR]))
        if (certificate := ranking.certificate) is not None:
            lines.append(f"{'Proven' if certificate else 'Not proven'}: {certificate.reason}.")
        if ranking.model == MULTILINEAR:
            lines += _on_memory(ranking, fields["memory_share"], HIGHER_ORDER in models)
            lines += _on_other_solutions(ranking, fields["unique_below"])
    return lines


def _solved(ranking: Ranking, named: bool) -> str:
    result = ranking.result
    caveat = result.message.removeprefix("converged").partition(";")[0]  # instability has its line
    return (
        f"Solved {f'the {ranking.model} model ' if named else ''}at alpha = {result.alpha:.12g} by "
        f"{result.method} in {counted(result.nit, 'iteration')}, residual {result.residual:.1e}, "
        f"error {result.error:.1e}{caveat}."
    )


def _on_memory(ranking: Ranking, share: float, compared: bool) -> list[str]:
    if ranking.kind not in _COUNTED or ranking.tensor.beta == 0:
        return []
    percent = f"{share:.0%}" if share >= 0.0095 or share == 0 else f"{100 * share:.1g}%"
    seen = "3-cycles" if ranking.kind == "graph" else "triples"
    if (order := ranking.tensor.order) > 2:
        length = "3 or more" if ranking.tensor.dangling == "backoff" else order + 1
        seen = f"runs of {length} states"
    line = f"The memory share is {percent}: observed {seen} decide that much of each step."
    if share >= _LOW_SHARE:
        return [line]
    effect = (
        "is nearly first-order" if ranking.tensor.dangling == "backoff" else "has little memory"
    )
    return [line, f"So this ranking {effect}{'' if compared else _ADVICE}."]


def _on_other_solutions(ranking: Ranking, bound: float) -> list[str]:
    """Counted data seldom has a proof of uniqueness, and as seldom a second solution."""
    alpha = ranking.result.alpha
    limit = f"alpha < {math.floor(1e4 * min(bound, 1)) / 1e4:g}"  # rounding up would claim too much
    if alpha < bound:
        return [f"The solution is proven unique, as it is for {limit}."]
    if _repels(ranking):
        line = "This solution is unstable: no spacey walk settles on it."
    elif ranking.kind in _COUNTED:
        return []
    else:
        line = f"Other solutions may exist, as uniqueness is proven only for {limit}."
    if ranking.kind == "spacey":  # mlpr trace would count the paths, not fit them
        return [line]
    return [f"{line} mlpr trace --at {alpha:.12g} looks for others."]


def _repels(ranking: Ranking) -> bool:
    """Where the method has not told, it is asked only if the answer costs next to nothing."""
    result = ranking.result
    if result.stable is not None:
        return not result.stable
    if ranking.tensor.n > FEW_STATES:
        return False
    try:
        return mlpr.stability(ranking.tensor, result.alpha, result.x, ranking.v) > 1e-4
    except (ValueError, mlpr.ConvergenceError):
        return False
