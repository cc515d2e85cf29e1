"""What cells are as numbers and as states."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Cells, Place, in_order, keeping, relabelled
from mlpr._tables.names import quote

#: The start of a text that is a date or a time of day.
DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d.])|\d\d?:\d\d(:\d\d)?(?![\d:])|\d{8}T\d{4}"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}|\[?\d\d/[A-Z][a-z]{2}/\d{4}"
    r"|(?:[A-Z][a-z]{2},? )?(?:[A-Z][a-z]{2} +\d\d?,? (?:\d{4}|\d\d:)|\d\d? [A-Z][a-z]{2} \d{4})"
    r"|\d\d[A-Za-z]{3}\d{2,4}[: ]\d|\d\d[A-Z]{3}\d{4}$|\d{4}-\d\d-\d\d-\d\d\.|\d+ days?,? \d"
)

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


def _plain_values(words: Sequence[Any]) -> NDArray[np.float64] | None:
    """The values, if all the words are numbers as programs write them."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        return np.fromiter(map(float, words), np.float64, len(words))
    return None


def written_values(
    labels: Sequence[Any], decimal: str | None, delimiter: str, place: Place
) -> NDArray[np.float64]:
    """Read fractions, decimal commas and groups of thousands too, with NaN for what is none."""
    has_points = decimal == "." or (decimal is None and delimiter != ";")
    if has_points and (values := _plain_values(labels)) is not None:
        return values
    words = [unicodedata.normalize("NFKC", str(label)).strip() for label in labels]
    words = [word.replace("−", "-").replace("⁄", "/") for word in words]
    if decimal:
        return np.array([parse_number(word, decimal) for word in words])
    point, comma = (np.array([parse_number(word, mark) for word in words]) for mark in ".,")
    only_point, only_comma = (
        (np.isnan(other) & ~np.isnan(own)).any() for own, other in ((point, comma), (comma, point))
    )
    if only_point != only_comma:
        return point if only_point else comma
    unusual = "." if delimiter == ";" else ","
    if not only_point and not any(unusual in word for word in words):
        return comma if delimiter == ";" else point
    if (unsure := ~np.isnan(point) & ~np.isnan(comma) & (point != comma)).any():
        word = words[first := int(unsure.argmax())]
        raise ValueError(
            f'{place(first)}: {quote(word)} may hold thousands or decimals: pass decimal="." or '
            'decimal=","'
        )
    return np.fmin(point, comma)


def numbers(
    cells: Cells, decimal: str | None, delimiter: str, blank: float = math.nan
) -> NDArray[np.float64]:
    """The values of the cells, with `blank` for the empty ones and NaN for the faulty."""
    codes, labels, place = cells

    def first_place(code: int) -> str:
        return place(int(np.argmax(codes == code)))

    return np.append(written_values(labels, decimal, delimiter, first_place), blank)[codes]


def require_weights(
    values: NDArray[Any], cells: Cells | Place, advice: str = "", signed: bool = False
) -> NDArray[np.float64]:
    """Refuse the first value that is negative or not finite, with its cell as it was written."""
    good = np.isfinite(values) & (signed or values >= 0)
    if good.all():
        return values
    at = int(good.argmin())
    if isinstance(cells, Cells):
        where, code = cells.place(at), cells.codes[at]
        word = quote(cells.labels[code]) if code >= 0 else "an empty cell"
    else:
        where, word = cells(at), "an empty cell" if np.isnan(values[at]) else f"'{values[at]:g}'"
    fault = "is negative" if np.isfinite(values[at]) else "is not a finite number"
    raise ValueError(f"{where}: {word} {fault}{advice}")


def require_indices(
    values: NDArray[Any], place: Place, low: int = 0, high: int | None = None
) -> NDArray[np.int64]:
    """The values, which must be whole numbers from `low` to `high`."""
    good = (values == np.floor(values)) & (values >= low) & (values <= (high or 2**53))
    if not good.all():
        at, span = int(good.argmin()), f"from {low}" + ("" if high is None else f" to {high}")
        raise ValueError(f"{place(at)}: '{values[at]:.16g}' is not an index, a number {span}")
    return values.astype(np.int64)


def composed(text: str) -> str:
    """The text with composed accents and ordinary spaces, and without byte-order marks."""
    if text.isascii():
        return text
    text = text.replace("\ufeff", "").replace("\xa0", " ").replace("\u202f", " ")
    return unicodedata.normalize("NFC", text)


def tidied(cells: Cells) -> Cells:
    """Cells of text, trimmed and `composed`."""
    with contextlib.suppress(TypeError):  # in JSON, some may be numbers
        joined = "".join(cells.labels)
        if joined.isascii() and not any(blank in joined for blank in " \t\r\n"):
            return cells
    labels = [
        composed(label).replace("\r\n", "\n").strip(" \t\n") if type(label) is str else label
        for label in cells.labels
    ]
    return cells if labels == cells.labels else relabelled(cells, labels)


def without_points(cells: Cells) -> Cells:
    """Cells of text with 2.0 as 2, if both occur: pandas writes it so in a column with gaps."""
    if not any(
        label[-2:] in (".0", ",0") for label in cells.labels[:: len(cells.labels) // 999 + 1]
    ):
        return cells
    found = [_WHOLE.fullmatch(label) for label in cells.labels]
    plain = [whole[1] if whole else x for whole, x in zip(found, cells.labels, strict=True)]
    are_mixed = found.count(None) < 2 and len(set(plain)) < len(plain)
    return relabelled(cells, plain) if are_mixed else cells


def states(cells: Cells, is_text: bool, workers: int = 1) -> Cells:
    """The cells as states, numbered in the order of their labels, so that rows may come in any.

    Those of a text are in order of value if all are numbers.
    """
    cells = in_order(cells, workers)
    if not is_text or not cells.labels:
        return cells
    cells = without_points(cells)
    values = _plain_values(cells.labels)
    if values is None or not np.isfinite(values).all():
        return cells
    return keeping(cells, np.argsort(values, kind="stable").astype(np.int64), workers)
