"""Tables in memory: pandas, Polars, PyArrow, and plain columns or records."""

import importlib.util
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mlpr._coding.column_codes import (
    array_codes,
    array_groups,
    array_lists,
    pandas_codes,
    pandas_groups,
)
from mlpr._coding.labels import is_missing, require_room_for
from mlpr._runtime.checks import plain
from mlpr._runtime.optional import is_a, require
from mlpr._tables import arrow
from mlpr._tables.cells import Coded
from mlpr._tables.doubts.register import inquire
from mlpr._tables.reading import Choices, Reading
from mlpr._tables.table import Column, Table

Found = TypeVar("Found")
Named = Sequence[tuple[Hashable, Any]]

_REHEARSED_ROWS = 1 << 15


def is_table(value: object) -> bool:
    if is_a(value, "pandas", "DataFrame") or is_a(value, "polars", "DataFrame", "LazyFrame"):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.dtype.names is not None
    described = any(hasattr(value, name) for name in ("schema", "columns"))
    if hasattr(value, "__arrow_c_stream__"):  # a single column has one too
        return described or not np.iterable(value)
    return described and hasattr(value, "to_pandas")


def read_object(
    table: Any, read: Callable[[Reading], Found], choices: Choices, workers: int
) -> Found:
    """Read anything that `is_table`, a mapping of columns, or a list of records."""
    table = table if isinstance(table, ObjectTable) else table_of(table, workers)

    def attempt(choices: Choices, rehearsal: bool) -> Found:
        table.rehearsal = rehearsal
        return read(Reading(table, choices, choices.kind or ""))

    return inquire(attempt, choices)


def table_of(table: Any, workers: int = 1) -> "ObjectTable":
    levels: Named = ()
    index = None
    if not is_a(table, "pandas", "DataFrame") and not hasattr(table, "__arrow_c_stream__"):
        is_own = is_a(table, "polars", "LazyFrame") or is_a(
            table, "pyarrow", "Table", "RecordBatch"
        )
        table = table.to_pandas() if hasattr(table, "to_pandas") and not is_own else table
    if is_a(table, "pandas", "DataFrame"):
        named, index = [(plain(name), series) for name, series in table.items()], table.index
        levels = [
            (name, index.get_level_values(level).to_series())
            for level, name in enumerate(index.names)
            if name is not None and name not in table.columns
        ]
    elif is_a(table, "polars", "DataFrame", "LazyFrame"):
        named = [(series.name, series) for series in table.lazy().collect().get_columns()]
    elif isinstance(table, np.ndarray):
        fields = table.dtype.names
        named = [(name, table[name]) for name in fields] if fields else list(enumerate(table.T))
    elif isinstance(table, Mapping):
        size = max((len(cells) for cells in table.values() if _is_listed(cells)), default=1)
        named = [(name, c if _is_listed(c) else [c] * size) for name, c in table.items()]
    elif isinstance(table, list):
        rows = [_as_record(row) for row in table]
        titles = dict.fromkeys(name for row in rows for name in row)
        named = [(name, [row.get(name) for row in rows]) for name in titles]
    else:
        table = require("pyarrow", "reading this table").table(table)
        named = list(zip(table.column_names, table.columns, strict=True))
        levels = arrow.counted_index(table.schema, len(table))
    if len({len(cells) for _, cells in named}) > 1:
        raise ValueError("the columns of the table differ in length")
    if not named or not len(named[0][1]):
        raise ValueError("the table has no rows")
    return ObjectTable(named, workers, levels, index)


def _is_listed(cells: Any) -> bool:
    return hasattr(cells, "__len__") and not isinstance(cells, str | bytes)


def _as_record(row: Any) -> Mapping[Hashable, Any]:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict") or hasattr(row, "__dataclass_fields__"):
        fields = getattr(row, "_fields", None) or row.__dataclass_fields__
        return {name: getattr(row, name) for name in fields}
    return dict(enumerate(row if _is_listed(row) else [row]))


