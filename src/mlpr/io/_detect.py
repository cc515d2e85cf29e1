"""Which kind of data a table holds."""

import numpy as np
from numpy.typing import NDArray

from mlpr.io._header import DATE, columns_with, role
from mlpr.io._options import Options
from mlpr.io._table import DIGITS, Table, quote

__all__ = ["declared_kind", "guess_kind", "is_adjacency", "konect_format"]

_SUFFIXES = {
    ".tns": "tensor",
    ".ngram": "sequences",
    ".edges": "graph",
    ".edgelist": "graph",
}
_EVENT_FLAGS = "by=COLUMN, state=COLUMN and time=COLUMN"


def konect_format(table: Table) -> str | None:
    """The first word of a KONECT file: "sym", "asym" or "bip"."""
    words = table.preamble[0].lstrip("%").split() if table.preamble else []
    return words[0] if words and words[0] in ("sym", "asym", "bip") else None


def is_adjacency(table: Table) -> bool:
    """Whether the table is a square of numbers, perhaps labelled, and no short list of edges."""
    n, words = len(table), table.words
    if konect_format(table) or table.width - n not in (0, 1) or (table.widths != table.width).any():
        return False
    if table.width > n:
        return (table.header or [])[-n:] == words.decode(table.column(0))
    if not words.numeric[table.codes].all() or columns_with(table, "source"):
        return False
    # Three or four rows may as well be edges with a weight and a time.
    return n > 4 or (n > 2 and bool(np.isin(words.values[table.codes], (0, 1)).all()))


def declared_kind(options: Options, suffix: str) -> str | None:
    """The kind that the options or the file's name settle."""
    if options.kind:
        return options.kind
    if not (options.by is None and options.state is None and options.time is None):
        return "events"
    if options.id_column or options.collapse_repeats:
        return "sequences"
    if options.directed is not None:
        return "graph"
    if options.index_base is not None:
        return "tensor"
    return _SUFFIXES.get(suffix)


