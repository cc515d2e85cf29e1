"""From delimited text to a reading: its heading, then its kind, then the columns' roles."""

import re

from mlpr._input.kinds import kind_of, refuse_event_log
from mlpr._input.roles import Roles, assign, candidates, listed, named_ends
from mlpr.io._detect import declared_kind, kind_by_comments, kind_by_shape, konect_format
from mlpr.io._frame import TextFrame
from mlpr.io._graphs import is_adjacency, is_crosstab, read_adjacency, refuse_spoilt_crosstab
from mlpr.io._header import below_heading, strip_heading
from mlpr.io._options import Options
from mlpr.io._roles import Found, Walks, direction_column, extract
from mlpr.io._sequences import as_spmf, read_rows, sole_column
from mlpr.io._table import Table
from mlpr.io._tensors import read_coordinates, read_matrix
from mlpr.io._text import Text

__all__ = ["read_text"]


def read_text(text: Text, suffix: str, options: Options) -> Found:
    """Where options or names settle the roles, only those columns are kept; else all the cells."""
    if text.dialect.networkx:
        options = _as_networkx(options)
    options = as_spmf(text.head, options)
    head = strip_heading(text.head, options)
    frame = TextFrame(head, options)
    kind = declared_kind(options, suffix) or kind_by_comments(head)
    if kind is None and frame.named and not is_crosstab(head, whole=text.is_short):
        kind = kind_of(frame, options)
        if kind is None and any(column.role == "time" for column in frame.columns):
            refuse_event_log(frame, candidates(frame, options))
    if kind:
        options.require_fit(kind, is_table=True)

    roles = None
    if kind == "events" or (kind and frame.named and _has_roles(kind, frame, options)):
        roles = assign(kind, frame, options)
        if roles.kind != "sequences" or roles.path:
            used = [*roles.by, *roles.states, roles.path, roles.weight, direction_column(frame)]
            frame.load(text, [column for column in used if column], roles.time)
            return _extract(head, frame, roles, options)

    table = text.table()
    if text.is_short:
        table = head
    else:
        table = below_heading(table, head)
        frame, roles = TextFrame(table, options), None
    return _read_table(table, frame, kind or kind_by_shape(table, frame, options), roles, suffix)


def _as_networkx(options: Options) -> Options:
    """The attribute that holds the weights has become the third column."""
    column = None if options.weights is False else 3
    options.decided["weight_column"] = options.weight_column or column
    return options.but(kind=options.kind or "graph", weight_column=column, header=False)


def _has_roles(kind: str, frame: TextFrame, options: Options) -> bool:
    if kind == "graph" and options.source is None:
        return named_ends(frame, candidates(frame, options)) is not None
    return kind in ("graph", "sequences")


def _read_table(
    table: Table, frame: TextFrame, kind: str, roles: Roles | None, suffix: str
) -> Found:
    options = frame.store.options
    options.require_fit(kind, is_table=True)
    if kind == "matrix":
        return read_matrix(table, options)
    if kind == "tensor":
        ignored = [frame.find(name, "ignore").number - 1 for name in listed(options.ignore) if name]
        return read_coordinates(table.without_columns(ignored), options)
    is_list = options.source is not None or konect_format(table)
    if kind == "graph" and not is_list and is_adjacency(table):
        return read_adjacency(table, options)
    if kind == "graph":
        _refuse_sizes(table, options)
        if not is_list:
            refuse_spoilt_crosstab(table)
        _require_edges(table, frame, options)
        if konect_format(table) and options.weights is None and len(frame.columns) > 2:
            options = options.but(weights=True)
    roles = roles or assign(kind, frame, options)
    if kind == "sequences":
        roles = sole_column(table, roles)
        if not roles.path:
            return Walks(read_rows(table, frame, roles, suffix, options))
    table.require_no_surplus()
    return _extract(table, frame, roles, options)


def _refuse_sizes(table: Table, options: Options) -> None:
    """Many programs open a list of edges with the numbers of nodes and of edges."""
    if options.header is not None or table.header or len(table) < 6:
        return
    *nodes, edges = table.words.values[table.cells(0)[:4]]
    if edges == len(table) - 1 and len(set(nodes)) == 1:
        largest = max(table.words.values[table.column(end)[1:]].max() for end in (0, 1))
        if largest <= nodes[0] and (len(nodes) == 2 or table.counts[table.cells(0)[-1]] == 1):
            raise ValueError(
                f"line {table.lines[0]} may hold the numbers of nodes and of edges: pass "
                f"skip_rows={table.lines[0]} to leave it out, or header=False if it is an edge"
            )


def _require_edges(table: Table, frame: TextFrame, options: Options) -> None:
    """Rows of several lengths are edges only where a format or the caller says so."""
    if frame.named or konect_format(table) or options.source is not None:
        return
    shortest, longest = table.widths.min(), table.widths.max()
    each_once = table.tally(table.column(0)).max() == 1 and len(table) > 4
    if shortest < longest and each_once and not (options.weights and longest == 3):
        raise ValueError(
            "each line starts with another node, as in an adjacency list: name such a file "
            ".adjlist, or pass source=1 target=2 for edges"
        )
    stated = options.weights is not None or options.weight_column is not None
    if not stated:
        table.require_width(max(table.width, 2), '; if the lines are paths, pass kind="sequences"')


def _extract(table: Table, frame: TextFrame, roles: Roles, options: Options) -> Found:
    konect = konect_format(table) if roles.kind == "graph" else []
    if konect[:1] == ["bip"]:
        raise ValueError(
            "this KONECT graph is bipartite, so one id names two different nodes: "
            "give the two sides distinct ids and remove the first line"
        )
    if "dynamic" in konect:
        raise ValueError(
            "this is a dynamic KONECT graph, whose lines add and remove edges: "
            "list the edges that exist at one time"
        )
    # Between blanks, a weight of 1 is commonly left out.
    frame.store.optional_weights = roles.kind == "graph" and " " in table.delimiter
    says_so = any(re.match(r"[#%\s]*undirected\b", line, re.I) for line in table.preamble)
    return extract(frame, roles, options, undirected=says_so or konect[:1] == ["sym"])
