"""The part of a time that changes from row to row: a plain number, or the clock after a date."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp

from mlpr._coding.ranges cimport Range, for_ranges
from mlpr._coding.spans cimport count_spans

import numpy as np

__all__ = ["split"]

cdef enum:
    # The forms of a cell; times.py has the same values.
    OTHER = 0
    NUMBER = 1
    LOCAL = 2
    ZONED = 3

cdef enum:
    PART = 4096     # cells for a thread

cdef struct Cells:
    const uint8_t* text
    const int64_t* starts
    const int64_t* ends
    bint points
    uint8_t* forms
    int64_t* wholes
    int64_t* parts
    int64_t* cuts

cdef struct Cursor:
    const uint8_t* at
    const uint8_t* end


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return c'0' <= byte <= c'9'


cdef inline bint take(Cursor* cursor, const char* word, Py_ssize_t length) noexcept nogil:
    if cursor.end - cursor.at < length or memcmp(cursor.at, word, length):
        return False
    cursor.at += length
    return True


cdef inline int64_t digits(Cursor* cursor, int least, int most) noexcept nogil:
    """The whole number at the cursor, or -1."""
    cdef int64_t value = 0
    cdef int count = 0
    while count < most and cursor.at < cursor.end and is_digit(cursor.at[0]):
        if value >= 922337203685477580LL:
            return -1
        value = 10 * value + (cursor.at[0] - c'0')
        cursor.at += 1
        count += 1
    return value if count >= least else -1


cdef inline int64_t fraction(Cursor* cursor, int places) noexcept nogil:
    """The digits after a decimal mark, in units of the last of so many places."""
    cdef const uint8_t* first = cursor.at
    cdef int64_t value = digits(cursor, 0, places)
    for _ in range(places - (cursor.at - first)):
        value *= 10
    return value


cdef inline int read_number(
    Cursor cursor, bint points, int64_t* whole, int64_t* part
) noexcept nogil:
    cdef int64_t before = digits(&cursor, 1, 19), after = 0
    if points and take(&cursor, ".", 1):
        after = fraction(&cursor, 18)
    if before < 0 or cursor.at != cursor.end:
        return OTHER
    whole[0], part[0] = before, after
    return NUMBER


cdef inline int read_clock(Cursor cursor, int last_hour, int64_t* nanoseconds) noexcept nogil:
    cdef int64_t hour = digits(&cursor, 1, 4), minute = -1, second = 0, part = 0, ahead, extra = 0
    cdef int form = LOCAL, sign
    if take(&cursor, ":", 1):
        minute = digits(&cursor, 2, 2)
    if take(&cursor, ":", 1):
        second = digits(&cursor, 2, 2)
        if take(&cursor, ".", 1) or take(&cursor, ",", 1):
            part = fraction(&cursor, 9)
    if not (0 <= hour <= last_hour and 0 <= minute < 60 and 0 <= second <= 60):
        return OTHER
    take(&cursor, " ", 1)
    if hour <= 12 and take(&cursor, "AM", 2):
        hour %= 12
    elif hour <= 12 and take(&cursor, "PM", 2):
        hour = hour % 12 + 12
    elif take(&cursor, "Z", 1) or take(&cursor, "UTC", 3):
        form = ZONED
    elif cursor.at < cursor.end:
        sign = 1 if take(&cursor, "+", 1) else -1 if take(&cursor, "-", 1) else 0
        ahead = digits(&cursor, 2, 2)
        if take(&cursor, ":", 1) or cursor.at < cursor.end:
            extra = digits(&cursor, 2, 2)
        if not sign or ahead < 0 or extra < 0:
            return OTHER
        form, minute = ZONED, minute - sign * (60 * ahead + extra)
    if cursor.at != cursor.end:
        return OTHER
    nanoseconds[0] = ((60 * hour + minute) * 60 + second) * 1000000000LL + part
    return form


cdef void split_range(void* context, const Range* part) noexcept nogil:
    cdef Cells job = (<Cells*>context)[0]
    cdef const uint8_t* start
    cdef const uint8_t* hour
    cdef Cursor cell
    cdef Py_ssize_t i
    cdef int form
    for i in range(part.start, part.stop):
        start, form = job.text + job.starts[i], OTHER
        cell = Cursor(start, job.text + job.ends[i])
        hour = <const uint8_t*>memchr(start, c':', cell.end - start)
        job.wholes[i] = job.parts[i] = 0
        if hour == NULL:
            form = read_number(cell, job.points, job.wholes + i, job.parts + i)
        else:
            while hour > start and is_digit((hour - 1)[0]):
                hour -= 1
            if hour == start or (hour - 1)[0] in b" T_":
                cell.at = hour
                form = read_clock(cell, 9999 if hour == start else 47, job.parts + i)
        job.forms[i] = form
        job.cuts[i] = job.ends[i] if form == OTHER else job.starts[i] + max(cell.at - start - 1, 0)


def split(
    const uint8_t[::1] text not None,
    const int64_t[::1] starts not None,
    const int64_t[::1] ends not None,
    bint points,
    int workers=1,
):
    """Return ``(forms, wholes, parts, cuts)`` for the cells ``text[starts[i]:ends[i]]``.

    A number is ``whole + part / 10**18``, and may have a decimal point only if `points`. A clock's
    part is its nanoseconds since midnight, in UTC if it is zoned. What is left to be read, a date
    or a cell of another form, is ``text[starts[i]:cuts[i]]``.
    """
    cdef Py_ssize_t count = count_spans(text, starts, ends)
    if not (count and text.shape[0]):
        return np.zeros(count, np.uint8), *np.zeros((3, count), np.int64)
    found = np.empty(count, np.uint8), *[np.empty(count, np.int64) for _ in range(3)]
    cdef uint8_t[::1] forms = found[0]
    cdef int64_t[::1] wholes = found[1], parts = found[2], cuts = found[3]
    cdef Cells job = Cells(
        &text[0], &starts[0], &ends[0], points, &forms[0], &wholes[0], &parts[0], &cuts[0]
    )
    for_ranges(split_range, &job, count, PART, workers)
    return found
