"""Ends of edges that are no nodes: gaps, totals, and cells that were cut in the wrong place."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from mlpr._input.columns import ENOUGH
from mlpr._input.labels import Cells
from mlpr._input.names import is_total, quote
from mlpr._input.padding import check_gaps

__all__ = ["check_ends"]

_JUDGED = 2000  # labels of each end


def check_ends(cells: Cells) -> None:
    """Stop at labels that are no nodes, among the cells source, target, source, target ..."""
    edges, labels = cells.codes.reshape(-1, 2), cells.labels
    if len(edges) < ENOUGH:
        return
    last = edges[-1].tolist()
    if all(is_total(labels[code]) for code in last) and not np.isin(edges[:-1], last).any():
        raise ValueError(
            f'the last row may hold totals: pass missing="{labels[last[0]]}" to leave it out, or '
            'missing="" if it is an edge'
        )
    occurs = np.zeros((2, len(labels)), dtype=bool)
    occurs[0, edges[:, 0]] = occurs[1, edges[:, 1]] = True
    both = occurs[0] & occurs[1]
    check_gaps(cells, ~both if 2 * both.sum() > len(labels) else None)

    sources, targets = (
        [
            label
            for code in np.flatnonzero(end & ~both)[:_JUDGED]
            if type(label := labels[code]) is str
        ]
        for end in occurs
    )
    if not both.any():
        _refuse_punctuation(sources, targets)
    _refuse_lists(targets, int(occurs[1].sum()), labels)


def _refuse_lists(targets: list[str], count: int, labels: Sequence[Hashable]) -> None:
    """Stop if most of the `count` targets are several of the labels, joined."""
    lists = [label for label in targets if re.search("[,;|]", label)]
    if 2 * len(lists) <= count:  # spares the set of all labels
        return
    known = set(labels)
    lists = [label for label in lists if known.issuperset(re.split(" *[,;|] *", label))]
    if 2 * len(lists) > count:
        raise ValueError(
            f"lists of nodes, such as {quote(lists[0])}, have become nodes: write one edge a "
            'row, or pass missing="" if they are nodes'
        )


def _refuse_punctuation(sources: list[str], targets: list[str]) -> None:
    """Only marks, as in ``a: b`` or ``(a, b)``, keep the two ends from sharing their labels."""
    bare = [{label.strip(":;,()[]{}'\" ") for label in end} for end in (sources, targets)]
    if 4 * len(bare[0] & bare[1]) > min(map(len, bare)) > 1:
        raise ValueError(
            f"the ends of the edges, such as {quote(sources[0])} and {quote(targets[0])}, share "
            'labels only without their punctuation: remove it, or pass missing="" to keep it'
        )
