"""Sequences of states, one a line."""

import re

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import Frame
from mlpr._input.extract import Paths, checked_paths
from mlpr._input.names import is_total
from mlpr._input.paths import holds_paths
from mlpr._input.roles import Roles, listed
from mlpr._input.steps import named_steps
from mlpr._runtime.checks import warn
from mlpr.io import _cells
from mlpr.io._options import Options
from mlpr.io._table import Table, quote

__all__ = ["as_spmf", "read_rows", "sole_column"]

#: Columns whose names, unlike "start" or "page", are hardly ever states.
_SURE_ROLES = ("path", "step", "weight")


def as_spmf(table: Table, options: Options) -> Options:
    """The options that read SPMF's sequences, if the rows are such: -1 ends a step, -2 a row."""
    if options.missing is not None or table.text(0)[-2:] != ["-1", "-2"]:
        return options
    end_of_step, end_of_row = table.cells(0)[-2:]
    if (table.column(-1) != end_of_row).any():
        return options
    is_state = (table.codes != end_of_step) & (table.codes != end_of_row)
    if (several := is_state[1:] & is_state[:-1]).any():
        raise ValueError(
            f"line {table.line_of_cell(several.argmax())} of this SPMF file has several items in "
            "one step; to read them one after the other, pass missing=-1 missing=-2"
        )
    options.notes.append("SPMF")
    given = {name: bool(getattr(options, name)) for name in ("id_column", "weights")}
    options.decided["missing"] = ["-1", "-2"]
    return options.but(kind=options.kind or "sequences", missing=["-1", "-2"], **given)


def sole_column(table: Table, roles: Roles) -> Roles:
    """Where one column is left for the states, it must hold whole paths."""
    if len(roles.states) != 1:
        return roles
    (column,) = roles.states
    if not holds_paths(column, expected=True):
        raise ValueError(
            f"no line has two states (line {table.lines[0]} has {quote(column.sample[0] or '')}): "
            "write a path on each line, or name what separates its states with delimiter=CHARS"
        )
    return roles._replace(states=(), path=column)


def read_rows(table: Table, frame: Frame, roles: Roles, suffix: str, options: Options) -> Paths:
    """The paths of rows of any length, which may end in their weight."""
    weight, columns = roles.weight, frame.columns
    dropped = sorted({*columns} - {*roles.states, weight}, key=lambda column: column.number)
    has_id = columns[0] in dropped and options.ignore is None
    ignored = [frame.argument(column) for column in dropped[has_id:]]
    keep_all = [""] * ("" in listed(options.ignore))
    options.decided.update(id_column=has_id, ignore=ignored + keep_all)
    if dropped:
        what = f"column {', '.join(map(str, dropped))} left out"
        options.notes.append("first cell is an id" if has_id and not ignored else what)
    sure = any(column.role in _SURE_ROLES for column in columns) or named_steps(columns)
    if table.header and len(table) < 4 and options.header is None and not sure:
        warn(f"{quote(' '.join(table.header))} is read as a header; else pass header=False")

    weights = None
    at_the_end = options.weight_column is None and weight is not None
    if at_the_end and weight in (columns[-1], columns[len(table.header or ()) - 1]):
        if dropped and (table.widths == 1).any() and (table.widths > 1).any():
            table = table.rows_where(table.widths > 1)  # an id whose path is empty
        advice = ", as the weight that ends a path must be"
        weights = _cells.weights(table, table.column(-1), options.decimal, advice)
        table = table.without(-1)
        options.notes.append("last cell is a weight")
        options.decided["weights"] = True
    elif weight:
        weights = weight.weights()
        dropped.append(weight)
        options.notes.append(f"weights in column {weight}")
        options.decided["weight_column"] = frame.argument(weight)
    else:
        options.notes.append("no weights")
        options.decided["weights"] = False
    steps = table.without_columns([column.number - 1 for column in dropped])
    if not len(steps):
        raise ValueError("no line has a state")
    if weights is not None and len(steps) < len(table):
        weights = weights[np.isin(table.lines, steps.lines)]

    cells = _cells.states(
        steps.words, steps.codes, lambda cell: f"line {steps.line_of_cell(cell)}: a cell"
    )
    paths = checked_paths(cells, steps.offsets, options.missing)
    _doubt_ends(steps, paths, roles, bool(dropped), suffix, options)
    return paths._replace(weights=weights)


