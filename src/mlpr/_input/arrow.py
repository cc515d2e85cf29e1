"""Columns in Arrow's memory: those of PyArrow, Polars, Parquet, Feather, and some of pandas."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.column_codes import arrow_codes, arrow_groups, arrow_lists
from mlpr._input.columns import Column, spread
from mlpr._input.times import Keys, Stamps, floats_of, keys_of_values

__all__ = ["ArrowColumn"]

_TEXT = "string", "large_string", "string_view"
_ROWS = 1 << 17  # at a time


class ArrowColumn(Column):
    """A column that is judged by `head`, a chunked array, and whose arrays `read` yields."""

    def __init__(
        self,
        name: Hashable,
        number: int,
        head: Any,
        read: Callable[[], Iterable[Any]] | None = None,
        workers: int = 1,
    ) -> None:
        super().__init__(name, number)
        self.workers = workers
        self.head, self.read = head, read or (lambda: head.chunks)

    def _sample(self) -> list[Any]:
        import pyarrow

        picked = [self.head[row] for row in spread(len(self.head)).tolist()]
        if pyarrow.types.is_temporal(self.head.type):  # Python's types have no nanoseconds
            return [np.timedelta64(cell.value, "ns") if cell.is_valid else None for cell in picked]
        values = (cell.as_py() for cell in picked)
        return [None if value != value else value for value in values]

    def _arrays(self) -> Iterator[Any]:
        """The cells, some at a time, with dictionaries resolved and all text of one type."""
        import pyarrow

        for chunk in self.read():
            for start in range(0, len(chunk), _ROWS):
                array = chunk.slice(start, _ROWS)
                if pyarrow.types.is_dictionary(array.type):
                    array = _plain(array.dictionary).take(array.indices)
                yield _plain(array)

    def _is_text(self) -> bool:
        kind = self.head.type
        return str(kind.value_type if hasattr(kind, "index_type") else kind) in _TEXT

    def coded(self) -> tuple[NDArray[Any], list[Any]]:
        return arrow_codes(self.read(), self.place, self.workers)

    def groups(self) -> NDArray[Any]:
        return arrow_groups(self.read(), self.place, self.workers)

    def lists(self) -> tuple[NDArray[Any], list[Any], NDArray[np.int64]] | None:
        return arrow_lists(self.read(), self.head.type, self.workers)

    def values(self) -> Any:
        if self.type == "list":
            return [cell for array in self._arrays() for cell in array.to_pylist()]
        return np.concatenate([array.to_numpy(zero_copy_only=False) for array in self._arrays()])

    def time_keys(self, day_first: bool | None) -> Keys:
        import pyarrow
        import pyarrow.compute

        if getattr(self.head.type, "ordered", False):
            whole = pyarrow.chunked_array(self.read()).unify_dictionaries()
            indices = pyarrow.chunked_array([chunk.indices for chunk in whole.chunks])
            return ArrowColumn(self.name, self.number, indices).time_keys(None)
        stamps, pieces, rows = Stamps(workers=self.workers), [], 0
        for array in self._arrays():
            may_lack = array.null_count or pyarrow.types.is_floating(array.type)
            if may_lack and (gaps := _nulls(array)).any():
                raise self.gap(rows + int(gaps.argmax()))
            rows += len(array)
            if self._is_text():
                stamps.add(*_spans(pyarrow.compute.ascii_trim_whitespace(array)))
            elif pyarrow.types.is_temporal(array.type):  # to_numpy would import pandas
                ticks = np.dtype(f"int{array.type.bit_width}")
                start = array.offset * ticks.itemsize
                pieces.append(np.frombuffer(array.buffers()[1], ticks, len(array), start))
            else:
                pieces.append(array.to_numpy(zero_copy_only=False))
        if self._is_text():
            return stamps.keys(day_first, self.place, floats_of)
        return keys_of_values(np.concatenate(pieces), day_first, self.place)


def _plain(array: Any) -> Any:
    return array.cast("large_string") if str(array.type) in _TEXT else array


def _nulls(array: Any) -> NDArray[np.bool_]:
    return array.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)


def _spans(array: Any) -> tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64]]:
    _, offsets, text = array.buffers()
    ends = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
    return np.frombuffer(text or b"", np.uint8), ends[:-1], ends[1:]
