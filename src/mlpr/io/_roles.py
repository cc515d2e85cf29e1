"""From the columns of a file and their roles to paths or edges, and what is said about it."""

from typing import Any, NamedTuple

from mlpr._input.columns import Column, Frame
from mlpr._input.extract import Paths, edges_of, events_of, paths_of
from mlpr._input.labels import Cells
from mlpr._input.roles import Roles, listed
from mlpr._tensor import Tensor
from mlpr.io._graphs import from_graph
from mlpr.io._options import Options, Reading, counted

__all__ = ["Found", "Walks", "build", "direction_column", "extract"]


class Walks(NamedTuple):
    paths: Paths
    kind: str = "sequences"


class Links(NamedTuple):
    ends: Any
    labels: list[Any]
    weights: Any
    directed: bool


#: What a reader finds. Paths and edges are counted only once the file's memory is free.
Found = Reading | Walks | Links


def build(found: Found, options: Options) -> Reading:
    if isinstance(found, Reading):
        return found
    if isinstance(found, Links):
        return from_graph(found.ends, found.weights, found.labels, found.directed, options)
    kind, size = found.kind, counted(len(found.paths.offsets) - 1, "path")
    if kind == "events":
        size = f"{counted(len(found.paths.codes), 'event')} on {size}"
    tensor = Tensor._from_paths(found.paths, options.collapse_repeats, **options.model("backoff"))
    return Reading(tensor, kind, size)


def extract(frame: Frame, roles: Roles, options: Options, *, undirected: bool = False) -> Found:
    """Take the paths or edges out of the columns, and note which those were."""
    decided, notes = options.decided, options.notes
    if roles.kind == "events":
        return _events(frame, roles, options)
    found: Found
    if roles.kind == "graph":
        decided["source"], decided["target"] = map(frame.argument, roles.states)
        notes.append("from column {} to {}".format(*roles.states))
        directed = options.directed
        if directed is None:
            directed = not (undirected or _says_undirected(frame))
        ends: Cells
        ends, weights = edges_of(frame, roles, options)
        found = Links(ends.codes.reshape(-1, 2), ends.labels, weights, directed)
        decided["directed"] = directed
    else:
        if roles.path:
            decided["path"] = frame.argument(roles.path)
            notes.append(f"paths in column {roles.path}")
        else:
            unused = [c for c in frame.columns if c not in {*roles.states, roles.weight}]
            decided["ignore"] = [
                *map(frame.argument, unused),
                *[""] * ("" in listed(options.ignore)),
            ]
            notes.append(f"steps in columns {roles.states[0]} to {roles.states[-1]}")
        found = Walks(paths_of(frame, roles, options))
    notes.append(f"weights in column {roles.weight}" if roles.weight else "no weights")
    decided["weights"] = None if roles.weight else False
    decided.setdefault("weight_column", roles.weight and frame.argument(roles.weight))
    return found


def _events(frame: Frame, roles: Roles, options: Options) -> Walks:
    paths, day_first = events_of(frame, roles, options)
    if len(paths.offsets) > len(paths.codes) > 0:
        raise ValueError(
            f"no two events share a value in column {roles.by[0]}, so there is no path: "
            "pass by=COLUMN with the user, session or vehicle"
        )
    for role, columns in (("by", roles.by), ("state", roles.states), ("time", roles.time)):
        options.decided[role] = [frame.argument(column) for column in columns]
    if day_first is not None:
        options.decided["day_first"] = day_first
        options.notes.append("day before month" if day_first else "month before day")
    owners, times = (" and ".join(map(str, columns)) for columns in (roles.by, roles.time))
    order = f"ordered by column {times}" if times else "in the order of the file"
    options.notes.append(f"states in column {roles.states[0]}, a path for each {owners}, {order}")
    return Walks(paths, "events")


def direction_column(frame: Frame) -> Column | None:
    """The column in which Gephi says whether each edge is directed."""
    for column in frame.columns:
        types = column.labels if str(column.name).lower() == "type" else ()
        if any(str(label).lower() in ("directed", "undirected") for label in types):
            return column
    return None


def _says_undirected(frame: Frame) -> bool:
    column = direction_column(frame)
    types = {str(label).lower() for label in column.coded()[1]} - {""} if column else set()
    if types >= {"directed", "undirected"}:
        raise ValueError(
            "it mixes directed and undirected edges: pass directed=True or directed=False"
        )
    return types == {"undirected"}
