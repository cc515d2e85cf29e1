"""The splitter of delimited text: it finds where each cell starts and ends."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp

from mlpr._coding.spans cimport eight_at

import numpy as np

__all__ = ["Splitter", "column_spans"]

cdef extern from "Python.h":
    bint PY_LITTLE_ENDIAN

cdef enum:
    # What a byte does. In a file split at blanks, a blank is a separator too.
    BLANK = 1
    SEPARATOR = 2
    NEWLINE = 4
    COMMENT = 8

cdef struct Cursor:
    uint8_t* at
    uint8_t* end    # just after a line feed, which stops every search
    uint8_t* start  # of the cell found last
    uint8_t* stop
    int64_t line
    bint at_blanks  # runs of blanks separate the cells
    int run         # the bytes in a separator
    const uint8_t* role

cdef struct Split:
    # What has been found; see `Splitter.split`.
    uint8_t* base
    uint8_t* row    # where the present one starts
    int64_t* starts
    int64_t* ends
    int64_t* offsets
    int64_t* lines
    Py_ssize_t cells, rows


cdef inline void skip_blanks(Cursor* cursor) noexcept nogil:
    while cursor.role[cursor.at[0]] & BLANK:
        cursor.at += 1


cdef inline void skip_line(Cursor* cursor) noexcept nogil:
    cursor.at = <uint8_t*>memchr(cursor.at, c'\n', cursor.end - cursor.at)


cdef inline bint ends_cell(Cursor* cursor, const uint8_t* at) noexcept nogil:
    if cursor.run == 1 or not cursor.role[at[0]] & SEPARATOR:
        return cursor.role[at[0]] & (SEPARATOR | NEWLINE)
    return cursor.end - at > cursor.run and memcmp(at, at + 1, cursor.run - 1) == 0


cdef inline void plain_cell(Cursor* cursor) noexcept nogil:
    cdef uint8_t* stop = cursor.at
    cdef const uint8_t* role = cursor.role
    while True:
        while not role[stop[0]] & (SEPARATOR | NEWLINE):
            stop += 1
        if ends_cell(cursor, stop):
            break
        stop += 1
    cursor.start, cursor.at = cursor.at, stop
    while stop > cursor.start and role[(stop - 1)[0]] & BLANK:
        stop -= 1
    cursor.stop = stop


cdef inline uint64_t ends_in(const uint8_t* block, uint8_t separator) noexcept nogil:
    """A bit for each of 64 bytes, set where a cell ends. Compilers vectorise the first loop."""
    cdef uint8_t flags[64]
    cdef uint64_t bits = 0
    cdef int i
    for i in range(64):
        flags[i] = (block[i] == separator) | (block[i] == c'\n')
    for i in range(8):
        bits |= eight_at(flags + 8 * i) * 0x0102040810204080ULL >> 56 << 8 * i
    return bits


cdef inline int hash_of_lowest(uint64_t bits) noexcept nogil:
    """By a de Bruijn sequence, in which each run of six bits is different."""
    return (bits & (~bits + 1)) * 0x03F79D71B4CB0A89ULL >> 58


cdef uint8_t[64] PLACE_OF_BIT
for place in range(64):
    PLACE_OF_BIT[hash_of_lowest(1ULL << <int>place)] = place


cdef inline bint is_bare(const uint8_t* role, const uint8_t* cell) noexcept nogil:
    return not role[cell[0]] and cell[0] != c'"'


cdef void bare_cells(Cursor* cursor, uint8_t separator, Split* split) noexcept nogil:
    """Take cells, row after row, as long as they are filled and need no trimming."""
    cdef Split out = split[0]
    cdef const uint8_t* role = cursor.role
    cdef uint8_t* at = cursor.at
    cdef uint8_t* block = at
    cdef uint8_t* stop
    cdef int64_t line = cursor.line
    cdef uint64_t bits = 0
    while not bits and cursor.end - block > 64 and is_bare(role, at):
        bits = ends_in(block, separator)
        while bits:
            stop = block + PLACE_OF_BIT[hash_of_lowest(bits)]
            if not is_bare(role, at) or role[(stop - 1)[0]] & BLANK:
                break
            out.starts[out.cells], out.ends[out.cells] = at - out.base, stop - out.base
            at, bits = stop + 1, bits & (bits - 1)
            out.cells += 1
            if stop[0] == c'\n':
                out.lines[out.rows], out.offsets[out.rows + 1] = line, out.cells
                out.row, out.rows, line = at, out.rows + 1, line + 1
        block += 64
    split[0], cursor.at, cursor.line = out, at, line


cdef inline int quoted_cell(Cursor* cursor) noexcept nogil:
    """Take the quotes off, in place. Return 0, 1 if the text ends first, or 2 if astray."""
    cdef uint8_t* close = cursor.at + 1
    cdef Py_ssize_t breaks = 0
    while close < cursor.end and (close[0] != c'"' or close[1] == c'"'):
        breaks += close[0] == c'\n'
        close += 1 + (close[0] == c'"')
    if close == cursor.end:
        return 1
    cdef uint8_t* after = close + 1
    while cursor.role[after[0]] == BLANK:
        after += 1
    if not ends_cell(cursor, after):  # the quotes are part of the word, as in: "Old" Town
        plain_cell(cursor)
        return 2 if breaks else 0

    cursor.at += 1
    skip_blanks(cursor)
    cursor.start = cursor.stop = cursor.at
    while cursor.at < close:
        cursor.stop[0] = cursor.at[0]
        cursor.at += 1 + (cursor.at[0] == c'"')
        cursor.stop += 1
    while cursor.stop > cursor.start and cursor.role[(cursor.stop - 1)[0]] & BLANK:
        cursor.stop -= 1
    cursor.at = after
    cursor.line += breaks
    return 0


cdef inline bint at_remark(Cursor* cursor) noexcept nogil:
    """Whether a comment mark stands alone here, between blanks."""
    return cursor.role[cursor.at[0]] & COMMENT and cursor.role[cursor.at[1]] & (BLANK | NEWLINE)


cdef inline bint is_escape(const uint8_t* at) noexcept nogil:
    """Whether a percent-encoded letter or punctuation mark starts here, unlike in "%2024"."""
    if at[0] != c'%' or at[1] not in b"234567CDEFcdef" or at[2] not in b"0123456789ABCDEFabcdef":
        return False
    if at[1] > c'9':
        return at[3] == c'%'
    return at[3] not in b"0123456789 \n" and (at[2] > c'9' or at[1] in b"24")


cdef class Splitter:
    """Splits UTF-8 text, a piece at a time, into rows of cells.

    Each byte of `separators` ends a cell, but one byte repeated, as in ``::``, is one separator.
    If the space is one, so is a run of blanks. Cells are trimmed and may be quoted as in CSV.
    Empty cells at the end of a row, empty rows, and lines that start with a byte of `comments`
    are dropped. With `encoded`, a start such as ``%C3`` is a label's and no comment's.
    """

    cdef uint8_t[256] role
    cdef bint at_blanks, encoded
    cdef int run
    cdef uint8_t separator          # the only one, where `bare_cells` can look for it; else 0
    cdef int64_t[:, ::1] room
    cdef readonly int64_t line      # the number of the next line
    cdef readonly int64_t comments  # skipped so far

    def __cinit__(self, bytes separators not None, bytes comments not None, bint encoded=False):
        cdef int i
        self.at_blanks, self.encoded, self.line = b" " in separators, encoded, 1
        self.run = len(separators) if len(set(separators)) == 1 and not self.at_blanks else 1
        if len(separators) == 1 and not self.at_blanks and PY_LITTLE_ENDIAN:
            self.separator = separators[0]
        self.room = np.empty((4, 2), dtype=np.int64)
        for i in range(256):
            self.role[i] = (SEPARATOR if i in separators else 0) | (COMMENT if i in comments else 0)
        for i in b" \t":
            if self.at_blanks:
                self.role[i] = BLANK | SEPARATOR
            elif not self.role[i] & SEPARATOR:
                self.role[i] = BLANK
        self.role[c'\n'] = NEWLINE

    cdef inline bint at_comment(self, const uint8_t* at) noexcept nogil:
        return self.role[at[0]] & COMMENT and not (self.encoded and is_escape(at))

    def split(self, bytes text not None):
        """Return ``(cells, starts, ends, offsets, lines, rest)`` for text that ends in a line feed.

        Cell i is ``cells[starts[i]:ends[i]]``. Row r has those from ``offsets[r]`` up to
        ``offsets[r + 1]``, and starts on line ``lines[r]``. `rest` is the text of a last row whose
        quotes are still open. The next call overwrites the starts, ends and offsets.
        """
        if not text.endswith(b"\n"):
            raise ValueError("expected text that ends in a line feed")
        if self.room.shape[1] <= len(text):
            self.room = np.empty((4, len(text) + 4096), dtype=np.int64)
        copy = bytearray(text)
        cdef uint8_t* base = copy
        cdef Split out = Split(
            base, base, &self.room[0, 0], &self.room[1, 0], &self.room[2, 0], &self.room[3, 0], 0, 0
        )
        cdef Cursor cursor = Cursor(
            base, base + len(text), base, base, self.line, self.at_blanks, self.run, &self.role[0]
        )
        cdef int fault = 0
        out.offsets[0] = 0
        with nogil:
            while cursor.at < cursor.end and not fault:
                if self.separator:
                    bare_cells(&cursor, self.separator, &out)
                fault = self.finish_row(&cursor, &out)
        if fault == 2:
            raise ValueError(
                f"line {cursor.line}: a quotation mark opens a cell and none closes it"
            )
        room, rows, cells = np.asarray(self.room), out.rows, out.offsets[out.rows]
        return (
            copy, room[0, :cells], room[1, :cells], room[2, :rows + 1], room[3, :rows].copy(),
            text[out.row - base:],
        )

    cdef inline int finish_row(self, Cursor* cursor, Split* out) noexcept nogil:
        """Take the rest of a row, and return any fault of `quoted_cell`."""
        cdef Py_ssize_t cells = out.cells
        cdef int fault
        out.lines[out.rows] = self.line = cursor.line
        skip_blanks(cursor)
        if cells == out.offsets[out.rows] and self.at_comment(cursor.at):
            self.comments += 1
            skip_line(cursor)
        while cursor.at[0] != c'\n':
            if cursor.at_blanks and at_remark(cursor):
                self.comments += 1
                skip_line(cursor)
                break
            if cursor.at[0] != c'"':
                plain_cell(cursor)
            else:
                fault = quoted_cell(cursor)
                if fault:
                    return fault
            out.starts[cells], out.ends[cells] = cursor.start - out.base, cursor.stop - out.base
            cells += 1
            if cursor.stop > cursor.start:
                out.cells = cells
            skip_blanks(cursor)
            if cursor.role[cursor.at[0]] & SEPARATOR and ends_cell(cursor, cursor.at):
                cursor.at += cursor.run
                skip_blanks(cursor)
        if out.cells > out.offsets[out.rows]:
            out.rows += 1
            out.offsets[out.rows] = out.cells
        out.row = cursor.at = cursor.at + 1
        self.line = cursor.line = cursor.line + 1
        return 0


def column_spans(
    const int64_t[::1] starts not None,
    const int64_t[::1] ends not None,
    const int64_t[::1] offsets not None,
    Py_ssize_t index,
):
    """Return the starts and ends of a cell of each row; it is empty where the row is too short."""
    cdef Py_ssize_t rows = max(offsets.shape[0] - 1, 0), row
    cdef size_t cell, cells = min(starts.shape[0], ends.shape[0])
    found = np.empty((2, rows), np.int64)
    cdef int64_t[:, ::1] spans = found
    with nogil:
        for row in range(rows):
            cell = <size_t>offsets[row] + index
            if cell < cells and cell < <size_t>offsets[row + 1]:
                spans[0, row], spans[1, row] = starts[cell], ends[cell]
            else:
                spans[0, row] = spans[1, row] = 0
    return found[0], found[1]
