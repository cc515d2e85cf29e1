"""A Dask table of a tensor's entries, regrouped by shard."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import check_weights
from mlpr._runtime.checks import Floats, plain
from mlpr._tensor import assemble
from mlpr._tensor.counts import MAX_STATES
from mlpr.distributed._shard import by_shard, exchange


def check_columns(table: Any, columns: dict[str, Any]) -> None:
    names = list(table.columns)
    for role, name in columns.items():
        if not isinstance(name, Hashable) or names.count(name) != 1:
            raise ValueError(f"{role}={name!r:.60} must name one of the table's columns, {names}")
        dtype = table.dtypes[name]  # that by which a folder is partitioned comes as categories
        if dtype.kind not in "iuf" and dtype != "category":
            mend = "" if role == "weights" else "; number the states, and pass names as labels="
            raise TypeError(f"column {name!r} must hold numbers, not {dtype}{mend}")


def regroup(client: Any, table: Any, columns: dict[str, Any], count: int) -> tuple[list, int]:
    """Return, for each shard, the futures of its rows; and the number of states they imply."""
    import dask

    partitions = table[list(dict.fromkeys(columns.values()))].to_delayed()
    splits = [
        dask.delayed(_split)(partition, number, columns, count)
        for number, partition in enumerate(partitions)
    ]
    *pieces, seen = exchange(client, splits, count + 1)
    return pieces, max(client.gather(seen))


def build(*columns: NDArray[Any], plan: assemble.Plan, normalize: bool) -> assemble.Parts:
    """The tensor of a shard's three columns of states, and perhaps one of weights."""
    weights = columns[3] if len(columns) > 3 else None
    return assemble.from_coordinates((columns[:3], weights), plan, normalize)


def _split(partition: Any, number: int, columns: dict[str, Any], count: int) -> list:
    """Check a partition; return its entries for each shard, then one more than its last state."""

    def place(row: int) -> str:
        return f"row {plain(partition.index[row])!r} of partition {number}"

    entries: list[NDArray[Any]] = [
        _states(partition[columns[role]], place) for role in ("next", "current", "previous")
    ]
    seen = max(int(states.max(initial=-1)) for states in entries) + 1
    if "weights" in columns:
        values = _numbers(partition[columns["weights"]])
        entries.append(check_weights(values, len(values), "row", place))
    return [*by_shard(entries, count), seen]


def _numbers(column: Any) -> Floats:
    """With NaN for what is none. Categories may be the names of folders, and so text."""
    import pandas

    if column.dtype == "category":
        column = pandas.to_numeric(column.astype(object), errors="coerce")
    return column.to_numpy(np.float64, na_value=np.nan)


def _states(column: Any, place: Any) -> NDArray[np.int32]:
    values = _numbers(column)
    valid = (values >= 0) & (values < MAX_STATES) & (values == np.floor(values))
    if not valid.all():
        row = int(valid.argmin())
        raise ValueError(
            f"column {column.name!r} has {plain(column.iloc[row])!r} at {place(row)}; "
            f"states must be whole numbers from 0 to {MAX_STATES - 1:,}"
        )
    return values.astype(np.int32)
