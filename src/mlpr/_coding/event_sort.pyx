"""Sorting the rows of a log by owner, then by some keys, and otherwise as they come.

The rows are dealt into parts by the high bits of their owners. Each part fits the cache, where one
thread sorts it: by counting its owners, and then each owner's rows by their keys.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy

from mlpr._coding.key_sort cimport Record, Sorter, key_of_integer, sort_records, sort_ties
from mlpr._coding.ranges cimport GRAIN, Range, allocate, count_ranges, for_ranges, halted

import numpy as np

__all__ = ["Log"]

cdef enum:
    PART_ROWS = 32768   # with their records they fill a megabyte
    MOST_PARTS = 1024   # that are filled side by side; beyond, the cache loses track of them
    LOW_BITS = 16       # at most, that tell the owners of a part apart
    MOST_RANGES = 256   # of rows, each of which counts its rows for each part

cdef struct Rows:
    Py_ssize_t count, depth     # the rows and the keys
    const int32_t* codes
    const int32_t* owners
    const int64_t** keys
    bint falls          # whether the keys fall anywhere

cdef struct Parts:
    Rows rows
    int shift
    Py_ssize_t count, owners
    int64_t* cursors    # by range and part
    const int64_t* starts
    int32_t* codes
    uint16_t* low_owners
    uint64_t* keys      # those of a row lie together
    int64_t* ends       # by owner


cdef inline bint falls_at(const Rows* rows, Py_ssize_t row) noexcept nogil:
    """Whether the row's keys come before those of the row above it."""
    cdef Py_ssize_t depth
    for depth in range(rows.depth):
        if rows.keys[depth][row] != rows.keys[depth][row - 1]:
            return rows.keys[depth][row] < rows.keys[depth][row - 1]
    return False


