"""The cells of a NumPy, pandas or Arrow column as codes, with -1 for an empty one.

For each there are the codes with their labels; the groups, which are codes that need no labels;
and the items of a column of lists, or None if its cells must be read one by one.

Labels are numbered as they appear, which is the order that a mixture keeps if it cannot be sorted.
Where no other column will join them, `by_value` lets integers and text come sorted, and sooner.
"""

import itertools
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.integer_codes import IntegerCoder
from mlpr._coding.label_order import odd_labels
from mlpr._coding.labels import Cells, Place, is_missing, keeping, number_values
from mlpr._coding.numbering import float_labels, number_integers, numbered, with_gaps
from mlpr._coding.object_codes import ObjectCoder
from mlpr._coding.recode import renumber
from mlpr._coding.text_codes import TextCoder, as_they_appear
from mlpr._runtime.pipeline import overlap

Coded = tuple[NDArray[Any], list[Any]]
#: The items' codes and labels, and where each list starts.
Lists = tuple[NDArray[Any], list[Any], NDArray[np.int64]]

TEXT = "string", "large_string", "string_view"
_NUMBERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMBERS |= {"float", "double"}
_ROWS = 1 << 18  # at a time
_GLANCE = 1000  # cells that show what a column of objects holds


def array_codes(cells: NDArray[Any], place: Place, workers: int, by_value: bool = False) -> Coded:
    if by_value and not np.ma.isMaskedArray(cells):
        return _emptied(*numbered(cells, place, workers, by_value=True)[:2], place, workers)
    return _emptied(*number_values(cells, place, workers), place, workers)


def array_groups(cells: NDArray[Any], place: Place, workers: int) -> NDArray[Any]:
    if cells.dtype.kind in "iu" and not np.ma.isMaskedArray(cells):
        return number_integers(cells, np.int64, True, workers)[0]
    return array_codes(cells, place, workers)[0]


def array_lists(cells: NDArray[Any], workers: int) -> Lists | None:
    def as_path(cell: Any, _: int) -> Any:
        if isinstance(cell, list | tuple | np.ndarray):
            return cell.tolist() if isinstance(cell, np.ndarray) else cell
        if isinstance(cell, str) or (cell is not None and str(cell) not in ("nan", "<NA>")):
            raise TypeError
        return ()

    coder = ObjectCoder(False, workers)
    try:
        offsets = coder.add_paths(cells, as_path)
    except TypeError:
        return None
    codes, labels = coder.finish()
    return None if coder.unhashable else (codes, labels, offsets)


def pandas_codes(series: Any, place: Place, workers: int, by_value: bool = False) -> Coded:
    dtype = series.dtype
    if dtype.name == "category":
        codes = series.cat.codes.to_numpy().astype(np.int32)
        used = as_they_appear(codes, len(dtype.categories), workers)
        return codes, dtype.categories.take(used).tolist()
    if dtype.kind in "iufb" and isinstance(plain := getattr(dtype, "numpy_dtype", dtype), np.dtype):
        filled = None if dtype is plain or not series.hasnans else series.notna().to_numpy()
        cells = (series.array if filled is None else series.array[filled]).to_numpy(plain)
        codes, labels, _ = numbered(cells, place, workers, by_value=by_value)
        return _emptied(
            codes if filled is None else with_gaps(codes, filled), labels, place, workers
        )
    # For objects other than strings, pandas has an equality of its own.
    if dtype.kind == "O" and _are_strings(series.iloc[:_GLANCE].dropna().tolist()):
        codes, labels = array_codes(np.asarray(series), place, workers, by_value)
        if _are_strings(labels):
            return codes, labels
    try:
        codes, found = series.factorize()
    except TypeError:
        number_values(series.to_numpy(), place)  # names the cell at fault
        raise
    return codes, found.tolist()


def pandas_groups(series: Any, place: Place, workers: int) -> NDArray[Any]:
    if series.dtype.name == "category":
        return series.cat.codes.to_numpy()
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return array_groups(series.to_numpy(), place, workers)
    return pandas_codes(series, place, workers)[0]


