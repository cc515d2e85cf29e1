"""Questions about empty cells, and about labels that are not what they seem.

They are asked of all the data, once it is coded, and mostly look at the distinct labels alone.
"""

import contextlib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.label_order import pick
from mlpr._coding.labels import Cells
from mlpr._runtime.checks import ReadingWarning, warn
from mlpr._tables.layout import Choices, ask
from mlpr._tables.names import GAP_SIGNS, GAP_WORDS, is_total, quote
from mlpr._tables.table import ENOUGH, Table

#: So many labels or rows show how all are written. Above the second number, a search for twins
#: would outlast the reading.
JUDGED, _MOST_COMPARED = 1000, 50_000
#: How tools write that the visitor is not known, and what sites call such a visitor.
_NOBODY = {*map(str.lower, GAP_WORDS | GAP_SIGNS), "undefined", "-", "?", "(none)", "(null)"}
_NO_UUID = "00000000-0000-0000-0000-000000000000"
_NOBODY |= {"(other)", "unknown", "anonymous", "guest", "nil", _NO_UUID}
_NO_IDS = {"0", "0.0", "-1", "-1.0"}
_NOBODY |= _NO_IDS
_SHORT = 30  # characters
#: An owner is odd among so many times as many others.
_ODD = 10
_ALL_BUT_DIGITS = bytes(set(range(256)) - set(b"\x00123456789"))
_SCIENTIFIC = re.compile(r"\0(\d(?:[.,](\d+)[eE]\+?|[eE]\+)(1[1-9]|[2-9]\d))(?=\0)")
EMPTY_STEP = (
    'is missing, where a state is expected: give it a label, or pass missing="" to leave out what '
    "is missing"
)


def ask_about_labels(
    gaps: Sequence[str],
    labels: Iterable[str],
    choices: Choices,
    table: Table | None,
    others: Iterable[str] = (),
) -> None:
    """Ask about empty cells, which any `missing` settles, and about labels, which "" settles."""
    if not choices.has_blank("missing"):
        ask([*(gaps if choices.missing is None else ()), *labels, *others], table)
        return
    ask(others, table)
    if gaps:  # missing="" may have been meant for the gaps alone
        for question in labels:
            warn(f'{question.rpartition(": ")[0]}; missing="" keeps it as typed', ReadingWarning)


def leave_out(label: Any, otherwise: str = "a state") -> str:
    value = f'"{label}"' if type(label) is str and '"' not in label else repr(label)
    return f'pass missing={value} to leave it out, or missing="" if it is {otherwise}'


def _lines(labels: Sequence[Any]) -> str:
    """The labels, each between two NULs, so that one search serves for all."""
    try:
        return "\0".join(["", *labels, ""])
    except TypeError:
        return "\0".join(["", *map(str, labels), ""])


