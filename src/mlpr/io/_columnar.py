"""Parquet and Feather files, through PyArrow. Only the columns that have a role are read whole."""

import contextlib
import io
import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from mlpr._input.arrow import ArrowColumn
from mlpr._input.columns import Frame
from mlpr._input.kinds import kind_of, refuse_event_log
from mlpr._input.roles import assign, candidates
from mlpr._runtime.checks import check_workers, require_memory
from mlpr._runtime.optional import require
from mlpr.io._delimited import read_text
from mlpr.io._detect import declared_kind
from mlpr.io._encoding import utf8_lines
from mlpr.io._options import Options
from mlpr.io._roles import Found, extract
from mlpr.io._source import Content, chunks_of
from mlpr.io._text import Text

__all__ = ["SIGNATURE", "read"]

SIGNATURE = re.compile(rb"PAR1[\x00-\x1f]|ARROW1\x00|FEA1\x00")

_DAMAGE = OSError, TypeError, OverflowError, KeyError, UnicodeError, json.JSONDecodeError
_BATCH = 1 << 17  # rows
_BYTES_PER_ROW = 64
#: The options that only text has, with the value that they may have all the same.
_FOR_TEXT: dict[str, Any] = {"header": True, "skip_rows": 0, "decimal": "."}
_FOR_TEXT |= dict.fromkeys(("var", "delimiter", "comments", "encoding"))


def read(content: Content, options: Options) -> Found:
    name = "Parquet" if content.head.startswith(b"PAR1") else "Feather"
    for option in _FOR_TEXT:
        if getattr(options, option) not in (None, _FOR_TEXT[option]):
            raise ValueError(f"a {name} file has named columns and no text: drop {option}=...")
    options.notes.append(name)
    workers = check_workers(options.workers)
    with _library_errors(name):
        head, batches = (_parquet if name == "Parquet" else _feather)(content.seekable())
        if not head.num_rows or not head.num_columns:
            raise ValueError("there is no data in it")
        # pandas stores its index last, and writes it first.
        pandas = (head.schema.pandas_metadata or {}).get("index_columns", [])
        names = head.column_names
        head = head.select(sorted(range(len(names)), key=lambda index: names[index] not in pandas))
        columns = [
            ArrowColumn(
                title, index + 1, head.column(index), partial(_cells, batches, head, index), workers
            )
            for index, title in enumerate(head.column_names)
        ]
        frame = Frame(columns, named=True, in_file=True)
        kind = declared_kind(options, "") or kind_of(frame, options)
        if kind is None and any(column.role == "time" for column in columns):
            refuse_event_log(frame, candidates(frame, options))
        is_wide = options.source is None and len(columns) >= head.num_rows
        if kind in (None, "matrix", "tensor") or (kind == "graph" and is_wide):
            return _read_as_text(batches, head, options)
        assert kind is not None
        options.require_fit(kind, is_table=True)
        return extract(frame, assign(kind, frame, options), options)


@contextlib.contextmanager
def _library_errors(name: str) -> Iterator[None]:
    pyarrow = require("pyarrow", f"reading a {name} file")
    try:
        yield
    except (pyarrow.ArrowException, *_DAMAGE) as error:
        raise ValueError(f"it cannot be read as {name}: {error!s:.300}") from None


def _parquet(stream: Any) -> tuple[Any, Any]:
    """The first rows as a table, and a function from names of columns to their batches."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(stream)
    first = next(file.iter_batches(_BATCH // 8, use_threads=False), None)
    head = pyarrow.Table.from_batches([first] if first else [], file.schema_arrow)
    # Each item of a list counts. The columns' own metadata would tell, but where that is damaged,
    # PyArrow aborts the process on being asked.
    lists = [
        chunk for column in head.columns for chunk in column.chunks if hasattr(chunk, "values")
    ]
    values = file.metadata.num_rows * max([1, *(len(c.values) // len(c) for c in lists)])
    require_memory(_BYTES_PER_ROW * values, f"a column of {values:,} values")
    return head, lambda names: file.iter_batches(_BATCH, columns=names, use_threads=False)


def _feather(stream: Any) -> tuple[Any, Any]:
    import pyarrow.feather

    stream.seek(0)
    if stream.read(6) == b"ARROW1":  # its batches may be compressed
        file = pyarrow.ipc.open_file(stream)
        count = file.num_record_batches
        size = count and count * file.get_batch(0).nbytes
        require_memory(2 * size, f"it expands to some {size:,} bytes, which")
    stream.seek(0)
    table = pyarrow.feather.read_table(stream, use_threads=False)
    table.validate(full=True)
    return table, lambda names: table.select(names).to_batches()


def _cells(batches: Any, head: Any, index: int) -> Iterator[Any]:
    name = head.column_names[index]
    if head.column_names.count(name) > 1:
        raise ValueError(f"several columns are named {name!r}: rename them")
    return (batch.column(name) for batch in batches([name]))


def _read_as_text(batches: Any, head: Any, options: Options) -> Found:
    """A table whose names say nothing is judged by its shape, as it would be in a CSV file."""
    import pyarrow.csv

    names = head.column_names
    table = pyarrow.Table.from_batches(list(batches(names))).select(names)
    table = pyarrow.table(
        [column.cast(getattr(column.type, "value_type", column.type)) for column in table.columns],
        ["" if name == "__index_level_0__" else name for name in names],
    )
    pyarrow.csv.write_csv(table, text := io.BytesIO())
    fixed = options.but(delimiter=",", decimal=".", comments="", header=True, notes=[])
    found = read_text(Text(utf8_lines(chunks_of(text.getvalue()), None, []), fixed), "", fixed)
    options.notes.extend(note for note in fixed.notes if not note.startswith("header"))
    options.decided.update(delimiter=None, header=None)
    return found
