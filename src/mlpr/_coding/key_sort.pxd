from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from mlpr._coding.ranges cimport Range


cdef struct Record:
    uint64_t key
    int64_t item

# Gives the records their keys of this depth, or returns False if they have no more.
ctypedef bint (*load_keys)(
    void* context, Record* records, Py_ssize_t count, Py_ssize_t depth
) noexcept nogil

cdef struct Sorter:
    load_keys load
    void* context
    Record* scratch     # room for as many records as are sorted
    const Range* part   # tells when to halt

cdef void sort_records(const Sorter* sorter, Record* records, Py_ssize_t count) noexcept nogil
cdef void sort_ties(
    const Sorter* sorter, Record* records, Py_ssize_t count, Py_ssize_t depth
) noexcept nogil


cdef inline uint64_t key_of_integer(int64_t value) noexcept nogil:
    return <uint64_t>value ^ 0x8000000000000000ULL


cdef inline uint64_t key_of_float(double value) noexcept nogil:
    cdef uint64_t bits = 0
    if value != 0:  # -0.0 equals 0.0
        memcpy(&bits, &value, 8)
    return ~bits if bits >> 63 else bits | 0x8000000000000000ULL
