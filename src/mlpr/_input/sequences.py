"""Sequences and logs of events in memory, as coded paths."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import ENOUGH
from mlpr._input.extract import Paths, checked_paths, events_of, paths_of
from mlpr._input.flatten import flatten
from mlpr._input.kinds import refuse_event_log
from mlpr._input.labels import Cells
from mlpr._input.objects import frame_of, is_table
from mlpr._input.roles import Choices, assign, candidates
from mlpr._runtime.checks import check_workers


def paths_in(paths: Any, weights: Any = None, *, workers: int | None = 1, **roles: Any) -> Paths:
    """Code paths of hashable labels, reading each path once.

    `roles` are `path`, `weight_column` and `ignore` for a table, and `missing`.
    """
    choices = Choices(**roles, weights=None if weights is None else False)
    workers = check_workers(workers)
    if is_table(paths) or (isinstance(paths, Mapping) and choices.path is not None):
        frame = frame_of(paths).using(workers)
        chosen = assign("sequences", frame, choices)
        if chosen.path is None and choices.ignore is None:
            _refuse_events(frame, choices)
        found = paths_of(frame, chosen, choices)
    else:
        if given := [name for name in roles if name != "missing" and roles[name] is not None]:
            raise TypeError(f"{given[0]} names a column, but paths is no table")
        cells, offsets = flatten(paths, workers)
        if choices.missing is None:
            if weights is None:
                _refuse_counts(cells, offsets)
            _refuse_records(cells, offsets)
        found = checked_paths(cells, offsets, choices.missing, padded=False, workers=workers)
    if weights is not None and not isinstance(weights, bool):
        found = found._replace(weights=weights)
    return found


def events_in(
    table: Any, by: Any, state: Any, time: Any = None, *, workers: int | None = 1, **roles: Any
) -> Paths:
    """Code a table of events: a path for each value of `by`.

    `by` and `time` may be lists of columns. Events at the same time, or all of them if `time`
    is None, keep the order of their rows. `roles` are `missing` and `day_first`.
    """
    if not (is_table(table) or isinstance(table, Mapping | list)):
        raise TypeError(
            f"table must be a table of pandas, Polars or PyArrow, not {type(table).__name__}; "
            "use mlpr.read for files"
        )
    if isinstance(state, list):
        raise TypeError("state must name one column; join several into a column of tuples first")
    frame = frame_of(table).using(check_workers(workers))
    choices = Choices(by=by, state=state, time=time, **roles)
    paths, _ = events_of(frame, assign("events", frame, choices), choices)
    return paths


def _refuse_events(frame: Any, choices: Choices) -> None:
    free = candidates(frame, choices)
    try:
        refuse_event_log(frame, free)
    except ValueError:
        pass
    else:
        if len(free) > 1:
            return
    raise TypeError(
        "the rows of the table do not look like paths: use Tensor.from_events if each is an event, "
        f'name a column of paths with path=COLUMN, or pass ignore="" ({frame.listing()})'
    )


def _refuse_counts(cells: Cells, offsets: NDArray[Any]) -> None:
    """Stop if every path ends in a number, and no other state is one."""
    first = cells.codes[: offsets[:2][-1]][-2:]  # it nearly always settles the matter
    if [code >= 0 and _is_number(cells.labels[code]) for code in first] != [False, True]:
        return
    ends = offsets[1:][np.diff(offsets) > 1] - 1
    numeric = np.array([*map(_is_number, cells.labels), False])[cells.codes]
    if numeric[ends].all() and numeric.sum() == len(ends) == len(offsets) - 1:
        raise ValueError(
            "each path ends in a number, as the items of a Counter do: pass the numbers apart, as "
            'in from_sequences(counter.keys(), counter.values()), or missing="" if they are states'
        )


def _refuse_records(cells: Cells, offsets: NDArray[Any]) -> None:
    """Stop if each row starts with its id, or its places each hold a type of their own."""
    offsets = offsets[:1001]
    codes, lengths = cells.codes[: offsets[-1]], np.diff(offsets)
    if len(lengths) < ENOUGH or lengths.min() < 2 or codes.min() < 0:
        return
    used, places = np.unique(codes, return_inverse=True)
    labels = [cells.labels[code] for code in used]
    types = np.array([_is_number(label) + 2 * (type(label) is tuple) for label in labels])
    if np.count_nonzero(np.bincount(types) > 2) < 2:  # a lone "start" or "end" is a state
        return
    types = types[places]
    if lengths.min() == lengths.max():
        rows = types.reshape(len(lengths), -1)
        are_records = (rows == rows[0]).all()
    else:
        are_records = np.array_equal(np.flatnonzero(types == types[0]), offsets[:-1])
    if are_records:
        row = [cells.labels[code] for code in codes[: min(lengths[0], 5)]]
        raise ValueError(
            f"rows such as {row!r:.60} look like records, not paths: pass the paths without their "
            'ids, use Tensor.from_events for a log, or pass missing="" if every item is a state'
        )


def _is_number(label: Any) -> bool:
    return isinstance(label, numbers.Real) and not isinstance(label, bool)
