"""Integers as codes: by a table of their whole range if that is short, and else by hashing."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport INT64_MAX, INT64_MIN, int32_t, int64_t, uint32_t, uint64_t

from mlpr._coding.ranges cimport GRAIN, Range, count_ranges, for_ranges
from mlpr._coding.slots cimport Slot, Table, make_room, scrambled
from mlpr._runtime.platform cimport prefetch

import numpy as np

from mlpr._coding.label_order import integer_order
from mlpr._coding.recode import occurrences, renumber, with_room

__all__ = ["IntegerCoder"]

cdef enum:
    ROUND = 131072      # values that the threads look up, before one of them adds the new ones
    PART = 8192         # of a round, for a thread
    AHEAD = 32          # values whose slots are on their way from memory; a power of two
    SHORT = 65536       # a range that is never too long for a table

cdef struct Block:
    const int64_t* values
    int32_t* codes
    const Table* table
    int64_t* extremes   # the least and the greatest value of each range


@cython.final
cdef class IntegerCoder:
    """Numbers the integers that it is given, block by block.

    They are numbered in order of value if `by_value`, and otherwise as they first appear.
    `expected` is their count, if it is known. `is_unsigned` says that they are views of uint64.
    """

    cdef Table table        # it has no slots while the codes are the values' low halves
    cdef object codes
    cdef Py_ssize_t count, expected
    cdef int64_t low, high
    cdef bint by_value, is_unsigned
    cdef int workers

    def __cinit__(self, bint by_value, int workers, Py_ssize_t expected=0, bint is_unsigned=False):
        self.by_value, self.workers, self.is_unsigned = by_value, workers, is_unsigned
        self.codes, self.expected = np.empty(expected, np.int32), expected
        self.low, self.high = INT64_MAX, INT64_MIN
        if not by_value:
            make_room(&self.table, 1)

    def __dealloc__(self):
        PyMem_RawFree(self.table.slots)

    def add(self, const int64_t[::1] values not None):
        cdef Py_ssize_t first = self.count
        if not values.shape[0]:
            return
        self.codes = with_room(self.codes, first, values.shape[0])
        cdef int32_t[::1] codes = self.codes
        if self.table.slots == NULL and not self.narrow(values, &codes[first]):
            self.start_hashing()
        if self.table.slots != NULL:
            self.look_up(values, &codes[first])
        self.count += values.shape[0]

    def finish(self):
        """Return the codes, and the distinct values by code. Nothing can be added afterwards."""
        if self.table.slots == NULL and not self.is_short(self.low, self.high, self.count):
            self.start_hashing()
        codes, self.codes = self.codes[:self.count], None
        if self.table.slots == NULL:
            occurs = occurrences(codes, self.low, self.high - self.low + 1, self.workers)
            numbers = np.cumsum(occurs, dtype=np.int32)
            numbers -= 1
            renumber(codes, self.low, numbers, codes, self.workers)
            distinct = np.flatnonzero(occurs) + self.low
        else:
            distinct = self.keys()
            if self.by_value:
                order = integer_order(distinct, self.is_unsigned)
                numbers = np.empty(len(order), np.int32)
                numbers[order] = np.arange(len(order), dtype=np.int32)
                renumber(codes, 0, numbers, codes, self.workers)
                distinct = distinct[order]
        return codes, distinct.view(np.uint64) if self.is_unsigned else distinct

    cdef bint is_short(self, int64_t low, int64_t high, Py_ssize_t count) noexcept:
        """Whether a table of this range is no larger than so many codes."""
        if low > high or (self.is_unsigned and low < 0):
            return False
        return <uint64_t>high - <uint64_t>low < <uint64_t>min(max(count, SHORT), 0x7FFFFFFF)

    cdef bint narrow(self, const int64_t[::1] values, int32_t* codes) except -1:
        """Keep the values' low halves, unless their range has become too long."""
        extremes = np.empty((count_ranges(values.shape[0], GRAIN), 2), np.int64)
        cdef int64_t[:, ::1] view = extremes
        cdef Block block = Block(&values[0], codes, NULL, &view[0, 0])
        for_ranges(narrow_range, &block, values.shape[0], GRAIN, self.workers)
        cdef int64_t low = self.low, high = self.high
        for i in range(view.shape[0]):
            low, high = min(low, view[i, 0]), max(high, view[i, 1])
        if not self.is_short(low, high, self.expected or 0x7FFFFFFF):
            return False
        self.low, self.high = low, high
        return True

    cdef int start_hashing(self) except -1:
        """Code again the values that have been kept as low halves."""
        cdef int32_t[::1] codes = self.codes
        cdef int64_t[::1] values = np.empty(min(self.count, ROUND), np.int64)
        cdef Py_ssize_t first, size, i
        make_room(&self.table, 1)
        for first in range(0, self.count, ROUND):
            size = min(self.count - first, ROUND)
            for i in range(size):
                values[i] = self.low + <uint32_t>(<uint32_t>codes[first + i] - <uint32_t>self.low)
            self.look_up(values[:size], &codes[first])
        return 0

    cdef int look_up(self, const int64_t[::1] values, int32_t* codes) except -1:
        cdef int32_t[::1] unknown = np.empty(min(values.shape[0], ROUND), np.int32)
        cdef Py_ssize_t first, size, count, i
        cdef Block block
        for first in range(0, values.shape[0], ROUND):
            size, count = min(values.shape[0] - first, ROUND), 0
            block = Block(&values[first], codes + first, &self.table, NULL)
            for_ranges(look_up_range, &block, size, PART, self.workers)
            for i in range(size):
                unknown[count] = <int32_t>i
                count += block.codes[i] < 0
            for i in range(0, count, PART):
                make_room(&self.table, min(count - i, PART))
                insert(&self.table, &block, &unknown[i], min(count - i, PART))
            PyErr_CheckSignals()
        return 0

    cdef object keys(self):
        found = np.empty(self.table.count, np.int64)
        cdef int64_t[::1] keys = found
        cdef size_t at
        for at in range(self.table.mask + 1):
            if self.table.slots[at].number:
                keys[self.table.slots[at].number - 1] = <int64_t>self.table.slots[at].key
        return found


