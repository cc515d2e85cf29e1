"""Parquet files and folders of them, and Feather. Only columns that have a role are read whole."""

import contextlib
import json
import os
import re
import urllib.parse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mlpr._input import arrow
from mlpr._input.crosstab import may_be_square
from mlpr._input.doubts.register import inquire
from mlpr._input.objects import ObjectTable
from mlpr._input.table import Column, spread
from mlpr._input.times import combined
from mlpr._runtime.checks import check_workers, require_memory
from mlpr._runtime.optional import require
from mlpr.io._options import Found, Options
from mlpr.io._source import Content
from mlpr.io._tables import read_table

SIGNATURE = re.compile(rb"PAR1[\x00-\x1f]|ARROW1\x00|FEA1\x00")

_DAMAGE = OSError, TypeError, OverflowError, KeyError, UnicodeError, json.JSONDecodeError
#: The rows that are read at a time, those that are judged, and the files that they come from.
_BATCH, _HEAD, _HEAD_FILES = 1 << 17, 1 << 14, 16
_BYTES_PER_ROW = 64
#: The options that only text has, with the value that they may have all the same.
_FOR_TEXT: dict[str, Any] = {"header": True, "skip_rows": 0, "decimal": "."}
_FOR_TEXT |= dict.fromkeys(("var", "delimiter", "comments", "encoding"))
#: Such folders keep the files of earlier versions too.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata": "Iceberg"}


class FileTable(ObjectTable):
    """The named columns of a file, which are all in memory unless a subclass reads on."""

    in_file = True

    def row(self, row: int) -> str:
        return f"row {row + 1}"

    def read(self, name: str, options: Options) -> Found:
        for option, usual in _FOR_TEXT.items():
            if getattr(options, option) not in (None, usual):
                raise ValueError(f"the columns of {name} are named and typed: drop {option}=...")

        def attempt(options: Options, rehearsal: bool) -> Found:
            self.rehearsal = rehearsal
            return read_table(self, options)

        options.notes.append(name)
        found = inquire(attempt, options)
        if found.guessed and found.kind in ("graph", "sequences"):  # as its CSV file would be read
            texts = [str(x).removesuffix(".0" * (type(x) is float)) for x in found.data.labels]
            found = found._replace(data=found.data._replace(labels=texts))
        return found


@contextlib.contextmanager
def arrow_errors(name: str, part: str = "it") -> Iterator[Any]:
    pyarrow = require("pyarrow", f"reading {name}")
    try:
        yield pyarrow
    except (pyarrow.ArrowException, *_DAMAGE) as error:
        raise ValueError(f"{part} cannot be read as {name}: {error!s:.300}") from None


def _named(table: Any) -> list[tuple[str, Any]]:
    """The columns. pandas stores its index last, and writes it first."""
    if not table.num_rows or not table.num_columns:
        raise ValueError("there is no data in it")
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return sorted(
        zip(table.column_names, table.columns, strict=True), key=lambda c: c[0] not in index
    )


def read(content: Content, options: Options) -> Found:
    stream, workers = content.seekable(), check_workers(options.workers)
    if content.head.startswith(b"PAR1"):
        with arrow_errors("Parquet"):
            return _Parquet([("", lambda: contextlib.nullcontext(stream))], workers).read(
                "Parquet", options
            )
    with arrow_errors("Feather") as pyarrow:
        feather = require("pyarrow.feather", "reading a Feather file")
        if content.head.startswith(b"ARROW1"):  # its batches may be compressed
            file = pyarrow.ipc.open_file(stream)
            size = file.num_record_batches and file.num_record_batches * file.get_batch(0).nbytes
            require_memory(2 * size, f"it expands to some {size:,} bytes, which")
        stream.seek(0)
        table = feather.read_table(stream, use_threads=False)
        table.validate(full=True)
        levels = arrow.counted_index(table.schema, len(table))
        return FileTable(_named(table), workers, levels).read("Feather", options)


def read_folder(folder: str, options: Options) -> Found:
    """The parts in the order of their numbers, with a column for each folder such as ``day=3``."""
    parts = []
    for above, folders, files in os.walk(folder, onerror=_raise):
        for marker in _VERSIONED.keys() & folders:
            if marker != "metadata" or "data" in folders:
                raise ValueError(
                    f"this is a {_VERSIONED[marker]} table, whose files may hold deleted rows: "
                    "export its present rows as plain Parquet"
                )
        folders[:] = [name for name in folders if name[0] not in "._" or "=" in name]
        for path in (os.path.join(above, name) for name in files if name[0] not in "._"):
            if path.lower().endswith((".parquet", ".parq", ".pq")) or _is_parquet(path):
                parts.append(os.path.relpath(path, folder))
    if not parts:
        raise ValueError("it is a folder without Parquet files; name one file")
    parts.sort(key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part))
    openers = [(part, lambda part=part: open(os.path.join(folder, part), "rb")) for part in parts]  # noqa: SIM115
    with arrow_errors("Parquet"):
        table = _Parquet(openers, check_workers(options.workers))
        return table.read(f"{len(parts):,} Parquet file{'s' * (len(parts) > 1)}", options)


def _raise(error: OSError) -> None:
    raise error


