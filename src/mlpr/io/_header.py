"""Titles and headers, as the first rows of a text show them against the others."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mlpr._tables.cells import DATE, value_of
from mlpr._tables.layout import listed
from mlpr._tables.names import are_twins, is_usual_name, known_words, loosely, quote, role
from mlpr._tables.whole_paths import joint_of, states_in
from mlpr.io._dialect import BLANKS
from mlpr.io._options import COLUMN_KEYWORDS, Options
from mlpr.io._rows import Rows

_MAX_HEADING = 20  # rows
_MAX_CELLS = 500  # of a row, that are looked at
#: A first row that is so unlikely as data is asked about; and so unlikely, a header if its words
#: are those of names.
_SMALL_CHANCE, _NO_CHANCE = 0.02, 0.002


class Heading(NamedTuple):
    """The rows of a title, and whether a header follows it."""

    title: int = 0
    has_header: bool = False
    #: What leaves that in doubt.
    question: str | None = None


def find_heading(rows: Rows, options: Options, is_indented: bool = False) -> Heading:
    """`is_indented` says that empty cells have been cut from the start of all rows."""
    if options.header is False:
        return Heading()
    if names := _wanted_names(options):
        for row in range(min(len(rows), 50)):
            if names <= set(map(loosely, rows.text(row, _MAX_CELLS))):
                return Heading(row, True)
    if commented_names(rows, options):
        return Heading()
    top = _Top(rows)
    for row in range(min(len(rows), _MAX_HEADING)):
        if top.is_header(row) or top.is_over_paths(row, options.path is not None):
            is_sure = options.header or not top.may_be_path(row, options)
            return Heading(
                row, True, None if is_sure else f"line {rows.lines[row]} has usual names"
            )
        if not top.may_be_title(row):
            break
    row = 0
    while row < min(len(rows) - 1, _MAX_HEADING) and top.is_title(row):
        row += 1
    chance = top.chance_as_data(row)
    if options.header or (chance < _NO_CHANCE and top.has_own_words(row)):
        return Heading(row, True)
    corner, *_ = roles = list(map(role, top.text(0)))
    has_corner = is_indented or (corner in ("source", "target") and top.text(0)[0] != "start")
    is_bare_header = len(rows) == 1 and (has_corner or sum(map(bool, roles)) > 1)
    if chance < _SMALL_CHANCE or (is_bare_header and all(top.new(0))):
        what = f"line {rows.lines[row]} ({quote(' '.join(top.text(row)))})"
        return Heading(row, False, f"{what} shares no label with the rest")
    return Heading(row)


def below(rows: Rows, heading: Heading, options: Options) -> Rows:
    """The data, with its header if it has one."""
    if not heading.has_header:
        return replace(rows.rows_from(heading.title), header=commented_names(rows, options))
    row, header = heading.title, rows.text(heading.title)
    body = rows.rows_from(row + 1 + _is_underlined(rows, row))
    repeat = body.widths == len(header)
    for index, code in enumerate(rows.cells(row)[:_MAX_CELLS]):  # as in joined files
        repeat &= repeat.any() and body.column(index) == code
    if not (data := body.rows_where(~repeat)):
        raise ValueError(f"there is no data below the header on line {rows.lines[row]}")
    counts = data.words.decode(data.column(0, slice(_MAX_CELLS)))
    is_counted = counts == [str(n + 1) for n in range(len(counts))]
    if is_counted and (data.widths == len(header) + 1).all():
        header = ["", *header]  # R leaves out the name of its column of row numbers
    return replace(body, header=header)


def _wanted_names(options: Options) -> set[str]:
    given = [x for keyword in COLUMN_KEYWORDS for x in listed(getattr(options, keyword))]
    names = map(str, [*given, *(options.where or ())])
    return {loosely(name) for name in names if name and not name.isdecimal()}


def _is_underlined(rows: Rows, row: int) -> bool:
    """Whether a rule follows the row, as in Markdown and in what databases print."""
    rule = "".join(rows.text(row + 1, _MAX_CELLS)) if row + 2 < len(rows) else ""
    if not re.fullmatch(r"[-=:+]+", rule) or not re.search("---|===", rule):
        return False
    cells = rows.cells(row + 1)
    return bool(np.isin(rows.codes, cells[cells != 0]).sum() == np.count_nonzero(cells))


def commented_names(rows: Rows, options: Options) -> list[str] | None:
    """The last opening comment, where SNAP and `numpy.savetxt` name the columns, if it does."""
    above = [text for line, text in rows.comments if line < rows.lines[0]]
    if not above or options.header is False or is_usual_name(rows.text(0, 1)[0]):
        return None
    line = above[-1].rstrip(rows.delimiter)
    if line.startswith("#Fields:") and len(fields := line.split()[1:]) == rows.width:
        return fields  # the W3C's format for the logs of servers
    for delimiter in (re.escape(rows.delimiter), r"\s"):
        names = [name.strip('#% \t"') for name in re.split(f"[{delimiter}]+", line)]
        if len(names) > rows.width and not names[0]:
            del names[0]
        if len(names) in (rows.width, rows.widths.max()):
            wanted, labels = _wanted_names(options), rows.words.decode(rows.codes[:5000])
            is_tight = delimiter != r"\s" and rows.delimiter != BLANKS and line[1:2].isalpha()
            is_tight = is_tight and {*names}.isdisjoint(labels) and not any(map(_is_typed, names))
            are_wanted = wanted and wanted <= set(map(loosely, names))
            if are_wanted or all(map(is_usual_name, names)) or (is_tight and names[1:]):
                return names
    return None


def _is_typed(cell: str) -> bool:
    """Whether it is a number or a date."""
    return not np.isnan(value_of(cell)) or bool(DATE.match(cell))


class _Top:
    """Judges the first rows of a table against the rest."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.counts = rows, np.bincount(rows.codes, minlength=len(rows.words))

    def text(self, row: int) -> list[str]:
        return self.rows.text(row, _MAX_CELLS)

    def body(self, row: int) -> list[list[str]]:
        """Some rows below `row`, from the end, where no heading is."""
        return list(map(self.text, range(max(row + 1, len(self.rows) - 30), len(self.rows))))

    def new(self, row: int) -> list[bool]:
        """Which filled cells of the row occur in no row below it, other than in copies of it."""
        rows, cells = self.rows, self.rows.cells(row)[:_MAX_CELLS]
        above = np.concatenate([rows.cells(r)[:_MAX_CELLS] for r in range(row + 1)])
        below = self.counts[cells] - (cells[:, None] == above).sum(axis=1)
        if len(cells) > 1 and below.min() == below.max() > 0 and self.has_usual_names(row):
            copies = (rows.column(0) == cells[0]) & (rows.column(1) == cells[1])
            if 2 * copies.sum() <= len(rows):
                below -= copies.sum() - 1
        return (below == 0)[cells != 0].tolist()

    def new_words(self, row: int) -> list[bool]:
        pairs = zip(filter(None, self.text(row)), self.new(row), strict=True)
        return [is_new for cell, is_new in pairs if not _is_typed(cell)]

    def has_usual_names(self, row: int) -> bool:
        names = [name for name in self.text(row) if name]
        return 2 * sum(map(is_usual_name, names)) > len(names)

    def has_own_words(self, row: int) -> bool:
        """Whether each cell has a word that columns are named by, and the labels below have not."""
        own = list(map(known_words, self.text(row)))
        below = (known_words(cell) for cells in self.body(row) for cell in cells)
        return len(own) > 1 and all(own) and not any(words & own[0] for words in below)

    def typed_columns(self, row: int) -> list[int]:
        """The columns that hold numbers or dates below `row`; -1 is each row's last."""
        body = self.body(row)
        columns = [-1, *range(min(map(len, body)))] if body else []
        return [c for c in columns if np.mean([_is_typed(cells[c]) for cells in body]) >= 0.75]

    def usual_width(self, row: int) -> int | None:
        """The width of the rows below, if they have but one."""
        widths = set(self.rows.widths[row + 1 :][-30:][1:].tolist() or self.rows.widths[row + 1 :])
        return widths.pop() if len(widths) == 1 else None

    def may_be_path(self, row: int, options: Options) -> bool:
        """Whether names such as "start" and "page" may as well be the states of a path."""
        names, below = self.text(row), self.rows.widths[row + 1 :]
        if not names[0] or self.typed_columns(row) or _is_underlined(self.rows, row):
            return False
        is_named = any(role(n) in ("path", "step", "weight") or n[-1:].isdecimal() for n in names)
        is_named = is_named or {"source", "target"} == {*map(role, names)}
        is_paths = options.kind == "sequences" or (below != len(names)).any()
        return not is_named and is_paths and (len(below) < 4 or not all(self.new_words(row)))

    def is_header(self, row: int) -> bool:
        names, width, new = self.text(row), self.usual_width(row), self.new(row)
        has_gaps = not all(names[1:]) and len(new) < 3
        if len(new) < 2 or 4 * len({*names}) < 3 * len(names) or has_gaps:
            return False
        if _is_underlined(self.rows, row) or self.is_over_labelled_rows(row):
            return True
        if self.is_numbered(row) and all(self.new_words(row)):
            return True
        if any(map(_is_typed, names)):  # years or dates may head columns of labels
            below = [_is_typed(cell) for cells in self.body(row) for cell in cells[1:]]
            return all(new) and all(map(_is_typed, names[1:])) and len(below) > 8 and not any(below)
        mostly_new, at_blanks = 2 * sum(new) > len(new), self.rows.delimiter == BLANKS
        if self.has_usual_names(row) and mostly_new:
            return not at_blanks or width is None or len(names) <= width
        if width is not None and (
            len(names) != width if at_blanks else self.rows.widths[row] < width - 1
        ):
            return False
        if not names[0] and all(map(_is_typed, self.text(len(self.rows) - 1)[1:])):
            return True  # above a matrix, whose row labels may recur as column names
        is_pair = len(names[0]) > 3 and are_twins(*names[:2]) and all(new)
        body = self.body(row)
        if is_pair and body and not any(are_twins(names[0], own[0]) for own in body):
            return True
        return (all(new) or (mostly_new and len(new) > 3)) and bool(self.typed_columns(row))

    def is_over_labelled_rows(self, row: int) -> bool:
        """Whether the row names the columns of numbers as the rows below, or by pandas' count."""
        rows, names, body = self.rows, self.text(row), self.body(row)
        if names == ["", *map(str, range(len(names) - 1))]:
            return bool(body and body[0][0])
        below = [cell for cells in body for cell in cells[1:] if cell]
        if len(body) < 2 or _is_typed(names[0]) or 10 * sum(map(_is_typed, below)) < 8 * len(below):
            return False
        firsts = rows.column(0, slice(row + 1, 5000))
        common = np.isin(rows.cells(row)[:_MAX_CELLS], firsts).sum()
        return bool(len(set(firsts.tolist())) == len(firsts) and 2 * common > len(names) > 2)

    def is_over_paths(self, row: int, expected: bool) -> bool:
        """Whether new words stand above whole paths, where a data row would have known states."""
        names = self.text(row)
        if len(names) < 2 or not all(self.new(row)) or any(map(_is_typed, names)):
            return False
        for index, name in enumerate(names[:30]):
            below = self.rows.words.decode(self.rows.column(index, slice(row + 1, 500)))
            states = states_in([text for text in below if text], expected=expected)
            if sum(count == 1 for count in states.values()) < 0.1 * states.total():
                is_state = not states.keys().isdisjoint([name, *name.split()])
                return not is_state and joint_of([name]) in (None, " ")
        return False

    def is_numbered(self, row: int) -> bool:
        """Whether the row counts its columns, as in V1, V2, V3, and the data does not."""
        found = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in self.text(row)]
        body = self.body(row)
        steps = [(match[1], int(match[2])) for match in found if match]
        if len(steps) < 2 or len(found) - len(steps) > 2 or not body:
            return False
        stem, first = min(steps)
        if not stem and not (all(found[1:]) and len(body) > 2 and steps == sorted(steps)):
            return False
        if first > 1 or sorted(steps) != [(stem, first + at) for at in range(len(steps))]:
            return False
        data = [word for cells in body for word in cells[1:-1]] + body[-1][1:2]
        alike = re.compile(re.escape(stem) + r"[\d.,/eE+-]+" if len(stem) != 1 else r"\D\d+")
        return not any(map(alike.fullmatch, data))

    def may_be_title(self, row: int) -> bool:
        """Whether the row could stand above a header: its words are new, and it is no record."""
        cells, columns, new = self.text(row), self.typed_columns(row), self.new_words(row)
        is_as_wide = columns and self.rows.widths[row] == self.usual_width(row)
        is_record = is_as_wide and all(_is_typed(cells[c]) for c in columns)
        return not is_record and 2 * sum(new) > len(new)

    def is_title(self, row: int) -> bool:
        """Whether the row is a title, though no header follows."""
        cells, last, width = self.text(row), self.text(len(self.rows) - 1), self.usual_width(row)
        typed, columns = list(map(_is_typed, cells)), self.typed_columns(row)
        if not self.may_be_title(row) or typed[0] or (any(typed) and len(self.body(row)) < 3):
            return False
        if len(columns) > len(last) or (all(map(_is_typed, last)) and width):
            return 2 * sum(typed) <= len(cells) and bool(columns)
        if not all(self.new_words(row)):
            return False
        gaps = np.diff(self.rows.lines[row : row + 12]) > 1
        set_apart = gaps[0] and 2 * gaps.sum() <= len(gaps)
        if len(cells) > 1:
            return bool(set_apart and self.chance_as_data(row) < 0.01)
        if role(cells[0]) == "path" and is_usual_name(cells[0]):
            return True  # the name of the only column
        is_phrase = len(cells[0].split()) > 2 and self.chance_as_data(row) < 0.2
        return bool(set_apart or is_phrase or ((width or 1) > 1 and len(self.rows) > 3 and columns))

    def chance_as_data(self, row: int) -> float:
        """How likely a row of data is to hold only words that occur nowhere else."""
        cells = self.text(row)
        are_new = all(cells) and all(self.new(row)) and len({*cells}) == len(cells)
        if not are_new or any(map(_is_typed, cells)):
            return 1.0
        # Good and Turing: a word is new about as often as words occur only once.
        once = max(int(np.count_nonzero(self.counts == 1)) - len(cells), 0)
        return float(((once + 1) / (len(self.rows.codes) - len(cells) + 1)) ** len(cells))
