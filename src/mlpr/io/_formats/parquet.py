"""Parquet files and folders of them, and Feather. Only columns that have a role are read whole."""

import contextlib
import io
import itertools
import json
import re
import threading
import urllib.parse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from mlpr._runtime.checks import check_workers, require_memory
from mlpr._runtime.optional import require
from mlpr._runtime.pipeline import call_long
from mlpr._tables import arrow
from mlpr._tables.crosstab import may_be_square
from mlpr._tables.doubts.register import inquire, tell
from mlpr._tables.names import by_number, counted, quote
from mlpr._tables.objects import ObjectTable
from mlpr._tables.table import Column, spread
from mlpr._tables.times import combined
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
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
_TABLES = re.compile(r"(?i)\.([ct]sv|jsonl|ndjson|orc|avro|feather)(\.\w+)?$")
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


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


def _is_nested(schema: Any) -> bool:
    return any(str(kind).startswith("struct<") for kind in schema.types)


def flat(table: Any) -> Any:
    """The table with a column, such as ``page.url``, for each field of a struct."""
    while _is_nested(table.schema):
        table = table.flatten()
    return table


def _flat_schema(file: Any) -> Any:
    schema = file.schema_arrow
    return flat(schema.empty_table()).schema if _is_nested(schema) else schema


def _unified(schemas: list[Any]) -> Any:
    """The columns of all the parts. One whose types have nothing in common is text."""
    import pyarrow

    found: dict[str, set[Any]] = {}
    for field in itertools.chain(*schemas):
        found.setdefault(field.name, set()).add(field.type)
    types = dict.fromkeys(found, pyarrow.large_string())
    for name, own in found.items():
        plain = (t.value_type if own - {t} and hasattr(t, "index_type") else t for t in own)
        with contextlib.suppress(pyarrow.ArrowException):
            each = [pyarrow.schema({name: kind}) for kind in plain]
            types[name] = pyarrow.unify_schemas(each, promote_options="permissive").types[0]
    return pyarrow.schema(types, schemas[0].metadata)


def _named(table: Any) -> list[tuple[str, Any]]:
    """The columns. pandas stores its index last, and writes it first."""
    if not table.num_rows or not table.num_columns:
        raise ValueError("there is no data in it")
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    named = zip(table.column_names, table.columns, strict=True)
    return sorted(named, key=lambda column: column[0] not in index)


def read(content: Content, options: Options) -> Found:
    stream, workers = content.seekable(), check_workers(options.workers)
    name = "Parquet" if content.head.startswith(b"PAR1") else "Feather"
    with arrow_errors(name) as pyarrow:
        if name == "Parquet":
            return _Parquet({"": stream}, workers).read(name, options)
        if content.head.startswith(b"ARROW1"):  # its batches may be compressed
            file = pyarrow.ipc.open_file(stream)
            size = file.num_record_batches and file.num_record_batches * file.get_batch(0).nbytes
            require_memory(2 * size, f"it expands to some {size:,} bytes, which")
        stream.seek(0)
        table = require("pyarrow.feather", name).read_table(stream, use_threads=False)
        table.validate(full=True)
        levels = arrow.counted_index(table.schema, len(table))
        return FileTable(_named(flat(table)), workers, levels).read(name, options)


def read_folder(folder: Path, options: Options) -> Found:
    """The parts in the order of their numbers, with a column for each folder such as ``day=3``."""
    parts = {path.relative_to(folder).as_posix(): path for path in _parts_in(folder, set())}
    if not parts:
        raise ValueError("it is a folder without Parquet files; name one file")
    order = sorted(parts, key=by_number)
    with arrow_errors("Parquet"):
        table = _Parquet({part: parts[part] for part in order}, check_workers(options.workers))
        return table.read(counted(len(parts), "Parquet file"), options)


