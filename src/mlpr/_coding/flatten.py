"""Paths in lists, arrays and generators, laid end to end and coded."""

import array
import collections
import re
import types
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Cells, cells_of, encode, require_room_for
from mlpr._coding.numbering import Numbered, finished
from mlpr._coding.object_codes import ObjectCoder
from mlpr._runtime.checks import plain
from mlpr._runtime.optional import is_a, is_table

#: Paths of these types need no closer look, which would take longer than coding them.
_PLAIN: set[type] = {range, map, collections.deque, array.array, types.GeneratorType}
_PLAIN |= {*map(type, (iter([]), iter(()), reversed([]), {}.keys(), {}.values()))}


def flatten(paths: Any, workers: int = 1) -> tuple[Cells, NDArray[np.int64]]:
    """Return the states of all paths in a row, and where each path starts."""

    def place(token: int) -> str:
        path = np.searchsorted(offsets, token, side="right") - 1
        return f"item {token - offsets[path]} of path {path}"

    if (column := _arrow_column(paths)) is not None:
        from mlpr._coding.arrow import ListCoder, is_list

        if is_list(column.type):
            lists = ListCoder(workers)
            for chunk in getattr(column, "chunks", [column]):
                lists.add(chunk)
            codes, offsets, labels, _ = lists.paths("item {} of all the paths".format)
            return cells_of(Numbered(codes, list(labels)), place, workers), offsets
        paths = column.to_pylist()
    if isinstance(paths, Mapping):
        raise TypeError(
            "paths is a mapping: pass paths.values() if it maps ids to paths, "
            "or paths.keys() and weights=paths.values() if it maps paths to counts"
        )
    if isinstance(paths, str | bytes) or not np.iterable(paths):
        raise TypeError(
            f"paths must be an iterable of paths, such as [['a', 'b', 'c'], ['b', 'a']], "
            f"not {type(paths).__name__}; use mlpr.read for files"
        )
    if isinstance(paths, np.ndarray) and paths.ndim == 2:
        require_room_for(paths.size, "states")
        offsets = np.arange(len(paths) + 1, dtype=np.int64)
        offsets *= paths.shape[1]
        return encode(paths, place, workers), offsets
    coder = ObjectCoder(workers)
    offsets = coder.add_paths(paths, _as_path)
    return cells_of(finished(coder, place), place, workers), offsets


def _arrow_column(paths: Any) -> Any:
    """The column in Arrow's memory, if it lies there."""
    if is_a(paths, "pandas", "Series") and hasattr(paths.dtype, "pyarrow_dtype"):
        return paths.array.__arrow_array__()
    if is_a(paths, "polars", "Series") and not re.search("Int128|Object", str(paths.dtype)):
        return paths.to_arrow()
    return paths if is_a(paths, "pyarrow", "Array", "ChunkedArray") else None


def _as_path(path: Any, number: int) -> Iterable[Any]:
    if type(path) in _PLAIN or isinstance(path, (list, tuple)):
        return path
    if isinstance(path, str | bytes):
        raise TypeError(
            f"path {number} is the string {plain(path)[:40]!r}, not a sequence of states: pass "
            "[paths] if the whole list is one path, or split each string, by text.split() "
            "or list(text)"
        )
    if isinstance(path, set | frozenset) or is_table(path):
        raise TypeError(
            f"path {number} is a {type(path).__name__}, not a sequence of states in order; "
            "pass a list"
        )
    if not np.iterable(path):
        raise TypeError(
            f"path {number} is {plain(path)!r}, not a sequence of states; "
            "pass [paths] if the whole list is one path"
        )
    if isinstance(path, np.ndarray) and path.dtype.kind not in "mM":
        return path.tolist()
    return path.as_py() or () if hasattr(path, "as_py") else path
