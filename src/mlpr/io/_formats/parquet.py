"""Parquet files and folders of them, and Arrow's own files and streams.

`pyarrow.dataset` is not used: it imports pandas, and wants one type for a column in all parts.
"""

import contextlib
import itertools
import json
import re
from collections.abc import Generator, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from mlpr._coding.arrow import from_numpy, from_texts, numbers_of
from mlpr._runtime.checks import check_workers, require_memory
from mlpr._tables.frames import BATCH, HEAD, Frame, columns_of, counted_index, flat, sample_of
from mlpr._tables.names import by_number, counted, quote
from mlpr._tables.table import Column, may_be_square, spread
from mlpr.io._formats.checks import require_typed
from mlpr.io._options import Found, Options
from mlpr.io._source import Content, opened
from mlpr.io._tables import read_table

SIGNATURE = re.compile(rb"PAR1[\x00-\x1f]|ARROW1\x00|FEA1\x00|\xff{4}...\x00", re.DOTALL)

_DAMAGE = pa.ArrowException, OSError, OverflowError, KeyError, UnicodeError, json.JSONDecodeError
_HEAD_FILES = 16
_BYTES_PER_ROW = 64
#: Such folders keep the files of earlier versions too.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
#: Files that are hidden, still being written, or about the data.
_NO_PART = re.compile(r"\.|_[^=]*$|.*\.(_COPYING_|crc|tmp|inprogress)$")
_ABOUT = re.compile(
    r"(?i)(readme|licen[cs]e|manifest|schema|metadata)\b|.*\.(md|log|ya?ml|sql|py)$"
)
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_INTERVAL = "FIXED_LEN_BYTE_ARRAY", "INTERVAL"
_LAST_NANOSECOND = (2**63 - 1) // 1000  # in microseconds


@contextlib.contextmanager
def _damage(name: str, part: str = "") -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"{part or 'it'} cannot be read as {name}: {error!s:.300}") from None


class _Stored(Frame):
    def row(self, row: int) -> str:
        return f"row {row + 1}"


def read(content: Content, options: Options) -> Found:
    name = "Parquet" if content.head.startswith(b"PAR1") else "Arrow"
    require_typed(name, options)
    with _damage(name):
        if name == "Parquet":
            return read_table(_Parquet([_Part("", _source(content), {})], options), options)
        table = _arrow_table(content.whole())
        table.validate(full=True)
        if not table.num_rows or not table.num_columns:
            raise ValueError("there is no data in it")
        levels = counted_index(table.schema, len(table))
        return read_table(
            _Stored(columns_of(table), check_workers(options.workers), levels), options
        )


def _arrow_table(data: bytes) -> Any:
    if data.startswith(b"FEA1"):
        from pyarrow import feather

        return feather.read_table(pa.BufferReader(data))
    if data.startswith(b"ARROW1"):
        file = pa.ipc.open_file(data)
        stream = map(file.get_batch, range(file.num_record_batches))
    else:
        stream = file = pa.ipc.open_stream(data)
    batches, size = [], 0
    for batch in stream:  # they may be compressed
        batches.append(batch)
        size += batch.get_total_buffer_size()
        require_memory(2 * size, f"it expands to over {size:,} bytes, which")
    return pa.Table.from_batches(batches, file.schema)


def _source(content: Content) -> Path | bytes:
    return content.plain_file or content.whole()


def read_folder(folder: Path, options: Options) -> Found:
    """The parts in the order of their numbers, with a column for each folder such as ``day=3``."""
    paths = {path.relative_to(folder).as_posix(): path for path in _files_in(folder, set())}
    parts, others = [], []
    for name in sorted(paths, key=by_number):
        with opened(paths[name]) as content:
            if content.head.startswith(b"PAR1") or content.suffix in (".parquet", ".parq", ".pq"):
                pairs = re.findall(r"([^/=]+)=([^/]*)/", name)
                keys = {unquote(key): unquote(value) for key, value in pairs}
                parts.append(_Part(name, _source(content), keys))
            elif content.head and not _ABOUT.match(paths[name].name):
                others.append(name)
    if not parts:
        raise ValueError("it is a folder without Parquet files; name one file")
    if others:
        raise ValueError(
            f"{quote(others[0])} is not Parquet: convert it, or move it out of the folder"
        )
    require_typed(counted(len(parts), "Parquet file"), options)
    with _damage("Parquet"):
        return read_table(_Parquet(parts, options), options)