def arrow_codes(chunks: Iterable[Any], place: Place, workers: int, by_value: bool = False) -> Coded:
    """`chunks` is a list of arrays, or an iterator that reads them."""
    return _arrow_coded(chunks, place, workers, by_value, labelled=True)


def arrow_groups(chunks: Iterable[Any], place: Place, workers: int) -> NDArray[Any]:
    return _arrow_coded(chunks, place, workers, True, labelled=False)[0]


def arrow_lists(chunks: Iterable[Any], kind: Any, workers: int) -> Lists | None:
    """`kind` is the chunks' type. A null list is an empty one."""
    import pyarrow.compute

    if not str(kind).startswith(("list<", "large_list<", "fixed_size_list<")):
        return None
    if _name_of(kind.value_type) not in (*TEXT, *_NUMBERS):
        return None
    lengths = [np.zeros(1, np.int64)]

    def items() -> Iterator[Any]:
        for chunk in filter(len, chunks):
            lengths.append(_numbers(pyarrow.compute.list_value_length(chunk).fill_null(0)))
            yield chunk.flatten()

    coded = arrow_codes(list(items()) if isinstance(chunks, list) else items(), str, workers, True)
    return *coded, np.cumsum(np.concatenate(lengths))


def _are_strings(labels: list[Any]) -> bool:
    return set(map(type, labels)) <= {str}


def _emptied(codes: NDArray[np.int32], labels: list[Any], place: Place, workers: int) -> Coded:
    """Empty, in place, the cells whose labels are None or NaN."""
    gaps = [code for code in odd_labels(labels) if is_missing(labels[code])]
    if not gaps:
        return codes, labels
    kept = np.delete(np.arange(len(labels), dtype=np.int64), gaps)
    return keeping(Cells(codes, labels, place), kept, workers, codes)[:2]


def _arrow_coded(
    chunks: Iterable[Any], place: Place, workers: int, by_value: bool, labelled: bool
) -> Coded:
    size = sum(map(len, chunks)) if isinstance(chunks, list) else 0
    arrays = (chunk.slice(at, _ROWS) for chunk in chunks for at in range(0, len(chunk), _ROWS))
    if (first := next(arrays, None)) is None:
        return np.empty(0, np.int32), []
    pieces, name = itertools.chain([first], arrays), _name_of(first.type)
    if name not in (*TEXT, *_NUMBERS):
        return _coded_by_arrow(pieces, place, workers, labelled)
    coder = (_ArrowText if name in TEXT else partial(_ArrowNumbers, name))(by_value, workers, size)
    # The threads either share each array, or one of them reads the next.
    overlap(pieces, lambda array: [partial(coder.add, array)], 1 if size else workers)
    codes, labels = coder.finish(labelled)
    return (
        _emptied(codes, labels, place, workers) if name in ("float", "double") else (codes, labels)
    )


class _ArrowText:
    def __init__(self, by_value: bool, workers: int, size: int) -> None:
        self.coder, self.workers = TextCoder(by_value, workers, size), workers
        #: The last dictionary, which keeps its memory from being reused, and its words' codes.
        self.dictionary: Any = None
        self.numbers = np.empty(0, np.int32)

    def add(self, array: Any) -> None:
        if not hasattr(array, "dictionary"):
            self.coder.add_codes(self._coded(array))
            return
        if self.dictionary is None or not _is_same(self.dictionary, array.dictionary):
            self.dictionary = array.dictionary
            self.numbers = np.insert(self._coded(self.dictionary), 0, -1)
        codes = _numbers(array.indices).astype(np.int32)
        if array.indices.null_count:
            codes[~_filled(array.indices)] = -1
        renumber(codes, -1, self.numbers, codes, self.workers)
        self.coder.add_codes(codes)

    def _coded(self, array: Any) -> NDArray[np.int32]:
        if not len(array):
            return np.empty(0, np.int32)
        codes = self.coder.words.add(*_spans(array), self.workers)
        if array.null_count:
            codes[~_filled(array)] = -1
        return codes

    def finish(self, labelled: bool) -> Coded:
        return self.coder.finish() if labelled else (self.coder.codes, [])


