"""Labels and weights as users pass them, turned into checked arrays."""

import contextlib
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime.checks import plain

#: Names the place of item i in the user's input, for messages.
Place = Callable[[int], str]

_BLOCK = 1 << 18  # items between chances for Ctrl-C
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d\.\d+e[+-]\d\d", re.ASCII)  # as `numpy.savetxt` writes


class Cells(NamedTuple):
    """Cells by the numbers of their labels, with -1 for an empty one."""

    codes: NDArray[Any]
    labels: list[Any]
    place: Place


def number_values(
    values: Any, place: Place, workers: int = 1
) -> tuple[NDArray[np.int32], list[Any]]:
    """Number the distinct values, and return each value's number and the values by number."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu" and values.size:
        return _number_integers(values)
    numbers: dict[Hashable, int] = defaultdict(itertools.count().__next__)
    codes = np.empty(len(values), dtype=np.int32)
    for start in range(0, len(values), _BLOCK):
        block: Any = values[start : start + _BLOCK]
        if isinstance(block, np.ndarray) and block.dtype.kind not in "mM":
            block = block.tolist()
        try:
            codes[start : start + _BLOCK] = list(map(numbers.__getitem__, block))
        except TypeError:
            _refuse_unhashable(block, start, place)
            raise
    return codes, list(numbers)


def encode(values: Any, place: Place, workers: int = 1) -> Cells:
    return in_order(Cells(*number_values(values, place), place))


def in_order(cells: Cells, workers: int = 1) -> Cells:
    """Keep the labels that occur, sorted if they can be compared. None and NaN become empty.

    Where there are gaps, whole floats become the integers that they were before the gaps came.
    """
    codes, found, _ = cells
    occurs = np.zeros(len(found) + 1, dtype=bool)
    occurs[codes] = True
    kept = np.flatnonzero(occurs[:-1]).tolist()
    if not set(map(type, found)) <= {str, int}:
        found = [plain(label) for label in found]
        present = [code for code in kept if not is_missing(found[code])]
        if occurs[-1] or len(present) < len(kept):
            found = [int(x) if type(x) is float and x.is_integer() else x for x in found]
        kept = present
    with contextlib.suppress(TypeError):
        kept = sorted(kept, key=found.__getitem__)
    return _renumbered(cells._replace(labels=found), kept)


def among(cells: Cells, chosen: NDArray[Any]) -> Cells:
    """Some of the cells, with only the labels that they have."""
    return occurring(cells._replace(codes=cells.codes[chosen]))


def occurring(cells: Cells, workers: int = 1) -> Cells:
    """The cells, of which none is empty, with only the labels that they have."""
    return _renumbered(cells, np.unique(cells.codes).tolist())


def first_empty(codes: NDArray[Any]) -> int | None:
    return int((codes < 0).argmax()) if codes.min(initial=0) < 0 else None


def closed_up(
    cells: Cells, offsets: NDArray[Any], missing: Any, padded: bool, workers: int = 1
) -> tuple[Cells, NDArray[np.int64]]:
    """Paths without what is `missing`. If they are `padded`, they may end in empty cells."""
    gaps = cells.codes < 0
    if gaps.any() and missing is None and padded:
        starts = np.zeros(len(gaps) + 1, dtype=bool)
        starts[offsets] = True
        gaps = gaps[:-1] & ~gaps[1:] & ~starts[1:-1]
    cells = without(cells, missing, gaps)
    if (kept := cells.codes >= 0).all():
        codes = cells.codes
    else:
        codes, offsets = cells.codes[kept], np.concatenate([[0], np.cumsum(kept)])[offsets]
    return cells._replace(codes=codes), offsets


def sorted_as_text(labels: Iterable[str]) -> list[str]:
    """Labels read from text are in order of value if all are numbers."""
    ordered = sorted(labels)
    if all(map(_NUMBER.fullmatch, ordered)):
        ordered.sort(key=float)
    return ordered


def without(cells: Cells, missing: Any, gaps: NDArray[np.bool_] | None, workers: int = 1) -> Cells:
    """Empty the cells whose labels are `missing`; if nothing is, refuse the first of the `gaps`."""
    if missing is None:
        if gaps is not None and gaps.any():
            raise ValueError(
                f"{cells.place(int(gaps.argmax()))} is missing, where a state is expected; give it "
                'a label, or pass missing="" to leave out what is missing'
            )
        return cells
    given = missing if isinstance(missing, list | set) else [missing]
    values = {plain(value) for value in given if not is_missing(value)}
    texts = {f"{value}{zero}" for value in values for zero in ("", ".0")[: 1 + _is_whole(value)]}
    numbers = {float(text) for text in texts if _NUMBER.fullmatch(text)}
    kept = [
        code
        for code, label in enumerate(cells.labels)
        if label not in values and str(label) not in texts
        if not (numbers and _SCIENTIFIC.fullmatch(str(label)) and float(label) in numbers)
    ]
    return _renumbered(cells, kept)


def _is_whole(value: Any) -> bool:
    return re.fullmatch(r"-?\d+", str(value)) is not None


def _renumbered(cells: Cells, kept: list[int]) -> Cells:
    numbers = np.full(len(cells.labels) + 1, -1, dtype=np.int32)
    numbers[kept] = np.arange(len(kept))
    return Cells(numbers[cells.codes], [cells.labels[code] for code in kept], cells.place)


def check_weights(weights: Any, count: int, item: str, place: Place) -> NDArray[np.float64]:
    """Return `count` finite, nonnegative floats, one for each `item`."""
    if isinstance(weights, str | bytes | Mapping | Set) or not np.iterable(weights):
        raise TypeError(
            f"weights must be a sequence with one number for each {item}, "
            f"not {type(weights).__name__}"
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
    valid = (array >= 0) & (array < np.inf)
    if not valid.all():
        index = int(valid.argmin())
        raise ValueError(
            f"the weight of {place(index)} is {plain(given[index])!r}; "
            "weights must be finite and not negative"
        )
    return array


def _number_integers(values: NDArray[Any]) -> tuple[NDArray[np.int32], list]:
    if values.min() < 0 or values.max() > 2 * values.size:
        labels, codes = np.unique(values, return_inverse=True)
        return codes.astype(np.int32), labels.tolist()
    # Small ids need no sort.
    present = np.zeros(int(values.max()) + 1, dtype=bool)
    present[values] = True
    numbers = np.cumsum(present, dtype=np.int32) - 1
    return numbers[values], np.flatnonzero(present).tolist()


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


def _refuse_unhashable(block: Sequence[Any], start: int, place: Place) -> None:
    for index, value in enumerate(block, start):
        try:
            hash(value)
        except TypeError:
            raise TypeError(
                f"{place(index)} is a {type(value).__name__}, which cannot be a label; "
                "use a hashable value, such as a string, a number or a tuple"
            ) from None
