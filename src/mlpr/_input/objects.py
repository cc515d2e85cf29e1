"""Tables in memory as frames: pandas, Polars, PyArrow, and plain columns or records."""

import importlib.util
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.arrow import ArrowColumn
from mlpr._input.column_codes import (
    array_codes,
    array_groups,
    array_lists,
    pandas_codes,
    pandas_groups,
)
from mlpr._input.columns import Column, Frame, spread
from mlpr._input.labels import is_missing
from mlpr._input.times import Keys, keys_of_values
from mlpr._runtime.checks import plain
from mlpr._runtime.optional import is_a, require

__all__ = ["column_of", "frame_of", "is_a", "is_table"]


def is_table(value: object) -> bool:
    if is_a(value, "pandas", "DataFrame") or is_a(value, "polars", "DataFrame", "LazyFrame"):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.dtype.names is not None
    described = any(hasattr(value, name) for name in ("schema", "columns"))
    return described and (hasattr(value, "__arrow_c_stream__") or hasattr(value, "to_pandas"))


def frame_of(table: Any) -> Frame:
    """The frame of anything that `is_table`, of a mapping of columns, or of a list of records."""
    if is_a(table, "pandas", "DataFrame"):
        frame: Frame = _PandasFrame(table)
    else:
        named = _named_cells(table)
        if len({len(cells) for _, cells in named}) > 1:
            raise ValueError("the columns of the table differ in length")
        columns = [column_of(cells, name, number) for number, (name, cells) in enumerate(named, 1)]
        frame, table = Frame(columns, named=True, in_file=False), named and named[0][1]
    if not len(table) or not frame.columns:
        raise ValueError("the table has no rows")
    return frame


def column_of(cells: Any, name: Hashable = None, number: int = 1) -> Column:
    """The column of a pandas or Polars series, an Arrow or NumPy array, or a list."""
    if is_a(cells, "pandas", "Series"):
        column: Column = _PandasColumn(name, number, cells)
        if str(getattr(cells.dtype, "storage", "")).startswith("pyarrow"):
            column = ArrowColumn(name, number, cells.array.__arrow_array__())
        column.index = cells.index
        return column
    if is_a(cells, "polars", "Series"):
        if importlib.util.find_spec("pyarrow"):
            cells = cells.to_arrow()
        elif cells.dtype == importlib.import_module("polars").Enum:
            return _ArrayColumn(name, number, cells.to_list(), cells.to_physical().to_numpy())
        else:
            cells = cells.to_numpy() if cells.dtype.is_temporal() else cells.to_list()
    if is_a(cells, "pyarrow", "Array"):
        cells = importlib.import_module("pyarrow").chunked_array([cells])
    if is_a(cells, "pyarrow", "ChunkedArray"):
        return ArrowColumn(name, number, cells)
    return _ArrayColumn(name, number, cells)


def _named_cells(table: Any) -> list[tuple[Hashable, Any]]:
    if is_a(table, "polars", "DataFrame", "LazyFrame"):
        return [(series.name, series) for series in table.lazy().collect().get_columns()]
    if isinstance(table, np.ndarray):
        names = table.dtype.names
        return [(name, table[name]) for name in names] if names else list(enumerate(table.T))
    if isinstance(table, Mapping):
        sizes = [len(cells) for cells in table.values() if _is_listed(cells)]
        return [
            (name, cells if _is_listed(cells) else [cells] * max(sizes, default=1))
            for name, cells in table.items()
        ]
    if isinstance(table, list):
        rows = [_as_record(row) for row in table]
        names = dict.fromkeys(name for row in rows for name in row)
        return [(name, [row.get(name) for row in rows]) for name in names]
    if not (is_a(table, "pyarrow", "Table", "RecordBatch") or hasattr(table, "__arrow_c_stream__")):
        return list(table.to_pandas().items())
    table = require("pyarrow", "reading this table").table(table)
    return list(zip(table.column_names, table.columns, strict=True))


def _is_listed(cells: Any) -> bool:
    return hasattr(cells, "__len__") and not isinstance(cells, str | bytes)


def _as_record(row: Any) -> Mapping[Hashable, Any]:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict") or hasattr(row, "__dataclass_fields__"):
        fields = getattr(row, "_fields", None) or row.__dataclass_fields__
        return {name: getattr(row, name) for name in fields}
    return dict(enumerate(row if _is_listed(row) else [row]))


class _ArrayColumn(Column):
    """A NumPy array or a list. `ranks` puts categories in order."""

    def __init__(self, name: Hashable, number: int, cells: Any, ranks: Any = None) -> None:
        super().__init__(name, number)
        if not isinstance(cells, np.ndarray):
            cells = np.fromiter(cells, dtype=object, count=len(cells))
        self.cells, self.ranks = cells, ranks

    def _sample(self) -> list[Any]:
        values = map(plain, self.cells[spread(len(self.cells))])
        return [None if is_missing(value) else value for value in values]

    def coded(self) -> tuple[NDArray[Any], list[Any]]:
        return array_codes(self.cells, self.place, self.workers)

    def groups(self) -> NDArray[Any]:
        return array_groups(self.cells, self.place, self.workers)

    def lists(self) -> tuple[NDArray[Any], list[Any], NDArray[np.int64]] | None:
        return array_lists(self.cells, self.workers)

    def values(self) -> Any:
        return self.cells

    def time_keys(self, day_first: bool | None) -> Keys:
        cells = self.cells
        gaps = np.array(list(map(is_missing, cells))) if cells.dtype == object else cells != cells
        if gaps.any():
            raise self.gap(int(gaps.argmax()))
        return keys_of_values(cells if self.ranks is None else self.ranks, day_first, self.place)


class _PandasColumn(Column):
    def __init__(self, name: Hashable, number: int, series: Any) -> None:
        super().__init__(name, number)
        self.series = series

    def _sample(self) -> list[Any]:
        values = self.series.iloc[spread(len(self.series))].tolist()
        return [None if is_missing(value) else value for value in values]

    def coded(self) -> tuple[NDArray[Any], list[Any]]:
        return pandas_codes(self.series, self.place, self.workers)

    def groups(self) -> NDArray[Any]:
        return pandas_groups(self.series, self.place, self.workers)

    def lists(self) -> tuple[NDArray[Any], list[Any], NDArray[np.int64]] | None:
        return array_lists(self.series.to_numpy(), self.workers)

    def values(self) -> Any:
        return self.series.to_numpy()

    def time_keys(self, day_first: bool | None) -> Keys:
        series = self.series
        if (gaps := series.isna().to_numpy()).any():
            raise self.gap(int(gaps.argmax()))
        if series.dtype == "category":
            ordered = series.cat.ordered
            series = series.cat.codes if ordered else series.astype(series.cat.categories.dtype)
        if getattr(series.dtype, "tz", None):
            series = series.dt.tz_convert(None)
        return keys_of_values(series.to_numpy(), day_first, self.place)


class _PandasFrame(Frame):
    """The levels of the index can be named as columns too."""

    def __init__(self, table: Any) -> None:
        numbered = enumerate(table.items(), 1)
        columns = [column_of(series, plain(name), number) for number, (name, series) in numbered]
        super().__init__(columns, named=True, in_file=False)
        taken = [None, *table.columns]
        self.levels = [
            column_of(table.index.get_level_values(level).to_series(index=table.index), name, 0)
            for level, name in enumerate(table.index.names)
            if name not in taken
        ]

    def _all(self) -> Sequence[Column]:
        return [*self.columns, *self.levels]
