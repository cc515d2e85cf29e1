"""Labels and weights as users pass them, turned into checked arrays."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.label_order import odd_labels, pick, plain_order
from mlpr._coding.numbering import Numbered, Place, numbered, with_gaps
from mlpr._coding.recode import close_up, occurrences, renumber
from mlpr._runtime.checks import plain, require_memory

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d\.\d+e[+-]\d\d", re.ASCII)  # as `numpy.savetxt` writes
_BYTES_PER_ITEM = 12  # at the least: its code, and its record while it is counted


class Cells(NamedTuple):
    """Cells by the numbers of their labels, with -1 for an empty one."""

    codes: NDArray[Any]
    labels: list[Any]
    place: Place


def by_offsets(row: Place, offsets: NDArray[Any]) -> Place:
    """What names a cell by its row, where the rows start at these offsets."""
    return lambda cell: row(int(offsets.searchsorted(cell, "right")) - 1)


def require_room_for(count: int, items: str) -> None:
    """Refuse before a pass over them, as over a mapped file that is larger than the memory."""
    require_memory(_BYTES_PER_ITEM * count, f"counting {count:,} {items}")


def encode(values: Any, place: Place, workers: int = 1) -> Cells:
    """The cells of a sequence, or of an array of any shape, `in_order`."""
    if not np.ma.is_masked(values):
        values = np.asarray(values) if isinstance(values, np.ndarray) else values
        return cells_of(numbered(values, place, workers), place, workers)
    if values.dtype.kind not in "biufSU":
        return encode(values.ravel().tolist(), place, workers)
    filled = ~np.ma.getmaskarray(values)
    codes, labels, _ = numbered(np.asarray(values)[filled], place, workers)
    return cells_of(Numbered(with_gaps(codes, filled.ravel()), labels), place, workers)


def cells_of(found: Numbered, place: Place, workers: int) -> Cells:
    """What was found, `in_order`. Its codes are used up."""
    cells = Cells(found.codes, found.labels, place)
    return cells if found.by_value else _in_order(cells, workers, found.codes)


def in_order(cells: Cells, workers: int = 1) -> Cells:
    """Keep the labels that occur, sorted if they can be compared. None and NaN become empty.

    Where there are gaps, whole floats become the integers that they were before the gaps came.
    """
    return _in_order(cells, workers, None)


def _in_order(cells: Cells, workers: int, out: NDArray[np.int32] | None) -> Cells:
    codes, found = as_codes(cells.codes), list(cells.labels)
    occurs = occurrences(codes, -1, len(found) + 1, workers)
    for code in odd_labels(found):
        found[code] = plain(found[code])
        if occurs[code + 1] and is_missing(found[code]):
            occurs[0], occurs[code + 1] = True, False
    if occurs[0] and float in set(map(type, found)):
        found = list(map(_as_integer, found))
    kept = np.flatnonzero(occurs[1:]).astype(np.int64, copy=False)
    labels = found if len(kept) == len(found) else pick(found, kept)
    order: Any = plain_order(labels)
    if order is None:
        order = slice(None)
        with contextlib.suppress(TypeError):
            order = sorted(range(len(labels)), key=labels.__getitem__)
    if len(kept := kept[order]) == len(found) and (kept[:-1] < kept[1:]).all():
        return Cells(codes, found, cells.place)
    return keeping(Cells(codes, found, cells.place), kept, workers, out)


def relabelled(cells: Cells, labels: Sequence[Any]) -> Cells:
    """The cells under other labels. Equal ones become one, and None, NaN and "" become empty."""
    filled = [None if is_missing(label) or label == "" else label for label in labels]
    numbers, distinct, _ = encode(filled, cells.place)
    return Cells(_renumbered(cells.codes, numbers), distinct, cells.place)


def under_one_numbering(parts: Sequence[Cells]) -> tuple[list[NDArray[np.int32]], list[Any]]:
    """The codes of each part, and the labels of all. Beside a part of text, 7 is "7"."""
    if parts and all(part.labels is parts[0].labels for part in parts):
        return [part.codes for part in parts], parts[0].labels
    every = [label for part in parts for label in part.labels]
    kinds = {isinstance(part.labels[0], str) for part in parts if part.labels}
    if len(kinds) > 1:
        texts = [label if isinstance(label, str) else str(_as_integer(label)) for label in every]
        every = texts if len(set(texts)) < len(set(every)) else every
    numbers, labels, _ = numbered(every, str)
    each = np.split(numbers, np.cumsum([len(part.labels) for part in parts], dtype=int))
    return [_renumbered(part.codes, own) for part, own in zip(parts, each, strict=False)], labels


def _renumbered(codes: NDArray[Any], numbers: NDArray[np.int32]) -> NDArray[np.int32]:
    out = np.empty(len(codes), np.int32)
    renumber(as_codes(codes), -1, np.insert(numbers, 0, -1), out, 1)
    return out


def _as_integer(label: Any) -> Any:
    return int(label) if type(label) is float and label.is_integer() else label


def keeping(cells: Cells, kept: NDArray[np.int64], workers: int, out: Any = None) -> Cells:
    """The cells with only these labels, in this order. The new codes may be written to `out`."""
    codes = as_codes(cells.codes)
    out = np.empty_like(codes) if out is None else out
    renumber(codes, -1, _numbers(cells, kept), out, workers)
    return Cells(out, pick(cells.labels, kept), cells.place)


def _numbers(cells: Cells, kept: NDArray[np.int64]) -> NDArray[np.int32]:
    """The new number of each code from -1."""
    numbers = np.full(len(cells.labels) + 1, -1, dtype=np.int32)
    numbers[1:][kept] = np.arange(len(kept), dtype=np.int32)
    return numbers


def as_codes(codes: NDArray[Any]) -> NDArray[np.int32]:
    """The codes as compiled code reads them, not copied if they are so."""
    return np.require(codes, np.int32, ["C", "A"])


def first_empty(codes: NDArray[Any]) -> int | None:
    return int((codes < 0).argmax()) if codes.min(initial=0) < 0 else None


def first_inner_gap(codes: NDArray[Any], offsets: NDArray[Any]) -> int | None:
    """The first empty cell that a state follows in its path."""
    if first_empty(codes) is None:
        return None
    follows = np.concatenate([[False], (codes[:-1] < 0) & (codes[1:] >= 0), [False]])
    follows[offsets] = False
    return int(follows.argmax()) - 1 if follows.any() else None


def closed_up(
    cells: Cells, offsets: NDArray[Any], missing: Any, workers: int = 1
) -> tuple[Cells, NDArray[np.int64]]:
    """Paths without their empty cells, and without what is `missing`."""
    codes, offsets = as_codes(cells.codes), np.require(offsets, np.int64, ["C", "A"])
    kept = np.delete(
        np.arange(len(cells.labels), dtype=np.int64), spelt_like(cells.labels, missing)
    )
    if len(kept) == len(cells.labels) and codes.min(initial=0) >= 0:
        return cells._replace(codes=codes), offsets
    codes, offsets = close_up(codes, offsets, _numbers(cells, kept), workers)
    return Cells(codes, pick(cells.labels, kept), cells.place), offsets


def sorted_as_text(labels: Iterable[str]) -> list[str]:
    """Labels read from text are in order of value if all are numbers."""
    ordered = sorted(labels)
    if all(map(_NUMBER.fullmatch, ordered)):
        ordered.sort(key=float)
    return ordered


def spelt_like(labels: list[Any], wanted: Any) -> list[int]:
    """The codes of the labels that equal the `wanted` one, or one in a list, or are spelt so."""
    given = wanted if isinstance(wanted, list | set) else [wanted]
    values = {plain(value) for value in given if not is_missing(value)}
    if not values:
        return []
    texts = {*map(str, values), *(f"{value}.0" for value in values if _is_whole(value))}
    numbers = {float(text) for text in texts if _NUMBER.fullmatch(text)}

    def is_wanted(label: Any) -> bool:
        if label in values or str(label) in texts:
            return True
        return bool(numbers and _SCIENTIFIC.fullmatch(str(label)) and float(label) in numbers)

    # Spelling every label would be slow. A plain one is wanted only if it is among these.
    alike = {*values, *texts, *numbers, *map(int, filter(_is_whole, texts)), math.inf, -math.inf}
    if numbers:
        alike.update(x for x in labels if type(x) is str and "e" in x and _SCIENTIFIC.fullmatch(x))
    suspects = {*itertools.compress(itertools.count(), map(alike.__contains__, labels))}
    suspects.update(odd_labels(labels))
    return [code for code in suspects if is_wanted(labels[code])]


def _is_whole(value: Any) -> bool:
    return re.fullmatch(r"-?\d+", str(value)) is not None


def check_weights(weights: Any, count: int, item: str, place: Place) -> NDArray[np.float64]:
    """Return `count` finite, nonnegative floats, one for each `item`."""
    if isinstance(weights, str | bytes | Mapping | Set) or not np.iterable(weights):
        raise TypeError(
            f"weights must be a sequence with one number for each {item}, "
            f"not {type(weights).__name__}"
        )
    if isinstance(weights, np.ma.MaskedArray) and np.ma.is_masked(weights):
        raise ValueError(
            f"the weight of {place(int(weights.mask.argmax()))} is masked; fill such "
            "weights, as by weights.filled(0)"
        )
    given = np.asarray(weights) if hasattr(weights, "__array__") else list(weights)
    if len(given) != count:
        raise ValueError(f"weights has {len(given)} entries; give one for each {item} ({count})")
    try:
        array = np.asarray(given)
        if array.ndim != 1 or array.dtype.kind in "cmM":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        index = next((i for i, weight in enumerate(given) if not _is_real(weight)), 0)
        raise TypeError(
            f"the weight of {place(index)} is {plain(given[index])!r}; weights must be real numbers"
        ) from None
    if not (array.min(initial=0) >= 0 and array.max(initial=0) < np.inf):
        index = int(((array >= 0) & (array < np.inf)).argmin())
        raise ValueError(
            f"the weight of {place(index)} is {plain(given[index])!r}; "
            "weights must be finite and not negative"
        )
    return array


def require_some_weight(weights: NDArray[Any], item: str) -> None:
    if len(weights) and not weights.any():
        raise ValueError(
            f"the weights are all 0, so nothing is counted: give some {item} a positive weight, "
            "or leave the weights out to count each once"
        )


def is_missing(label: Any) -> bool:
    if isinstance(label, np.ndarray):
        return False
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def _is_real(weight: Any) -> bool:
    try:
        float(plain(weight))
    except (TypeError, ValueError, OverflowError):
        return False
    return True