def _parts_in(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Each file once, wherever links lead."""
    for marker, system in _VERSIONED.items():
        if any(folder.glob(marker)):
            what = f"this is a {system} table, whose files may hold deleted rows"
            raise ValueError(f"{what}: export its present rows as plain Parquet")
    for path in sorted(folder.iterdir()):
        if (path.name[0] in "._" and "=" not in path.name) or path.resolve() in seen:
            continue
        seen.add(path.resolve())
        if path.is_dir():
            yield from _parts_in(path, seen)
        elif path.is_file() or not path.exists():
            with path.open("rb") as file:
                if file.read(4) == b"PAR1" or path.suffix.lower() in (".parquet", ".parq", ".pq"):
                    yield path
                elif _TABLES.search(path.name):
                    what = f"{quote(path.name)} is not Parquet, and is left out"
                    tell("format", f"{what}: convert it, or move it out of the folder")


class _Reader(io.RawIOBase):
    """A place of one's own in a stream that threads share, each in its `turn`."""

    def __init__(self, stream: IO[bytes], turn: threading.Lock) -> None:
        self.stream, self.turn, self.place = stream, turn, 0

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with self.turn:
            self.stream.seek(self.place)
            self.place = self.stream.seek(offset, whence)
        return self.place

    def read(self, size: int = -1) -> bytes:
        with self.turn:
            self.stream.seek(self.place)
            data = self.stream.read(size)
        self.place += len(data)
        return data


class _Parquet(FileTable):
    """The parts are paths, which are open only while read, or a stream, by their names."""

    def __init__(self, parts: dict[str, Any], workers: int) -> None:
        import pyarrow

        self.parts, self.sizes, schemas, self.int96 = [], [], [], set()
        self.stop, self.turn = threading.Event(), threading.Lock()
        for part in parts.items():
            with self._file(*part) as file:
                if file.metadata.num_rows:
                    self.parts.append(part)
                    self.sizes.append(file.metadata.num_rows)
                    schemas.append(_flat_schema(file))
                    self.int96 |= {c.path for c in file.schema if c.physical_type == "INT96"}
        if not schemas:
            raise ValueError("there is no data in it")
        self.keys = [dict(re.findall(r"([^/=]+)=([^/]*)/", name)) for name, _ in self.parts]
        self.schema = schemas[0]
        if not all(schema.equals(self.schema) for schema in schemas):
            self.schema = _unified(schemas)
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
        own = [dict(arrow.counted_index(*part)) for part in zip(schemas, self.sizes, strict=True)]
        shared = [name for name in own[0] if all(name in index for index in own)]
        self.counted = {name: np.concatenate([index[name] for index in own]) for name in shared}
        levels = [(name, cells[: len(head)]) for name, cells in self.counted.items()]
        super().__init__(_named(head), workers, levels)
        self.length = rows

    @contextlib.contextmanager
    def _file(self, name: str, part: Any, unit: str = "us") -> Iterator[Any]:
        parquet = require("pyarrow.parquet", "reading Parquet")
        with arrow_errors("Parquet", name or "it"), contextlib.ExitStack() as stack:
            stream = stack.enter_context(part.open("rb") if name else _Reader(part, self.turn))
            yield parquet.ParquetFile(stream, coerce_int96_timestamp_unit=unit)

    def _batches(self, part: int, name: str | None, size: int, unit: str = "us") -> Iterator[Any]:
        """The batches of a part, with one column or all, in the types that all parts have."""
        import pyarrow

        schema = self.schema if name is None else pyarrow.schema([self.schema.field(name)])
        with self._file(*self.parts[part], unit) as file:
            own = None if name is None else [name] * (name in _flat_schema(file).names)
            for batch in file.iter_batches(size, columns=own, use_threads=False):
                if self.stop.is_set():
                    raise InterruptedError
                if _is_nested(batch.schema):
                    (batch,) = flat(pyarrow.table(batch)).to_batches()
                if not batch.schema.equals(schema) and not (unit == "ns" and own):
                    arrays = [self._array(part, batch, field) for field in schema]
                    batch = pyarrow.RecordBatch.from_arrays(arrays, schema=schema)
                yield batch

    def _array(self, part: int, batch: Any, field: Any) -> Any:
        import pyarrow

        if field.name in batch.schema.names:
            return batch.column(field.name).cast(field.type)
        if (key := self.keys[part].get(field.name, _NO_KEY)) == _NO_KEY:
            return pyarrow.nulls(len(batch), field.type)
        return pyarrow.repeat(urllib.parse.unquote(key), len(batch)).cast(field.type)

    def arrays(self, column: Column, cells: Any, unit: str = "us") -> Iterator[Any]:
        if self.rehearsal or (self.size == self.length and unit == "us"):
            return iter(cells.chunks)
        parts = (self._batches(p, str(column.name), _BATCH, unit) for p in range(len(self.parts)))
        return (batch.column(0) for batches in parts for batch in batches)

    def load(self, forms: dict[Column, str]) -> dict[Column, Any]:
        if not self.rehearsal:
            self.cells.update((level, self.counted[str(level.name)]) for level in self.levels)
        calls = [partial(self._whole, column, forms) for column in forms]
        workers = self.workers if self.length > _BATCH else 1
        found = dict(zip(forms, call_long(calls, self.stop, workers), strict=True))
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
