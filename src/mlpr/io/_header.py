"""Titles and headers."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._tables.doubts.register import Answer, listed, tell
from mlpr._tables.names import is_usual_name, known_words, loosely, quote, role
from mlpr._tables.paths import joint_of, states_in
from mlpr._tables.times import DATE
from mlpr.io._options import Options
from mlpr.io._rows import Rows

_MAX_HEADING = 20  # rows
_MAX_CELLS = 500  # of a row, that are looked at
#: A first row that is so unlikely as data gets a warning, or stops the reading.
_SMALL_CHANCE, _NO_CHANCE = 0.1, 0.002


def take_header(table: Rows, row: int, options: Options) -> Rows:
    """Make `row` the header. The rows above it go, as do its repeats in joined files."""
    _note_title(table, row, options)
    options.notes.append(f"header on line {table.lines[row]}")
    options.decided["header"] = True
    below = table.rows_from(row + 1 + _is_underlined(table, row))
    body = _without_repeats(replace(below, header=table.text(row)), table.cells(row))
    if not len(body):
        raise ValueError(f"there is no data below the header on line {table.lines[row]}")
    return body


def _is_underlined(table: Rows, row: int) -> bool:
    """Whether a rule follows the row, as in Markdown and in what databases print."""
    rule = "".join(table.text(row + 1)[:_MAX_CELLS]) if row + 2 < len(table) else ""
    if not re.fullmatch(r"[-=:+]+", rule) or not re.search("---|===", rule):
        return False
    cells = table.cells(row + 1)
    return bool(table.counts[np.unique(cells[cells != 0])].sum() == np.count_nonzero(cells))


def _without_repeats(body: Rows, header: NDArray[np.int32]) -> Rows:
    if not len(body) or body.words.numeric[header].all():
        return body
    repeat = body.widths == len(header)
    for index, code in enumerate(header[:_MAX_CELLS]):
        repeat &= repeat.any() and body.column(index) == code
    return body.rows_where(~repeat) if repeat.any() else body


def below_heading(table: Rows, head: Rows) -> Rows:
    """The data of a whole table, given its `head` with the heading stripped."""
    row = int(np.searchsorted(table.lines, head.lines[0]))
    body = replace(table.rows_from(row) if row else table, header=head.header)
    if row and head.header and table.text(row - 1)[-1] == head.header[-1]:
        return _without_repeats(body, table.cells(row - 1))
    return body


def strip_heading(table: Rows, options: Options) -> Rows:
    """Separate the data from a header and from any title above it."""
    if options.header is False:
        return table
    roles = ["by", "state", "time", "source", "target", "weight_column", "path", "ignore"]
    wanted = [str(name) for role in roles for name in listed(getattr(options, role))]
    if names := {loosely(name) for name in wanted if name and not name.isdecimal()}:
        for row in range(min(len(table), 50)):
            if names <= set(map(loosely, table.text(row)[:_MAX_CELLS])):
                return _align(take_header(table, row, options))
        if names <= set(map(loosely, commented := commented_names(table))):
            return replace(table, header=commented)
    top = _Top(table)
    for row in range(min(len(table), _MAX_HEADING)):
        if top.is_header(row) or top.is_over_paths(row, options.path is not None):
            recurs = ~top.new(row) & ~top.typed(top.cells(row))
            plain = top.cells(row)[0] and not top.is_over_labelled_rows(row)
            words, line = table.text(row), table.lines[row]
            if options.header is None and plain and recurs.any():
                what = f"line {line} is read as a header, though {quote(words[recurs.argmax()])}"
                tell(
                    "header",
                    f"{what} recurs below it; if it is data, pass header=False",
                    sure=False,
                )
            elif options.header is None and top.is_brief(row, options):
                what = f"{quote(' '.join(words))} is read as a header"
                tell("header", f"{what}; else pass header=False", sure=False)
            return _align(take_header(table, row, options))
        if not top.may_be_title(row):
            break
    row = 0
    while row < min(len(table) - 1, _MAX_HEADING) and top.is_title(row):
        row += 1
    chance = top.chance_as_data(row)
    if options.header or (chance < _NO_CHANCE and top.has_own_words(row)):
        return _align(take_header(table, row, options))
    if chance < _SMALL_CHANCE:
        sure, text = chance < _NO_CHANCE, quote(" ".join(table.text(row)))
        tell(
            "header",
            f"line {table.lines[row]} ({text}) shares no label with the rest"
            f"{', and is read as data' * (not sure)}: pass header=True if it is a header or a "
            "title, header=False if it is data",
            Answer(header=True) if sure else None,
            sure,
        )
    elif len(table) == 1 and top.new(0).all() and sum(map(bool, map(role, table.text(0)))) > 1:
        what = f"line {table.lines[0]} may be a header without data, and is read as data"
        tell("header", f"{what}: pass header=False if it is", sure=False)
    _note_title(table, row, options)
    table = table.rows_from(row) if row else table
    if (commented := commented_names(table)) and all(map(is_usual_name, commented)):
        return replace(table, header=commented)
    options.decided["header"] = False
    return table


def _note_title(table: Rows, rows: int, options: Options) -> None:
    if rows:
        first, last = table.lines[[0, rows - 1]]
        span = f"line {first}" if rows == 1 else f"lines {first} to {last}"
        options.notes.append(f"title on {span} skipped")
        options.decided["skip_rows"] = int(table.lines[rows]) - 1


def _align(table: Rows) -> Rows:
    """R leaves out the name of its column of row numbers."""
    if table.header and (table.widths == len(table.header) + 1).all():
        counting = table.words.values[table.column(0)] == np.arange(1, len(table) + 1)
        if counting.all():
            return replace(table, header=["", *table.header])
    return table


def commented_names(table: Rows) -> list[str]:
    """The last opening comment, where SNAP and `numpy.savetxt` name the columns, if it fits."""
    line = table.preamble[-1].rstrip(table.words.delimiter) if table.preamble else ""
    for delimiter in (re.escape(table.words.delimiter), r"\s"):
        names = [name.strip("#% \t") for name in re.split(f"[{delimiter}]+", line)]
        if len(names) > table.width and not names[0]:
            del names[0]
        if len(names) in (table.width, table.widths.max()):
            return names
    return []


class _Top:
    """Judges the first rows of a table against the rest."""

    def __init__(self, table: Rows) -> None:
        self.table = table

    def cells(self, row: int) -> NDArray[np.int32]:
        return self.table.cells(row)[:_MAX_CELLS]

    def body(self, row: int) -> range:
        """A sample of rows below `row`, from the end, where no heading is."""
        return range(max(row + 1, len(self.table) - 30), len(self.table))

    def typed(self, cells: NDArray[Any]) -> NDArray[np.bool_]:
        """Which cells are numbers or dates."""
        dated = [bool(DATE.match(word)) for word in self.table.words.decode(cells)]
        return self.table.words.numeric[cells] | np.array(dated, dtype=bool)

    def new(self, row: int) -> NDArray[np.bool_]:
        """Which cells of the row occur in no row below it, other than in copies of the row."""
        table, cells = self.table, self.cells(row)
        above = np.concatenate([self.cells(r) for r in range(row + 1)])
        below = table.counts[cells] - (cells[:, None] == above).sum(axis=1)
        if len(cells) > 1 and below.min() == below.max() > 0 and self.has_usual_names(row):
            copies = (table.column(0) == cells[0]) & (table.column(1) == cells[1])
            if 2 * copies.sum() <= len(table):
                below -= copies.sum() - 1
        return (below == 0) & (cells != 0)

    def has_usual_names(self, row: int) -> bool:
        names = [name for name in self.table.words.decode(self.cells(row)) if name]
        return 2 * sum(map(is_usual_name, names)) > len(names)

    def has_own_words(self, row: int) -> bool:
        """Whether each cell has a word that columns are named by, and the labels below have not."""
        own = [known_words(name) for name in self.table.words.decode(self.cells(row))]
        below = (cell for r in self.body(row) for cell in self.table.words.decode(self.cells(r)))
        return len(own) > 1 and all(own) and not any(known_words(c) & own[0] for c in below)

    def is_brief(self, row: int, options: Options) -> bool:
        """Whether too few paths follow to bear out a header of words that may be states."""
        names, below = self.table.text(row), self.table.widths[row + 1 :]
        sure = any(role(n) in ("path", "step", "weight") or n[-1:].isdecimal() for n in names)
        is_paths = options.kind == "sequences" or (below != len(names)).any()
        return len(below) < 4 and is_paths and not sure and not self.typed_columns(row)

    def typed_columns(self, row: int) -> list[int]:
        """The columns that hold numbers or dates below `row`; -1 is each row's last."""
        rows = [self.typed(self.cells(r)) for r in self.body(row)]
        columns = [-1, *range(min(map(len, rows), default=0))]
        return [c for c in columns if rows and np.mean([typed[c] for typed in rows]) >= 0.75]

    def usual_width(self, row: int) -> int | None:
        """The width of the rows below, if they have but one."""
        widths = set(self.table.widths[self.body(row)[-max(len(self.body(row)) - 1, 1) :]].tolist())
        return widths.pop() if len(widths) == 1 else None

    def is_header(self, row: int) -> bool:
        cells = self.cells(row)
        named = cells != 0
        if named.sum() < 2 or not named[1:].all() or len(set(cells.tolist())) < len(cells):
            return False
        new, typed, width = self.new(row)[named], self.typed(cells)[named], self.usual_width(row)
        if _is_underlined(self.table, row):
            return True
        if self.is_numbered(row) and (new | typed).all():
            return True
        if self.is_over_labelled_rows(row):
            return True
        if typed.any():  # years or dates may head columns of labels
            below = np.concatenate(
                [self.typed(self.cells(r)[1:]) for r in self.body(row)] or [typed]
            )
            return bool(new.all() and typed[1:].all() and len(below) > 8 and not below.any())
        if self.has_usual_names(row) and 2 * new.sum() > len(new):
            return self.table.words.delimiter != " \t" or width is None or len(cells) <= width
        fits = width is None or self.table.widths[row] >= width - 1
        if self.table.words.delimiter == " \t" and width is not None:
            fits = self.table.widths[row] == width
        if not cells[0] and self.table.words.numeric[self.cells(len(self.table) - 1)[1:]].all():
            return bool(fits)  # above a matrix, whose row labels may recur as column names
        return bool(fits and new.all() and self.typed_columns(row))

    def is_over_labelled_rows(self, row: int) -> bool:
        """Whether the row names the columns of numbers as the rows below, or by pandas' count."""
        table, cells, body = self.table, self.cells(row), self.body(row)
        numeric = table.words.numeric
        if not cells[0] and (table.words.values[cells[1:]] == np.arange(len(cells) - 1)).all():
            return bool(body and table.cells(body[0])[0])
        below = np.concatenate([self.cells(r)[1:] for r in body] or [cells])
        if len(body) < 2 or numeric[cells[0]] or not (numeric[below] | (below == 0)).all():
            return False
        firsts = table.codes[table.offsets[row + 1 : -1][:5000]]
        common = np.isin(cells, firsts).sum()
        return bool(len(set(firsts.tolist())) == len(firsts) and 2 * common > len(cells) > 2)

    def is_over_paths(self, row: int, expected: bool) -> bool:
        """Whether new words stand above whole paths, where a data row would have known states."""
        cells, table = self.cells(row), self.table
        if len(cells) < 2 or not self.new(row)[cells != 0].all() or self.typed(cells).any():
            return False
        for index, name in enumerate(table.text(row)[:30]):
            below = table.words.decode(table.column(index)[row + 1 : 500])
            states = states_in([text for text in below if text], expected=expected)
            if sum(count == 1 for count in states.values()) < 0.1 * states.total():
                return states.keys().isdisjoint([name, *name.split()]) and (
                    joint_of([name]) in (None, " ")
                )
        return False

    def is_numbered(self, row: int) -> bool:
        """Whether the row counts its columns, as in V1, V2, V3, and the data does not."""
        decode = self.table.words.decode
        found = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in decode(self.cells(row))]
        steps = [match for match in found if match]
        if len(steps) < 2 or len(found) - len(steps) > 2 or not self.body(row):
            return False
        stem, first = steps[0][1], int(steps[0][2])
        if not stem and not (all(found[1:]) and len(self.body(row)) > 2):
            return False
        counting = [(stem, first + i) for i in range(len(steps))]
        if first > 1 or [(step[1], int(step[2])) for step in steps] != counting:
            return False
        data = [word for r in self.body(row) for word in decode(self.cells(r)[1:-1])]
        data += decode(self.cells(len(self.table) - 1)[1:2])
        alike = re.compile(re.escape(stem) + r"[\d.,/eE+-]+" if len(stem) != 1 else r"\D\d+")
        return not any(map(alike.fullmatch, data))

    def may_be_title(self, row: int) -> bool:
        """Whether the row could stand above a header: its words are new, and it is no record."""
        cells = self.cells(row)
        typed = self.typed(cells)
        words = ~typed & (cells != 0)
        columns = self.typed_columns(row)
        if columns and self.table.widths[row] == self.usual_width(row) and typed[columns].all():
            return False
        return bool(2 * self.new(row)[words].sum() > words.sum())

    def is_title(self, row: int) -> bool:
        """Whether the row is a title, though no header follows."""
        table, cells = self.table, self.cells(row)
        typed = self.typed(cells)
        if not self.may_be_title(row) or typed[0] or (typed.any() and len(self.body(row)) < 3):
            return False
        last = self.cells(len(table) - 1)
        width = self.usual_width(row)
        if len(self.typed_columns(row)) > len(last) or (self.typed(last).all() and width):
            return bool(2 * typed.sum() <= len(cells) and self.typed_columns(row))
        if not self.new(row)[~typed & (cells != 0)].all():
            return False
        gaps = np.diff(table.lines[row : row + 12]) > 1
        set_apart = gaps[0] and 2 * gaps.sum() <= len(gaps)
        if len(cells) > 1:
            return bool(set_apart and self.chance_as_data(row) < 0.01)
        if role(table.text(row)[0]) == "path" and is_usual_name(table.text(row)[0]):
            return True  # the name of the only column
        phrase = len(table.text(row)[0].split()) > 2
        columns = width is not None and width > 1 and len(table) > 3 and self.typed_columns(row)
        return bool(set_apart or columns or (phrase and self.chance_as_data(row) < 0.2))

    def chance_as_data(self, row: int) -> float:
        """How likely a row of data is to hold only words that occur nowhere else."""
        table, cells = self.table, self.cells(row)
        if not self.new(row).all() or self.typed(cells).any() or len(set(cells)) < len(cells):
            return 1.0
        # Good and Turing: a word is new about as often as words occur only once.
        once = int(np.count_nonzero(table.counts == 1)) - len(cells)
        return float(((max(once, 0) + 1) / (len(table.codes) - len(cells) + 1)) ** len(cells))
