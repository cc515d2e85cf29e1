"""JSON Lines, an object on each line. PyArrow reads the fields that have a role."""

import contextlib
import io
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mlpr._runtime.checks import check_workers, require_memory
from mlpr._runtime.optional import require
from mlpr._tables.table import Column
from mlpr.io._formats.parquet import FileTable, arrow_errors, flat
from mlpr.io._options import Found, Options
from mlpr.io._source import Content

#: So many objects give the columns their names and their types.
_HEAD = 10_000
_BYTES_PER_CELL = 48  # of the columns that are kept


def opens(content: Content, start: bytes) -> bool:
    is_named = content.suffix in (".jsonl", ".ndjson")
    return bool(re.match(rb"\s*[^\s[]" if is_named else rb'\s*\{\s*".*\}[ \t]*\n\s*\{', start))


def read(content: Content, options: Options) -> Found:
    pieces = _numbered(content.lines(options.encoding, options.notes))
    with arrow_errors("JSON Lines"):
        table = _Lines(pieces, check_workers(options.workers))
        return table.read("JSON Lines", options.but(encoding=None))


def _numbered(pieces: Iterator[bytes]) -> Iterator[tuple[bytes, range]]:
    line = 1
    for piece in filter(None, pieces):
        count = piece.count(b"\n") + (not piece.endswith(b"\n"))
        yield piece, range(line, line := line + count)


def _objects(piece: bytes, lines: range) -> Iterator[tuple[int, dict[tuple[str, ...], Any]]]:
    """Each line's number, and its fields by their keys from the outermost."""
    for line, text in zip(lines, piece.split(b"\n"), strict=False):
        try:
            if text.strip():
                yield line, dict(_fields(json.loads(text), ()))
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            raise ValueError(f"line {line} is not one JSON object ({cause}); mend it") from None


def _fields(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(inner, (*keys, key))
    elif keys:
        yield keys, value
    else:
        raise ValueError(f"it is a {type(value).__name__}")


class _Lines(FileTable):
    """A field within an object is a column too, such as ``context.page.url``."""

    def __init__(self, pieces: Iterator[tuple[bytes, range]], workers: int) -> None:
        first, rows = [], list[dict[tuple[str, ...], Any]]()
        self.lines: list[Any] = [[]]
        for piece in pieces:
            first.append(piece)
            for line, row in itertools.islice(_objects(*piece), _HEAD - len(rows)):
                self.lines[0].append(line)
                rows.append(row)
            if len(rows) == _HEAD:
                break
        self.pieces: Any = itertools.chain(first, pieces) if len(rows) == _HEAD else None
        keys = list(dict.fromkeys(key for row in rows for key in row))
        if not keys:
            raise ValueError("there is no data in it")
        require_memory(8 * len(keys) * len(rows), f"a table of {len(keys):,} fields")
        super().__init__([(".".join(key), [row.get(key) for row in rows]) for key in keys], workers)
        self.keys = dict(zip(self.columns, keys, strict=True))

    def row(self, row: int) -> str:
        return f"line {np.concatenate([np.asarray(lines, np.int64) for lines in self.lines])[row]}"

    def load(self, forms: dict[Column, str]) -> dict[Column, Any]:
        if self.pieces and not self.rehearsal:
            self._read_on(self.pieces, list(forms))
        for column, cells in ((c, self.cells[c]) for c in forms):  # beside "7", 7 is "7" too
            types = set() if hasattr(cells, "type") else set(map(type, cells))
            if str in types and list not in types:
                self.cells[column] = [None if cell is None else str(cell) for cell in cells]
        return super().load(forms)

    def _read_on(self, pieces: Iterator[tuple[bytes, Any]], columns: list[Column]) -> None:
        import pyarrow

        parser, schema = require("pyarrow.json", "reading JSON Lines"), self._schema(columns)
        parse = parser.ParseOptions(schema, False, "ignore")
        parts, self.lines, self.pieces, size = [], [], None, 0
        for piece, lines in pieces:
            table = None
            with contextlib.suppress(pyarrow.ArrowException):
                blocks = parser.ReadOptions(use_threads=False, block_size=len(piece) + 1)
                table = schema and parser.read_json(io.BytesIO(piece), blocks, parse)
            if table and len(table) == len(lines):
                parts.append([flat(table)[str(column.name)] for column in columns])
            else:  # where a type changes, or a line is blank or faulty
                lines = list(rows := dict(_objects(piece, lines)))
                parts.append([[row.get(self.keys[c]) for row in rows.values()] for c in columns])
            self.lines.append(lines)
            size += _BYTES_PER_CELL * len(lines) * len(columns)
            require_memory(size, f"its {size // _BYTES_PER_CELL:,} or more cells")
        for column, own in zip(columns, zip(*parts, strict=True), strict=True):
            try:
                arrays = [pyarrow.table({"": part}) for part in own]
                self.cells[column] = pyarrow.concat_tables(arrays, promote_options="permissive")[0]
            except (pyarrow.ArrowException, OverflowError):
                lists = (part if isinstance(part, list) else part.to_pylist() for part in own)
                self.cells[column] = list(itertools.chain(*lists))

    def _schema(self, columns: list[Column]) -> Any:
        """The types of these fields in the first objects, or None if some have several."""
        import pyarrow

        def fields(keys: list[tuple[str, ...]], depth: int) -> Iterator[tuple[str, Any]]:
            for name, group in itertools.groupby(sorted(keys), lambda key: key[depth]):
                inner = list(group)
                is_leaf = len(inner[0]) == depth + 1
                yield name, types[inner[0]] if is_leaf else pyarrow.struct(fields(inner, depth + 1))

        with contextlib.suppress(pyarrow.ArrowException, OverflowError):
            types = {self.keys[c]: pyarrow.array(list(self.cells[c])).type for c in columns}
            return pyarrow.schema(fields(list(types), 0))
