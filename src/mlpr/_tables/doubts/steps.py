"""Doubts about a table of paths: columns and cells that are no steps."""

import numbers
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._tables.cells import value_of
from mlpr._tables.doubts.kinds import LOG, PATTERN, log_roles, shows_log
from mlpr._tables.doubts.padding import pads
from mlpr._tables.doubts.register import Answer, Finding, Findings, doubt
from mlpr._tables.infer.kind import rectangle
from mlpr._tables.infer.steps import MANY_COLUMNS, named_steps, strays
from mlpr._tables.names import is_total, quote
from mlpr._tables.paths import holds_paths
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH, FEW_COLUMNS, Column, spread

#: The cells that are judged first, and how many of their labels are looked at.
_FIRST_CELLS, _JUDGED_LABELS = 1 << 17, 500
_STEP_ROLES = "source", "step", "state", "target", "path"
#: Ids are first cells of which this share occurs nowhere else. Among so few words, numbers are the
#: states. Counts are new labels by this margin more often than chance would have it.
_UNSEEN, _FEW_WORDS, _MARGIN = 0.9, 0.1, 0.25
#: The names that libraries give to columns that have none.
_UNNAMED = re.compile(r"(|V|X|f|_c|[Cc]ol(umn)?[ _]?|field_|Unnamed: )\d+")


@doubt("steps", "path")
def rival_paths(reading: Reading) -> Findings:
    """Several columns of whole paths."""
    if reading.path and (rivals := reading.rivals.get("path")):
        ways = [Answer(path=column.argument) for column in (reading.path, *rivals[:3])]
        yield Finding(f"several columns may hold the paths: pass {' or '.join(map(str, ways))}")


@doubt("steps", 'ignore="" path', "no cell is a bare sign")
def paths_as_steps(reading: Reading) -> Findings:
    """A column among the steps whose cells are several states, between blanks or hyphens."""
    steps = reading.states[:FEW_COLUMNS]
    for column in steps if len(steps) > 1 else ():
        varied = 2 * len(column.labels) > len(column.sample) >= ENOUGH and column.type == "label"
        alone = varied and not any(column.overlap(other) for other in steps if other is not column)
        if alone and holds_paths(column, expected=True):
            answer, what = Answer(path=column.argument), f"column {column} may hold whole paths"
            ways = f'pass {answer}, or ignore="" if every column is a step'
            yield Finding(
                f"{what}: {ways}", answer, all(re.search(r"\w", x) for x in column.labels)
            )


@doubt("steps", 'ignore=""')
def log_as_paths(reading: Reading) -> Findings:
    """Paths whose columns are those of a log."""
    words = [column for column in reading.states[:FEW_COLUMNS] if not column.is_timelike]
    linked = any(a.overlap(b) and not a.role for a in words for b in words if a is not b)
    if words and not linked and shows_log(reading):
        roles = log_roles(reading) or LOG
        mend = f"pass {roles}" if reading.table.in_file else "use Tensor.from_events"
        ways = f'{mend}, or pass ignore="" if every column is a step ({reading.table.listing()})'
        yield Finding(f"the rows look like an event log, not paths: {ways}")


