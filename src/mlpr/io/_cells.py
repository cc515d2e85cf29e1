"""Cells as numbers, indices and labels."""

import itertools
import math
import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.labels import Cells, Place, sorted_as_text
from mlpr._runtime.checks import require_memory, warn
from mlpr.io._options import counted
from mlpr.io._table import DIGITS, Table, Vocabulary, quote

__all__ = [
    "indices",
    "labelled",
    "numbered_labels",
    "numbers",
    "parse_number",
    "sizes",
    "states",
    "weights",
    "written_values",
]

_WITH_POINT = r"[+-]?(\d*|[1-9]\d{0,2}([{group} ']\d{3})+)([{point}]\d*)?([eE][+-]?\d+)?"
_PATTERNS = {
    point: re.compile(_WITH_POINT.replace("{point}", point).replace("{group}", group), re.ASCII)
    for point, group in (".,", ",.")
}
_WHOLE = re.compile(r"(-?\d+)(?:[.,]0)?")
#: Above this many labels, the search for misspelt ones would take longer than the reading.
_MAX_COMPARED = 50_000


def _line_of(table: Table, codes: NDArray[Any], position: Any) -> int:
    if codes is table.codes:
        return table.line_of_cell(position)
    return int(table.lines[position // (len(codes) // len(table))])


def _fault(table: Table, codes: NDArray[Any], position: Any, complaint: str) -> ValueError:
    """An error at one of `codes`, which are all the table's cells or as many from each row."""
    line = _line_of(table, codes, position)
    word = table.words[codes[position]]
    return ValueError(f"line {line}: {quote(word) if word else 'an empty cell'} {complaint}")


def parse_number(word: str, point: str) -> float:
    """The value of a number, fraction or percentage that has this decimal mark, or NaN."""
    if word.endswith("%"):
        return parse_number(word[:-1].rstrip("% "), point) / 100
    top, slash, bottom = word.partition("/")
    if slash:
        divisor = math.nan if "/" in bottom else parse_number(bottom.strip(), point)
        return parse_number(top.strip(), point) / divisor if divisor else math.nan
    if not _PATTERNS[point].fullmatch(word):
        return math.nan
    try:
        return float(re.sub(rf"[^\d{point}eE+-]", "", word).replace(point, "."))
    except ValueError:
        return math.nan


def numbers(
    table: Table, codes: NDArray[Any], decimal: str | None, advice: str = ""
) -> NDArray[np.float64]:
    """The finite values of the cells `codes`."""
    values = table.words.values[codes]
    if np.isnan(values).any() or decimal == "," or table.delimiter == ";":
        values = _written_numbers(table, codes, decimal)
    finite = np.isfinite(values)
    if not finite.all():
        raise _fault(table, codes, np.argmin(finite), "is not a finite number" + advice)
    return values


def _written_numbers(table: Table, codes: NDArray[Any], decimal: str | None) -> NDArray[np.float64]:
    def place(word: int) -> str:
        return f"line {_line_of(table, codes, np.argmax(codes == used[word]))}"

    values = table.words.values.copy()
    used = np.flatnonzero((table.tally(codes) > 0) & (table.words.spelling != DIGITS))
    values[used] = written_values(table.words.decode(used), decimal, table.delimiter, place)
    return values[codes]


def written_values(
    words: list[str], decimal: str | None, delimiter: str, place: Place
) -> NDArray[np.float64]:
    """Read fractions, decimal commas and groups of thousands, where only one reading fits."""
    words = [unicodedata.normalize("NFKC", w).replace("−", "-").replace("⁄", "/") for w in words]
    point, comma = (np.array([parse_number(word, mark) for word in words]) for mark in ".,")
    if decimal is None:
        only_point, only_comma = (
            np.isnan(a) & ~np.isnan(b) for a, b in ((comma, point), (point, comma))
        )
        unsure = ~np.isnan(point) & ~np.isnan(comma) & (point != comma)
        if only_point.any() != only_comma.any():
            decimal = "." if only_point.any() else ","
        elif not only_point.any() and delimiter == ";":
            decimal = None if any("." in word for word in words) else ","
        elif not only_point.any() and not any("," in word for word in words):
            decimal = "."
        if decimal is None and unsure.any():
            word = int(np.argmax(unsure))
            raise ValueError(
                f"{place(word)}: {quote(words[word])} may hold decimals or thousands: "
                'pass decimal="." or decimal=","'
            )
    return np.fmin(point, comma) if decimal is None else point if decimal == "." else comma


def weights(
    table: Table, codes: NDArray[Any], decimal: str | None, advice: str = ""
) -> NDArray[np.float64]:
    """The values of cells that must not be negative."""
    values = numbers(table, codes, decimal, advice)
    if (values < 0).any():
        raise _fault(table, codes, np.argmax(values < 0), "is negative" + advice)
    return values


def indices(
    table: Table, codes: NDArray[Any], low: int = 0, high: int | None = None
) -> NDArray[np.int64]:
    """The values of cells that must be whole numbers from `low` to `high`."""
    values = numbers(table, codes, None)
    good = (
        (values == np.floor(values))
        & (values >= low)
        & (values <= (2**53 if high is None else high))
    )
    if not good.all():
        span = f"from {low}" + ("" if high is None else f" to {high}")
        raise _fault(table, codes, np.argmin(good), f"is not an index, a whole number {span}")
    return values.astype(np.int64)


def sizes(table: Table, row: int, count: int) -> list[int]:
    """The `count` whole numbers on a row that declares the size of what follows."""
    if row >= len(table):
        raise ValueError(f"the file ends on line {table.lines[-1]}, before its sizes are given")
    cells = table.text(row)
    if len(cells) != count or not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells):
        raise ValueError(
            f"line {table.lines[row]} should give {counted(count, 'size')}, "
            f"not {quote(' '.join(cells))}"
        )
    return [int(cell) for cell in cells]


def numbered_labels(n: int, first: int) -> list[str]:
    """The labels of states that a file numbers from `first`."""
    require_memory(200 * n, f"a tensor with {n:,} states")
    return list(map(str, range(first, first + n)))


def labelled(table: Table, codes: NDArray[Any]) -> tuple[NDArray[np.int32], list[str]]:
    """The cells `codes`, of which none may be empty, as states, and the labels of those."""
    if not codes.all():
        raise _fault(table, codes, np.argmin(codes), "stands where a state is expected")
    return states(table.words, codes, lambda cell: f"line {_line_of(table, codes, cell)}")[:2]


def states(words: Vocabulary, codes: NDArray[Any], place: Place) -> Cells:
    """The cells `codes` as states numbered from 0.

    The labels are sorted, by value if all are numbers, so the order of the rows does not show.
    """
    occurs = np.zeros(words.size, dtype=bool)
    occurs[codes] = True
    used = np.flatnonzero(occurs[1:]) + 1
    labels, values = words.decode(used), words.values[used]
    numbers = np.full(words.size, -1, dtype=np.int32)
    if plain := _without_zero_decimals(labels, words.spelling[used]):
        labels = sorted_as_text(set(plain))
        numbers[used] = list(map(dict(zip(labels, itertools.count())).__getitem__, plain))
        return Cells(numbers[codes], labels, place)
    if len(labels) <= _MAX_COMPARED and (doubt := _doubtful_label(labels)):
        cell = int(np.argmax(codes == used[doubt[0]]))
        warn(f"{place(cell).removesuffix(': a cell')}: {quote(labels[doubt[0]])} {doubt[1]}")
    if np.isnan(values).any():
        order = sorted(range(len(labels)), key=labels.__getitem__)
    else:
        order = np.argsort(values, kind="stable").tolist()
    del labels
    used = used[order]
    numbers[used] = np.arange(len(used))
    return Cells(numbers[codes], words.decode(used), place)


def _without_zero_decimals(labels: list[str], spellings: NDArray[np.uint8]) -> list[str] | None:
    """Whole numbers as integers, if some come as both: pandas writes 2.0 in a column with gaps."""
    if not 0 < np.count_nonzero(spellings == DIGITS) < np.count_nonzero(spellings):
        return None
    found = [_WHOLE.fullmatch(label) for label in labels]
    plain = [whole[1] if whole else label for whole, label in zip(found, labels, strict=True)]
    return plain if found.count(None) < 2 and len(set(plain)) < len(plain) else None


def _doubtful_label(labels: list[str]) -> tuple[int, str] | None:
    """The first label that looks like a slip of the pen, and why. Labels stay as typed anyway."""
    known = set(labels)
    seen: dict[str, str] = {}
    for index, label in enumerate(labels):
        if "\n" in label:
            return index, "is one state, though it spans lines; is a quotation mark astray?"
        parts = re.split(r" *[,;|\t] *| +", label)
        if len(parts) > 1 + (" " in label) and known.issuperset(parts):
            return index, "is one state, though its parts are states too; is the delimiter right?"
        plain = unicodedata.normalize("NFKC", label).partition(" #")[0]
        plain = re.sub(r"(?<=\d)\.0+$|[.,;]$", "", plain)
        twin = seen.setdefault(plain.casefold() if len(plain) > 2 else plain, label)
        if twin != label:
            return index, f"and {quote(twin)} are read as two different states"
    return None
