"""From columns and their roles to paths or edges, which know nothing of their source."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import ENOUGH, Column, Frame
from mlpr._input.ends import check_ends
from mlpr._input.labels import Cells, among, without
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
    cells: Cells, offsets: NDArray[Any], missing: Any, *, padded: bool = True
) -> Paths:
    """The paths without what is `missing`. If they are `padded`, they may end in empty cells."""
    gaps = cells.codes < 0
    if gaps.any() and missing is None and padded:
        starts = np.zeros(len(gaps) + 1, dtype=bool)
        starts[offsets] = True
        gaps = gaps[:-1] & ~gaps[1:] & ~starts[1:-1]
    cells = without(cells, missing, gaps)
    if (kept := cells.codes >= 0).all():
        codes = cells.codes
    else:
        codes, offsets = cells.codes[kept], np.concatenate([[0], np.cumsum(kept)])[offsets]
    if _is_checked(missing):
        check_states(cells._replace(codes=codes), offsets)
    return Paths(codes, offsets, cells.labels)


def paths_of(frame: Frame, roles: Roles, choices: Choices) -> Paths:
    """The paths in a column of whole paths, or in a column for each step."""
    if roles.path:
        cells, offsets = split_paths(roles.path)
        _require_paths(frame, roles.path, cells, offsets, choices)
    else:
        cells = frame.states(roles.states)
        offsets = np.arange(0, len(cells.codes) + 1, len(roles.states))
    paths = checked_paths(cells, offsets, choices.missing)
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
    order = _order(owners, [time.keys for time in times])
    if any(time.otherwise is not None for time in times):
        keys = [time.keys if time.otherwise is None else time.otherwise for time in times]
        if (differs := order != _order(owners, keys)).any():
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
    del times

    cells = _states(frame, roles.states, choices.missing)
    if (kept := (cells.codes >= 0) & (owners >= 0)).all():
        cells = cells._replace(codes=cells.codes[order])
    else:
        cells, owners = among(cells, order[kept[order]]), owners[kept]
    if _is_checked(choices.missing):
        check_gaps(cells)
    sizes = np.bincount(owners)
    offsets = np.concatenate([[0], np.cumsum(sizes[sizes > 0])])
    return Paths(cells.codes, offsets, cells.labels), day_first


def _is_checked(missing: Any) -> bool:
    """Whether labels are doubted, which ``missing=""`` forbids."""
    return "" not in (missing if isinstance(missing, list) else [missing])


def _states(frame: Frame, columns: Sequence[Column], missing: Any) -> Cells:
    cells = frame.states(columns)
    if missing is None and (gaps := cells.codes < 0).any():
        row, column = divmod(int(gaps.argmax()), len(columns))
        raise columns[column].gap(row)
    return without(cells, missing, None)


def _owners(frame: Frame, columns: Sequence[Column], missing: Any) -> NDArray[Any]:
    """A code for each combination of the columns' values, and -1 where one is missing."""
    owners = None
    for column in columns:
        codes = column.groups() if missing is None else _states(frame, [column], missing).codes
        if missing is None and (gaps := codes < 0).any():
            raise column.gap(int(gaps.argmax()))
        if owners is not None:
            pairs = owners.astype(np.int64) << 32 | codes  # negative if either is
            codes = np.where(pairs < 0, -1, np.unique(pairs, return_inverse=True)[1])
        owners = codes
    assert owners is not None
    return owners


def _order(owners: NDArray[Any], keys: list[NDArray[Any]]) -> NDArray[Any]:
    """The rows by owner, then by the keys, then as they come."""
    if len(keys) > 1 or len(owners) >= 2**32:
        return np.lexsort([*keys[::-1], owners])
    order = _grouped(owners)
    if keys and (keys[0][1:] < keys[0][:-1]).any():
        key, owner = keys[0][order], owners[order]
        if ((key[1:] < key[:-1]) & (owner[1:] == owner[:-1])).any():
            del key, owner, order
            by_time = np.argsort(keys[0], kind="stable")
            return by_time[_grouped(owners[by_time])]
    return order


def _grouped(owners: NDArray[Any]) -> NDArray[np.int64]:
    """A stable argsort, as a sort of numbers that hold owner and row: many times faster."""
    packed = owners.astype(np.int64)
    packed <<= 32
    packed |= np.arange(len(owners), dtype=np.uint32)
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed
