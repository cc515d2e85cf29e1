"""Passes over codes: which of them occur, new numbers for them, and closing the gaps in paths.

A table by code starts at the code `lowest`. Codes count modulo 2^32, so they may be the low halves
of larger numbers that lie close together.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from mlpr._coding.ranges cimport GRAIN, Range, count_ranges, for_ranges

import numpy as np

__all__ = ["close_up", "occurrences", "renumber", "with_room"]

cdef struct Recoding:
    const int32_t* codes
    uint32_t lowest
    size_t size         # of the table
    void* table
    int32_t* out
    const int64_t* offsets
    int64_t* new_offsets
    bint strays         # whether a code lay outside the table


cdef int run(
    void (*task)(void*, const Range*) noexcept nogil, Recoding* job, Py_ssize_t count,
    Py_ssize_t grain, int workers,
) except -1:
    job.strays = False
    for_ranges(task, job, count, grain, workers)
    if job.strays:
        raise IndexError("a code has no label")
    return 0


def with_room(array, Py_ssize_t used, Py_ssize_t more):
    """Return the array, or a longer one with the same first items. Unused pages cost no memory."""
    if used + more <= len(array):
        return array
    longer = np.empty(max(used + more, 4 * used), array.dtype)
    longer[:used] = array[:used]
    return longer


def occurrences(const int32_t[::1] codes not None, int64_t lowest, size_t size, int workers):
    """Return whether each of `size` codes occurs."""
    # Each thread marks a table of its own, as long as those are small beside the codes.
    cdef Py_ssize_t count = codes.shape[0]
    cdef Py_ssize_t tables = min(count // <Py_ssize_t>(size + GRAIN), workers)
    found = np.zeros((max(tables, 1), size + 1), np.uint8)
    cdef uint8_t[:, ::1] marks = found
    cdef Recoding job
    if count:
        job.codes, job.lowest, job.size, job.table = &codes[0], <uint32_t>lowest, size, &marks[0, 0]
        run(mark_range, &job, count, count_ranges(count, marks.shape[0]), workers)
    return found.view(bool)[:, :size].any(axis=0)


cdef void mark_range(void* context, const Range* part) noexcept nogil:
    cdef Recoding job = (<Recoding*>context)[0]
    cdef uint8_t* table = <uint8_t*>job.table + part.number * (job.size + 1)
    cdef Py_ssize_t i
    cdef uint32_t at
    for i in range(part.start, part.stop):
        at = <uint32_t>job.codes[i] - job.lowest
        if at >= job.size:
            (<Recoding*>context).strays = True
        else:
            table[at] = True


def renumber(
    const int32_t[::1] codes not None,
    int64_t lowest,
    const int32_t[::1] numbers not None,
    int32_t[::1] out not None,
    int workers,
):
    """Write each code's number to `out`, which may be `codes` itself."""
    cdef Recoding job
    if out.shape[0] != codes.shape[0]:
        raise ValueError("expected room for each code")
    if codes.shape[0]:
        job.codes, job.lowest, job.out = &codes[0], <uint32_t>lowest, &out[0]
        job.size, job.table = numbers.shape[0], <void*>&numbers[0] if numbers.shape[0] else NULL
        run(renumber_range, &job, codes.shape[0], GRAIN, workers)


cdef void renumber_range(void* context, const Range* part) noexcept nogil:
    cdef Recoding job = (<Recoding*>context)[0]
    cdef Py_ssize_t i
    cdef uint32_t at
    for i in range(part.start, part.stop):
        at = <uint32_t>job.codes[i] - job.lowest
        if at >= job.size:
            (<Recoding*>context).strays = True
        else:
            job.out[i] = (<const int32_t*>job.table)[at]


cdef Py_ssize_t count_paths(const int64_t[::1] offsets, Py_ssize_t codes) except -1:
    cdef Py_ssize_t paths = offsets.shape[0] - 1, path
    cdef bint falls = False
    for path in range(paths):
        falls |= offsets[path + 1] < offsets[path]
    if paths < 0 or falls or offsets[0] != 0 or offsets[paths] != codes:
        raise ValueError("offsets must rise from 0 to the number of codes")
    return paths


def close_up(
    const int32_t[::1] codes not None,
    const int64_t[::1] offsets not None,
    const int32_t[::1] numbers not None,
    int workers,
):
    """Return the codes and offsets of the renumbered paths, without what has the number -1.

    The table of `numbers` starts at the code -1.
    """
    cdef Py_ssize_t paths = count_paths(offsets, codes.shape[0])
    ends = np.zeros(paths + 1, np.int64)
    if not codes.shape[0]:
        return np.empty(0, np.int32), ends
    cdef int64_t[::1] new_offsets = ends
    cdef Py_ssize_t grain = paths // (codes.shape[0] // GRAIN + 1) + 1
    cdef Recoding job
    job.codes, job.offsets, job.new_offsets = &codes[0], &offsets[0], &new_offsets[0]
    job.size, job.table = numbers.shape[0], <void*>&numbers[0] if numbers.shape[0] else NULL
    run(count_kept, &job, paths, grain, workers)
    kept = np.empty(np.cumsum(ends, out=ends)[paths], np.int32)
    cdef int32_t[::1] out = kept
    if out.shape[0]:
        job.out = &out[0]
        run(copy_kept, &job, paths, grain, workers)
    return kept, ends


cdef void count_kept(void* context, const Range* part) noexcept nogil:
    cdef Recoding job = (<Recoding*>context)[0]
    cdef Py_ssize_t path, i, kept
    cdef uint32_t at
    for path in range(part.start, part.stop):
        kept = 0
        for i in range(job.offsets[path], job.offsets[path + 1]):
            at = <uint32_t>job.codes[i] + 1U
            if at >= job.size:
                (<Recoding*>context).strays = True
            else:
                kept += (<const int32_t*>job.table)[at] >= 0
        job.new_offsets[path + 1] = kept


cdef void copy_kept(void* context, const Range* part) noexcept nogil:
    cdef Recoding job = (<Recoding*>context)[0]
    cdef Py_ssize_t i = job.offsets[part.start], at = job.new_offsets[part.start]
    cdef Py_ssize_t stop = job.new_offsets[part.stop]
    cdef int32_t number
    while at < stop:
        number = (<const int32_t*>job.table)[<Py_ssize_t>job.codes[i] + 1]
        job.out[at] = number    # the next one overwrites a -1, which spares a branch
        at += number >= 0
        i += 1