@doubt("steps", 'ignore=""', "it has a name or holds times, or usually if the kind is not given")
def stray_column(reading: Reading) -> Findings:
    """A column that shares no state with the other steps."""
    steps, named = reading.states, reading.table.named
    if family := named_steps(steps):
        states = set().union(*(column.labels for column in family[:MANY_COLUMNS]))
        others = [c for c in {*steps} - {*family} if c.name is not None and c.labels]
        apart = [c for c in others if c.is_numeric or states.isdisjoint(c.labels)]
    else:
        # Without names, the first cells may be origins and, after three steps, the last outcomes.
        inner = steps[1 : max(2, len(steps) - 2) + 1] if rectangle(reading) else ()
        apart = [c for c in strays(steps) if (named and c.name) or c in inner or c.is_timelike]
        apart = [column for column in apart if named or column.number > 1]
    apart = [column for column in apart if column.role not in _STEP_ROLES or column.is_timelike]
    if apart and len(steps) > 1:
        apart.sort(key=lambda column: column.number)
        answer = Answer(ignore=[column.argument for column in apart[:PATTERN]])
        among_others = apart[0].is_timelike and not all(c.is_timelike for c in steps[:FEW_COLUMNS])
        # Paths may go to and fro between two kinds of state.
        alternate = apart[0].type == "label" and any(map(apart[0].overlap, apart[1:PATTERN]))
        yield Finding(
            f"column {apart[0]} does not look like a step of the paths: pass {answer} to leave it "
            'out, weight_column=COLUMN if it weighs them, or ignore="" to keep every column',
            answer,
            named
            or (reading.guessed and not alternate and len(apart[0].labels) > 1)
            or among_others,
        )


@doubt("steps", 'ignore=""', False)
def steps_out_of_order(reading: Reading) -> Findings:
    """Numbered steps that do not rise from left to right."""
    titles = [str(column.name) for column in named_steps(reading.states)]
    if titles != sorted(titles, key=lambda title: (len(title), title)):
        header = ", ".join(titles[:3])
        yield Finding(f"paths are read from left to right, though the header is {header}")


@doubt("paths", "path id_column")
def adjacency_list(reading: Reading) -> Findings:
    """Whole paths after a state that differs in each row, as the neighbours of a node are."""
    if (path := reading.path) and not reading.table.named and path.number > 1:
        first = reading.table.columns[0]
        each_once = first.type == "label" and len(first.labels) == len(first.sample) >= ENOUGH
        if each_once and first.labels <= {*reading.cells.labels}:
            what = "each row starts with another state, as in an adjacency list"
            yield Finding(f"{what}: write one edge a row, or pass {Answer(path=path.argument)}")


class _End:
    """The first or the last cells of the first paths, or of all, and the labels of the others."""

    def __init__(self, reading: Reading, last: bool, whole: bool = False) -> None:
        (codes, self.labels, _), offsets = reading.cells, reading.offsets
        count = len(offsets) if whole else np.searchsorted(offsets, _FIRST_CELLS) + 1
        self.is_whole, offsets = count >= len(offsets), offsets[:count]
        self.lengths = lengths = np.diff(offsets)
        self.places = (offsets[1:] - 1 if last else offsets[:-1])[lengths > 0]
        self.all, self.codes = codes[: offsets[-1]], codes[self.places]
        self.inner = np.delete(self.all, self.places)
        self.rest = np.bincount(self.inner, minlength=len(self.labels))
        self.unseen = self.rest[self.codes] == 0
        #: The share of the other cells whose label occurs once: how often a state is new by chance.
        self.once = np.count_nonzero(self.rest[self.inner] == 1) / max(len(self.inner), 1)

    def judged(self, codes: NDArray[Any]) -> list[Any]:
        return [self.labels[code] for code in codes[spread(len(codes), _JUDGED_LABELS)].tolist()]

    def values(self, codes: NDArray[Any]) -> NDArray[np.float64]:
        """Codes such as 007 are no amounts."""
        texts = map(str, self.judged(codes))
        return np.array([np.nan if re.match(r"0\d", text) else value_of(text) for text in texts])


def _is_step(column: Column, reading: Reading) -> bool:
    """Whether the column is named as one of the steps, as "stop1" is."""
    return column in named_steps(reading.states) and not _UNNAMED.fullmatch(str(column.name))


def _is_bare(column: Column, reading: Reading) -> bool:
    """Whether only the cells of a file speak of this end of its rows."""
    return reading.table.in_file and column not in named_steps(reading.states)


