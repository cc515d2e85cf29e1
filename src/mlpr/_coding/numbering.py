"""Arrays and lists of any kind as codes: which compiled coder serves which, a block at a time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.integer_codes import IntegerCoder
from mlpr._coding.object_codes import ObjectCoder
from mlpr._coding.recode import renumber
from mlpr._coding.text_codes import TextCoder

#: Names the place of item i in the user's input, for messages.
Place = Callable[[int], str]

_BLOCK = 1 << 21  # bytes that are converted at a time, and stay in the cache
_OBJECTS = 1 << 12  # at a time; they are read twice, and are large


class Numbered(NamedTuple):
    """Each value's code, and the distinct values by code."""

    codes: NDArray[np.int32]
    labels: list[Any]
    #: Whether the labels are known to be sorted, and none of them missing.
    by_value: bool = False


def numbered(values: Any, place: Place, workers: int = 1) -> Numbered:
    """Code a sequence, or any array in C order."""
    if not isinstance(values, np.ndarray):
        coder = ObjectCoder(workers)
        coder.add(values)
        return finished(coder, place)
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind in "iu":
        codes, distinct = _number_integers(values, np.int64, workers)
        return Numbered(codes, distinct.tolist(), by_value=True)
    if kind == "f" and size <= 8:
        codes, bits = _number_integers(values, np.float64, workers)
        floats, numbers = np.unique(bits.view(np.float64), return_inverse=True)  # -0.0 is 0.0
        renumber(codes, 0, numbers.astype(np.int32), codes, workers)
        return Numbered(codes, floats.tolist())
    if kind in "bmM":
        codes, distinct = _number_integers(values, np.int64, workers)
        distinct = distinct.astype(values.dtype)
        return Numbered(codes, distinct.tolist() if kind == "b" else list(distinct))
    if kind in "SU" and size:
        return _number_strings(values, workers)
    coder = ObjectCoder(workers)
    flat = values.reshape(-1) if values.ndim == 1 or values.flags.c_contiguous else values.flat
    for start in range(0, values.size, _OBJECTS):
        coder.add(flat[start : start + _OBJECTS].tolist())
    return finished(coder, place)


def finished(coder: ObjectCoder, place: Place) -> Numbered:
    codes, labels = coder.finish()
    if coder.unhashable:
        index, value = coder.unhashable
        raise TypeError(
            f"{place(index)} is a {type(value).__name__}, which cannot be a label; "
            "use a hashable value, such as a string, a number or a tuple"
        )
    return Numbered(codes, labels, coder.is_uniform)


def with_gaps(codes: NDArray[np.int32], filled: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The codes of the cells that are `filled`, with -1 for the others."""
    spread = np.full(len(filled), -1, np.int32)
    spread[filled] = codes
    return spread


def _number_integers(values: NDArray[Any], dtype: Any, workers: int) -> tuple[Any, NDArray[Any]]:
    """Code the values by the bits that they have as `dtype`, which takes eight bytes."""
    kind = values.dtype.kind
    coder = IntegerCoder(kind != "f", workers, values.size, is_unsigned=kind == "u")
    is_uint64 = kind == "u" and values.dtype.itemsize == 8  # which needs no copy
    for block in _blocks(values, np.uint64 if is_uint64 else dtype):
        coder.add(block.view(np.int64))
    return coder.finish()


def _number_strings(values: NDArray[Any], workers: int) -> Numbered:
    coder = TextCoder(workers, values.size)
    for block in _blocks(values, values.dtype.newbyteorder("=")):
        coder.codes.add(coder.vocabulary.words.add_strings(block, workers))
    codes, texts = coder.finish()
    labels = texts if values.dtype.kind == "U" else [text.encode("latin-1") for text in texts]
    return Numbered(codes, labels, by_value=True)


def _blocks(values: NDArray[Any], dtype: Any) -> Iterator[Any]:
    """The values in C order, in contiguous blocks of this type. Each is valid until the next."""
    flags: Any = ["external_loop", "buffered", "grow_inner", "zerosize_ok"]
    needs: Any = [["readonly", "contig", "aligned"]]
    size = _BLOCK // np.dtype(dtype).itemsize + 1
    blocks: Any = np.nditer(values, flags, needs, [dtype], "C", "unsafe", buffersize=size)
    step = 8 * size if np.dtype(dtype).kind in "iuf" else size  # numbers are read where they lie
    for block in blocks:
        yield from (block[start : start + step] for start in range(0, len(block), step))
