"""The cells of whole columns, and what they are as numbers and as states."""

import contextlib
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Cells, Place, as_codes, check_weights, in_order, sorted_as_text
from mlpr._coding.recode import occurrences, renumber
from mlpr._coding.words import Words
from mlpr._tables.doubts.register import Answer, tell
from mlpr._tables.names import quote

# Spellings, as `Words.numbers` reports them.
DIGITS, _NUMBER, _FIGURES = 1, 2, 3

_WRITTEN = r"[+-]?(\d*|[1-9]\d{0,2}([{group} ']\d{3})+)([{point}]\d*)?([eE][+-]?\d+)?"
_NUMBERS = {
    point: re.compile(_WRITTEN.replace("{point}", point).replace("{group}", group), re.ASCII)
    for point, group in (".,", ",.")
}
_LETTER = re.compile("[A-DF-Za-df-z]")  # that no number has
_WHOLE = re.compile(r"(-?\d+)(?:[.,]0)?")


def parse_number(word: str, point: str) -> float:
    """The value of a number, fraction or percentage that has this decimal mark, or NaN."""
    if word.endswith("%"):
        return parse_number(word[:-1].rstrip("% "), point) / 100
    top, slash, bottom = word.partition("/")
    if slash:
        divisor = math.nan if "/" in bottom else parse_number(bottom.strip(), point)
        return parse_number(top.strip(), point) / divisor if divisor else math.nan
    if _NUMBERS[point].fullmatch(word):
        with contextlib.suppress(ValueError):
            return float(re.sub(rf"[^\d{point}eE+-]", "", word).replace(point, "."))
    return math.nan


def value_of(label: Hashable) -> float:
    """The number that a label looks like, with either decimal mark, or NaN."""
    word = str(label)
    if word.isdecimal() and len(word) < 20:
        return float(word)
    if _LETTER.search(word):
        return math.nan
    value = parse_number(word, ".")
    value = value if value == value else parse_number(word, ",")
    return value if math.isfinite(value) else math.nan


def spans_of(texts: Sequence[str]) -> tuple[bytes, NDArray[np.int64], NDArray[np.int64]]:
    """Strings as cells of one buffer, trimmed as those of a file are."""
    cells: list[Any] = list(map(str.strip, texts))
    if (joined := "".join(cells)).isascii():
        text = joined.encode()
    else:
        text = b"".join(cells := [cell.encode(errors="replace") for cell in cells])
    ends = np.zeros(len(cells) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, cells), np.int64, len(cells)), out=ends[1:])
    return text, ends[:-1], ends[1:]


class Vocabulary:
    """The distinct cells of a text, by code. Code 0 is the empty cell."""

    def __init__(self, words: Words, delimiter: str = ",") -> None:
        self._words, self.decode, self.size = words, words.decode, len(words)
        self.delimiter, self.sorted = delimiter, words.sorted

    def __getitem__(self, code: Any) -> str:
        return self.decode([code])[0]

    def find(self, texts: Sequence[str]) -> list[int]:
        """The codes of those of the texts that occur."""
        return [code for code in self._words.add(*spans_of(texts)).tolist() if code < self.size]

    @cached_property
    def _parsed(self) -> list[NDArray[Any]]:
        return [part[: self.size] for part in self._words.numbers()]

    spelling = property(lambda self: self._parsed[0])
    #: NaN for a word that is no plain number.
    values = property(lambda self: self._parsed[1])

    @cached_property
    def numeric(self) -> NDArray[np.bool_]:
        """Which words look like numbers, counting fractions and decimal commas."""
        numeric = (self.spelling == DIGITS) | (self.spelling == _NUMBER)
        unsure = np.flatnonzero(self.spelling == _FIGURES)
        numeric[unsure] = [not math.isnan(value_of(word)) for word in self.decode(unsure)]
        return numeric

    def used(self, codes: NDArray[Any], workers: int = 1) -> NDArray[np.intp]:
        """The words among `codes`, but for the empty one."""
        return np.flatnonzero(occurrences(as_codes(codes), 0, self.size, workers)[1:]) + 1


@dataclass
class Coded:
    """Cells by their places among `labels`. An empty one is 0 in a text, and otherwise -1."""

    codes: NDArray[Any]
    labels: Any

    def __getitem__(self, rows: Any) -> "Coded":
        return Coded(self.codes[rows], self.labels)

    def holding(self, wanted: Collection[Hashable]) -> NDArray[np.bool_] | None:
        """Which cells are among the `wanted`, where None is an empty one; None if no cell is."""
        is_text, found = isinstance(self.labels, Vocabulary), []
        if None in wanted and self.codes.min(initial=1) < is_text:
            found.append(is_text - 1)
        if (labels := set(wanted) - {None}) and is_text:
            found += self.labels.find([label for label in labels if isinstance(label, str)])
        elif labels and not labels.isdisjoint(self.labels):
            found += [code for code, label in enumerate(self.labels) if label in labels]
        return held if found and (held := np.isin(self.codes, found)).any() else None


