"""Paths in lists, arrays and generators, laid end to end and coded."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.labels import Cells, encode
from mlpr._input.objects import is_table
from mlpr._runtime.checks import plain
from mlpr._runtime.optional import is_a

__all__ = ["flatten"]


def flatten(paths: Any, workers: int = 1) -> tuple[Cells, NDArray[np.int64]]:
    """Return the states of all paths in a row, and where each path starts."""
    if is_a(paths, "polars", "Series") or is_a(paths, "pyarrow", "Array", "ChunkedArray"):
        rows = paths.to_pylist() if hasattr(paths, "to_pylist") else paths.to_list()
        paths = [() if path is None else path for path in rows]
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
    tokens: Any = []
    if isinstance(paths, np.ndarray) and paths.ndim == 2:
        # A masked array's list has None for what is masked.
        tokens = (
            np.ma.ravel(paths).tolist() if np.ma.is_masked(paths) else np.asarray(paths).ravel()
        )
        offsets = np.arange(len(paths) + 1) * paths.shape[1]
    else:
        ends = [0]
        for path in paths:
            if type(path) is not list and type(path) is not tuple:
                path = _as_path(path, len(ends) - 1)
            tokens.extend(path)
            ends.append(len(tokens))
        offsets = np.array(ends, dtype=np.int64)

    def place(token: int) -> str:
        path = np.searchsorted(offsets, token, side="right") - 1
        return f"item {token - offsets[path]} of path {path}"

    return encode(tokens, place, workers), offsets


def _as_path(path: Any, number: int) -> Iterable[Any]:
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