@cython.final
cdef class Log:
    """Rows that each have a code, an owner from 0, and keys of type int64."""

    cdef Rows rows
    cdef Py_ssize_t owners
    cdef list arrays    # that `rows` points into

    def __cinit__(
        self, const int32_t[::1] codes not None, const int32_t[::1] owners not None, keys
    ):
        cdef Py_ssize_t count = codes.shape[0], depth
        cdef const int64_t[::1] key
        cdef uint8_t[::1] room = np.zeros((len(keys) + 1) * sizeof(void*), np.uint8)
        cdef const int64_t** firsts = <const int64_t**>&room[0]
        keys = [np.require(own, requirements=["C", "A"]) for own in keys]
        if owners.shape[0] != count or any([own.shape != (count,) for own in keys]):
            raise ValueError("expected an owner, and each key, for each code")
        self.arrays = [codes, owners, keys, room]
        if count == 0:
            return
        if np.min(owners) < 0:
            raise ValueError("owners count from 0")
        for depth in range(len(keys)):
            key = keys[depth]
            firsts[depth] = &key[0]
        self.rows = Rows(count, len(keys), &codes[0], &owners[0], firsts, False)
        self.owners = int(np.max(owners)) + 1

    def offsets_as_it_is(self):
        """Return where each owner's rows start, if they lie together and in order; else None."""
        cdef Rows rows = self.rows
        cdef uint8_t[::1] seen = np.zeros(self.owners, np.uint8)
        found = np.empty(self.owners + 1, np.int64)
        cdef int64_t[::1] offsets = found
        cdef Py_ssize_t row = 0, paths = 0
        cdef int32_t owner
        with nogil:
            while row < rows.count:
                owner = rows.owners[row]
                if row and owner == rows.owners[row - 1]:
                    if falls_at(&rows, row):
                        break
                elif seen[owner]:
                    break
                else:
                    seen[owner], offsets[paths] = True, row
                    paths += 1
                row += 1
        offsets[paths] = row
        return found[:paths + 1] if row == rows.count else None

    def sort(self, int workers):
        """Return the codes in order, and where each owner's start."""
        cdef Parts parts
        cdef Py_ssize_t count = self.rows.count, wanted = min(count // PART_ROWS + 1, MOST_PARTS)
        cdef Py_ssize_t grain = max(count // MOST_RANGES + 1, GRAIN)
        if count == 0:
            return np.empty(0, np.int32), np.zeros(1, np.int64)
        parts.rows, parts.owners, parts.shift = self.rows, self.owners, 0
        while parts.shift < LOW_BITS and self.owners >> parts.shift > wanted:
            parts.shift += 1
        parts.count = (self.owners >> parts.shift) + 1

        counts = np.zeros((count_ranges(count, grain) + 1, parts.count), np.int64)
        cdef int64_t[:, ::1] cursors = counts
        parts.cursors = &cursors[0, 0]
        for_ranges(count_rows, &parts, count, grain, workers)
        bounds = np.concatenate([[0], np.cumsum(counts.sum(axis=0))])
        counts[0] = bounds[:parts.count]
        np.cumsum(counts, axis=0, out=counts)
        if not parts.rows.falls:
            parts.rows.depth = 0
        found, offsets = np.empty(count, np.int32), np.zeros(self.owners + 1, np.int64)
        cdef int32_t[::1] codes = found
        cdef int64_t[::1] ends = offsets, starts = bounds
        cdef uint16_t[::1] low_owners = np.empty(count, np.uint16)
        cdef uint64_t[::1] keys = np.empty(count * parts.rows.depth + 1, np.uint64)
        parts.codes, parts.low_owners, parts.keys = &codes[0], &low_owners[0], &keys[0]
        parts.starts, parts.ends = &starts[0], &ends[1]
        for_ranges(deal_rows, &parts, count, grain, workers)
        for_ranges(sort_part, &parts, parts.count, 1, workers)

        cdef Py_ssize_t owner, paths = 0
        for owner in range(1, self.owners + 1):
            if ends[owner] > ends[paths]:
                paths += 1
                ends[paths] = ends[owner]
        return found, offsets[:paths + 1]


cdef void count_rows(void* context, const Range* some) noexcept nogil:
    cdef Parts* parts = <Parts*>context
    cdef Rows rows = parts.rows
    cdef int64_t* counts = parts.cursors + (some.number + 1) * parts.count
    cdef int shift = parts.shift
    cdef Py_ssize_t row
    for row in range(some.start, some.stop):
        counts[rows.owners[row] >> shift] += 1
    if rows.depth == 0 or rows.falls:
        return
    for row in range(max(some.start, 1), some.stop):
        if falls_at(&rows, row):
            parts.rows.falls = True
            break


cdef void deal_rows(void* context, const Range* some) noexcept nogil:
    cdef Parts parts = (<Parts*>context)[0]
    cdef Rows rows = parts.rows
    cdef int64_t* cursors = parts.cursors + some.number * parts.count
    cdef Py_ssize_t row, at, depth
    cdef int32_t owner
    for row in range(some.start, some.stop):
        owner = rows.owners[row]
        at = cursors[owner >> parts.shift]
        cursors[owner >> parts.shift] = at + 1
        parts.codes[at] = rows.codes[row]
        parts.low_owners[at] = <uint16_t>(owner & ((1 << parts.shift) - 1))
        for depth in range(rows.depth):
            parts.keys[at * rows.depth + depth] = key_of_integer(rows.keys[depth][row])


cdef void sort_part(void* context, const Range* part) noexcept nogil:
    cdef Parts* parts = <Parts*>context
    cdef Py_ssize_t first = parts.starts[part.number], count = parts.starts[part.number + 1] - first
    if not count:
        return
    cdef Py_ssize_t first_owner = part.number << parts.shift
    cdef Py_ssize_t owners = min(parts.owners - first_owner, <Py_ssize_t>1 << parts.shift)
    cdef int64_t* ends = parts.ends + first_owner
    cdef Py_ssize_t row, owner, start = 0, longest = 0
    for row in range(first, first + count):
        ends[parts.low_owners[row]] += 1
    for owner in range(owners):
        longest = max(longest, ends[owner])
        ends[owner], start = start, start + ends[owner]

    cdef Py_ssize_t records = count + longest if parts.rows.depth else 0
    cdef Record* room = <Record*>allocate(part, records * sizeof(Record) + count * sizeof(int32_t))
    if room == NULL:
        return
    cdef int32_t* codes = <int32_t*>(room + records)
    cdef Sorter sorter = Sorter(load_keys, parts, room + count, part)
    for row in range(first, first + count):
        owner = parts.low_owners[row]
        if records:
            room[ends[owner]] = Record(parts.keys[row * parts.rows.depth], row)
        else:
            codes[ends[owner]] = parts.codes[row]
        ends[owner] += 1
    if records:
        start = 0
        for owner in range(owners):
            if count > GRAIN and owner & 63 == 0 and halted(part):
                break
            if parts.rows.depth == 1:
                sort_records(&sorter, room + start, ends[owner] - start)
            else:
                sort_ties(&sorter, room + start, ends[owner] - start, 0)
            start = ends[owner]
        for row in range(count):
            codes[row] = parts.codes[room[row].item]
    memcpy(parts.codes + first, codes, count * sizeof(int32_t))
    PyMem_RawFree(room)
    for owner in range(owners):
        ends[owner] += first


cdef bint load_keys(
    void* context, Record* records, Py_ssize_t count, Py_ssize_t depth
) noexcept nogil:
    cdef Py_ssize_t depths = (<Parts*>context).rows.depth, i
    cdef const uint64_t* keys = (<Parts*>context).keys + depth
    if depth >= depths:
        return False
    for i in range(count):
        records[i].key = keys[records[i].item * depths]
    return True