cdef void narrow_range(void* context, const Range* part) noexcept nogil:
    cdef Block block = (<Block*>context)[0]
    cdef int64_t low = INT64_MAX, high = INT64_MIN, value
    cdef Py_ssize_t i
    for i in range(part.start, part.stop):
        value = block.values[i]
        block.codes[i] = <int32_t>value
        low, high = min(low, value), max(high, value)
    block.extremes[2 * part.number], block.extremes[2 * part.number + 1] = low, high


cdef inline Slot* slot_of(const Table* table, uint64_t key, uint32_t hash) noexcept nogil:
    """The slot that has the key, or the free one where it belongs."""
    cdef size_t at = hash & table.mask
    while table.slots[at].key != key and table.slots[at].number:
        at = (at + 1) & table.mask
    return table.slots + at


cdef void look_up_range(void* context, const Range* part) noexcept nogil:
    """Code the values that are known, and give the others -1."""
    cdef Block block = (<Block*>context)[0]
    cdef Table table = block.table[0]
    cdef uint32_t hashes[AHEAD]
    cdef Py_ssize_t i
    cdef Slot* slot
    for i in range(part.start, part.stop + AHEAD):
        if i >= part.start + AHEAD:
            slot = slot_of(&table, block.values[i - AHEAD], hashes[i & (AHEAD - 1)])
            block.codes[i - AHEAD] = slot.number - 1
        if i < part.stop:
            hashes[i & (AHEAD - 1)] = scrambled(block.values[i])
            prefetch(table.slots + (hashes[i & (AHEAD - 1)] & table.mask))


cdef void insert(Table* table, Block* block, const int32_t* places, Py_ssize_t count) noexcept:
    cdef Py_ssize_t i
    cdef uint64_t key
    cdef Slot* slot
    for i in range(count):
        if i + AHEAD < count:
            prefetch(table.slots + (scrambled(block.values[places[i + AHEAD]]) & table.mask))
        key = block.values[places[i]]
        slot = slot_of(table, key, scrambled(key))
        if not slot.number:
            table.count += 1
            slot[0] = Slot(key, scrambled(key), <int32_t>table.count)
        block.codes[places[i]] = slot.number - 1
