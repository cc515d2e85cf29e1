"""The kind of a text, from the options, its comments, or the shape of its rows."""

import re

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import Column, Frame
from mlpr._input.kinds import refuse_event_log
from mlpr._input.names import is_usual_name
from mlpr._input.padding import second_places
from mlpr._input.roles import candidates, path_column
from mlpr._input.steps import strays
from mlpr._runtime.checks import warn
from mlpr.io._graphs import is_adjacency, is_crosstab, refuse_spoilt_crosstab
from mlpr.io._options import Options
from mlpr.io._table import DIGITS, Table, quote

__all__ = ["declared_kind", "kind_by_comments", "kind_by_shape", "konect_format"]

_SUFFIXES = {
    ".tns": "tensor",
    ".ngram": "sequences",
    ".edges": "graph",
    ".edgelist": "graph",
}
_EVENT_FLAGS = "by=COLUMN, state=COLUMN and time=COLUMN"


def konect_format(table: Table) -> list[str]:
    """The words that open a KONECT file, such as "asym positive"; none for other files."""
    words = table.preamble[0].lstrip("%").split() if table.preamble else []
    return words if words and words[0] in ("sym", "asym", "bip") else []


def declared_kind(options: Options, suffix: str) -> str | None:
    """The kind that the options or the file's name settle."""
    if options.kind:
        return options.kind
    if not (options.by is None and options.state is None and options.time is None):
        return "events"
    if options.source is not None or options.target is not None:
        return "graph"
    if options.id_column or options.collapse_repeats or options.path is not None:
        return "sequences"
    if options.directed is not None:
        return "graph"
    if options.index_base is not None:
        return "tensor"
    return _SUFFIXES.get(suffix)


def kind_by_comments(table: Table) -> str | None:
    comments = " ".join(table.preamble).lower()
    is_graph = konect_format(table) or "directed graph" in comments or "fromnodeid" in comments
    return "graph" if is_graph else None