def _is_parquet(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


class _Parquet(FileTable):
    """The parts are pairs of a name and of what opens the file. Each is open only while read."""

    def __init__(self, parts: list[tuple[str, Callable[..., Any]]], workers: int) -> None:
        import pyarrow

        self.parts, self.sizes, schemas, self.int96 = [], [], [], set()
        for part in parts:
            with self._file(part) as file:
                if file.metadata.num_rows:
                    self.parts.append(part)
                    self.sizes.append(file.metadata.num_rows)
                    schemas.append(file.schema_arrow)
                    self.int96 |= {c.path for c in file.schema if c.physical_type == "INT96"}
        if not schemas:
            raise ValueError("there is no data in it")
        self.keys = [dict(re.findall(r"([^/\\=]+)=([^/\\]*)[/\\]", name)) for name, _ in self.parts]
        self.schema = schemas[0]
        if not all(schema.equals(self.schema) for schema in schemas):
            self.schema = pyarrow.unify_schemas(schemas, promote_options="permissive")
        for key in dict.fromkeys(key for keys in self.keys for key in keys):
            if key not in self.schema.names:
                self.schema = self.schema.append(pyarrow.field(key, pyarrow.string()))
        rows = sum(self.sizes)
        is_whole = rows <= _HEAD or may_be_square(rows, len(self.schema))
        chosen = range(len(self.parts)) if is_whole else spread(len(self.parts), _HEAD_FILES)
        size = _BATCH if is_whole else _HEAD // len(chosen)
        batches = [self._batches(part, None, size) for part in chosen]
        firsts = [b for own in batches for b in (own if is_whole else [next(own)])]
        head = pyarrow.Table.from_batches(firsts, self.schema)
        # Each item of a list counts. The columns' own metadata would tell, but where that is
        # damaged, PyArrow aborts the process on being asked.
        lists = [c for column in head.columns for c in column.chunks if hasattr(c, "values")]
        values = rows * max([1, *(len(c.values) // len(c) for c in lists if len(c))])
        require_memory(_BYTES_PER_ROW * values, f"a column of {values:,} values")
        self.is_whole = is_whole
        self.counted = dict(arrow.counted_index(self.schema, rows)) if len(parts) == 1 else {}
        super().__init__(
            _named(head), workers, [(n, c[: len(head)]) for n, c in self.counted.items()]
        )
        self.length = rows

    @contextlib.contextmanager
    def _file(self, part: tuple[str, Any], unit: str = "us") -> Iterator[Any]:
        parquet = require("pyarrow.parquet", "reading a Parquet file")
        with arrow_errors("Parquet", part[0] or "it"), part[1]() as stream:
            yield parquet.ParquetFile(stream, coerce_int96_timestamp_unit=unit)

    def _batches(self, part: int, name: str | None, size: int, unit: str = "us") -> Iterator[Any]:
        """The batches of a part, with one column or all, in the types that all parts have."""
        import pyarrow

        fields = list(self.schema) if name is None else [self.schema.field(name)]
        with self._file(self.parts[part], unit) as file:
            own = [field.name for field in fields if field.name in file.schema_arrow.names]
            for batch in file.iter_batches(size, columns=name and own, use_threads=False):
                if batch.schema.types == [f.type for f in fields] and len(own) == len(fields) < 2:
                    yield batch
                    continue
                arrays = [self._array(part, batch, field, unit) for field in fields]
                yield pyarrow.RecordBatch.from_arrays(arrays, [field.name for field in fields])

    def _array(self, part: int, batch: Any, field: Any, unit: str) -> Any:
        import pyarrow

        if batch.schema.names.count(field.name) > 1:
            raise ValueError(f"several columns are named {field.name!r}: rename them")
        if field.name in batch.schema.names:
            array = batch.column(field.name)
            return array if array.type == field.type or unit == "ns" else array.cast(field.type)
        key = self.keys[part].get(field.name, "__HIVE_DEFAULT_PARTITION__")
        if key == "__HIVE_DEFAULT_PARTITION__":
            return pyarrow.nulls(len(batch), field.type)
        return pyarrow.repeat(urllib.parse.unquote(key), len(batch)).cast(field.type)

    def arrays(self, column: Column, cells: Any, unit: str = "us") -> Iterator[Any]:
        if self.rehearsal or (self.is_whole and unit == "us"):
            return iter(cells.chunks)
        parts = (self._batches(p, str(column.name), _BATCH, unit) for p in range(len(self.parts)))
        return (batch.column(0) for batches in parts for batch in batches)

    def load(self, forms: dict[Column, str]) -> dict[Column, Any]:
        if not self.rehearsal:
            self.cells.update((level, self.counted[str(level.name)]) for level in self.levels)
        found = super().load(forms)
        for column, cells in found.items():
            # INT96 has nanoseconds, and years that overflow them: take each from its own reading.
            if forms[column] == "times" and column.name in self.int96 and not self.rehearsal:
                pieces = self.arrays(column, None, "ns")
                exact = arrow.load(lambda: pieces, self.cells[column].type, "times", str, 1)  # noqa: B023
                coarse, fine = (np.ma.filled(t.view(np.int64), 0) for t in (cells, exact))
                keys = combined(coarse.copy(), (fine - 1000 * coarse).clip(0, 999), 1000)
                found[column] = np.ma.array(keys.view("m8[ns]"), mask=np.ma.getmask(cells))
        return found

    def row(self, row: int) -> str:
        part = int(np.searchsorted(np.cumsum(self.sizes), row, side="right"))
        name = self.parts[part][0]
        return f"row {row - sum(self.sizes[:part]) + 1}" + f" of {name}" * bool(name)