@doubt("paths", 'id_column ignore=""', "they all differ or, in a file, are many or hold digits")
def first_cell(reading: Reading) -> Findings:
    """A first cell that may be an id, or that counts the others."""
    column = reading.states[0] if reading.states else None
    if not column or _is_step(column, reading) or not len((end := _End(reading, False)).inner):
        return
    if end.unseen.mean() >= _UNSEEN and not end.is_whole:
        end = _End(reading, False, whole=True)
    rows, distinct, example = len(end.codes), len(np.unique(end.codes)), end.labels[end.codes[0]]
    apart = end.unseen.mean() >= _UNSEEN and end.once < 0.5
    ids = apart and (distinct > 2 or distinct == rows == 2)
    classes = apart and distinct == 2 and rows >= 2 * ENOUGH and end.unseen.all()
    values = end.values(end.codes[:_JUDGED_LABELS])
    counting = rows >= ENOUGH and values[0] in (0, 1) and (np.diff(values) == 1).all()
    sizes = end.lengths[end.lengths > 0][: len(values)] - 1
    counts = rows >= ENOUGH and distinct > 1 and (values == sizes).all()
    if counts or counting or ids or classes:
        first = reading.table.in_file and column.number == 1
        answer = Answer(id_column=True) if first else Answer(ignore=column.argument)
        keep = "id_column=False" if first else 'ignore=""'
        what = "counts the cells after it" if counts else "may be an id"
        # A few words may be the channels by which visitors arrive.
        many = not classes and (re.search(r"\d", str(example)) or distinct > max(4, rows / 2))
        sure = counts or (ids and distinct == rows >= PATTERN)
        yield Finding(
            f"the first cell of each row, such as {quote(example)} on {reading.table.row(0)}, "
            f"{what}: pass {answer} to drop it, or {keep} if it is a state",
            answer if many or counts else None,
            sure or (many and first and _is_bare(column, reading) and end.lengths.max() > 2),
        )


@doubt("paths", 'weights weight_column ignore=""', "it is a file, or the states are words")
def last_cell(reading: Reading) -> Findings:
    """A last cell that may be a weight, or a state and a weight."""
    column = reading.states[-1] if reading.states and not reading.weight else None
    if not column or _is_step(column, reading) or not len((end := _End(reading, True)).inner):
        return
    bare, labels = _is_bare(column, reading), end.judged(end.codes)
    parts = [re.fullmatch(r"(.*[^\s:=])[\s:=]++[\d.]++", str(label)) for label in labels]
    heads = [part[1] for part in parts[:ENOUGH] if part] if end.unseen.all() and all(parts) else []
    if 2 * sum(head in end.labels for head in heads) > len(heads) > 2:
        yield Finding(
            f"the cell {quote(labels[0])} that ends {reading.table.row(0)} may be a state and a "
            "weight: pass weights=True and delimiter=CHARS with both separators, or weights=False",
            sure=bare,
        )
    last, inner = end.values(end.codes), end.values(end.inner)
    numeric, words = ~np.isnan(last), np.isnan(inner).mean() > _FEW_WORDS
    if not numeric.any() or not (bare or len(set(labels)) > 1):
        return
    unseen = numeric & end.unseen[spread(len(end.codes), _JUDGED_LABELS)]
    by_chance = 0 if words and end.is_whole else end.once + _MARGIN
    suspect = unseen.mean() > by_chance and (2 * unseen.sum() >= numeric.sum() or not words)
    suspect = suspect and numeric.mean() >= 0.5 if words else suspect or _ends_smaller(end)
    point = [re.fullmatch(r"-?\d+", str(label)) is None for label in labels] & numeric
    decimal = point.any() and not re.search(r"\d[.,/]\d", " ".join(map(str, end.judged(end.inner))))
    if suspect or (bare and decimal) or (reading.table.ends_in_counts and numeric.all()):
        label = labels[at := int((point if point.any() else numeric).argmax())]
        where = reading.cells.place(int(end.places[spread(len(end.codes), _JUDGED_LABELS)[at]]))
        what = f"the number {quote(label)} that ends {where.partition(':')[0]} may be a weight"
        answer, ways = Answer(weights=True), "weights=True if every row ends in one"
        for code, _, how in [pad for pad in pads(reading) if pad[1] or "every" in pad[2]][:1]:
            answer = Answer(missing=end.labels[code])
            what, ways = f"{quote(end.labels[code])} only {how}", f"{answer} to leave it out"
        sure = bare or (np.isnan(inner).all() and numeric.all() and len(set(labels)) > ENOUGH)
        yield Finding(f"{what}: pass {ways}, or weights=False if it is a state", answer, sure)