def _doubt_ends(
    table: Table, paths: Paths, roles: Roles, has_id: bool, suffix: str, options: Options
) -> None:
    """Look for ids and weights that nobody has named, and for a lone word by the paths."""
    if options.missing is not None:
        words, labels = table.words.decode(np.arange(table.words.size)), set(paths.labels)
        table = table.cells_where(np.array([word in labels for word in words])[table.codes])
    if not len(table):
        return
    steps = named_steps(roles.states)
    if options.id_column is None and not has_id and roles.states[0] not in steps:
        _refuse_ids(table)
    if options.weights is None and roles.weight is None and roles.states[-1] not in steps:
        _refuse_weights(table, suffix == ".ngram")
    lone = np.flatnonzero(table.widths == 1)
    if len(lone) == 1 and lone[0] in (0, len(table) - 1) and len(table) > 5:
        code = table.cells(lone[0])[0]
        if table.counts[code] == 1 and not (lone[0] and is_total(table.words[code])):
            warn(f"line {table.lines[lone[0]]}: {quote(table.words[code])} is read as a state")


def _refuse_ids(table: Table) -> None:
    """Stop if the first cells are unlike the states."""
    first = table.column(0)
    starts = table.tally(first)
    rest, distinct = table.counts - starts, np.count_nonzero(starts)
    reused = 2 * np.count_nonzero(rest == 1) < rest.sum()
    apart = np.mean(rest[first] == 0) >= 0.9 and (distinct > 2 or distinct == len(table) == 2)
    two_classes = distinct == 2 and len(table) >= 10 and not rest[first].any()
    values = table.words.values[first]
    counting = len(table) >= 5 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if len(table) >= 5 and distinct > 1 and (values == table.widths - 1).all():
        raise ValueError(
            "the first cell of each line counts the cells after it: pass id_column=True to drop "
            "it, or id_column=False if it is a state"
        )
    if counting or ((apart or two_classes) and reused):
        example = table.words[first[0]]
        doubt = (
            f"the first cell of each line, such as {quote(example)} on line {table.lines[0]}, may "
            "be an id: pass id_column=True to drop it, or id_column=False if it is a state"
        )
        if not two_classes and (re.search(r"\d", example) or distinct > max(4, len(table) / 2)):
            raise ValueError(doubt)
        warn(doubt)  # a few words, such as the channels by which visitors arrive


def _refuse_weights(table: Table, usual: bool) -> None:
    """Stop if the last cells are numbers unlike the states, or any numbers where that is usual."""
    words, last = table.words, table.column(-1)
    numeric = words.amount[last]
    rest = table.counts - table.tally(last)
    rest[0] = 0
    _refuse_attached_weights(table, last, rest)
    if not rest.any() or not numeric.any():
        return
    numeric_states = rest[words.numeric].sum() / rest.sum()
    unseen = numeric & (rest[last] == 0)
    if numeric_states < 0.9:
        suspect = numeric.mean() >= 0.5 and unseen.sum() >= 0.5 * numeric.sum()
    else:
        once = np.count_nonzero(rest == 1) / rest.sum()
        suspect = unseen.mean() > once + 0.25 or _ends_differ(table)
    if (
        suspect
        or (usual and numeric.all())
        or (words.fractional[last].any() and not rest[words.fractional].any())
    ):
        fractional = words.fractional[last]
        row = np.argmax(fractional if fractional.any() else numeric)
        raise ValueError(
            f"the number {quote(words[last[row]])} that ends line {table.lines[row]} may be a "
            "weight: pass weights=True if every line ends in one, or weights=False if it is a state"
        )


def _refuse_attached_weights(table: Table, last: NDArray[np.int32], rest: NDArray[np.intp]) -> None:
    """Stop at lines such as ``a;b;c 12``, whose last cell is a state and a number."""
    if len(last) < 3 or rest[last].any() or not rest.any():
        return
    found = [re.fullmatch(r"(.+?)[\s:=]+[\d.]+", word) for word in table.words.decode(last[:500])]
    if all(found):
        states = set(table.words.decode(np.flatnonzero(rest)))
        if 2 * sum(match[1] in states for match in found if match) > len(found):
            raise ValueError(
                f"the cell {quote(table.words[last[0]])} that ends line {table.lines[0]} may be a "
                "state and a weight: pass weights=True and delimiter=CHARS with both separators, "
                "or weights=False if it is one state"
            )


def _ends_differ(table: Table) -> bool:
    """Whether the last numbers are far smaller than those before them, as counts would be."""
    ends = table.offsets[1:][table.widths > 1][:10_000]
    last, before = (np.sort(table.words.values[table.codes[ends - back]]) for back in (1, 2))
    # The one-sided Kolmogorov-Smirnov distance, with a wide margin over its sampling noise.
    gap = np.searchsorted(last, last, "right") - np.searchsorted(before, last, "right")
    return bool(gap.max() / len(ends) > 0.3 + 1.3 / np.sqrt(len(ends)))
