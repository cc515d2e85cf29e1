"""From columns and their roles to paths or edges, which know nothing of their source."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import ENOUGH, Column, Frame
from mlpr._input.ends import check_ends
from mlpr._input.event_order import by_owner, joint_owners, row_order
from mlpr._input.labels import Cells, among, closed_up, first_empty, occurring, without
from mlpr._input.names import quote
from mlpr._input.padding import check_gaps, check_states
from mlpr._input.paths import split_paths
from mlpr._input.roles import Choices, Roles

__all__ = ["Paths", "checked_paths", "edges_of", "events_of", "paths_of"]


class Paths(NamedTuple):
    """Path p is ``codes[offsets[p]:offsets[p + 1]]``."""

    codes: NDArray[Any]
    offsets: NDArray[Any]
    labels: Sequence[Hashable]
    weights: Any = None


def checked_paths(
    cells: Cells, offsets: NDArray[Any], missing: Any, *, padded: bool = True, workers: int = 1
) -> Paths:
    """The paths without what is `missing`. If they are `padded`, they may end in empty cells."""
    cells, offsets = closed_up(cells, offsets, missing, padded, workers)
    if _is_checked(missing):
        check_states(cells, offsets)
    return Paths(cells.codes, offsets, cells.labels)


def paths_of(frame: Frame, roles: Roles, choices: Choices) -> Paths:
    """The paths in a column of whole paths, or in a column for each step."""
    if roles.path:
        cells, offsets = split_paths(roles.path)
        _require_paths(frame, roles.path, cells, offsets, choices)
    else:
        cells = frame.states(roles.states)
        offsets = np.arange(0, len(cells.codes) + 1, len(roles.states))
    paths = checked_paths(cells, offsets, choices.missing, workers=frame.workers)
    return paths._replace(weights=roles.weight and roles.weight.weights())


def _require_paths(
    frame: Frame, column: Column, cells: Cells, offsets: NDArray[Any], choices: Choices
) -> None:
    """Stop at cells that did not split, or that list the neighbours of the node before them."""
    if len(offsets) > 2 and cells.labels and np.diff(offsets).max() == 1 and column.type != "list":
        raise ValueError(
            f"no cell of column {column} has two states (one is {quote(cells.labels[0])}): "
            "join the states of a path by >"
        )
    first = frame.columns[0]
    if choices.path is None and not choices.id_column and first is not column and not frame.named:
        each_once = len(first.labels) == len(first.sample) >= ENOUGH
        if each_once and first.type == "label" and first.labels <= set(cells.labels):
            raise ValueError(
                "each row starts with another state, as in an adjacency list: write one edge a "
                f"row, or pass {frame.keyword('path', column)} if that column holds paths"
            )


def edges_of(frame: Frame, roles: Roles, choices: Choices) -> tuple[Cells, Any]:
    """Source, target, source, target ... and the weights, without edges that miss an end."""
    cells = _states(frame, roles.states, choices.missing)
    weights = roles.weight.weights() if roles.weight else None
    if not (cells.codes >= 0).all():
        kept = (cells.codes.reshape(-1, 2) >= 0).all(axis=1)
        cells = among(cells, np.repeat(kept, 2))
        weights = None if weights is None else weights[kept]
    if _is_checked(choices.missing):
        check_ends(cells)
    return cells, weights


def events_of(frame: Frame, roles: Roles, choices: Choices) -> tuple[Paths, bool | None]:
    """A path for each owner, in order of time and then of the rows; and how dates were read."""
    times = [column.time_keys(choices.day_first) for column in roles.time]
    owners = _owners(frame, roles.by, choices.missing)
    keys = [time.keys for time in times]
    if any(time.otherwise is not None for time in times):
        others = [time.keys if time.otherwise is None else time.otherwise for time in times]
        order = row_order(owners, keys, frame.workers)
        if (differs := order != row_order(owners, others, frame.workers)).any():
            column = next(
                c for c, t in zip(roles.time, times, strict=True) if t.otherwise is not None
            )
            raise ValueError(
                f"{column.place(int(order[differs.argmax()]))}: the date may start with the day or "
                "the month, and the order of events depends on it: pass day_first=True or "
                "day_first=False"
            )
    sure = (time.day_first for time in times if time.otherwise is None)
    day_first = next((first for first in sure if first is not None), None)

    cells = _states(frame, roles.states, choices.missing)
    codes, offsets = by_owner(cells.codes, owners, keys, frame.workers)
    cells = cells._replace(codes=codes)
    if len(codes) < len(owners):
        cells = occurring(cells, frame.workers)
    if _is_checked(choices.missing):
        check_gaps(cells)
    return Paths(cells.codes, offsets, cells.labels), day_first


def _is_checked(missing: Any) -> bool:
    """Whether labels are doubted, which ``missing=""`` forbids."""
    return "" not in (missing if isinstance(missing, list) else [missing])


def _states(frame: Frame, columns: Sequence[Column], missing: Any) -> Cells:
    cells = frame.states(columns)
    if missing is None and (gap := first_empty(cells.codes)) is not None:
        row, column = divmod(gap, len(columns))
        raise columns[column].gap(row)
    return without(cells, missing, None, frame.workers)


def _owners(frame: Frame, columns: Sequence[Column], missing: Any) -> NDArray[Any]:
    """A code for each combination of the columns' values, and -1 where one is missing."""
    owners = None
    for column in columns:
        codes = column.groups() if missing is None else _states(frame, [column], missing).codes
        if missing is None and (gap := first_empty(codes)) is not None:
            raise column.gap(gap)
        owners = codes if owners is None else joint_owners(owners, codes, frame.workers)
    assert owners is not None
    return owners
