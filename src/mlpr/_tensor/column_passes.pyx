"""Passes over columns of counts, which lie as in `Columns`. smoothing.py has the formulas.

Every index is checked. `first` may be a slice, so that threads can share the columns.
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t

import numpy as np


# A column's N and T.
cdef struct Tally:
    double mass
    double kinds


cdef inline Tally tally_of(const double* counts, Py_ssize_t size) noexcept nogil:
    cdef Tally tally = Tally(0, 0)
    cdef Py_ssize_t e
    for e in range(size):
        tally.mass += counts[e]
        tally.kinds += counts[e] > 0
    return tally


cdef int check_columns(const int64_t[::1] first, Py_ssize_t entries) except -1:
    cdef Py_ssize_t column, last = len(first) - 1
    cdef bint rising = last >= 0 and first[0] >= 0 and first[last] <= entries
    for column in range(last):
        rising &= first[column] <= first[column + 1]
    if not rising:
        raise ValueError("expected columns that lie in order among the entries")
    return 0


@cython.boundscheck(True)
def locate(
    const int64_t[::1] wanted_first not None, const int32_t[::1] wanted_rows not None,
    const int32_t[::1] owners not None, const int64_t[::1] first not None,
    const int32_t[::1] rows not None, Py_ssize_t height, int32_t[::1] out not None,
):
    """For each entry of the wanted column c, find the one with its row in the column `owners[c]`.

    It is -1 if there is none, or if the owner is.
    """
    cdef int32_t[::1] places = np.full(height, -1, np.int32)
    cdef Py_ssize_t column, e, owner = -1, low = 0, high = 0
    cdef int32_t place
    with nogil:
        for column in range(len(wanted_first) - 1):
            if owners[column] != owner:
                owner, low, high = owners[column], 0, 0
                if owner >= 0:
                    low, high = first[owner], first[owner + 1]
                for e in range(low, high):
                    places[rows[e]] = <int32_t>e
            for e in range(wanted_first[column], wanted_first[column + 1]):
                place = places[wanted_rows[e]]
                out[e] = place if low <= place < high else -1


@cython.boundscheck(True)
def tallies(
    const int64_t[::1] first not None, const double[::1] counts not None,
    const int64_t[::1] chosen not None,
):
    """N and T of the chosen columns, which have entries. Repeats in a row cost nothing."""
    check_columns(first, len(counts))
    found = np.empty((2, len(chosen)))
    cdef double[:, ::1] out = found
    cdef Py_ssize_t i, low
    cdef Tally tally = Tally(0, 0)
    for i in range(len(chosen)):
        if i == 0 or chosen[i] != chosen[i - 1]:
            low = first[chosen[i]]
            tally = tally_of(&counts[low], first[chosen[i] + 1] - low)
        out[0, i], out[1, i] = tally.mass, tally.kinds
    return found


@cython.boundscheck(True)
def leave_out(
    const int64_t[::1] first not None, const double[::1] counts not None,
    const int32_t[::1] shorter not None, const double[::1] lower not None, double discount,
    double strength, double[::1] out not None,
):
    """Give each gram its probability with one of its steps left out, from `lower`, those of the
    shorter grams. Returns what the steps gain by that in log-likelihood.
    """
    check_columns(first, len(counts))
    cdef Py_ssize_t column, e
    cdef double gain = 0, singles = 1, count, below, passed, scale
    cdef Tally tally
    with nogil:
        for column in range(len(first) - 1):
            if first[column] == first[column + 1]:
                continue
            tally = tally_of(&counts[first[column]], first[column + 1] - first[column])
            scale = 1 / (tally.mass - 1 + strength)
            for e in range(first[column], first[column + 1]):
                count, below = counts[e], lower[shorter[e]]
                passed = strength + discount * (tally.kinds - (count == 1))
                if count > 1:
                    out[e] = (count - 1 - discount + passed * below) * scale
                    gain += count * log(out[e] / below)
                elif count == 1:    # most are, and share a logarithm
                    out[e] = max(passed * scale * below, 1e-100)    # so that no order underflows
                    singles *= passed * scale
                    if singles < 1e-200:
                        gain, singles = gain + log(singles), 1
                else:
                    out[e] = below
    return gain + log(singles)


@cython.boundscheck(True)
def share_out(
    const int64_t[::1] first not None, double[::1] counts not None, double discount,
    double strength, double[::1] passed not None,
):
    """Turn each count into the gram's own share, and give each context what it passes on."""
    check_columns(first, len(counts))
    cdef Py_ssize_t column, e
    cdef Tally tally
    with nogil:
        for column in range(len(first) - 1):
            passed[column] = 1
            if first[column] < first[column + 1]:
                tally = tally_of(&counts[first[column]], first[column + 1] - first[column])
                passed[column] = (strength + discount * tally.kinds) / (tally.mass + strength)
                for e in range(first[column], first[column + 1]):
                    counts[e] = max(counts[e] - discount, 0) / (tally.mass + strength)


@cython.boundscheck(True)
def count_once(
    const double[::1] longer not None, const int32_t[::1] shorter not None,
    double[::1] counts not None,
):
    """Let each longer gram count once, however often it was seen, for the gram that it ends in."""
    cdef Py_ssize_t e
    with nogil:
        for e in range(len(longer)):
            counts[shorter[e]] -= longer[e] - 1
