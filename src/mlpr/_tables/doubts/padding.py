"""Doubts about labels that are no states, by their places in the paths."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._tables.doubts.register import Answer, Finding, Findings, doubt
from mlpr._tables.names import quote
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH

#: How tools spell what is not there. Only the first kind is never the state in which a path dies.
_PLACEHOLDER = re.compile(r"(?i)\W*(na|n/a|nan|nat|not set|\\N)\W*|\W+(pad|padding|sep)\W+|")
_NOTHING = re.compile(
    r"(?i)_*(none|null|nil|blank|undefined|pad|padding|sep|-?inf)_*|(?!/$)[\W_]+|(-\d+|9{3,})(\.0*)?"
)
_JUDGED_PATHS = 20_000
#: A label's code, whether its places can hardly be chance, and what it does there.
_Suspect = tuple[int, bool, str]


def _first_paths(reading: Reading) -> tuple[NDArray[Any], NDArray[Any]]:
    offsets = reading.offsets[: _JUDGED_PATHS + 1]
    return reading.cells.codes[: offsets[-1]], offsets


def _text(label: Any) -> str:
    """The label as text, without the many digits that `numpy.savetxt` writes."""
    text = str(label)
    return f"{float(text):g}" if re.fullmatch(r"-?\d\.\d+e[+-]\d\d", text) else text


def pads(reading: Reading) -> list[_Suspect]:
    """The labels that only fill rows up to one length, separate the states, or end the paths."""
    codes, offsets = _first_paths(reading)
    found, lengths = [], np.diff(offsets)
    if not len(codes):
        return []
    if lengths.min() == lengths.max() and len(lengths) > 1:
        table = codes.reshape(len(lengths), -1)
        for rows, side in ((table[:, ::-1], "ends"), (table, "starts")):
            labels, counts = np.unique(rows[:, 0], return_counts=True)
            for at in np.argsort(-counts, kind="stable")[:ENOUGH]:
                if ((here := rows == labels[at])[:, 1:] > here[:, :-1]).any():
                    continue
                runs = here.sum(axis=1)
                if runs.min() < runs.max() and runs.max() > (side == "starts"):
                    sure = bool(counts[at] > 1 and 1 < runs.max() < table.shape[1])
                    found.append((int(labels[at]), sure, f"pads the {side} of the paths"))

    seconds = codes[offsets[:-1][lengths > 1] + 1]
    if lengths.max() > 2 and (seconds == seconds[0]).all():
        second = (np.arange(len(codes)) - np.repeat(offsets[:-1], lengths)) % 2 == 1
        here = codes == seconds[0]
        if not (here & ~second).any() and 2 * here.sum() > second.sum() > 2:
            sure = bool(here.sum() == second.sum() and lengths.max() > 4)
            found.append((int(seconds[0]), sure, "separates the other states"))

    ends = codes[offsets[1:][lengths > 0] - 1]
    if re.fullmatch(r"-\d", _text(reading.cells.labels[ends[0]])) and (ends == ends[0]).all():
        if np.count_nonzero(codes == ends[0]) == len(ends) > 1:
            found.append((int(ends[0]), False, "ends every path"))
        elif len(ends) > ENOUGH:
            found.append((int(ends[0]), True, "ends every path and parts of them"))
    return found


@doubt("paths", 'missing=""', "`<PAD>` or, in a table, `NA` pads the ends, or a sign separates")
def padding(reading: Reading) -> Findings:
    """A label that only pads the paths, separates their states, or is a negative last number."""
    labels, in_table = reading.cells.labels, bool(reading.table.columns)
    for code, sure, what in pads(reading):
        text = _text(label := labels[code])
        # Among other negative numbers or other signs, it is a state like them.
        alike = sum(not str(other)[:1].isalnum() for other in labels[:ENOUGH]) > 1 + in_table
        is_word = any(map(str.isalpha, text))
        is_empty = _PLACEHOLDER.fullmatch(text) or (text == "-" and in_table and not alike)
        is_gap = is_empty or ((is_word or not alike) and _NOTHING.fullmatch(text))
        is_wrong: Any
        if "pads" in what:
            is_wrong = is_empty and "ends" in what and (in_table or not text.isalpha())
        else:
            is_sign = text == "-1" or not any(map(str.isalnum, text))
            is_wrong = is_gap and is_sign and in_table and what != "ends every path"
        is_zero = text in ("0", "0.0") and "pads" in what
        if is_gap or is_zero * (sure or "ends" in what) or (sure and len(reading.offsets) > ENOUGH):
            answer = Answer(missing=label)
            yield Finding(
                f"{quote(label)} only {what}: pass {answer} to leave it out"
                + ', or missing="" if it is a state' * (label != ""),
                answer if is_gap or is_zero else None,
                is_wrong and (sure or len(reading.offsets) > ENOUGH),
            )


@doubt("paths", 'missing=""', False)
def outcomes(reading: Reading) -> Findings:
    """`yes` and `no`, or `true` and `false`, which only end the paths."""
    codes, offsets = _first_paths(reading)
    last = np.unique(ends := codes[offsets[1:][np.diff(offsets) > 0] - 1])
    words = [reading.cells.labels[code] for code in last[:3]]
    answers = {str(word).lower() for word in words} in ({"true", "false"}, {"yes", "no"})
    if answers and np.isin(codes, last).sum() == len(ends) >= ENOUGH:
        yield Finding(
            f"{words[0]!r} and {words[1]!r} only end the paths, as a column of outcomes would: "
            f'pass {Answer(missing=words)} to leave them out, or missing="" if they are states'
        )
