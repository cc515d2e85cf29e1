"""A vector over the states, from a file or from ``label=weight`` pairs."""

import os
import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._tables.cells import parse_number
from mlpr._tables.names import quote, role
from mlpr.io._formats import load_arrays
from mlpr.io._formats.text import decoded
from mlpr.io._header import below, find_heading
from mlpr.io._load import errors_named
from mlpr.io._options import Options
from mlpr.io._rows import Rows, tabulate
from mlpr.io._source import name_of, opened

Vector = dict[Hashable, float] | NDArray[Any]


class States(NamedTuple):
    n: int
    labels: Sequence[Hashable] | None


def read_vector(given: Sequence[str], states: States, encoding: str | None = None) -> Vector:
    """Read one file, a list of numbers, some seeds, or comma-separated ``label=weight``."""
    text = ",".join(given)
    is_file = len(given) == 1 and (text == "-" or os.path.isfile(text))
    if not is_file and (seeds := _seeds(given, states)):
        return seeds
    if len(given) == 1 and (is_file or os.path.exists(text) or not re.search("[=,]", text)):
        if text != "-" and not os.path.exists(text):
            raise ValueError(f"there is no state {quote(text)}, and no such file")
        with errors_named(name_of(text)):
            return _from_file(text, states, Options(encoding=encoding))
    if "=" not in text:
        return _in_state_order(np.array([_weight(word) for word in text.split(",")]), states)
    # A label may hold commas and equals signs: a pair ends at the comma after its number.
    pairs = re.findall(r"(.+?)=\s*([^=,]*)(?:,|$)|(.+)", text, re.DOTALL)
    if rest := pairs[-1][2]:
        raise ValueError(f"{quote(rest)} is not of the form label=weight")
    labels = [unicodedata.normalize("NFC", label.strip()) for label, _, _ in pairs]
    return _by_label(labels, [_weight(weight) for _, weight, _ in pairs], states)


def _seeds(given: Sequence[str], states: States) -> dict[Hashable, float] | None:
    """Equal weights, if each is a state. As many numbers as there are states are their weights."""
    known = {str(label): label for label in states.labels or range(states.n)}
    names = [unicodedata.normalize("NFC", name) for name in given]
    are_weights = len(names) == states.n > 1 and all(map(str.isdecimal, names))
    if are_weights or not all(name in known for name in names):
        return None
    return {known[name]: 1.0 for name in names}


def _weight(word: str) -> float:
    value = parse_number(word.strip(), ".")
    if not 0 <= value < np.inf:
        raise ValueError(f"{quote(word)} is not a weight, a number that is at least 0")
    return value


def _from_file(path: str, states: States, options: Options) -> Vector:
    with opened(path) as content:
        data, arrays = content.whole(), load_arrays(content)
    if arrays is not None:
        found = [
            a for a in arrays.values() if a.shape in ((states.n,), (states.n, 1), (1, states.n))
        ]
        if len(found) != 1:
            raise ValueError(f"it must hold one vector of {states.n} numbers, not {len(found)}")
        vector = found[0].toarray() if hasattr(found[0], "toarray") else found[0]
        return _in_state_order(vector.ravel(), states)

    text = decoded(data, options)
    if re.search(rb"=\s*[\d./eE+-]+\s*$", text[-200:]):
        text, options = re.sub(rb"=(?=[^=\n]*$)", b"\t", text, flags=re.M), Options(delimiter="\t")
    table = _without_header(tabulate(text, options), states)
    if table.width == 1 or (len(table) == 1 and table.are_numbers(table.codes).sum() == states.n):
        table.require_width(table.width)
        return _in_state_order(table.weights(table.codes, None), states)
    # `mlpr solve` writes a rank first.
    skip = table.width == 3 and [role(name) == "state" for name in table.header or ()] == [0, 1, 0]
    if " " not in table.delimiter:  # otherwise a label's words are cells of their own
        table.require_width(2 + skip, ": a label and its weight")
    table.require(table.widths > 1 + skip, "needs a label and its weight")
    weights = table.weights(table.column(-1), None, "; give the label, then its weight")
    names = [" ".join(table.text(row)[skip:-1]) for row in range(len(table))]
    return _by_label(names, weights.tolist(), states, table.lines)


def _without_header(table: Rows, states: States) -> Rows:
    """A first row that names a state or ends in a number is data."""
    names = map(str, states.labels or range(states.n))
    if table.are_numbers(table.cells(0))[-1] or table.text(0)[0] in names:
        return table
    options = Options(header=True)
    return below(table, find_heading(table, options), options)


def _in_state_order(vector: NDArray[Any], states: States) -> NDArray[Any]:
    labels = [str(label) for label in states.labels or ()]
    if labels not in ([str(i + base) for i in range(len(labels))] for base in (0, 1)):
        raise ValueError(
            "the states have labels and no fixed order, so give each weight after its label"
        )
    total = vector.sum()
    return vector / total if 0 < total < np.inf else vector  # `solve` says what is wrong


def _by_label(
    names: list[str], weights: list[float], states: States, lines: Any = None
) -> dict[Hashable, float]:
    known = {str(label): label for label in states.labels or range(states.n)}
    vector: dict[Hashable, float] = {}
    for index, (name, weight) in enumerate(zip(names, weights, strict=True)):
        place = "" if lines is None else f"line {lines[index]}: "
        if name not in known:
            some = ", ".join(quote(label) for label, _ in zip(known, range(5), strict=False))
            raise ValueError(f"{place}there is no state {quote(name)}; the first states are {some}")
        if known[name] in vector:
            raise ValueError(f"{place}the state {quote(name)} is given twice")
        vector[known[name]] = weight
    return vector