def numbers(
    cells: Any,
    place: Place,
    decimal: str | None,
    advice: str = "",
    *,
    blank: float | None = None,
    signed: bool = False,
) -> NDArray[np.float64]:
    """The finite values of an array or of coded cells, with `blank` for the empty ones."""
    if not isinstance(cells, Coded) or not isinstance(cells.labels, Vocabulary):
        if isinstance(cells, Coded):
            cells = np.array([*cells.labels, None], dtype=object)[cells.codes]
        if np.ma.is_masked(cells):
            cells = cells.astype(float).filled(np.nan)
        if blank is not None and cells.dtype.kind in "fO":
            cells = np.where((cells != cells) | np.equal(cells, np.array(None)), blank, cells)
        return check_weights(cells if len(cells) else [], len(cells), "row", place)
    words, codes = cells.labels, cells.codes
    known = words.values.copy()
    known[0] = math.nan if blank is None else blank
    if np.isnan(values := known[codes]).any() or decimal == "," or words.delimiter == ";":
        used = words.used(codes)
        used = used[words.spelling[used] != DIGITS]
        known[used] = written_values(
            words.decode(used),
            decimal,
            words.delimiter,
            lambda word: place(int(np.argmax(codes == used[word]))),
        )
        values = known[codes]
    if not (good := np.isfinite(values) & (signed or values >= 0)).all():
        cell = int(good.argmin())
        fault = "is negative" if np.isfinite(values[cell]) else "is not a finite number"
        word = quote(words[codes[cell]]) if codes[cell] else "an empty cell"
        raise ValueError(f"{place(cell)}: {word} {fault}{advice}")
    return values


def indices(cells: Any, place: Place, low: int = 0, high: int | None = None) -> NDArray[np.int64]:
    """The values of cells that must be whole numbers from `low` to `high`."""
    values = numbers(cells, place, None, signed=True)
    good = (values == np.floor(values)) & (values >= low) & (values <= (high or 2**53))
    if not good.all():
        cell, span = int(good.argmin()), f"from {low}" + ("" if high is None else f" to {high}")
        raise ValueError(f"{place(cell)}: '{values[cell]:.16g}' is not an index, a number {span}")
    return values.astype(np.int64)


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
            word = words[first := int(unsure.argmax())]
            groups, other = (Answer(decimal=mark) for mark in (".," if "," in word else ",."))
            what = f"{place(first)}: {quote(word)} may hold thousands or decimals"
            tell("decimal mark", f"{what}: pass {groups} or {other}", groups)
    return np.fmin(point, comma) if decimal is None else point if decimal == "." else comma


def side_by_side(parts: Sequence[Coded]) -> Coded:
    """The cells of several columns, row by row, under one numbering of their labels."""
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0].labels, Vocabulary):
        return Coded(np.column_stack([part.codes for part in parts]).ravel(), parts[0].labels)
    number: dict[Hashable, int] = {}
    codes = np.empty((len(parts[0].codes), len(parts)), dtype=np.int32)
    for index, part in enumerate(parts):
        places = [number.setdefault(label, len(number)) for label in part.labels]
        codes[:, index] = np.array([*places, -1], dtype=np.int32)[part.codes]
    return Coded(codes.ravel(), list(number))


def states(cells: Coded, place: Place, workers: int = 1) -> Cells:
    """The cells as states, numbered in the order of their labels, so that rows may come in any.

    Those of a text are in order of value if all are numbers.
    """
    words, codes = cells.labels, cells.codes
    if not isinstance(words, Vocabulary):
        return in_order(Cells(codes, words, place), workers)
    used = words.used(codes, workers)
    number = np.full(words.size, -1, dtype=np.int32)
    if plain := _without_zero_decimals(words, used):
        labels = sorted_as_text(set(plain))
        number[used] = list(map(dict(zip(labels, itertools.count())).__getitem__, plain))
    else:
        as_text = np.isnan(values := words.values[used]).any()
        used = words.sorted(used) if as_text else used[np.argsort(values, kind="stable")]
        number[used], labels = np.arange(len(used)), words.decode(used)
    renumber(as_codes(codes), 0, number, numbered := np.empty(len(codes), np.int32), workers)
    return Cells(numbered, labels, place)


def _without_zero_decimals(words: Vocabulary, used: NDArray[np.intp]) -> list[str] | None:
    """Whole numbers as integers, if some come as both: pandas writes 2.0 in a column with gaps."""
    spellings = words.spelling[used]
    if not 0 < np.count_nonzero(spellings == DIGITS) < np.count_nonzero(spellings):
        return None
    labels = words.decode(used)
    found = [_WHOLE.fullmatch(label) for label in labels]
    plain = [whole[1] if whole else label for whole, label in zip(found, labels, strict=True)]
    return plain if found.count(None) < 2 and len(set(plain)) < len(plain) else None