def _spans(array: Any) -> tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64]]:
    """The bytes of an array of text, and where each cell starts and ends."""
    if str(array.type) == "string_view":
        # A view is a length and then, up to twelve bytes, the text itself.
        views = np.frombuffer(array.buffers()[1], np.int32, 4 * len(array), 16 * array.offset)
        if not array.null_count and views[::4].max() <= 12:
            starts = np.arange(4, views.nbytes, 16, dtype=np.int64)
            return views.view(np.uint8), starts, starts + views[::4]
        array = array.cast("large_string")
    _, offsets, text = array.buffers()
    dtype = np.dtype(np.int32 if str(array.type) == "string" else np.int64)
    ends = np.frombuffer(offsets, dtype, len(array) + 1, dtype.itemsize * array.offset)
    ends = np.require(ends, np.int64, "A")
    return np.frombuffer(text or b"", np.uint8), ends[:-1], ends[1:]


class _ArrowNumbers:
    def __init__(self, name: str, by_value: bool, workers: int, size: int) -> None:
        self.dtype = np.dtype({"i": np.int64, "u": np.uint64}.get(name[0], np.float64))
        by_value = by_value and self.dtype.kind != "f"
        self.coder, self.workers = IntegerCoder(by_value, workers, size, name[0] == "u"), workers
        #: For each array, which cells are filled, or their count if all are.
        self.filled: list[Any] = []

    def add(self, array: Any) -> None:
        array = _resolved(array)
        self.filled.append(_filled(array) if array.null_count else len(array))
        values = _numbers(array)[self.filled[-1]] if array.null_count else _numbers(array)
        self.coder.add(np.require(values, self.dtype, "A").view(np.int64))

    def finish(self, labelled: bool) -> Coded:
        codes, distinct = self.coder.finish()
        if self.dtype.kind == "f":
            labels = float_labels(codes, distinct, self.workers).labels
        else:
            labels = distinct.tolist() if labelled else []
        if any(np.ndim(filled) for filled in self.filled):
            masks = [filled if np.ndim(filled) else np.ones(filled, bool) for filled in self.filled]
            codes = with_gaps(codes, np.concatenate(masks))
        return codes, labels


def _coded_by_arrow(arrays: Iterable[Any], place: Place, workers: int, labelled: bool) -> Coded:
    import pyarrow

    whole = pyarrow.chunked_array(map(_resolved, arrays))
    if pyarrow.types.is_nested(whole.type) or pyarrow.types.is_null(whole.type):
        return _emptied(*number_values(whole.to_pylist(), place, workers), place, workers)
    encoded = whole.combine_chunks().dictionary_encode()
    codes = _numbers(encoded.indices.fill_null(-1)).copy()
    if labelled or pyarrow.types.is_floating(whole.type):
        return _emptied(codes, encoded.dictionary.to_pylist(), place, workers)
    return codes, []


def _name_of(kind: Any) -> str:
    """The name of a type, or of its values' if it is a dictionary."""
    return str(kind.value_type if hasattr(kind, "index_type") else kind)


def _resolved(array: Any) -> Any:
    return array.dictionary.take(array.indices) if hasattr(array, "dictionary") else array


def _is_same(first: Any, second: Any) -> bool:
    one, other = ([buffer and buffer.address for buffer in a.buffers()] for a in (first, second))
    return (one, first.offset, len(first)) == (other, second.offset, len(second)) or first == second


def _numbers(array: Any) -> NDArray[Any]:
    """The memory of an array of numbers; `to_numpy` would import pandas."""
    dtype = np.dtype("float32" if str(array.type) == "float" else str(array.type))
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def _filled(array: Any) -> NDArray[np.bool_]:
    first, skipped = divmod(array.offset, 8)
    bits = np.frombuffer(array.buffers()[0], np.uint8)[first:]
    return np.unpackbits(bits, count=skipped + len(array), bitorder="little")[skipped:].view(bool)
