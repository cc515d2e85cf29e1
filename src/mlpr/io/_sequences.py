"""Sequences of states, one a line."""

from dataclasses import replace

import numpy as np

from mlpr._sequences import count_codes
from mlpr._tensor import Tensor
from mlpr.io import _cells
from mlpr.io._header import role
from mlpr.io._options import Options, Reading, counted
from mlpr.io._table import Table, quote

__all__ = ["read_sequences"]


def read_sequences(table: Table, options: Options) -> Reading:
    if _has_ids(table) if options.id_column is None else options.id_column:
        if (table.widths == 1).any() and (table.widths > 1).any():
            table = table.rows_where(table.widths > 1)  # an id whose path is empty
        table = table.without(0)
        options.notes.append("first cell is an id")
    weights = None
    if _has_weights(table) if options.weights is None else options.weights:
        advice = ", as the weight that ends a path must be"
        weights = _cells.weights(table, table.column(-1), options.decimal, advice)
        table = _without_padding(table.without(-1))
    options.notes.append("no weights" if weights is None else "last cell is a weight")
    if table.widths.max() == 1:
        raise ValueError(
            f"no line has two states (line {table.lines[0]} is {quote(table.text(0)[0])}): "
            "write a path on each line, or name what separates its states with delimiter=CHARS"
        )
    codes, labels = _cells.labelled(table, table.codes)
    counts = count_codes(codes, table.offsets, labels, weights, options.collapse_repeats)
    tensor = Tensor._from_counts(counts, **options.model("backoff"))
    return Reading(tensor, "sequences", counted(len(table), "path"))


def _without_padding(table: Table) -> Table:
    """Drop the empty cells between a short path and the column of weights."""
    if not table.counts[0]:
        return table
    filled = np.where(table.codes != 0, np.arange(len(table.codes)) + 1, 0)
    starts = table.offsets[:-1]
    ends = np.maximum(np.maximum.reduceat(filled, starts), starts + 1)
    keep = np.arange(len(table.codes)) < np.repeat(ends, table.widths)
    offsets = np.concatenate([[0], np.cumsum(ends - starts)])
    return replace(table, codes=table.codes[keep], offsets=offsets)


def _has_ids(table: Table) -> bool:
    """True if the header says so; an error if only the cells suggest it."""
    if table.header and (not table.header[0] or role(table.header[0]) == "id"):
        return True
    first = table.column(0)
    rest = table.counts - table.tally(first)
    distinct = len(np.unique(first))
    reused = 2 * np.count_nonzero(rest == 1) < rest.sum()
    apart = np.mean(rest[first] == 0) >= 0.9 and (distinct > 2 or distinct == len(table) == 2)
    values = table.words.values[first]
    counting = len(table) >= 5 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if counting or (apart and reused):
        raise ValueError(
            f"the first cell of each line, such as {quote(table.words[first[0]])} on line "
            f"{table.lines[0]}, may be an id: pass id_column=True to drop it, or id_column=False "
            "if it is a state"
        )
    return False


def _has_weights(table: Table) -> bool:
    """True if the header says so; an error if the last cells are numbers unlike the states."""
    if table.header and role(table.header[-1]) == "weight":
        return True
    words, last = table.words, table.column(-1)
    numeric = words.numeric[last]
    rest = table.counts - table.tally(last)
    rest[0] = 0
    if not rest.any() or not numeric.any():
        return False
    numeric_states = rest[words.numeric].sum() / rest.sum()
    unseen = numeric & (rest[last] == 0)
    if numeric_states < 0.9:
        suspect = numeric.mean() >= 0.5 and unseen.sum() >= 0.5 * numeric.sum()
    else:
        once = np.count_nonzero(rest == 1) / rest.sum()
        suspect = unseen.mean() > once + 0.25 or _ends_differ(table)
    if suspect or (words.fractional[last].any() and not rest[words.fractional].any()):
        fractional = words.fractional[last]
        row = np.argmax(fractional if fractional.any() else numeric)
        raise ValueError(
            f"the number {quote(words[last[row]])} that ends line {table.lines[row]} may be a "
            "weight: pass weights=True if every line ends in one, or weights=False if it is a state"
        )
    return False


def _ends_differ(table: Table) -> bool:
    """Whether the last numbers are far smaller than those before them, as counts would be."""
    ends = table.offsets[1:][table.widths > 1][:10_000]
    last, before = (np.sort(table.words.values[table.codes[ends - back]]) for back in (1, 2))
    # The one-sided Kolmogorov-Smirnov distance, with a wide margin over its sampling noise.
    gap = np.searchsorted(last, last, "right") - np.searchsorted(before, last, "right")
    return bool(gap.max() / len(ends) > 0.3 + 2 / np.sqrt(len(ends)))
