"""Questions about cells that are no steps, by their places in the paths."""

import math
import numbers
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import Cells
from mlpr._tables.cells import value_of
from mlpr._tables.label_questions import JUDGED, leave_out
from mlpr._tables.names import is_total, quote
from mlpr._tables.table import ENOUGH, FEW_COLUMNS, spread

#: How tools spell what is not there. Any other label must pad more plainly to be asked about.
_NOTHING = re.compile(
    r"(?i)\W*_*(na|n/a|nan|nat|not set|none|null|nil|blank|undefined|pad|padding|sep|inf)_*\W*"
    r"|\\N|(?!/$)[\W_]*|(0|-\d+|9{3,})(\.0*)?"
)
#: Ids are first cells of which this share occurs nowhere else. Among so few words, numbers are the
#: states. Counts are new labels by this margin more often than chance would have it.
_UNSEEN, _FEW_WORDS, _MARGIN = 0.9, 0.1, 0.25
#: A few short paths often look padded by chance. So the odds against that must be this long for
#: zeros at their ends, and as long as the second number for zeros in front or an ordinary label.
_ODDS, _LONG_ODDS = 20, 100
#: The cells that are looked at before all are, since they nearly always clear a path's ends.
_FIRST_CELLS = 1 << 17


def _text(label: Any) -> str:
    """The label as text, without the many digits that `numpy.savetxt` writes."""
    text = str(label)
    return f"{float(text):g}" if re.fullmatch(r"-?\d\.\d+e[+-]\d\d", text) else text


def of_padding(cells: Cells, offsets: NDArray[Any]) -> Iterator[str]:
    """A label that only fills rows up to one length, separates the states, or ends the paths."""
    labels = cells.labels
    # Among other negative numbers or other signs, one of them is a state like those.
    signs = [label for label in labels[:ENOUGH] if not str(label)[:1].isalnum()]
    for code, is_plain, what in (*_pads(cells, offsets), *_marks(cells, offsets)):
        text = _text(labels[code])
        is_nothing = _NOTHING.fullmatch(text) and (len(signs) < 3 or re.search("[a-zA-Z0]", text))
        if is_nothing or (is_plain and len(offsets) > ENOUGH):
            yield f"{quote(labels[code])} only {what}: {leave_out(labels[code])}"