def _ends_smaller(end: _End) -> bool:
    """Whether the last numbers are far smaller than those before them, as counts would be."""
    places = end.places[end.lengths[end.lengths > 0] > 1]
    last, before = (np.sort(end.values(end.all[places - back])) for back in (0, 1))
    # The one-sided Kolmogorov-Smirnov distance, with a wide margin over its sampling noise.
    gap = np.searchsorted(last, last, "right") - np.searchsorted(before, last, "right")
    return bool(gap.max() / len(last) > 0.3 + 1.3 / np.sqrt(len(last)))


@doubt("paths", 'missing=""', "each is a path and a number, or starts with an id of another type")
def records(reading: Reading) -> Findings:
    """Lists that are records, such as `(7, "a", "b")` or the items of a `Counter`."""
    (codes, labels, _), offsets = reading.cells, reading.offsets[: _JUDGED_LABELS + 1]
    if reading.table.columns or len({_kind_of(labels[c]) for c in codes[: offsets[1]][:99]}) < 2:
        return
    paths = np.split(codes, offsets[1:])[:-1]
    rows = [[labels[code] for code in path[:FEW_COLUMNS]] for path in paths]
    kinds = [[_kind_of(label) for label in row] for row in rows]
    if min(map(len, rows)) < 2:
        return
    if all(row[-1] == "number" and row.count("number") == 1 for row in kinds):
        is_outcome = len(rows[0]) > 2 and len({row[-1] for row in rows}) <= 2
        if reading.choices.weights is None and not is_outcome:
            yield Finding(
                "each path ends in a number, as the items of a Counter do: pass the numbers apart, "
                'as in from_sequences(counter.keys(), counter.values()), or missing="" if they are '
                "states",
                sure=max(map(len, rows)) == 2,
            )
    elif len(rows) >= ENOUGH and len({row[0] for row in rows}) > 2:  # a lone "start" is a state
        ids = all(row[0] == kinds[0][0] and row.count(row[0]) == 1 for row in kinds)
        if ids or all(row == kinds[0] for row in kinds):
            yield Finding(
                f"rows such as {rows[0][:5]!r:.60} look like records, not paths: pass the paths "
                'without their ids, use Tensor.from_events for a log, or pass missing="" if every '
                "item is a state",
                sure=ids,
            )


def _kind_of(label: Any) -> str:
    is_number = isinstance(label, numbers.Real) and not isinstance(label, bool)
    return "number" if is_number else "tuple" if type(label) is tuple else "word"


@doubt("paths", 'missing=""', "it is a word such as `Total`")
def lone_word(reading: Reading) -> Findings:
    """A first or last path of one state, which occurs nowhere else."""
    (codes, labels, place), offsets = reading.cells, reading.offsets
    for row in (0, len(offsets) - 2) if len(offsets) > 3 else ():
        if offsets[row + 1] - offsets[row] != 1:
            continue
        label = labels[code := codes[offsets[row]]]
        total, where = row and is_total(label), place(int(offsets[row])).removesuffix(": a cell")
        alone = reading.table.columns and (np.diff(offsets) == 1).sum() == 1 < len(offsets) - ENOUGH
        if (total or alone) and np.count_nonzero(codes == code) == 1:
            answer = Answer(missing=label)
            what = "may start a row of totals" if total else "is read as a state"
            ways = f'pass {answer} to leave it out, or missing=""'
            yield Finding(f"{where}: {quote(label)} {what}: {ways}", answer, total)
