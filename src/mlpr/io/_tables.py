"""From the table of any file to what it holds, with notes on how it was read."""

from mlpr._tables.doubts.register import listed
from mlpr._tables.extract import find_kind, read_events, read_paths
from mlpr._tables.graphs import read_edges
from mlpr._tables.names import counted
from mlpr._tables.reading import Reading
from mlpr._tables.table import Table
from mlpr.io._options import Found, Options
from mlpr.io._tensors import read_coordinates, read_matrix

_SUFFIXES = {".tns": "tensor", ".ngram": "sequences", ".edges": "graph", ".edgelist": "graph"}


def declared_kind(options: Options, suffix: str) -> str | None:
    """The kind that the options or the file's name settle."""
    for kind, keywords in (
        (options.kind, ["kind"]),
        ("events", ["by", "state", "time"]),
        ("graph", ["source", "target"]),
        ("sequences", ["path"] + ["id_column"] * bool(options.id_column)),
        ("graph", ["directed"]),
        ("tensor", ["index_base"]),
    ):
        if any(getattr(options, keyword) is not None for keyword in keywords):
            return kind
    return None if options.collapse_repeats else _SUFFIXES.get(suffix)


def read_table(table: Table, options: Options, suffix: str = "") -> Found:
    reading = Reading(table, options, declared_kind(options, suffix) or "")
    if not reading.kind:
        find_kind(reading)
    options.require_fit(reading.kind, is_table=True)
    if reading.kind == "matrix":
        return read_matrix(reading, options)
    if reading.kind == "tensor":
        return read_coordinates(reading, options, ends_in_values=suffix == ".tns")
    found = {"events": _events, "graph": _edges, "sequences": _paths}[reading.kind](
        reading, options
    )
    if reading.left_out:
        options.notes.append(f"{counted(reading.left_out, 'row')} left out")
        options.decided["missing"] = "" if options.missing is None else options.missing
    return found._replace(guessed=reading.guessed or reading.backwards is not None)


def _events(reading: Reading, options: Options) -> Found:
    paths, decided = read_events(reading), options.decided
    for role, columns in (("by", reading.by), ("state", reading.states), ("time", reading.time)):
        decided[role] = [column.argument for column in columns]
    sure = [time.day_first for time in reading.times if time.otherwise is None]
    for day_first in [first for first in sure if first is not None][:1]:
        decided["day_first"] = day_first
        options.notes.append("day before month" if day_first else "month before day")
    decided["newest_first"] = reading.newest_first
    owners, times = (" and ".join(map(str, columns)) for columns in (reading.by, reading.time))
    order = f"ordered by column {times}" if times else "in the order of the file"
    options.notes.append(f"states in column {reading.states[0]}, a path for each {owners}, {order}")
    return Found(paths, "events")


def _edges(reading: Reading, options: Options) -> Found:
    edges = read_edges(reading)
    if reading.backwards is not None:
        way = "column to row" if reading.backwards else "row to column"
        options.notes.append(f"adjacency matrix, from {way}")
    else:
        options.decided["source"], options.decided["target"] = (c.argument for c in reading.states)
        options.notes.append("from column {} to {}".format(*reading.states))
        _note_weights(reading, options)
    options.decided["directed"] = reading.directed
    return Found(edges, "graph")


def _paths(reading: Reading, options: Options) -> Found:
    paths, columns = read_paths(reading), reading.table.columns
    if reading.path:
        options.decided["path"] = reading.path.argument
        options.notes.append(f"paths in column {reading.path}")
    else:
        used = {*reading.states, reading.weight}
        dropped = [column for column in columns if column not in used]
        has_id = columns[0] in dropped and options.ignore is None
        ignored = [column.argument for column in dropped[has_id:]]
        options.decided.update(
            id_column=has_id, ignore=ignored + [""] * ("" in listed(options.ignore))
        )
        if dropped:
            what = f"column {', '.join(map(str, dropped))} left out"
            options.notes.append(what if ignored else "first cell is an id")
    _note_weights(reading, options)
    return Found(paths, "sequences")


def _note_weights(reading: Reading, options: Options) -> None:
    if reading.weight_ends_rows and not reading.path:
        options.notes.append("last cell is a weight")
        options.decided["weights"] = True
    elif reading.weight:
        options.notes.append(f"weights in column {reading.weight}")
        options.decided["weights"] = None
        options.decided.setdefault("weight_column", reading.weight.argument)
    else:
        options.notes.append("no weights")
        options.decided["weights"] = False
