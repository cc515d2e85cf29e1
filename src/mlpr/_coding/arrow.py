"""Arrow's arrays as codes, and their memory as NumPy sees it.

`pyarrow.array`, `pyarrow.scalar` and `to_numpy` import pandas, which takes longer than most files
take to read. So the way from a file uses none of them.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._coding.growing import Growing
from mlpr._coding.integer_codes import IntegerCoder
from mlpr._coding.labels import Cells, Place, relabelled, under_one_numbering
from mlpr._coding.numbering import with_gaps
from mlpr._coding.text_codes import Vocabulary


def is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def is_number(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind)


def is_list(kind: Any) -> bool:
    return str(kind).startswith(("list<", "large_list<", "fixed_size_list<"))


def numbers_of(array: Any) -> NDArray[Any]:
    """The memory of an array of numbers or times. That of a null may hold anything."""
    kind = "f" if pa.types.is_floating(array.type) else "i"
    kind = "u" if pa.types.is_unsigned_integer(array.type) else kind
    dtype = np.dtype(f"{kind}{array.type.bit_width // 8}")
    memory = array.buffers()[1] or b""
    return np.frombuffer(memory, dtype, len(array), array.offset * dtype.itemsize)


def bits_of(array: Any) -> NDArray[np.bool_]:
    """The values of an array of booleans."""
    bits = np.frombuffer(array.buffers()[1] or b"", np.uint8)
    unpacked = np.unpackbits(bits, count=array.offset + len(array), bitorder="little")
    return unpacked[array.offset :].view(bool)


def spans_of(array: Any) -> tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64]]:
    """The bytes of an array of text, and where each cell starts and ends."""
    _, offsets, text = array.buffers()
    dtype = np.dtype(np.int32 if array.type == pa.string() else np.int64)
    ends = np.frombuffer(offsets, dtype, len(array) + 1, dtype.itemsize * array.offset)
    ends = np.require(ends, np.int64, "A")
    return np.frombuffer(text or b"", np.uint8), ends[:-1], ends[1:]


def from_numpy(values: NDArray[Any]) -> Any:
    """An array of numbers or booleans."""
    memory = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [None, pa.py_buffer(np.ascontiguousarray(memory))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def from_spans(text: Any, bounds: NDArray[Any]) -> Any:
    """An array of the UTF-8 text between each bound and the next."""
    buffers = [None, pa.py_buffer(bounds.astype(np.int64, copy=False)), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_string(), len(bounds) - 1, buffers)


def from_texts(texts: Sequence[str]) -> Any:
    cells = [text.encode(errors="replace") for text in texts]
    return from_spans(b"".join(cells), np.cumsum([0, *map(len, cells)]))


def decoded(array: Any) -> Any:
    """The array without a dictionary, and with any text in one buffer."""
    if pa.types.is_dictionary(array.type):
        return decoded(array.dictionary).take(array.indices)
    return array.cast(pa.large_string()) if str(array.type) == "string_view" else array


class _Texts:
    def __init__(self, workers: int, expected: int, vocabulary: Vocabulary) -> None:
        self.vocabulary, self.codes, self.workers = vocabulary, Growing(np.int32, expected), workers

    def add(self, array: Any) -> None:
        if pa.types.is_dictionary(array.type) and 0 < len(array.dictionary) <= len(array):
            codes = self._coded(array.dictionary).take(numbers_of(array.indices), mode="clip")
        else:
            codes = self._coded(array)
        if array.null_count:
            codes[bits_of(array.is_null())] = 0
        self.codes.add(codes)

    def _coded(self, array: Any) -> NDArray[np.int32]:
        spans = spans_of(decoded(array))
        with self.vocabulary.lock:
            return self.vocabulary.words.add(*spans, self.workers)

    def finish(self, place: Place) -> Cells:
        codes = self.codes.array
        return Cells(codes, self.vocabulary.finish(codes, self.workers), place)


class _Integers:
    def __init__(self, workers: int, expected: int) -> None:
        self.coder, self.filled = IntegerCoder(True, workers, expected), Growing(bool, expected)

    def add(self, array: Any) -> None:
        values, filled = numbers_of(array := decoded(array)), np.ones(len(array), bool)
        if array.null_count:
            values = values[filled := bits_of(array.is_valid())]
        self.coder.add(np.require(values, np.int64, "A"))
        self.filled.add(filled)

    def finish(self, place: Place) -> Cells:
        codes, distinct = self.coder.finish()
        if len(codes) < len(self.filled.array):
            codes = with_gaps(codes, self.filled.array)
        return Cells(codes, distinct.tolist(), place)


class _Others:
    def __init__(self, workers: int, expected: int) -> None:
        self.arrays: list[Any] = []

    def add(self, array: Any) -> None:
        self.arrays.append(decoded(array))

    def finish(self, place: Place) -> Cells:
        whole = pa.concat_arrays(self.arrays)
        try:
            encoded = getattr(whole, "storage", whole).dictionary_encode(null_encoding="encode")
        except pa.ArrowNotImplementedError:
            if (filled := bits_of(whole.is_valid())).any():
                raise ValueError(
                    f"{place(int(filled.argmax()))} is a {whole.type}, which is no label"
                ) from None
            codes, labels = np.full(len(whole), -1, np.int32), []
        else:
            codes, distinct = numbers_of(encoded.indices), encoded.dictionary
            if hasattr(whole, "storage"):  # such as UUIDs, which are stored as bytes
                distinct = pa.ExtensionArray.from_storage(whole.type, distinct)
            labels = distinct.to_pylist()
        return relabelled(Cells(codes, labels, place), labels)


class ArrowCoder:
    """Codes a column an array at a time, with -1 for nulls, NaN and empty text.

    The arrays may differ in type. The labels come in no order, and some may not occur.
    `expected` is a guess at the number of cells.
    """

    def __init__(
        self, workers: int = 1, expected: int = 0, vocabulary: Vocabulary | None = None
    ) -> None:
        self.workers, self.expected = workers, expected
        self.vocabulary = vocabulary or Vocabulary(by_value=False)
        #: A coder for each run of arrays of one type.
        self.coders: list[Any] = []
        self.kind = None

    def add(self, array: Any) -> None:
        kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
        coder: Any = _Others
        if is_text(kind):
            coder, kind = partial(_Texts, vocabulary=self.vocabulary), pa.string()
        elif pa.types.is_integer(kind) and kind != pa.uint64():
            coder, kind = _Integers, pa.int64()
        if len(array):
            if kind != self.kind:
                self.coders.append(coder(self.workers, 0 if self.coders else self.expected))
            self.kind = kind
            self.coders[-1].add(array)

    def finish(self, place: Place) -> Cells:
        parts = [coder.finish(place) for coder in self.coders]
        if len(parts) == 1:
            return parts[0]
        codes, labels = under_one_numbering(parts)
        return Cells(np.concatenate([np.empty(0, np.int32), *codes]), labels, place)


class ListCoder(ArrowCoder):
    """Codes the items of a column of lists. A null is an empty list."""

    def __init__(self, workers: int = 1, expected: int = 0) -> None:
        super().__init__(workers, expected, Vocabulary(by_value=True))
        self.lengths = [np.zeros(1, np.int64)]

    def add(self, array: Any) -> None:
        lengths = np.zeros(len(array), np.int64)
        if array.null_count < len(array):
            if not is_list(array.type):
                raise ValueError(f"among the lists stands {array.drop_null()[0]}, which is no path")
            lengths = numbers_of(pc.list_value_length(array)) * bits_of(array.is_valid())
            super().add(array.flatten())
        self.lengths.append(lengths)

    def paths(self, place: Place) -> Paths:
        codes, labels, _ = self.finish(place)
        return Paths(codes, np.cumsum(np.concatenate(self.lengths)), labels)


def coded(arrays: Iterable[Any], place: Place, workers: int = 1) -> Cells:
    coder = ArrowCoder(workers)
    for array in arrays:
        coder.add(array)
    return coder.finish(place)
