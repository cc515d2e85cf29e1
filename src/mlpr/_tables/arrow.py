"""Columns in Arrow's memory: those of PyArrow, Polars, Parquet, Feather, and some of pandas."""

import importlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.column_codes import TEXT, array_codes, arrow_codes, arrow_groups, arrow_lists
from mlpr._coding.growing import Growing
from mlpr._coding.labels import Place
from mlpr._tables.cells import Coded
from mlpr._tables.times import Stamps

_ROWS = 1 << 17  # at a time
_Read = Callable[[], Iterable[Any]]


def objects(values: Any) -> NDArray[Any]:
    return np.fromiter(values, dtype=object, count=len(values))


def of_polars(series: Any) -> Any:
    """Text stays as Polars holds it, where PyArrow can read that; `to_arrow` would copy it all."""
    import pyarrow

    is_shared = (
        hasattr(series, "__arrow_c_stream__") and int(pyarrow.__version__.split(".")[0]) > 18
    )
    return (
        pyarrow.chunked_array(series)
        if is_shared and str(series.dtype) == "String"
        else series.to_arrow()
    )


def sample(cells: Any, rows: NDArray[np.intp]) -> list[Any]:
    import pyarrow

    picked = [cells[row] for row in rows.tolist()]
    if not pyarrow.types.is_temporal(kind := cells.type) or pyarrow.types.is_interval(kind):
        return [cell.as_py() for cell in picked]
    # Python's types have no nanoseconds, and would import pandas for them.
    unit: Any = getattr(kind, "unit", "D" if kind.bit_width == 32 else "ms")
    if pyarrow.types.is_timestamp(kind) or pyarrow.types.is_date(kind):
        return [np.datetime64(cell.value, unit) if cell.is_valid else None for cell in picked]
    ticks = int(np.timedelta64(1, "m") // np.timedelta64(1, unit))
    minutes = (cell.value // ticks if cell.is_valid else None for cell in picked)
    return [None if m is None else f"{m // 60}:{m % 60:02}" for m in minutes]


def load(
    read: _Read,
    kind: Any,
    form: str,
    place: Place,
    workers: int,
    rows: int = 0,
    alone: bool = False,
) -> Any:
    """A column of the type `kind`, whose arrays `read` yields, in a form of `Table.load`.

    It has about so many `rows`. If it is `alone`, no other column will join its labels.
    """
    import pyarrow

    types = pyarrow.types
    if isinstance(kind, pyarrow.BaseExtensionType):  # such as UUIDs, which are stored as bytes
        found = load(lambda: (c.storage for c in read()), kind.storage_type, form, place, workers)
        if isinstance(found, Coded) and found.labels:
            stored = pyarrow.array(found.labels, kind.storage_type)
            found.labels = pyarrow.ExtensionArray.from_storage(kind, stored).to_pylist()
        return found
    if form == "lists" and (listed := arrow_lists(read(), kind, workers)):
        return listed
    if form == "times" and getattr(kind, "ordered", False):
        ranks = [c.indices for c in pyarrow.chunked_array(read()).unify_dictionaries().chunks]
        return load(lambda: ranks, kind.index_type, form, place, workers)
    kind = kind.value_type if types.is_dictionary(kind) else kind
    is_text, is_real = str(kind) in TEXT, str(kind) in ("float", "double")
    is_number = is_real or types.is_integer(kind)
    if form in ("labels", "owners", "groups"):
        if not (is_text or is_number or types.is_temporal(kind) or "binary" in str(kind)[-10:]):
            return Coded(*array_codes(_as_objects(read()), place, workers))
        if form == "groups":
            return Coded(arrow_groups(read(), place, workers), [])
        codes, labels = arrow_codes(read(), place, workers, alone)
        nans = [code for code, label in enumerate(labels) if label != label] if is_real else []
        return Coded(np.where(np.isin(codes, nans), -1, codes) if nans else codes, labels)
    if form == "times" and is_text:
        stamps = Stamps(workers=workers, expected=rows)
        for array in _arrays(read()):
            array = importlib.import_module("pyarrow.compute").ascii_trim_whitespace(array)
            _, offsets, text = array.buffers()
            ends = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
            stamps.add(np.frombuffer(text or b"", np.uint8), ends[:-1], ends[1:])
        return stamps
    if not (is_number or (form == "times" and types.is_temporal(kind))):
        return _as_objects(read())
    dtype = np.dtype(kind.to_pandas_dtype() if is_number else f"int{kind.bit_width}")
    values, gaps = Growing(dtype if is_number else np.int64, rows), {}
    for array in _arrays(read()):  # to_numpy would import pandas
        if array.null_count:
            gaps[len(values.array)] = array.is_null().to_numpy(zero_copy_only=False)
        start = array.offset * dtype.itemsize
        values.add(np.frombuffer(array.buffers()[1], dtype, len(array), start))
    found = values.array if is_number else values.array.view("m8[ns]")
    if not gaps:
        return found
    mask = np.zeros(len(found), bool)
    for start, empty in gaps.items():
        mask[start : start + len(empty)] = empty
    return np.ma.array(found, mask=mask)


def _as_objects(chunks: Iterable[Any]) -> NDArray[Any]:
    return objects([cell for chunk in chunks for cell in chunk.to_pylist()])


def _arrays(chunks: Iterable[Any]) -> Iterator[Any]:
    """The cells, some at a time, with dictionaries resolved and all text of one type."""
    for array in (c.slice(at, _ROWS) for c in chunks for at in range(0, len(c), _ROWS)):
        if hasattr(array, "dictionary"):
            array = _plain(array.dictionary).take(array.indices)
        yield _plain(array)


def _plain(array: Any) -> Any:
    return array.cast("large_string") if str(array.type) in TEXT else array


def counted_index(schema: Any, rows: int) -> list[tuple[str, NDArray[np.int64]]]:
    """The index of pandas if it has a name and counts the rows, as that is only in the metadata."""
    ranges = (schema.pandas_metadata or {}).get("index_columns", [])
    return [
        (str(index["name"]), np.arange(rows) * index["step"] + index["start"])
        for index in ranges
        if isinstance(index, dict) and index.get("name") not in (None, *schema.names)
        if len(range(index["start"], index["stop"], index["step"])) == rows
    ]