def of_states(cells: Cells) -> Iterator[str]:
    codes, labels, place = cells
    if not any(type(label) in (str, float) for label in (*labels[:ENOUGH], *labels[-ENOUGH:])):
        return
    if found := (GAP_WORDS | GAP_SIGNS).intersection(labels):
        others = [str(x) for x in labels[:: len(labels) // JUDGED + 1] if x not in found]
    for label in sorted(found):
        if label == "NA" and all(re.fullmatch("[A-Z]{2,5}", other) for other in others):
            continue  # Namibia and North America
        here = codes == labels.index(label)
        if len(labels) > ENOUGH or here.sum() >= ENOUGH or not label.isalpha():
            where = place(int(here.argmax()))
            yield f"{where}: {quote(label)} may be an empty cell: {leave_out(label)}"
    yield from _rounded(labels, _lines(labels), "among the states")


def of_owners(cells: Cells, column: Any) -> Iterator[str]:
    """An owner such as NULL, guest or -1 would join strangers into one path."""
    codes, labels, _ = cells
    short = np.arange(len(labels), dtype=np.int64)
    with contextlib.suppress(TypeError):  # a placeholder or a number is short, unlike most ids
        short = short[np.fromiter(map(len, labels), np.intp, len(labels)) <= _SHORT]
    lines = _lines(pick(labels, short))
    digits = lines.encode(errors="replace").translate(None, _ALL_BUT_DIGITS)
    breaks = np.flatnonzero(np.frombuffer(digits, np.uint8) == 0)
    words = short[np.diff(breaks)[: len(short)] == 1].tolist()
    words += [labels.index(_NO_UUID)] if len(short) < len(labels) and _NO_UUID in labels else []
    suspects = [code for code in words if str(labels[code]).lower() in _NOBODY]
    words = [code for code in words if not re.search(r"\d|^[a-fA-F]{4,}$", str(labels[code]))]
    if len(words) <= 3 and _ODD * len(words) < len(labels):
        suspects += words
    if "\0-1" in lines:
        suspects += [code for code, label in enumerate(labels) if str(label) in _NO_IDS]
    counts = np.bincount(codes, minlength=len(labels)) if suspects else np.empty(0)
    for code in dict.fromkeys(suspects):
        if str(labels[code]) in _NO_IDS and not _is_odd_number(code, labels, counts):
            continue
        if counts[code] > (0 if str(labels[code])[0] == "#" else 1):
            yield (
                f"{quote(labels[code])} in column {column} may stand for an unknown owner, and "
                f"join strangers into one path: {leave_out(labels[code], 'one owner')}"
            )
    yield from _rounded(labels, lines, f"in column {column}")


def _is_odd_number(code: int, labels: list[Any], counts: NDArray[Any]) -> bool:
    """Whether a 0 or -1 is far more frequent than the other owners, or far from their ids."""
    others = np.delete(counts, code)
    if len(others) and counts[code] > ENOUGH * max(2, others.max()):
        return True
    is_negative = float(labels[code]) < 0
    ids = [-2] if is_negative else range(1, 4 * _ODD)
    near = [f"{number}{end}" for number in ids for end in ("", ".0")]
    return len(labels) > _ODD and set(map(str, labels)).isdisjoint(near)


def _rounded(labels: Sequence[Any], lines: str, where: str) -> Iterator[str]:
    """Long ids that a spreadsheet or floating point has rounded, as 7.31402E+17 is."""
    found = (
        m[1] for m in _SCIENTIFIC.finditer(lines) if len(m[2] or "") < int(m[3]) or int(m[3]) > 15
    )
    example = next(found, None) if "." in lines or "," in lines or "+" in lines else None
    if len(labels) > 2 and all(re.fullmatch(r"\d{15}00+(\.0)?", str(label)) for label in labels):
        example = str(labels[0])
    if example:
        yield (
            f"ids such as {quote(example)} {where} have lost digits, as in a spreadsheet, so that "
            'they may have merged: export or load them as text, or pass missing="" if right'
        )


def of_edges(cells: Cells) -> Iterator[str]:
    """`cells` are the source and the target of each edge in turn."""
    codes, labels, _ = cells
    if len(codes) < 2 * ENOUGH:
        return
    if all(is_total(labels[c]) for c in codes[-2:]) and not np.isin(codes[:-2], codes[-2:]).any():
        yield f"the last row may hold totals: {leave_out(labels[codes[-2]], 'an edge')}"
    yield from _of_margins(cells)
    targets = {labels[code] for code in codes[1 : 2 * JUDGED : 2].tolist()}
    lists = [label for label in targets if type(label) is str and re.search("[,;|]", label)]
    known = set(labels) if 2 * len(lists) > len(targets) else set()
    lists = [label for label in lists if known.issuperset(re.split(" *[,;|] *", label))]
    if 2 * len(lists) > len(targets):
        what = f"lists of nodes, such as {quote(min(lists))}, have become nodes"
        yield f'{what}: write one edge a row, or pass missing="" if they are nodes'


def _of_margins(cells: Cells) -> Iterator[str]:
    """A node such as "Total" that every other has an edge to, or from, as in a pivot table."""
    if len(cells.labels) > _MOST_COMPARED:
        return
    sources, targets = cells.codes[::2], cells.codes[1::2]
    for code, label in enumerate(cells.labels):
        if type(label) is str and is_total(label):
            for own, others in ((sources, targets), (targets, sources)):
                if np.isin(others, [code, *others[own == code]]).all():
                    yield f"the rows of {quote(label)} may hold sums: {leave_out(label, 'a node')}"


def of_punctuation(cells: Cells, offsets: NDArray[Any]) -> Iterator[str]:
    """Rows such as "(a, b)", "a: b" or "7,<a,b,c>", whose marks have become part of the labels."""
    (codes, labels, _), starts = cells, np.unique(offsets[: JUDGED + 1])
    ends = [{str(labels[code]) for code in codes[at]} for at in (starts[:-1], starts[1:] - 1)]
    if len(starts) > ENOUGH and ends[0].isdisjoint(ends[1]):
        bare = [{label.strip(":;,()[]{}<>'\" ") for label in end} for end in ends]
        closed = all(re.fullmatch(r"[^<(\[{]*[>)\]}](\^\d+)?", label) for label in ends[1])
        if 4 * len(bare[0] & bare[1]) > min(map(len, bare)) > 1 or (closed and len(ends[1]) > 1):
            yield (
                f"the rows start and end with labels such as {quote(min(ends[0]))} and "
                f"{quote(min(ends[1]))}, whose punctuation keeps them from the others: remove "
                'it, or pass missing="" to keep it'
            )


def warn_of_twins(cells: Cells) -> None:
    """Tell of "Park" beside "park", "2204.1" beside "2204.10", or two labels in one."""
    codes, labels, place = cells
    if len(labels) > _MOST_COMPARED or set(map(type, labels)) != {str}:
        return
    joined, known, seen = "\0".join(labels) + "\0", set(labels), dict[str, int]()
    plain = unicodedata.normalize("NFKC", joined).casefold()
    if "." in plain:
        plain = re.sub(r"\.(?:0+|(\d*[1-9])0+)\0", lambda end: f".{end[1] or ''}\0", plain)
    keys = [key.partition(" #")[0].strip(" .,;") for key in plain.split("\0")[:-1]]
    has_twins = len(set(keys)) < len(keys) == len(labels)
    has_marks = any(mark in joined for mark in "\n,;|\t ")
    if not (has_twins or has_marks):
        return
    for code, text in enumerate(labels):
        parts = re.split(r" *[,;|\t] *| +", text) if has_marks else ()
        key = keys[code] if has_twins and (len(text) > 2 or text.isdecimal()) else text
        if "\n" in text:
            what = "is one state, though it spans lines; is a quotation mark astray?"
        elif len(parts) > (2 if " " in text else 1) and known.issuperset(parts):
            what = "is one state, though its parts are states too; is the delimiter right?"
        elif (twin := seen.setdefault(key, code)) != code:
            code, twin = sorted((code, twin), key=lambda own: np.count_nonzero(codes == own))
            what = f"and {quote(labels[twin])} are read as two different states"
        else:
            continue
        warn(
            f"{place(int(np.argmax(codes == code)))}: {quote(labels[code])} {what}", ReadingWarning
        )
        return