def _pads(cells: Cells, offsets: NDArray[Any]) -> Iterator[tuple[int, bool, str]]:
    """A label's code, whether its places can hardly be chance, and what it does there."""
    codes, count = cells.codes, len(offsets) - 1
    some = spread(count, JUDGED)
    if count < 2 or len(codes) % count or (offsets[some] != some * (len(codes) // count)).any():
        return
    table, width = codes.reshape(count, -1), len(codes) // count
    for rows, side in ((table[:, ::-1], "ends"), (table, "starts")):
        found, counts = np.unique(rows[some, 0], return_counts=True)
        for code in found[np.argsort(-counts, kind="stable")[:ENOUGH]].tolist():
            if _run_lengths(rows[some[: _FIRST_CELLS // width + 2]], code) is None:
                continue
            if (runs := _run_lengths(rows, code)) is None:
                continue
            shortest = 2 if side == "starts" or count < ENOUGH else 1
            if not (runs.min() < runs.max() >= shortest and runs.sum() > 1):
                continue
            odds, is_zero = _arrangements(runs, width), _text(cells.labels[code]) in ("0", "0.0")
            if not is_zero or odds >= (_ODDS if side == "ends" else _LONG_ODDS):
                is_plain = np.count_nonzero(runs > 1) > 1 and runs.max() < width
                yield code, bool(is_plain and odds >= _LONG_ODDS), f"pads the {side} of the paths"


def _arrangements(counts: NDArray[Any], width: int) -> int:
    """In how many ways, at the least, a label could stand so often in each row."""
    fewer = np.minimum(counts, width - counts)
    return math.prod(math.comb(width, min(k, 9)) for k in fewer[fewer > 0][:9].tolist())


def _run_lengths(rows: NDArray[Any], code: int) -> NDArray[Any] | None:
    """How often the code starts each row, if it stands nowhere else."""
    here = rows == code
    return None if (here[:, 1:] > here[:, :-1]).any() else here.sum(axis=1)


def _marks(cells: Cells, offsets: NDArray[Any]) -> Iterator[tuple[int, bool, str]]:
    """The same for what is in every path, so that the first paths show it."""
    offsets = offsets[: JUDGED + 1]
    codes, lengths = cells.codes[: offsets[-1]], np.diff(offsets)
    seconds, ends = codes[offsets[:-1][lengths > 1] + 1], codes[offsets[1:][lengths > 0] - 1]
    if lengths.max() > 2 and (seconds == seconds[0]).all():
        second = (np.arange(len(codes)) - np.repeat(offsets[:-1], lengths)) % 2 == 1
        here = codes == seconds[0]
        if not (here & ~second).any() and 2 * here.sum() > second.sum() > 2:
            is_plain = here.sum() == second.sum() and lengths.max() > 4
            yield int(seconds[0]), is_plain, "separates the other states"
    last = np.unique(ends)
    only_end = np.isin(codes, last).sum() == len(ends) > 1 if len(last) < 3 else False
    words = {_text(cells.labels[code]).lower() for code in last[:3]}
    if len(last) == 1 and re.fullmatch(r"-\d", min(words)) and (only_end or len(ends) > ENOUGH):
        yield int(last[0]), True, "ends the paths, or parts of them"
    if only_end and words in ({"true", "false"}, {"yes", "no"}):
        yield from ((int(code), True, "ends paths, as an outcome would") for code in last)


def of_labels(cells: Cells, offsets: NDArray[Any]) -> Iterator[str]:
    """States that are whole paths, and a last row of totals."""
    codes, labels, place = cells
    some = [label for label in labels[:: len(labels) // JUDGED + 1] if type(label) is str]
    joined = [label for label in some if ">" in label or "→" in label]
    paths = [path for label in joined if len(path := re.split(r" *(?:[-=]*>|→) *", label)) > 2]
    later = {state for path in paths for state in path[1:]}
    if 4 * len(paths) > len(some) and any(path[0] in later for path in paths):
        inner = codes[np.setdiff1d(np.arange(min(len(codes), JUDGED)), offsets[1:] - 1)]
        if not any(labels[code] in joined for code in inner) and np.diff(offsets).max() < 4:
            yield (
                f"whole paths, such as {quote('>'.join(paths[0]))}, have become states: name their "
                'column with path=COLUMN, or pass missing="" if they are states'
            )
    is_alone, last = len(offsets) > 3 and offsets[-1] - offsets[-2] == 1, labels[codes[-1]]
    if is_alone and is_total(last) and np.count_nonzero(codes == codes[-1]) == 1:
        yield f"{place(len(codes) - 1)}: {quote(last)} may start a row of totals: {leave_out(last)}"


class _Ends:
    """The first or the last cells of the first paths, or of all, and the labels of the others."""

    def __init__(
        self, cells: Cells, offsets: NDArray[Any], last: bool, whole: bool = False
    ) -> None:
        count = len(offsets) if whole else np.searchsorted(offsets, _FIRST_CELLS) + 1
        self.is_whole, offsets = count >= len(offsets), offsets[:count]
        self.labels, self.all, lengths = cells.labels, cells.codes[: offsets[-1]], np.diff(offsets)
        self.places = (offsets[1:] - 1 if last else offsets[:-1])[lengths > 0]
        self.lengths, self.codes = lengths[lengths > 0], self.all[self.places]
        self.inner = np.delete(self.all, self.places)
        rest = np.bincount(self.inner, minlength=len(self.labels))
        self.unseen = rest[self.codes] == 0
        #: The share of the other cells whose label occurs once: how often a state is new by chance.
        self.once = np.count_nonzero(rest == 1) / max(len(self.inner), 1)

    def texts(self, codes: NDArray[Any]) -> list[str]:
        return [str(self.labels[code]) for code in codes[spread(len(codes), JUDGED)].tolist()]

    def values(self, codes: NDArray[Any]) -> NDArray[np.float64]:
        """Codes such as 007 are no amounts."""
        return np.array([np.nan if re.match(r"0\d", x) else value_of(x) for x in self.texts(codes)])


def of_first_cells(cells: Cells, offsets: NDArray[Any]) -> Iterator[str]:
    """A first cell that may be an id, or that counts the others."""
    if not len((ends := _Ends(cells, offsets, False)).inner):
        return
    if ends.unseen.mean() >= _UNSEEN and not ends.is_whole:
        ends = _Ends(cells, offsets, False, whole=True)
    rows, distinct = len(ends.codes), len(np.unique(ends.codes))
    apart = ends.unseen.mean() >= _UNSEEN and ends.once < 0.5
    are_ids = apart and (distinct > 2 or (distinct == 2 and not 2 < rows < 2 * ENOUGH))
    values = ends.values(ends.codes[:JUDGED])
    number_rows = rows >= ENOUGH and values[0] in (0, 1) and (np.diff(values) == 1).all()
    counts = rows >= ENOUGH and distinct > 1 and (values == ends.lengths[:JUDGED] - 1).all()
    if counts or number_rows or (are_ids and (ends.lengths.max() > 2 or distinct == rows > ENOUGH)):
        yield (
            f"the first cell of each row, such as {quote(cells.labels[ends.codes[0]])} on "
            f"{cells.place(0)}, {'counts the cells after it' if counts else 'may be an id'}: pass "
            "id_column=True to drop it, or id_column=False if it is a state"
        )


def of_last_cells(cells: Cells, offsets: NDArray[Any], usually_counts: bool) -> Iterator[str]:
    """A last cell that may be a weight, or a state and a weight."""
    if not len((ends := _Ends(cells, offsets, True)).inner):
        return
    texts, judged = ends.texts(ends.codes), spread(len(ends.codes), JUDGED)
    parts = [re.fullmatch(r"(.*[^\s:=,;])[\s:=,;]++[\d.]++", text) for text in texts]
    heads = [part[1] for part in parts[:ENOUGH] if part] if ends.unseen.all() and all(parts) else []
    if 2 * sum(head in cells.labels for head in heads) > len(heads) > 2:
        yield (
            f"the cell {quote(texts[0])} that ends {cells.place(0)} may be a state and a weight: "
            "pass weights=True and delimiter=CHARS with both separators, or weights=False"
        )
    numeric = ~np.isnan(ends.values(ends.codes))
    among_words = np.isnan(ends.values(ends.inner)).mean() > _FEW_WORDS
    if not numeric.any():
        return
    unseen = numeric & ends.unseen[judged]
    if among_words:
        by_chance = 0 if ends.is_whole else ends.once + _MARGIN
        suspect = (
            unseen.mean() > by_chance and 2 * unseen.sum() >= numeric.sum() >= len(numeric) / 2
        )
    else:
        suspect = unseen.mean() > ends.once + _MARGIN or _ends_smaller(ends)
    point = [re.fullmatch(r"-?\d+", text) is None for text in texts] & numeric
    decimal = point.any() and not re.search(r"\d[.,/]\d", " ".join(ends.texts(ends.inner)))
    if suspect or decimal or (usually_counts and numeric.all()):
        at = int((point if point.any() else numeric).argmax())
        yield (
            f"the number {quote(texts[at])} that ends {cells.place(int(ends.places[judged[at]]))} "
            "may be a weight: pass weights=True if every row ends in one, or weights=False if it "
            "is a state"
        )


def _ends_smaller(ends: _Ends) -> bool:
    """Whether the last numbers are far smaller than those before them, as counts would be."""
    places = ends.places[ends.lengths > 1]
    last, before = (np.sort(ends.values(ends.all[places - back])) for back in (0, 1))
    # The one-sided Kolmogorov-Smirnov distance, with a wide margin over its sampling noise.
    gap = np.searchsorted(last, last, "right") - np.searchsorted(before, last, "right")
    return bool(gap.max() / len(last) > 0.3 + 1.3 / np.sqrt(len(last)))


def of_records(cells: Cells, offsets: NDArray[Any], has_weights: bool) -> Iterator[str]:
    """Lists that are records, such as ``(7, "a", "b")`` or the items of a `Counter`."""
    (codes, labels, _), offsets = cells, offsets[: JUDGED + 1]
    if len({_type_of(labels[code]) for code in codes[: offsets[1]][:FEW_COLUMNS]}) < 2:
        return
    rows = [[labels[c] for c in path[:FEW_COLUMNS]] for path in np.split(codes, offsets[1:])[:-1]]
    types = [list(map(_type_of, row)) for row in rows]
    if min(map(len, rows)) < 2:
        return
    if all(row[-1] == "number" and row.count("number") == 1 for row in types):
        is_outcome = len(rows[0]) > 2 and len({row[-1] for row in rows}) <= 2
        if not has_weights and not is_outcome:
            yield (
                "each path ends in a number, as records and the items of a Counter do: pass the "
                "numbers apart, as in from_sequences(counter.keys(), counter.values()), use "
                'Tensor.from_events for a log, or pass missing="" if they are states'
            )
    elif len(rows) >= ENOUGH and len({row[0] for row in rows}) > 2:  # a lone "start" is a state
        have_ids = all(row[0] == types[0][0] and row.count(row[0]) == 1 for row in types)
        if have_ids or all(row == types[0] for row in types):
            yield (
                f"rows such as {rows[0][:5]!r:.60} look like records, not paths: pass the paths "
                'without their ids, use Tensor.from_events for a log, or pass missing="" if every '
                "item is a state"
            )


def _type_of(label: Any) -> str:
    is_number = isinstance(label, numbers.Real) and not isinstance(label, bool)
    return "number" if is_number else "tuple" if type(label) is tuple else "word"
