"""Labels that are no states: padding, separators, and whole paths."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.columns import ENOUGH
from mlpr._input.labels import Cells
from mlpr._input.names import is_total, quote
from mlpr._runtime.checks import warn

__all__ = ["check_gaps", "check_states", "second_places"]

#: How tools spell what is not there.
_PLACEHOLDER = re.compile(
    r"[\W_]*(na|n/a|nan|nat|none|null|nil|missing|empty|blank|undefined|pad|padding|sep|eos)?"
    r"[\W_]*|\\N|(-\d+|9{3,})(\.0*)?|-?inf",
    re.IGNORECASE,
)
#: These are usual as states too, so it takes more evidence.
_DOUBTFUL = re.compile(
    r"0(\.0)?|99|[(<\[].*[)>\]]|[\W_]*(end|stop|unk|unknown|unset|unused|void|nothing|filler"
    r"|n\.a|x+|not[ _-]\w+|no[ _-](visit|data|value|state))[\W_]*",
    re.IGNORECASE,
)
#: How R, pandas, databases and spreadsheets write an empty cell; the last three are no words.
_GAPS = ("NA", "N/A", "NULL", "NaN", "nan", "None", "<NA>", "#N/A", "\\N")
_ANSWERS = {"true", "false", "yes", "no"}
_JUDGED = 20_000  # paths


def check_states(cells: Cells, offsets: NDArray[Any]) -> None:
    """Stop at a placeholder that only pads the paths or separates their states.

    Any other label in such places may be an absorbing state or a hub, and gets a warning.
    """
    _refuse_total(cells, offsets)
    offsets = offsets[: _JUDGED + 1]
    codes, lengths = cells.codes[: offsets[-1]], np.diff(offsets)
    if not len(codes):
        return
    ends = offsets[1:][lengths > 0] - 1
    found = _padding(codes, lengths) + _separators(codes, offsets, lengths)
    for code, sure, what in found + _terminators(cells, codes, ends):
        label = cells.labels[code]
        doubt = _doubt(label, f"only {what}")
        if _PLACEHOLDER.fullmatch(_text(label)) or (sure and _DOUBTFUL.fullmatch(_text(label))):
            raise ValueError(doubt)
        if sure and len(lengths) > 4:
            warn(doubt)
    _refuse_answers(cells, codes, ends)
    _refuse_whole_paths(cells)
    check_gaps(cells)


def check_gaps(cells: Cells, one_sided: NDArray[np.bool_] | None = None) -> None:
    """Stop at a spelt-out gap that is no word, stands among numbers, or is `one_sided`.

    Elsewhere it may be a state: NA is also Namibia and North America.
    """
    labels = cells.labels
    if len(labels) <= ENOUGH or not (gaps := frozenset(_GAPS).intersection(labels)):
        return
    others = [str(label) for label in labels[:: len(labels) // 200 + 1] if label not in gaps]
    numeric = all(re.fullmatch(r"-?[\d.]+", label) for label in others)
    for gap in sorted(gaps):
        code = labels.index(gap)
        if gap == "NA" and all(re.fullmatch("[A-Z]{2,5}", label) for label in others):
            continue
        count = np.count_nonzero(cells.codes == code)
        doubt = _doubt(gap, "may stand for an empty cell")
        lopsided = one_sided is not None and one_sided[code] and count > 2
        if count and (numeric or lopsided or gap in _GAPS[-3:]):
            raise ValueError(doubt)
        if count >= ENOUGH:
            warn(doubt)


def second_places(offsets: NDArray[Any]) -> NDArray[np.bool_]:
    """Which cells are the second, fourth, sixth ... of their row."""
    return (np.arange(offsets[-1]) - np.repeat(offsets[:-1], np.diff(offsets))) % 2 == 1


def _value(label: Hashable) -> str:
    return f'"{label}"' if isinstance(label, str) and '"' not in label else repr(label)


def _doubt(label: Hashable, what: str) -> str:
    doubt = f"{quote(label)} {what}: pass missing={_value(label)} to leave it out"
    return doubt + ', or missing="" if it is a state' * (label != "")


def _refuse_answers(cells: Cells, codes: NDArray[Any], ends: NDArray[Any]) -> None:
    """Stop if each path ends in yes or no, and those occur nowhere else."""
    last = np.unique(codes[ends])
    answers = [cells.labels[code] for code in last[:3]]
    if len(last) != 2 or not {str(answer).lower() for answer in answers} <= _ANSWERS:
        return
    if np.isin(codes, last).sum() == len(ends) >= ENOUGH:
        flags = " ".join(f"missing={_value(answer)}" for answer in answers)
        raise ValueError(
            f"{answers[0]!r} and {answers[1]!r} only end the paths, as a column of outcomes would: "
            f'pass {flags} to leave them out, or missing="" if they are states'
        )


def _refuse_total(cells: Cells, offsets: NDArray[Any]) -> None:
    if len(offsets) > 3 and offsets[-1] - offsets[-2] == 1:
        label = cells.labels[cells.codes[-1]]
        if is_total(label) and np.count_nonzero(cells.codes == cells.codes[-1]) == 1:
            raise ValueError(_doubt(label, "alone is the last path, as in a row of totals"))


def _text(label: Hashable) -> str:
    """The label as text, without the many digits that `numpy.savetxt` writes."""
    text = str(label)
    return f"{float(text):g}" if re.fullmatch(r"-?\d\.\d+e[+-]\d\d", text) else text


def _padding(codes: NDArray[Any], lengths: NDArray[Any]) -> list[tuple[int, bool, str]]:
    """The labels that occur only in runs that fill the rows up to one length."""
    if lengths.min() != lengths.max() or len(lengths) < 2:
        return []
    found, table = [], codes.reshape(len(lengths), -1)
    for rows, side in ((table[:, ::-1], "ends"), (table, "starts")):
        counts = np.bincount(rows[:, 0])
        for code in np.argsort(-counts, kind="stable")[:5].tolist():
            here = rows == code
            runs = here.sum(axis=1)
            inside = (here[:, 1:] > here[:, :-1]).any()
            if not inside and runs.min() < runs.max() and runs.max() > (side == "starts"):
                sure = runs.max() > 1 and counts[code] > 1 and runs.max() < table.shape[1]
                found.append((code, bool(sure), f"pads the {side} of the paths"))
    return found


def _separators(
    codes: NDArray[Any], offsets: NDArray[Any], lengths: NDArray[Any]
) -> list[tuple[int, bool, str]]:
    """The label that stands in every second place, but for a row's tail, and in no other."""
    second = second_places(offsets)
    if second.sum() < 3 or lengths.max() < 3:
        return []
    code = int(codes[second.argmax()])
    here = codes == code
    if (here & ~second).any() or 2 * here.sum() <= second.sum():
        return []
    in_all = here.sum() == second.sum()
    if not in_all and not here[offsets[:-1][lengths > 1] + 1].all():
        return []
    return [(code, bool(in_all and lengths.max() > 4), "separates the other states")]


def _terminators(
    cells: Cells, codes: NDArray[Any], ends: NDArray[Any]
) -> list[tuple[int, bool, str]]:
    """The one negative number, if it ends every path. A word there is an outcome."""
    code = int(codes[-1])
    if not re.fullmatch(r"-\d", _text(cells.labels[code])) or len(ends) < 2:
        return []
    if not (codes[ends] == code).all():
        return []
    if np.count_nonzero(codes == code) == len(ends):
        return [(code, True, "ends every path")]
    return [(code, True, "ends every path and parts of them")] if len(ends) > ENOUGH else []


def _refuse_whole_paths(cells: Cells) -> None:
    """Stop if many labels are several states joined, which then recur in other labels."""
    some = [label for label in cells.labels[:: len(cells.labels) // 1000 + 1] if type(label) is str]
    paths = [path for label in some if len(path := re.split(r" *(?:[-=]*>|→) *", label)) > 2]
    later = {state for path in paths for state in path[1:]}
    if 4 * len(paths) > len(some) and any(path[0] in later for path in paths):
        raise ValueError(
            f"whole paths, such as {quote('>'.join(paths[0]))}, have become states: name their "
            'column with path=COLUMN, or pass missing="" if they are states'
        )
