"""JSON Lines, an object on each line. PyArrow reads the fields that have a role."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json
from numpy.typing import NDArray

from mlpr._coding.arrow import from_texts
from mlpr._runtime.checks import check_workers, require_memory
from mlpr._tables.cells import composed
from mlpr._tables.frames import flat
from mlpr._tables.table import Column, Sink
from mlpr.io._delimited import LinesTable
from mlpr.io._encoding import tidied
from mlpr.io._formats.checks import require_typed
from mlpr.io._options import Found, Options
from mlpr.io._source import Content
from mlpr.io._splitting import Piece, numbered
from mlpr.io._tables import read_table

#: A field, by its keys from the outermost.
Field = tuple[str, ...]

#: So many objects give the columns their names and their types.
_HEAD = 10_000
_TYPES: dict[frozenset[type], Any] = {frozenset({int}): pa.int64(), frozenset({bool}): pa.bool_()}
_TYPES[frozenset({float})] = _TYPES[frozenset({int, float})] = pa.float64()


def opens(content: Content, start: bytes) -> bool:
    is_named = content.suffix in (".jsonl", ".ndjson")
    return bool(re.match(rb"\s*[^\s[]" if is_named else rb'\s*\{\s*".*\}[ \t]*\n\s*\{', start))


def read(content: Content, options: Options) -> Found:
    require_typed("JSON Lines", options.but(encoding=None))
    table = _Lines(numbered(content.lines(options), None), check_workers(options.workers))
    table.expected = int(content.size) // 64
    return read_table(table, options)


def _objects(piece: Piece) -> Iterator[tuple[int, dict[str, Any]]]:
    for line, text in enumerate(tidied(piece.text, piece.line).decode().split("\n"), piece.line):
        try:
            if text.strip():
                if not isinstance(found := json.loads(text), dict):
                    raise ValueError(f"it is a {type(found).__name__}")
                yield line, found
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            raise ValueError(f"line {line} is not one JSON object ({cause}); mend it") from None


def _fields(objects: list[Any], outer: Field = ()) -> Iterator[Field]:
    for key in dict.fromkeys(itertools.chain(*objects)):
        cells = [own.get(key) for own in objects]
        if (inner := [cell for cell in cells if type(cell) is dict]) and len(outer) < 20:
            yield from _fields(inner, (*outer, key))
        else:
            yield (*outer, key)


def _cells(objects: list[Any], field: Field) -> list[Any]:
    for key in field:
        objects = [own.get(key) if type(own) is dict else None for own in objects]
    return objects


def _type_of(cells: list[Any]) -> Any:
    """The type that holds them all. Beside "7", 7 is text too."""
    types = frozenset(map(type, cells)) - {type(None)}
    if types == {list}:
        return pa.list_(_type_of([item for cell in cells if cell for item in cell]))
    return _TYPES.get(types, pa.string())


def _array(cells: list[Any]) -> Any:
    def as_text(cell: Any) -> Any:
        if type(cell) is list and pa.types.is_list(kind):
            return [None if item is None else str(item) for item in cell]
        return "" if cell is None else str(cell)

    if (kind := _type_of(cells)) != pa.string():
        with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(cells, kind)
    if pa.types.is_list(kind):
        return pa.array([as_text(cell or []) for cell in cells], pa.list_(pa.string()))
    return from_texts(list(map(as_text, cells)))


def _struct(types: dict[Field, Any]) -> list[tuple[str, Any]]:
    inner: dict[str, dict[Field, Any]] = {}
    for (key, *rest), kind in types.items():
        inner.setdefault(key, {})[tuple(rest)] = kind
    return [(key, own[()] if () in own else pa.struct(_struct(own))) for key, own in inner.items()]


class _Lines(LinesTable):
    """A field within an object is a column too, such as ``context.page.url``."""

    def __init__(self, pieces: Iterator[Piece], workers: int) -> None:
        first, head = [], dict[int, Any]()
        for piece in pieces:
            first.append(piece)
            head.update(itertools.islice(_objects(piece), _HEAD - len(head)))
            if len(head) == _HEAD:
                break
        self.head, self.pieces = list(head.values()), itertools.chain(first, pieces)
        keys = len(set(itertools.chain(*self.head)))
        require_memory(80 * keys * len(head), f"a table of {keys:,} fields")
        self.fields = list(_fields(self.head))
        if not self.fields:
            raise ValueError("there is no data in it")
        super().__init__(list(map(".".join, self.fields)), list(head), True, workers)

    def sample(self, column: Column, rows: NDArray[np.intp]) -> list[Any]:
        cells = _cells([self.head[row] for row in rows], self.fields[column.number - 1])
        return [composed(cell).strip(" \t") if type(cell) is str else cell for cell in cells]

    def feed(self, sinks: dict[Column, Sink]) -> None:
        fields = [self.fields[column.number - 1] for column in sinks]
        schema = pa.schema(_struct({field: _type_of(_cells(self.head, field)) for field in fields}))
        parsing = pyarrow.json.ParseOptions(
            explicit_schema=schema, unexpected_field_behavior="ignore"
        )

        def columns_of(piece: Piece) -> tuple[list[Any], Any]:
            with contextlib.suppress(pa.ArrowException, KeyError):
                whole = pyarrow.json.ReadOptions(use_threads=False, block_size=len(piece.text) + 1)
                table = flat(pyarrow.json.read_json(pa.py_buffer(piece.text), whole, parsing))
                table.validate(full=True)
                if len(table) == piece.lines:
                    arrays = [table[".".join(field)].combine_chunks() for field in fields]
                    return arrays, range(piece.line, piece.line + len(table))
            objects = dict(_objects(piece))  # where a type changes, or a line is blank or faulty
            rows = list(objects.values())
            return [_array(_cells(rows, field)) for field in fields], list(objects)

        self.feed_from(self.pieces, columns_of, list(sinks.values()))
