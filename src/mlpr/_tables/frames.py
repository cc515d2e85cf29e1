"""Tables whose columns have types: those in memory, and those of Arrow's formats."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mlpr._coding.arrow import decoded, from_numpy
from mlpr._coding.labels import is_missing, require_room_for
from mlpr._runtime.checks import plain
from mlpr._runtime.optional import is_a
from mlpr._runtime.threads import call_all
from mlpr._tables.table import Column, Sink, Table, may_be_square
from mlpr._tables.times import DAY, SECOND, nanoseconds_of

Named = Sequence[tuple[Hashable, Any]]

#: The rows of the head, and those that are coded at a time.
HEAD, BATCH = 1 << 14, 1 << 17
_ROUND = 64  # batches


class Frame(Table):
    """Named series of pandas or Polars, arrays of Arrow or NumPy, or lists."""

    def __init__(self, named: Named, workers: int, levels: Named = (), index: Any = None) -> None:
        titles, rows = [name for name, _ in named], len(named[0][1])
        size = rows if may_be_square(rows, len(titles)) else min(rows, HEAD)
        super().__init__(titles, size, titles != list(range(len(titles))), workers)
        self.levels = [Column(self, name, -place) for place, (name, _) in enumerate(levels)]
        every = zip([*self.columns, *self.levels], [*named, *levels], strict=True)
        self.cells = {column.number: cells for column, (_, cells) in every}
        self.index, self.expected = index, rows

    def row(self, row: int) -> str:
        return f"row {row if self.index is None else plain(self.index[row])!r}"

    def sample(self, column: Column, rows: NDArray[np.intp]) -> list[Any]:
        cells = self.cells[column.number]
        head = _native(cells.iloc[: self.size] if hasattr(cells, "iloc") else cells[: self.size])
        if isinstance(head, np.ndarray):
            return list(map(_sampled, head[rows].tolist()))
        return sample_of(head, rows)

    def objects(self, column: Column) -> NDArray[Any] | None:
        require_room_for(self.expected, "rows")
        cells = self.cells[column.number] = _native(self.cells[column.number])
        return cells if isinstance(cells, np.ndarray) else None

    def arrays(self, column: Column) -> Iterator[Any]:
        for chunk in self.cells[column.number].chunks:
            size = max(BATCH, len(getattr(chunk, "dictionary", ())))
            yield from (chunk.slice(start, size) for start in range(0, len(chunk), size))

    def feed(self, sinks: dict[Column, Sink]) -> None:
        """The columns are read and coded side by side, in rounds between which Ctrl-C is heard."""

        def advance(sink: Sink, arrays: Iterator[Any]) -> bool:
            count = 0
            for array in itertools.islice(arrays, _ROUND):
                sink(array)
                count += 1
            return count == _ROUND

        calls = [partial(advance, sink, self.arrays(column)) for column, sink in sinks.items()]
        workers = self.workers if self.expected > BATCH else 1
        while calls:
            calls = list(itertools.compress(calls, call_all(calls, workers)))


def sample_of(cells: Any, rows: NDArray[np.intp]) -> list[Any]:
    """Some cells of a chunked array, with times as text."""
    picked = pa.chunked_array(list(map(decoded, cells.chunks))).take(from_numpy(rows))
    if pa.types.is_timestamp(picked.type):  # Python's types have no nanoseconds
        picked = picked.cast(pa.timestamp(picked.type.unit)).cast(pa.string())
    elif len(rows) and pa.types.is_temporal(picked.type) and not pa.types.is_date(picked.type):
        seconds = (nanoseconds_of(picked.combine_chunks()) // SECOND).tolist()
        pairs = zip(seconds, picked.is_valid().to_pylist(), strict=True)
        return [str(datetime.timedelta(seconds=s % DAY)) if valid else None for s, valid in pairs]
    return list(map(_sampled, picked.to_pylist()))


def _sampled(cell: Any) -> Any:
    if isinstance(cell, list | np.ndarray):
        return list(np.atleast_1d(cell)[:9] if isinstance(cell, np.ndarray) else cell[:9])
    return None if is_missing(cell) else str(cell)


def _native(cells: Any) -> Any:
    """The cells as a chunked array of Arrow, or else as an array of objects."""
    if is_a(cells, "polars", "Series") and str(cells.dtype) == "String":
        cells = pa.chunked_array(cells)  # `to_arrow` would copy it all
    elif is_a(cells, "polars", "Series"):
        # Arrow has no integers of 128 bits, and would get the addresses of objects.
        cells = (
            cells.to_list() if re.search("Int128|Object", str(cells.dtype)) else cells.to_arrow()
        )
    elif hasattr(cells, "dtype") and not re.match("object|period|interval", str(cells.dtype)):
        with contextlib.suppress(pa.ArrowException, TypeError, ValueError):
            cells = pa.array(cells, from_pandas=True)
    if isinstance(cells, pa.Array | pa.ChunkedArray):
        return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    if getattr(cells, "dtype", None) == np.dtype(object) and not np.ma.isMaskedArray(cells):
        return np.asarray(cells)
    items = cells.tolist() if hasattr(cells, "tolist") else cells
    return np.fromiter(items, dtype=object, count=len(items))


def flat(table: Any) -> Any:
    """An Arrow table with a column, such as ``page.url``, for each field of a struct."""
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def columns_of(table: Any) -> Named:
    """Those of an Arrow table. pandas stores its index last, and writes it first."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    named = zip((table := flat(table)).column_names, table.columns, strict=True)
    return sorted(named, key=lambda column: column[0] not in index)


