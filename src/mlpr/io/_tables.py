"""From the table of any file to what it holds, with notes on how it was read."""

import re
from typing import Any

from mlpr._tables.edges import read_edges
from mlpr._tables.events import read_events
from mlpr._tables.kinds import kind_of
from mlpr._tables.layout import Reading, listed, narrow_sample
from mlpr._tables.names import counted
from mlpr._tables.steps import read_paths
from mlpr._tables.table import Column, Table
from mlpr.io._options import COLUMN_KEYWORDS, Found, Options
from mlpr.io._tensors import read_coordinates, read_matrix

_SUFFIXES = {".tns": "tensor", ".ngram": "sequences", ".edges": "graph", ".edgelist": "graph"}


def declared_kind(options: Options, suffix: str) -> str | None:
    """The kind that the options or the file's name settle."""
    for kind, given in (
        (options.kind, [options.kind]),
        ("events", [options.by, options.state, options.time, options.gap]),
        ("graph", [options.source, options.target]),
        ("sequences", [options.path, options.id_column or None]),
        ("graph", [options.directed]),
        ("tensor", [options.index_base]),
    ):
        if any(value is not None for value in given):
            return kind
    return None if options.collapse_repeats else _SUFFIXES.get(suffix)


def read_table(table: Table, options: Options, suffix: str = "") -> Found:
    given = {name: getattr(options, name) for name in COLUMN_KEYWORDS}
    texts = {
        name: list(map(str, x)) if isinstance(x, list | tuple) else str(x)
        for name, x in given.items()
        if x is not None
    }
    where = options.where and {str(name): values for name, values in options.where.items()}
    options = options.but(**texts, where=where)  # a column's number is text, as its name is
    narrow_sample(table, options)
    kind = declared_kind(options, suffix) or kind_of(table, options)
    options.require_fit(kind, is_table=True)
    if kind == "matrix":
        return read_matrix(table, options)
    if kind == "tensor":
        return read_coordinates(table, options, ends_in_values=suffix == ".tns")
    if kind == "events":
        _note_events(reading := read_events(table, options), options)
    elif kind == "graph":
        _note_edges(reading := read_edges(table, options), options)
    else:
        _note_paths(reading := read_paths(table, options, suffix == ".ngram"), options)
    if reading.left_out:
        options.notes.append(f"{counted(reading.left_out, 'row')} left out")
    return Found(reading.data, kind)


def _argument(column: Column) -> Any:
    """What names the column and no other, safely within a command."""
    taken = [other.name for other in column.table.columns]
    is_safe = re.fullmatch(r"\w[\w .:/()-]{0,60}", str(column.name or ""))
    if column.number < 1 or (is_safe and taken.count(column.name) < 2):
        return column.name
    number = str(column.number)
    while number in taken:  # a name comes before a number, but 01 is a number too
        number = "0" + number
    return number


def _note_events(reading: Reading, options: Options) -> None:
    layout, decided = reading.layout, options.decided
    for role, columns in (("by", layout.by), ("state", layout.states), ("time", layout.time)):
        decided[role] = list(map(_argument, columns)) or [""]
    if reading.day_first is not None:
        decided["day_first"] = reading.day_first
        options.notes.append("day before month" if reading.day_first else "month before day")
    owners, times = (" and ".join(map(str, columns)) for columns in (layout.by, layout.time))
    paths = f"a path for each {owners}" if owners else "all rows one path"
    order = f"ordered by column {times}" if times else "in the order of the file"
    options.notes.append(f"states in column {layout.states[0]}, {paths}, {order}")
    if reading.gap:
        options.notes[-1] += f", cut at each pause of over {reading.gap}"
    if options.gap is not None or reading.gap:
        decided["gap"] = str(reading.gap or "none")


def _note_edges(reading: Reading, options: Options) -> None:
    if reading.backwards is not None:
        way = "column to row" if reading.backwards else "row to column"
        options.notes.append(f"adjacency matrix, from {way}")
    else:
        options.decided["source"], options.decided["target"] = map(_argument, reading.layout.states)
        options.notes.append("from column {} to {}".format(*reading.layout.states))
        _note_weights(reading, options)
    if reading.data.both_ways or not any(
        c.words == ("type",) for c in reading.layout.table.columns
    ):
        options.decided["directed"] = not reading.data.both_ways


def _note_paths(reading: Reading, options: Options) -> None:
    layout, columns = reading.layout, reading.layout.table.columns
    if layout.path:
        options.decided["path"] = _argument(layout.path)
        options.notes.append(f"paths in column {layout.path}")
    else:
        used = {*layout.states, layout.weight, *layout.choices.columns(layout.table, "where")}
        dropped = [column for column in columns if column not in used]
        has_id = columns[0] in dropped and not any(listed(options.ignore))
        ignored = list(map(_argument, dropped[has_id:]))
        options.decided.update(
            id_column=has_id, ignore=[*ignored, ""] if options.has_blank("ignore") else ignored
        )
        if dropped:
            what = f"column {', '.join(map(str, dropped))} left out"
            options.notes.append(what if ignored else "first cell is an id")
    _note_weights(reading, options)


def _note_weights(reading: Reading, options: Options) -> None:
    if reading.layout.weight_ends_rows:
        options.notes.append("last cell is a weight")
        options.decided["weights"] = True
    elif weight := reading.layout.weight:
        options.notes.append(f"weights in column {weight}")
        options.decided["weights"] = None
        options.decided.setdefault("weight_column", _argument(weight))
    else:
        options.notes.append("no weights")
        options.decided["weights"] = False
