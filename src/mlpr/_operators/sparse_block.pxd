from libc.stdint cimport int32_t, int64_t, uint64_t


cdef enum:
    USUAL_BITS = 24         # of an index in a key, unless it needs more
    MIN_BAND = 32768        # entries
    AHEAD = 32              # entries between a prefetch and its use


# The key is (current << index_bits | previous) << row_bits | (next - the band's first row).
cdef struct Entry:
    uint64_t key
    double weight


cdef class Block:
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t nnz
    cdef readonly Py_ssize_t columns        # how many are not empty
    cdef readonly tuple worst               # (current, previous, sum) for the sum farthest from 1
    cdef bint first_order                   # every previous state is 0
    cdef bint scattered                     # x is read at random over more than a tile
    cdef int index_bits
    cdef int row_bits
    cdef Py_ssize_t bands
    cdef Entry* entries
    cdef int64_t* first_rows                # of each band, and n
    cdef int64_t* first_entries             # of each band, and nnz
    # The nonempty columns, if kept: for each current state, its previous states.
    cdef int64_t* pattern_starts
    cdef int32_t* pattern
    cdef list owners

    cdef void product(
        self, const double* x, const double* y, double* out, int workers
    ) noexcept nogil
    cdef void add_derivative(self, const double* a, const double* b, double* M) noexcept nogil
    cdef void chain_product(self, const double* y, double* out, int workers) noexcept nogil


cdef struct Place:
    int32_t next
    int32_t current
    int32_t previous


cdef inline Place place_of(Block block, Py_ssize_t band, Py_ssize_t e) noexcept nogil:
    """The indices of entry e, which lies in that band."""
    cdef uint64_t key = block.entries[e].key, column = key >> block.row_bits
    return Place(
        <int32_t>(block.first_rows[band] + (key & ((1ULL << block.row_bits) - 1))),
        <int32_t>(column >> block.index_bits),
        <int32_t>(column & ((1ULL << block.index_bits) - 1)),
    )
