from libc.stdint cimport int32_t, int64_t, uint64_t

from mlpr._operators.grams cimport Contexts


cdef enum:
    USUAL_BITS = 24     # of an oldest state in a key, unless it needs more
    ROW_BITS = 16       # of a row in a key, unless fewer are left
    MIN_BAND = 32768    # entries; a thread's share of a product


# The key is (column << oldest_bits | oldest) << row_bits | (row - the band's first row).
cdef struct Entry:
    uint64_t key
    double weight

# Entries by bands of rows. A band has `tiles` segments, each in the order of the keys' columns.
cdef struct Bands:
    Py_ssize_t count
    Py_ssize_t tiles
    int oldest_bits
    int row_bits
    Entry* entries
    int64_t* first_rows     # of each band, and the height
    int64_t* first_entries  # of each segment, and nnz

# The sum over the entries of weight (g[row] + sign (t[column] + shift)) x[oldest] y[column].
cdef struct Pull:
    const double* g
    const double* t
    double sign
    double shift
    const double* x
    const double* y
    double* by_oldest   # its derivative in x is added here
    double* by_column   # and that in y written


cdef class Block:
    cdef readonly Py_ssize_t height
    cdef readonly Py_ssize_t width      # of y
    cdef readonly Py_ssize_t nnz
    # If given, a key holds its context as the parent and the oldest state. A product then
    # weighs it by y[parent] x[oldest], and no vector is needed for the contexts themselves.
    cdef readonly Contexts contexts
    cdef bint scattered                 # x is read at random over more than a tile
    cdef Bands bands
    cdef readonly object passed         # as in `Grams`
    # If they were asked for, the columns that pass a share on, and those shares.
    cdef int32_t* passing
    cdef double* shares
    cdef readonly Py_ssize_t passers
    cdef list owners

    cdef void product(
        self, const double* x, const double* y, double kept, double* out, int workers
    ) noexcept nogil
    cdef void transposed_product(self, const double* g, double* out, int workers) noexcept nogil
    cdef void transpose_columns(
        self, Py_ssize_t low, Py_ssize_t high, const double* g, double* out
    ) noexcept nogil
    cdef void pull_columns(self, Py_ssize_t low, Py_ssize_t high, Pull pull) noexcept nogil
    cdef double passed_on(self, const double* y) noexcept nogil


cdef struct Place:
    int32_t row
    int32_t column
    int32_t oldest


cdef inline Place place_of(const Bands* bands, Py_ssize_t band, Py_ssize_t e) noexcept nogil:
    """The indices of entry e, which lies in that band."""
    cdef uint64_t key = bands.entries[e].key, context = key >> bands.row_bits
    return Place(
        <int32_t>(bands.first_rows[band] + (key & ((1ULL << bands.row_bits) - 1))),
        <int32_t>(context >> bands.oldest_bits),
        <int32_t>(context & ((1ULL << bands.oldest_bits) - 1)),
    )


cdef inline Py_ssize_t band_start(const Bands* bands, Py_ssize_t band) noexcept nogil:
    return bands.first_entries[band * bands.tiles]


cdef inline Py_ssize_t column_start(
    const Bands* bands, Py_ssize_t segment, Py_ssize_t column
) noexcept nogil:
    """The segment's first entry whose column is not less."""
    cdef Py_ssize_t low = bands.first_entries[segment], high = bands.first_entries[segment + 1], mid
    while low < high:
        mid = (low + high) >> 1
        if bands.entries[mid].key >> bands.row_bits >> bands.oldest_bits < <uint64_t>column:
            low = mid + 1
        else:
            high = mid
    return low
