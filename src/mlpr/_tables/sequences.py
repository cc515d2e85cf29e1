"""Sequences and logs of events in memory, as coded paths."""

from collections.abc import Mapping
from typing import Any

from mlpr._runtime.checks import check_workers
from mlpr._tables.extract import Paths, checked_paths, read_events, read_paths
from mlpr._tables.flatten import flatten
from mlpr._tables.objects import ObjectTable, is_table, read_object
from mlpr._tables.reading import Choices, Reading


def paths_in(paths: Any, weights: Any = None, *, workers: int | None = 1, **roles: Any) -> Paths:
    """Code paths of hashable labels, reading each path once.

    `roles` are `path`, `weight_column` and `ignore` for a table, and `missing`.
    """
    _refuse_dask(paths)
    is_given = not isinstance(weights, bool | None)
    choices = Choices("sequences", **roles, weights=False if is_given else weights)
    workers = check_workers(workers)
    if is_table(paths) or (isinstance(paths, Mapping) and choices.path is not None):
        found = read_object(paths, read_paths, choices, workers)
    elif given := [name for name in roles if name != "missing" and roles[name] is not None]:
        raise TypeError(f"{given[0]} names a column, but paths is no table")
    else:
        found = checked_paths(Reading(ObjectTable([], workers), choices), *flatten(paths, workers))
    return found._replace(weights=weights) if is_given else found


def events_in(
    table: Any, by: Any, state: Any, time: Any = None, *, workers: int | None = 1, **roles: Any
) -> Paths:
    """Code a table of events: a path for each value of `by`.

    `by` and `time` may be lists of columns. `roles` are `missing`, `day_first` and `newest_first`.
    """
    _refuse_dask(table)
    if not (is_table(table) or isinstance(table, Mapping | list)):
        raise TypeError(
            f"table must be a table of pandas, Polars or PyArrow, not {type(table).__name__}; "
            "use mlpr.read for files"
        )
    if isinstance(state, list):
        raise TypeError("state must name one column; join several into a column of tuples first")
    choices = Choices("events", by=by, state=state, time=time, **roles)
    return read_object(table, read_events, choices, check_workers(workers))


def _refuse_dask(table: Any) -> None:
    if type(table).__module__.startswith("dask") and hasattr(type(table), "columns"):
        raise TypeError(
            "this takes a table in memory, not one of Dask: pass table.compute(), or count a log "
            "on the cluster with mlpr.distributed.ShardedTensor.from_events"
        )