def _files_in(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Each file once, wherever links lead."""
    for marker, system in _VERSIONED.items():
        if any(folder.glob(marker)):
            what = f"this is a {system} table, whose files may hold deleted rows"
            raise ValueError(f"{what}: export its present rows as plain Parquet")
    for path in sorted(folder.iterdir()):
        if not _NO_PART.match(path.name) and path.resolve() not in seen:
            seen.add(path.resolve())
            if path.is_dir():
                yield from _files_in(path, seen)
            elif path.is_file() or not path.exists():
                yield path


class _Part(NamedTuple):
    name: str
    #: A file, which is open only while it is read, or its content.
    source: Path | bytes
    #: What the names of its folders say.
    keys: dict[str, Any]
    rows: int = 0
    schema: Any = None

    @contextlib.contextmanager
    def file(self, unit: str = "us") -> Iterator[Any]:
        from pyarrow import parquet

        source: Any = self.source
        opener = pa.BufferReader if isinstance(source, bytes) else partial(Path.open, mode="rb")
        with _damage("Parquet", self.name), opener(source) as stream:
            yield parquet.ParquetFile(stream, coerce_int96_timestamp_unit=unit)

    def arrays(self, name: str, size: int, unit: str = "us") -> Generator[Any, None, None]:
        """A column, so many rows at a time."""
        if name not in self.schema.names:
            for start in range(0, self.rows, size):
                yield _repeated(self.keys.get(name), min(size, self.rows - start))
            return
        with self.file(unit) as file:
            types = [(c.physical_type, c.converted_type) for c in file.schema if c.path == name]
            is_int96 = ("INT96", "NONE") in types
            # INT96 has nanoseconds, and years that overflow them.
            finer = self.arrays(name, size, "ns") if is_int96 and unit == "us" else None
            for batch in file.iter_batches(size, columns=[name], use_threads=False):
                array = flat(pa.Table.from_batches([batch])).column(0).chunk(0)
                exact = finer and next(finer)
                if finer and abs(numbers_of(array.drop_null())).max(initial=0) < _LAST_NANOSECOND:
                    array = exact
                array.validate(full=True)
                yield _durations(array) if _INTERVAL in types else array


def _durations(array: Any) -> Any:
    """Intervals, which Arrow leaves as the bytes of their months, days and milliseconds."""
    valid, memory = array.buffers()
    fields = np.frombuffer(memory, "<u4", 3 * (array.offset + len(array))).reshape(-1, 3)
    lengths = pa.py_buffer(fields @ np.array([30 * 86_400_000, 86_400_000, 1], np.int64))
    return pa.Array.from_buffers(
        pa.duration("ms"), len(array), [valid, lengths], offset=array.offset
    )


def _repeated(key: str | int | None, count: int) -> Any:
    if isinstance(key, str):
        return from_texts([key]).take(from_numpy(np.zeros(count, np.int8)))
    return pa.nulls(count) if key is None else from_numpy(np.full(count, key, np.int64))


def _with_typed_keys(parts: list[_Part]) -> list[_Part]:
    """A key that is a whole number in every folder is a column of them."""
    keys = [{name: x for name, x in part.keys.items() if x != _NO_KEY} for part in parts]
    texts = {
        name for own in keys for name, x in own.items() if not re.fullmatch(r"0|-?[1-9]\d{0,17}", x)
    }
    keys = [{name: x if name in texts else int(x) for name, x in own.items()} for own in keys]
    return [part._replace(keys=own) for part, own in zip(parts, keys, strict=True)]


class _Parquet(_Stored):
    """The parts may differ in their columns and in their types."""

    def __init__(self, parts: list[_Part], options: Options) -> None:
        self.parts = []
        for part in _with_typed_keys(parts):
            with part.file() as file:
                rows, schema = file.metadata.num_rows, file.schema_arrow
                if any(map(pa.types.is_struct, schema.types)):
                    schema = flat(schema.empty_table()).schema
            if rows and len(schema):
                self.parts.append(part._replace(rows=rows, schema=schema))
        if not self.parts:
            raise ValueError("there is no data in it")
        index = (self.parts[0].schema.pandas_metadata or {}).get("index_columns", [])
        names = [name for part in self.parts for name in (*part.schema.names, *part.keys)]
        names = sorted(dict.fromkeys(names), key=lambda name: name not in index)
        rows = sum(part.rows for part in self.parts)
        require_memory(_BYTES_PER_ROW * rows, f"a table of {rows:,} rows")
        is_whole = rows <= HEAD or may_be_square(rows, len(names))
        self.judged = (
            self.parts
            if is_whole
            else [self.parts[at] for at in spread(len(self.parts), _HEAD_FILES)]
        )
        self.each = rows if is_whole else HEAD // len(self.judged)
        size = sum(min(part.rows, self.each) for part in self.judged)
        own = [dict(counted_index(part.schema, part.rows)) for part in self.parts]
        levels = [
            (name, pa.chunked_array([x[name] for x in own]))
            for name in own[0]
            if all(name in x for x in own)
        ]
        super().__init__(
            [(name, range(rows)) for name in names], check_workers(options.workers), levels
        )
        self.size, self.sampled, self.widths = size, spread(size), np.broadcast_to(self.width, size)

    def sample(self, column: Column, rows: Any) -> list[Any]:
        """From the first rows of some of the parts."""
        if column.number < 1:
            return super().sample(column, rows)
        found, start = [], 0
        for part in self.judged:
            count = min(part.rows, self.each)
            with contextlib.closing(part.arrays(str(column.name), count)) as arrays:
                first = pa.chunked_array([*arrays] if count == part.rows else [next(arrays)])
            chosen = rows[(rows >= start) & (rows < start + count)] - start
            found += sample_of(first, np.minimum(chosen, len(first) - 1))
            start += count
        return found

    def objects(self, column: Column) -> None:
        return None

    def arrays(self, column: Column) -> Iterator[Any]:
        if column.number < 1:
            return super().arrays(column)
        return itertools.chain.from_iterable(
            part.arrays(str(column.name), BATCH) for part in self.parts
        )

    def row(self, row: int) -> str:
        for part in self.parts:
            if row < part.rows:
                break
            row -= part.rows
        return f"row {row + 1} of {part.name}" if part.name else f"row {row + 1}"