def guess_kind(table: Table, options: Options) -> str:
    """The kind that the content shows; an error if it allows several."""
    comments = " ".join(table.preamble).lower()
    if konect_format(table) or "directed graph" in comments or "fromnodeid" in comments:
        return "graph"
    if kind := _kind_by_header(table):
        return kind
    if _is_matrix(table, options):
        return "matrix"
    if is_adjacency(table) and table.words.values[table.counts.argmax()] in (0, 1):
        raise ValueError(
            'a square of numbers can be read in two ways: pass kind="graph" (an adjacency matrix) '
            'or kind="sequences"'
        )

    # A table with a few odd rows is still a table: its reader will report them.
    odd = np.count_nonzero(table.widths != table.width)
    if odd > (max(1, len(table) // 10) if len(table) > 2 else 0):
        return "sequences"
    width = table.width
    columns = [table.column(index)[table.widths == width] for index in range(min(width, 12))]
    numeric = [table.words.numeric[column].mean() >= 0.6 for column in columns]
    _refuse_event_log(table, len(columns))
    if width == 3 and numeric[0] == numeric[1] and table.words.amount[columns[2]].mean() >= 0.6:
        triples = ', kind="tensor" (next, current, previous)' if numeric[0] else ""
        raise ValueError(
            f"{'three numeric columns' if numeric[0] else 'two labels and a number'} can be read "
            f'in several ways: pass kind="graph" (edges with weights){triples} or '
            'kind="sequences" (paths; with weights=True if the last column counts them)'
        )
    if width == 4 and all(numeric):
        last = columns[3]
        probabilities = (
            table.words.fractional[last].any() and not (table.words.values[last] > 1).all()
        )
        if options.weights is None and (options.normalize or probabilities):
            return "tensor"
        if options.weights is None:
            raise ValueError(
                'four numeric columns can be read in several ways: pass kind="tensor" (next, '
                'current, previous, value; with normalize=True for counts), kind="sequences" '
                '(paths) or kind="graph" (edges with more columns)'
            )
    if width == 2 and not options.weights:
        if len(table) > 2 and _share_nothing(table, columns):
            raise ValueError(
                'its two columns share no label: pass kind="graph" for edges, by=1 and state=2 '
                "for an event log, or, if one holds whole paths, id_column=True or weights=True; "
                "or name what separates the states with delimiter=CHARS"
            )
        return "graph"
    if not odd and width > 2 and len(table) > 3 and not table.header:
        states = columns[:-1] if options.weights else columns
        if _share_nothing(table, states):
            raise ValueError(
                f"its columns share no label: pass {_EVENT_FLAGS} for an event log, "
                'or kind="sequences"'
            )
    return "sequences"


def _kind_by_header(table: Table) -> str | None:
    if not table.header:
        return None
    if all(columns_with(table, name) for name in ("next", "current", "previous")):
        return "tensor"
    if [name.lower() for name in table.header[:3]] == ["i", "j", "k"]:
        return "tensor"
    roles = [role(name) for name in table.header]
    longer = 2 * np.count_nonzero(table.widths > len(roles)) > len(table)
    if "source" in roles and "target" in roles:
        ends = np.concatenate([table.column(roles.index(end)) for end in ("source", "target")])
        ends = ends[~table.words.numeric[ends] & (ends != 0)]
        others = [table.column(i) for i, name in enumerate(roles) if name is None]
        stops = any(2 * np.isin(column, ends).sum() > np.count_nonzero(column) for column in others)
        return "sequences" if longer or stops or "step" in roles else "graph"
    if roles.count("state") == 1 and not longer and {"id", "time"} & set(roles):
        raise _event_log_error(table)
    if roles.count("step") > 1 or ("path" in roles and "time" not in roles):
        return "sequences"
    return None


def _event_log_error(table: Table) -> ValueError:
    names = ", ".join(map(quote, table.header)) if table.header else "numbered from 1"
    return ValueError(
        f"this looks like an event log: pass {_EVENT_FLAGS} (its columns are {names}), "
        'or else kind="sequences" or kind="graph"'
    )


def _refuse_event_log(table: Table, width: int) -> None:
    """Stop at a column of dates, or at named columns that each have labels of their own."""
    sample = range(min(len(table), 20))
    dated = np.zeros(width)
    for row in sample:
        for index, word in enumerate(table.text(row)[:width]):
            dated[index] += bool(DATE.match(word))
    if columns_with(table, "time") or 0 < np.count_nonzero(2 * dated > len(sample)) < width:
        raise _event_log_error(table)
    if table.header and width > 2 and len(table) > 3:
        columns = map(table.column, range(width))
        if _share_nothing(table, [codes[~table.words.numeric[codes]] for codes in columns]):
            raise _event_log_error(table)


def _share_nothing(table: Table, columns: list[NDArray[np.int32]]) -> bool:
    """Whether there are cells, and no word is in two of the columns."""
    return bool(np.sum([table.tally(column) > 0 for column in columns], axis=0).max() == 1)


def _is_matrix(table: Table, options: Options) -> bool:
    """Whether the rows are numbers, perhaps after a label, that cannot be states."""
    words, rows = table.words, len(table)
    inner = table.counts - table.tally(table.column(0))
    if inner[words.numeric].sum() < 0.6 * inner.sum() or options.weights is not None:
        return False
    if table.width == 1:
        return rows == 1 and bool(words.numeric[table.codes[0]])
    inner -= table.tally(table.column(-1)[table.widths > 1])
    fractions = inner[words.fractional].sum()
    if (
        rows == table.width**2
        and words.fractional[table.column(0)].any()
        and not words.values[table.codes].max() > 1
    ):
        return True  # transposed, as its reader will say
    if table.width - rows**2 not in (0, 1) or rows == 1:
        # Columns of indices hold no fractions, unless all are written as 1.0, 2.0, ...
        proper = words.fractional & ~(words.values == np.floor(words.values))
        return bool(10 * inner[proper].sum() > inner.sum() > 0)
    only_bits = not table.counts[(words.spelling == DIGITS) & (words.values > 1)].any()
    if fractions or options.normalize or only_bits:
        return True
    if (table.widths != table.width).any() or table.width > rows**2:
        return False
    raise ValueError(
        f"{rows} rows of {rows**2} numbers can be read in two ways: pass "
        'kind="matrix" (with normalize=True for counts) or kind="sequences"'
    )