class ObjectTable(Table):
    """Named series of pandas or Polars, arrays of Arrow or NumPy, or lists."""

    #: Whether only the first rows are loaded.
    rehearsal = False

    def __init__(self, named: Named, workers: int, levels: Named = (), index: Any = None) -> None:
        titles = [name for name, _ in named]
        has_names = titles != list(range(len(titles)))
        super().__init__(titles, len(named[0][1]) if named else 0, has_names, workers)
        self.levels = [Column(self, name, 0) for name, _ in levels]
        every = zip([*self.columns, *self.levels], [*named, *levels], strict=True)
        self.cells, self.index = {column: cells for column, (_, cells) in every}, index

    def row(self, row: int) -> str:
        return f"row {row if self.index is None else plain(self.index[row])!r}"

    def sample(self, column: Column, rows: Any) -> list[Any]:
        cells = self.cells[column]
        if is_a(cells, "pyarrow", "Array", "ChunkedArray"):
            return arrow.sample(cells, rows)
        if is_a(cells, "polars", "Series"):
            return cells.gather(rows).to_list()
        if not (is_a(cells, "pandas", "Series") or isinstance(cells, np.ndarray)):
            cells = self.cells[column] = arrow.objects(cells)
        cells = cells.iloc[rows] if is_a(cells, "pandas", "Series") else cells[rows]
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "M":
            return list(np.asarray(cells))
        return cells.tolist()

    def load(self, forms: dict[Column, str]) -> dict[Column, Any]:
        require_room_for(self.length, "rows")
        return {column: self._whole(column, forms) for column in forms}

    def arrays(self, column: Column, cells: Any) -> Iterable[Any]:
        """The pieces of an Arrow column, of which `cells` are the first."""
        return getattr(cells, "chunks", [cells])

    def _whole(self, column: Column, forms: dict[Column, str]) -> Any:
        def place(row: int) -> str:
            return self.cell(column, row)

        form = forms[column]
        alone = form == "labels" and [*forms.values()].count(form) == 1
        cells, workers = _native(self.cells[column], form), self.workers
        is_series = is_a(cells, "pandas", "Series")
        if self.rehearsal:
            cells = (cells.iloc if is_series else cells)[:_REHEARSED_ROWS]
        if is_a(cells, "pyarrow", "Array", "ChunkedArray"):
            read = partial(self.arrays, column, cells)
            found = arrow.load(read, cells.type, form, place, workers, self.length, alone)
        elif form == "groups":
            return Coded((pandas_groups if is_series else array_groups)(cells, place, workers), [])
        elif form in ("labels", "owners"):
            return Coded(
                *(pandas_codes if is_series else array_codes)(cells, place, workers, alone)
            )
        elif is_series and form == "times":
            return _pandas_times(cells)
        else:
            found = cells.to_numpy() if is_series else cells
            if form == "lists" and column.type == "list":
                return array_lists(found, workers) or found
        may_lack = form == "times" and type(found) is np.ndarray and found.dtype.kind in "OfmM"
        if may_lack and (found.dtype == object or np.isnan(found.min())):
            return np.ma.array(found, mask=[is_missing(x) or x == "" for x in found.tolist()])
        return found


def _native(cells: Any, form: str) -> Any:
    """The cells as a series of pandas, or an array of Arrow or NumPy."""
    if is_a(cells, "pandas", "Series"):
        in_arrow = str(getattr(cells.dtype, "storage", "")).startswith("pyarrow")
        return cells.array.__arrow_array__() if in_arrow else cells
    if is_a(cells, "polars", "Series"):
        kind = str(cells.dtype)
        # Arrow has no integers of 128 bits, and would get the addresses of objects.
        if importlib.util.find_spec("pyarrow") and "Int128" not in kind and "Object" not in kind:
            return arrow.of_polars(cells)
        if form == "times" and kind.startswith("Enum"):
            return cells.to_physical().to_numpy()
        return cells.to_numpy() if cells.dtype.is_temporal() else arrow.objects(cells.to_list())
    return (
        cells if hasattr(cells, "type") or isinstance(cells, np.ndarray) else arrow.objects(cells)
    )


def _pandas_times(series: Any) -> Any:
    gaps = (series.isna() | (series == "") if series.dtype == object else series.isna()).to_numpy()
    if has_gaps := gaps.any() and not gaps.all():  # or whole numbers would turn into floats
        series = series.iloc[np.where(gaps, gaps.argmin(), np.arange(len(gaps)))]
    if series.dtype == "category" and not gaps.all():
        series = (
            series.cat.codes if series.cat.ordered else series.astype(series.cat.categories.dtype)
        )
    if getattr(series.dtype, "tz", None):
        series = series.dt.tz_convert(None)
    return np.ma.array(series.to_numpy(), mask=gaps) if has_gaps or gaps[0] else series.to_numpy()
