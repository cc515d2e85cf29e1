"""The cells of a NumPy, pandas or Arrow column as codes, with -1 for an empty one.

For each there are the codes with their labels; the groups, which are codes that need no labels;
and the items of a column of lists, or None if its cells must be read one by one.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.labels import Place, is_missing, number_values
from mlpr._input.words import Words
from mlpr._runtime.pipeline import overlap

Coded = tuple[NDArray[Any], list[Any]]
#: The items' codes and labels, and where each list starts.
Lists = tuple[NDArray[Any], list[Any], NDArray[np.int64]]

_TEXT = "string", "large_string", "string_view"
_ROWS = 1 << 17  # at a time


def array_codes(cells: NDArray[Any], place: Place, workers: int) -> Coded:
    codes, found = number_values(cells, place, workers)
    gaps = [code for code, value in enumerate(found) if is_missing(value)]
    return np.where(np.isin(codes, gaps), -1, codes) if gaps else codes, found


def array_groups(cells: NDArray[Any], place: Place, workers: int) -> NDArray[Any]:
    return array_codes(cells, place, workers)[0]


def array_lists(cells: NDArray[Any], workers: int) -> Lists | None:
    return None


def pandas_codes(series: Any, place: Place, workers: int) -> Coded:
    try:
        codes, found = series.factorize()
    except TypeError:
        number_values(series.to_numpy(), place)  # names the cell at fault
        raise
    return codes, found.tolist()


def pandas_groups(series: Any, place: Place, workers: int) -> NDArray[Any]:
    return pandas_codes(series, place, workers)[0]


def arrow_codes(chunks: Iterable[Any], place: Place, workers: int) -> Coded:
    codes, found = _arrow_coded(chunks, place, workers)
    return codes, found.decode(np.arange(len(found))) if isinstance(found, Words) else found


def arrow_groups(chunks: Iterable[Any], place: Place, workers: int) -> NDArray[Any]:
    codes, found = _arrow_coded(chunks, place, workers)
    if isinstance(found, Words):
        return codes
    gaps = [code for code, value in enumerate(found) if value != value]
    return np.where(np.isin(codes, gaps), -1, codes) if gaps else codes


def arrow_lists(chunks: Iterable[Any], kind: Any, workers: int) -> Lists | None:
    return None


def _arrow_coded(chunks: Iterable[Any], place: Place, workers: int) -> tuple[Any, Any]:
    import pyarrow

    words, pieces, others = Words(), [np.empty(0, dtype=np.int32)], []

    def code(array: Any) -> None:
        if pyarrow.types.is_dictionary(array.type):
            array = _plain(array.dictionary).take(array.indices)
        if str(array.type) not in _TEXT:
            others.append(array)
            return
        array = _plain(array)
        _, offsets, text = array.buffers()
        ends = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
        pieces.append(words.add(np.frombuffer(text or b"", np.uint8), ends[:-1], ends[1:]))
        if array.null_count:
            pieces[-1][array.is_null().to_numpy(zero_copy_only=False)] = -1

    overlap((c.slice(at, _ROWS) for c in chunks for at in range(0, len(c), _ROWS)), code, workers)
    if not others:
        return np.concatenate(pieces), words
    whole = pyarrow.chunked_array(others)
    if pyarrow.types.is_nested(whole.type) or pyarrow.types.is_null(whole.type):
        return number_values(whole.to_pylist(), place)
    encoded = whole.combine_chunks().dictionary_encode()
    return encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary.to_pylist()


def _plain(array: Any) -> Any:
    return array.cast("large_string") if str(array.type) in _TEXT else array