def kind_by_shape(table: Table, frame: Frame, options: Options) -> str:
    """The kind that the cells show; an error if they allow several, or none."""
    if is_crosstab(table):
        return "graph"
    refuse_spoilt_crosstab(table)
    if options.ignore is None and _is_matrix(table, options):
        return "matrix"
    if is_adjacency(table):
        _doubt_square(table)
    _refuse_numbered_square(table)
    free = candidates(frame, options)
    if path_column(frame, free):
        return "sequences"
    refuse_event_log(frame, free)
    table = table.without_columns([c.number - 1 for c in {*frame.columns} - {*free}])
    if not len(table):
        raise ValueError(f"no column is left to read; {frame.listing()}")

    # A table with a few odd rows is still a table: its reader will report them.
    odd = np.count_nonzero(table.widths != table.width)
    if odd > (max(1, len(table) // 10) if len(table) > 2 else 0):
        _refuse_optional_weights(table, options)
        _refuse_annotated_steps(table)
        return "sequences"
    return _kind_of_rectangle(table, frame, free, bool(odd), options)


def _kind_of_rectangle(
    table: Table, frame: Frame, free: list[Column], odd: bool, options: Options
) -> str:
    width = table.width
    columns = [table.column(index)[table.widths == width] for index in range(min(width, 12))]
    numeric = [table.words.numeric[column].mean() >= 0.6 for column in columns]
    if width == 3 and free[0].role == "id" and free[1].role != "step":
        raise ValueError(
            'an id and two more columns can be read in two ways: pass kind="sequences", or '
            f"{frame.keyword('source', free[1])} {frame.keyword('target', free[2])} for edges"
        )
    if width == 3 and numeric[0] == numeric[1] and table.words.amount[columns[2]].mean() >= 0.6:
        triples = ', kind="tensor" (next, current, previous)' if numeric[0] else ""
        raise ValueError(
            f"{'three numeric columns' if numeric[0] else 'two labels and a number'} can be read "
            f'in several ways: pass kind="graph" (edges with weights){triples}, '
            'kind="sequences" (paths; with weights=True if the last column counts them), or '
            f"{_EVENT_FLAGS} (an event log)"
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
                f'(paths), kind="graph" (edges with more columns), or {_EVENT_FLAGS} (an event log)'
            )
    if width == 2 and not options.weights:
        if len(table) > 2 and _share_nothing(table, columns):
            raise ValueError(
                'its two columns share no label: pass kind="graph" for edges, by=1 and state=2 '
                "for an event log, or path=COLUMN if one holds whole paths; "
                "or name what separates the states with delimiter=CHARS"
            )
        return "graph"
    if not odd and width > 2 and len(table) > 3:
        states = columns[:-1] if options.weights else columns
        if _share_nothing(table, states):
            raise ValueError(
                f"its columns share no label: pass {_EVENT_FLAGS} for an event log, "
                'or kind="sequences"'
            )
        _refuse_strays(frame, free[: len(states)])
    return "sequences"


def _doubt_square(table: Table) -> None:
    """Stop at a square of numbers with a sign of an adjacency matrix, and warn of any other."""
    message = (
        'a square of numbers can be read in two ways: pass kind="graph" (an adjacency matrix) '
        'or kind="sequences"'
    )
    if table.words.values[table.counts.argmax()] in (0, 1):
        raise ValueError(message)
    if (n := len(table)) <= 4:
        return
    cells = table.words.values[table.codes].reshape(n, n)
    names = [name for name in table.header or () if not is_usual_name(name)]
    names_nodes = len({re.sub(r"\d+", "", name) for name in names}) > n / 2  # unlike t1, t2, ...
    if names_nodes or not cells.diagonal().any() or (cells == cells.T).all():
        raise ValueError(message)
    warn(message)


def _refuse_numbered_square(table: Table) -> None:
    """Stop at a square of numbers below a row that counts its columns, as pandas writes one."""
    n = len(table) - 1
    if table.header or n < 5 or table.widths[0] != n:
        return
    counts = (table.words.values[table.cells(0)] - np.arange(n)).tolist() in ([0] * n, [1] * n)
    if counts and is_adjacency(table.rows_from(1)):
        raise ValueError(
            f"line {table.lines[0]} may number the columns of an adjacency matrix: pass "
            'kind="graph" with header=True, or kind="sequences" if the rows are paths'
        )


def _refuse_optional_weights(table: Table, options: Options) -> None:
    """Stop at rows of two or three numbers in which no first pair recurs, as no edge would."""
    if len(table) < 8 or table.widths.max() > 3 or table.widths.min() < 2 or table.header:
        return
    pairs = table.column(0).astype(np.int64) << 32 | table.column(1)
    weighted = table.words.numeric[table.column(-1)[table.widths > 2]].all()
    if options.weights is None and weighted and len(np.unique(pairs)) == len(pairs):
        raise ValueError(
            'the rows may be short paths or edges, some with a weight: pass kind="sequences", '
            'or kind="graph" with weights=True'
        )


def _refuse_annotated_steps(table: Table) -> None:
    """Stop at paths whose states each have a number, as ``a,12,b,7`` or ``a:12 b:7`` have."""
    if len(table) < 8 or table.widths.max() < 4:
        return
    offsets = table.offsets[:2001]
    codes, widths = table.codes[: offsets[-1]], np.diff(offsets)
    second = second_places(offsets)
    alternate = not (widths % 2).any() and (table.words.numeric[codes] == second).all()
    if alternate and len(np.unique(codes[second])) > 2:
        fault = "every second cell is a number"
    elif np.mean(table.counts[codes] == 1) > 0.95 and _are_stamped(table.words.decode(codes[:200])):
        fault = f"no cell recurs, and each holds a number, as {quote(table.words[codes[0]])} does"
    else:
        return
    raise ValueError(
        f"{fault}: if the numbers are times or durations, write a row for each visit and pass "
        f'{_EVENT_FLAGS}; if each cell is a state, pass kind="sequences"'
    )


def _are_stamped(words: list[str]) -> bool:
    """Whether each is a name and a number. Under one or two names, as in GO:4988, they are ids."""
    found = [re.match(r"(.*?)[:@=(\[]\d", word) for word in words]
    return all(found) and len({match[1] for match in found if match}) > 2


def _refuse_strays(frame: Frame, free: list[Column]) -> None:
    """The first column may hold origins and, after three steps, the last may hold outcomes."""
    inner = [column for column in strays(free) if column in free[1 : max(2, len(free) - 2) + 1]]
    if inner and not frame.named:
        raise ValueError(
            f"column {inner[0]} shares no label with the others: pass "
            f'{frame.keyword("ignore", inner[0])} to leave it out, kind="sequences" if it is a '
            "step of the paths, or source=COLUMN and target=COLUMN for edges"
        )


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
