"""The splitter of delimited text: it finds where each cell starts and ends."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp

from mlpr._input.spans cimport eight_at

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


cdef inline uint64_t in_each_byte(uint8_t byte) noexcept nogil:
    return 0x0101010101010101ULL * byte


cdef inline uint64_t zero_bytes(uint64_t block) noexcept nogil:
    """Its lowest bit lies in the first byte that is zero, if there is one."""
    return (block - in_each_byte(1)) & ~block & in_each_byte(0x80)


cdef inline Py_ssize_t bare_cells(
    Cursor* cursor, uint8_t separator, const uint8_t* base, int64_t* starts, int64_t* ends
) noexcept nogil:
    """Take the cells that are filled and need no trimming, eight bytes at a time; count them."""
    cdef const uint8_t* role = cursor.role
    cdef uint8_t* at = cursor.at
    cdef uint8_t* stop = at
    cdef uint8_t* end = cursor.end
    cdef Py_ssize_t count = 0
    cdef uint64_t block, found
    while end - stop >= 8 and not role[at[0]] and at[0] != c'"':
        block = eight_at(stop)
        found = zero_bytes(block ^ in_each_byte(separator)) | zero_bytes(block ^ in_each_byte(10))
        if not found:
            stop += 8
            continue
        stop += ((found & (~found + 1)) >> 7) * 0x0001020304050607ULL >> 56
        if role[(stop - 1)[0]] & BLANK:
            break
        starts[count], ends[count] = at - base, stop - base
        count += 1
        if stop[0] == c'\n':
            at = stop
            break
        at = stop = stop + 1
    cursor.at = at
    return count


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
        cdef uint8_t* row = base
        cdef int64_t* starts = &self.room[0, 0]
        cdef int64_t* ends = &self.room[1, 0]
        cdef int64_t* offsets = &self.room[2, 0]
        cdef int64_t* lines = &self.room[3, 0]
        cdef Py_ssize_t cells = 0, filled = 0, rows = 0, bare
        cdef int fault = 0
        cdef uint8_t separator = self.separator
        cdef Cursor cursor = Cursor(
            base, base + len(text), base, base, self.line, self.at_blanks, self.run, &self.role[0]
        )
        offsets[0] = 0
        with nogil:
            while cursor.at < cursor.end:
                lines[rows] = cursor.line
                skip_blanks(&cursor)
                if self.at_comment(cursor.at):
                    self.comments += 1
                    skip_line(&cursor)
                while cursor.at[0] != c'\n':
                    if separator:
                        bare = bare_cells(&cursor, separator, base, starts + cells, ends + cells)
                        if bare:
                            filled = cells = cells + bare
                            skip_blanks(&cursor)
                            if cursor.at[0] == c'\n':
                                break
                    if cursor.at_blanks and at_remark(&cursor):
                        self.comments += 1
                        skip_line(&cursor)
                        break
                    if cursor.at[0] != c'"':
                        plain_cell(&cursor)
                    else:
                        fault = quoted_cell(&cursor)
                        if fault:
                            break
                    starts[cells], ends[cells] = cursor.start - base, cursor.stop - base
                    cells += 1
                    if cursor.stop > cursor.start:
                        filled = cells
                    skip_blanks(&cursor)
                    if cursor.role[cursor.at[0]] & SEPARATOR and ends_cell(&cursor, cursor.at):
                        cursor.at += cursor.run
                        skip_blanks(&cursor)
                if fault:
                    break
                cells = filled
                if cells > offsets[rows]:
                    rows += 1
                    offsets[rows] = cells
                row = cursor.at = cursor.at + 1
                self.line = cursor.line = cursor.line + 1
        if fault == 2:
            raise ValueError(
                f"line {cursor.line}: a quotation mark opens a cell and none closes it"
            )
        room, cells = np.asarray(self.room), offsets[rows]
        return (
            copy, room[0, :cells], room[1, :cells], room[2, :rows + 1], room[3, :rows].copy(),
            text[row - base:],
        )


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
