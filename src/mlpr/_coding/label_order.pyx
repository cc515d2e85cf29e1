"""Sorting and picking from many labels, without a step of Python for each."""

from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.long cimport PyLong_AsLongLongAndOverflow, PyLong_CheckExact
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.stdint cimport int64_t, uint8_t, uint64_t

from mlpr._coding.key_sort cimport (
    Record, Sorter, key_of_float, key_of_integer, sort_records, sort_ties,
)
from mlpr._coding.ranges cimport Range, for_ranges
from mlpr._coding.spans cimport count_spans
from mlpr._coding.strings cimport is_text, room_for, write_text
from mlpr._runtime.platform cimport prefetch

import numpy as np

__all__ = ["integer_order", "odd_labels", "pick", "plain_order", "span_order"]

cdef enum:
    AHEAD = 16      # labels that are asked for from memory before they are needed
    KEY_BYTES = 7   # of a text in each key; the eighth says how many of them there are

cdef struct Sorting:
    Record* records
    Py_ssize_t count
    const uint8_t* text     # NULL if the records hold their whole keys
    const int64_t* starts
    const int64_t* ends


def odd_labels(labels):
    """Return the places of the labels that are NaN, or not exactly an int, a float or a str."""
    found = []
    cdef Py_ssize_t place = 0
    for label in labels:
        if not (type(label) is str or PyLong_CheckExact(label)):
            if not PyFloat_CheckExact(label) or label != label:
                found.append(place)
        place += 1
    return found


def pick(labels, const int64_t[::1] places not None):
    """Return ``[labels[place] for place in places]``."""
    cdef tuple fixed = tuple(labels)
    cdef Py_ssize_t i, count = places.shape[0]
    for i in range(count):
        if not 0 <= places[i] < len(fixed):
            raise IndexError(f"there is no label {places[i]}")
    cdef list found = [None] * count
    for i in range(count):
        if i + AHEAD < count:
            prefetch(PyTuple_GET_ITEM(fixed, places[i + AHEAD]))
        found[i] = fixed[places[i]]
    return found


cdef class Records:
    """The keys of some items, and as much room again to sort them in."""

    cdef int64_t[:, ::1] room
    cdef Sorting job

    def __cinit__(self, Py_ssize_t count):
        cdef Py_ssize_t i
        self.room = np.empty((2 * count + 1, 2), np.int64)
        self.job = Sorting(<Record*>&self.room[0, 0], count, NULL, NULL, NULL)
        for i in range(count):
            self.job.records[i].item = i

    cdef object order(self):
        for_ranges(sort_all, &self.job, 1, 1, 1)
        return np.asarray(self.room)[:self.job.count, 1].copy()


def integer_order(const int64_t[::1] values not None, bint is_unsigned):
    """Return ``argsort(values)``; they may be a view of unsigned ones."""
    cdef Records found = Records(values.shape[0])
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        found.job.records[i].key = <uint64_t>values[i] if is_unsigned else key_of_integer(values[i])
    return found.order()


def span_order(
    const uint8_t[::1] text not None,
    const int64_t[::1] starts not None,
    const int64_t[::1] ends not None,
):
    """Return the order of the cells ``text[starts[i]:ends[i]]``, by their bytes."""
    cdef Records found = Records(count_spans(text, starts, ends))
    if not (text.shape[0] and starts.shape[0]):
        return np.arange(starts.shape[0], dtype=np.int64)
    found.job.text, found.job.starts, found.job.ends = &text[0], &starts[0], &ends[0]
    return found.order()


def plain_order(labels):
    """Return the order in which `sorted` puts the labels, if all are strings, floats or integers.

    Return None for any others: a mixture, a subclass, NaN, or an integer of over 64 bits.
    """
    cdef tuple fixed = tuple(labels)
    if fixed and type(fixed[0]) is str:
        return text_order(fixed)
    cdef Records found = Records(len(fixed))
    cdef bint are_floats = len(fixed) and type(fixed[0]) is float
    cdef int overflow = 0
    cdef Py_ssize_t i
    for i in range(len(fixed)):
        label = fixed[i]
        if are_floats and type(label) is float and label == label:
            found.job.records[i].key = key_of_float(PyFloat_AS_DOUBLE(label))
        elif are_floats or type(label) is not int:
            return None
        else:
            whole = PyLong_AsLongLongAndOverflow(label, &overflow)
            found.job.records[i].key = key_of_integer(whole)
            if overflow:
                return None
    return found.order()


cdef object text_order(tuple texts):
    cdef Py_ssize_t i, count = len(texts), size = 1
    cdef bint falls = False
    for i in range(count):
        if not is_text(PyTuple_GET_ITEM(texts, i)):
            return None
        size += room_for(PyTuple_GET_ITEM(texts, i))
        falls = falls or (i > 0 and <str>texts[i] < <str>texts[i - 1])
    if not falls:
        return np.arange(count, dtype=np.int64)
    cdef uint8_t[::1] text = np.empty(size, np.uint8)
    cdef int64_t[::1] ends = np.zeros(count + 1, np.int64)
    for i in range(count):
        ends[i + 1] = write_text(&text[ends[i]], PyTuple_GET_ITEM(texts, i)) - &text[0]
    return span_order(text, ends[:count], ends[1:])


cdef void sort_all(void* context, const Range* part) noexcept nogil:
    cdef Sorting* job = <Sorting*>context
    cdef Sorter sorter = Sorter(load_bytes, job, job.records + job.count, part)
    if job.text == NULL:
        sort_records(&sorter, job.records, job.count)
    else:
        sort_ties(&sorter, job.records, job.count, 0)


cdef bint load_bytes(
    void* context, Record* records, Py_ssize_t count, Py_ssize_t depth
) noexcept nogil:
    cdef Sorting job = (<Sorting*>context)[0]
    cdef Py_ssize_t i, at, first, length, longest = 0
    cdef uint64_t key
    for i in range(count):
        first, key = job.starts[records[i].item] + depth * KEY_BYTES, 0
        length = min(max(job.ends[records[i].item] - first, 0), KEY_BYTES)
        for at in range(length):
            key |= <uint64_t>job.text[first + at] << (56 - 8 * at)
        records[i].key, longest = key | length, max(longest, length)
    return longest > 0
