from libc.stdint cimport int64_t, uint64_t

from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.workspace cimport Workspace


# A record is a key of `words` words, and perhaps a weight. The key's fields are the current state
# without the bits that its part stands for, the older states, newest first, and the next state.
# Each but the first is 1 more than its state, and 0 for none.
cdef struct Layout:
    int order
    int words
    int width                   # words, and 1 for a weight
    int low_bits                # of the first field
    int bits                    # of each other field
    int word[MAX_ORDER + 1]     # in which each field lies
    int shift[MAX_ORDER + 1]
    int used[MAX_ORDER + 1]     # bits of each word


# Grams as records, in parts by the top bits of the current state. A part fits a core's cache.
cdef class Records:
    cdef Py_ssize_t n
    cdef Layout layout
    cdef Py_ssize_t parts
    cdef int64_t* bounds        # each part's first record, and their number
    cdef uint64_t* records
    cdef list owners


cdef Records partition(Py_ssize_t n, int order, list sources, Workspace work)
cdef void sort_records(
    const Layout* layout, uint64_t* records, Py_ssize_t count, uint64_t* spare
) noexcept nogil


cdef inline Py_ssize_t field_of(
    const Layout* layout, const uint64_t* record, int field
) noexcept nogil:
    cdef int bits = layout.bits if field else layout.low_bits
    return (record[layout.word[field]] >> layout.shift[field]) & ((1ULL << bits) - 1)