def counted_index(schema: Any, rows: int) -> Named:
    """The index of pandas if it has a name and counts the rows, as that is only in the metadata."""
    ranges = (schema.pandas_metadata or {}).get("index_columns", [])
    return [
        (str(index["name"]), from_numpy(np.arange(index["start"], index["stop"], index["step"])))
        for index in ranges
        if isinstance(index, dict) and index.get("name") not in (None, *schema.names)
        if len(range(index["start"], index["stop"], index["step"])) == rows
    ]


def frame_of(table: Any, workers: int = 1) -> Frame:
    """The frame of anything that `is_table`, a mapping of columns, or a list of records."""
    levels: Named = ()
    index = None
    is_known = any(is_a(table, name, "DataFrame", "LazyFrame") for name in ("pandas", "polars"))
    if hasattr(table, "to_pandas") and not (is_known or hasattr(table, "__arrow_c_stream__")):
        table = table.to_pandas()
    named: Named
    if is_a(table, "pandas", "DataFrame"):
        named, index = [(plain(name), series) for name, series in table.items()], table.index
        levels = [
            (name, index.get_level_values(level).to_series())
            for level, name in enumerate(index.names)
            if name is not None and name not in table.columns
        ]
    elif is_known:
        named = [(series.name, series) for series in table.lazy().collect().get_columns()]
    elif isinstance(table, np.ndarray):
        fields = table.dtype.names
        named = [(name, table[name]) for name in fields] if fields else list(enumerate(table.T))
    elif isinstance(table, Mapping):
        size = max((len(cells) for cells in table.values() if _is_listed(cells)), default=1)
        named = [
            (name, _sliceable(c) if _is_listed(c) else [c] * size) for name, c in table.items()
        ]
    elif isinstance(table, list):
        rows = [_as_record(row) for row in table]
        titles = dict.fromkeys(name for row in rows for name in row)
        named = [(name, [row.get(name) for row in rows]) for name in titles]
    else:
        table = pa.table(table)
        named, levels = columns_of(table), counted_index(table.schema, len(table))
    if len({len(cells) for _, cells in named}) > 1:
        raise ValueError("the columns of the table differ in length")
    if not named or not len(named[0][1]):
        raise ValueError("the table has no rows")
    return Frame(named, workers, levels, index)


def _is_listed(cells: Any) -> bool:
    return hasattr(cells, "__len__") and not isinstance(cells, str | bytes)


def _sliceable(cells: Any) -> Any:
    return cells if hasattr(cells, "dtype") or hasattr(cells, "type") else list(cells)


def _as_record(row: Any) -> Mapping[Hashable, Any]:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict") or hasattr(row, "__dataclass_fields__"):
        fields = getattr(row, "_fields", None) or row.__dataclass_fields__
        return {name: getattr(row, name) for name in fields}
    return dict(enumerate(row if _is_listed(row) else [row]))
