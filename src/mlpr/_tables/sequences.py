"""Sequences and logs of events in memory, as coded paths. Only a table needs PyArrow."""

import itertools
from collections.abc import Mapping
from typing import Any

from mlpr._coding.coded import Paths
from mlpr._coding.flatten import flatten
from mlpr._coding.labels import closed_up, first_empty
from mlpr._runtime.checks import check_workers
from mlpr._runtime.optional import is_table
from mlpr._tables import label_questions, path_questions
from mlpr._tables.layout import Choices, narrow_sample

_OF_LOGS = "by", "state", "time", "gap", "day_first", "newest_first"


def paths_in(paths: Any, weights: Any = None, *, workers: int | None = 1, **roles: Any) -> Paths:
    """Code paths of hashable labels, reading each path once. The `roles` are `Choices`."""
    is_given = not isinstance(weights, bool | None)
    choices = Choices("sequences", **roles, weights=False if is_given else weights)
    found = paths_or_events_in(paths, choices, workers)
    return found._replace(weights=weights) if is_given else found


def paths_or_events_in(data: Any, choices: Choices, workers: int | None) -> Paths:
    """A table is a log if the choices, or else the names of its columns, say so."""
    of_log = any(getattr(choices, name) is not None for name in _OF_LOGS)
    kind = choices.kind or ("events" if of_log else None)
    is_loose = (
        isinstance(data, Mapping | list)
        if kind == "events"
        else isinstance(data, Mapping) and choices.path is not None
    )
    if is_table(data) or is_of_dask(data) or is_loose:
        from mlpr._tables.events import read_events
        from mlpr._tables.kinds import kind_by_names
        from mlpr._tables.steps import read_paths

        table = table_of(data, choices, workers)
        kind = kind or (None if choices.path else kind_by_names(table, choices))
        return (read_events if kind == "events" else read_paths)(table, choices).data
    if kind == "events":
        raise TypeError(
            f"table must be a table of pandas, Polars or PyArrow, not {type(data).__name__}; "
            "use mlpr.read for files"
        )
    for name in ("path", "weight_column", "ignore", "where", "id_column"):
        if getattr(choices, name) is not None:
            raise TypeError(f"{name} names a column, but paths is no table")
    return _of_lists(data, choices, check_workers(workers))


def _of_lists(paths: Any, choices: Choices, workers: int) -> Paths:
    cells, offsets = flatten(paths, workers)
    gap = first_empty(cells.codes)
    gaps = [] if gap is None else [f"{cells.place(gap)} {label_questions.EMPTY_STEP}"]
    cells, offsets = closed_up(cells, offsets, choices.missing, workers)
    of_labels = itertools.chain(
        path_questions.of_padding(cells, offsets),
        label_questions.of_states(cells),
        path_questions.of_records(cells, offsets, choices.weights is not None),
    )
    label_questions.ask_about_labels(gaps, of_labels if len(cells.codes) else (), choices, None)
    return Paths(cells.codes, offsets, cells.labels)


def events_in(
    table: Any,
    by: Any = None,
    state: Any = None,
    time: Any = None,
    *,
    workers: int | None = 1,
    **roles: Any,
) -> Paths:
    """Code a table of events: a path for each value of `by`. The `roles` are other `Choices`."""
    if isinstance(state, list):
        raise TypeError("state must name one column; join several into a column of tuples first")
    choices = Choices("events", by=by, state=state, time=time, **roles)
    return paths_or_events_in(table, choices, workers)


def table_of(table: Any, choices: Choices, workers: int | None = 1) -> Any:
    """The `Table` of one in memory, with a sample of the rows that count."""
    from mlpr._tables.frames import frame_of

    if is_of_dask(table):
        raise TypeError(
            "this takes a table in memory, not one of Dask: pass table.compute(), or count a log "
            "on the cluster with mlpr.distributed.ShardedTensor.from_events"
        )
    narrow_sample(frame := frame_of(table, check_workers(workers)), choices)
    return frame


def is_of_dask(table: Any) -> bool:
    return type(table).__module__.startswith("dask") and hasattr(type(table), "columns")
