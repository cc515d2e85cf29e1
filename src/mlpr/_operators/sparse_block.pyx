"""Sparse storage: entries in bands of rows, each band in the order of the columns.

A band's share of the product stays in cache and belongs to one thread, y is read in order, and
only x is read at random. Where there are entries enough, a band is cut into tiles that each read
only a cached part of x. Each row is summed in one order, whatever the number of threads.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport uint16_t
from libc.string cimport memcpy

from mlpr._operators.grams cimport AHEAD
from mlpr._runtime.level1 cimport fill, scale
from mlpr._runtime.platform cimport prefetch, prefetch_once
from mlpr._runtime.threads cimport parallel_for


cdef enum:
    SHORT_BAND = 2048       # rows; neighbours this near would fight over cache lines
    COLUMN_RANGES = 16      # of a transposed product; each has to be found in every segment


cdef struct Product:
    const Bands* bands
    bint scattered
    const double* x         # NULL if the keys have no oldest state
    const double* y
    double kept
    double* out


cdef inline void add_entry(
    const Entry* entry, const double* x, const double* y, double* out, int oldest_bits, int row_bits
) noexcept nogil:
    cdef uint64_t key = entry.key, context = key >> row_bits
    cdef double weight = entry.weight * y[context >> oldest_bits]
    if oldest_bits:
        weight *= x[context & ((1ULL << oldest_bits) - 1)]
    out[key & ((1ULL << row_bits) - 1)] += weight


cdef inline void accumulate(
    const Entry* entry, const Entry* stop, const double* x, const double* y, double* out,
    int oldest_bits, int row_bits, bint scattered,
) noexcept nogil:
    cdef uint64_t oldest_mask = (1ULL << oldest_bits) - 1
    cdef int i
    while stop - entry >= 4:    # a cache line of entries
        prefetch_once(entry + 4 * AHEAD)
        for i in range(4):
            if scattered and oldest_bits:
                prefetch(x + ((entry[AHEAD + i].key >> row_bits) & oldest_mask))
            elif scattered:
                prefetch(y + (entry[AHEAD + i].key >> row_bits))
            add_entry(entry + i, x, y, out, oldest_bits, row_bits)
        entry += 4
    for i in range(stop - entry):
        add_entry(entry + i, x, y, out, oldest_bits, row_bits)


cdef void multiply_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef Product* job = <Product*>context
    cdef const Bands* bands = job.bands
    cdef const Entry* first = bands.entries + band_start(bands, band)
    cdef const Entry* stop = bands.entries + band_start(bands, band + 1)
    cdef Py_ssize_t top = bands.first_rows[band], height = bands.first_rows[band + 1] - top
    cdef double* out = job.out + top
    cdef double private[SHORT_BAND]
    cdef double* sums = &private[0] if height <= SHORT_BAND else out
    if job.kept:
        scale(height, job.kept, out, sums)
    else:
        fill(height, 0, sums)
    # Constant shifts save a tenth of the time.
    if job.x == NULL and job.scattered:
        accumulate(first, stop, NULL, job.y, sums, 0, ROW_BITS, True)
    elif job.x == NULL:
        accumulate(first, stop, NULL, job.y, sums, 0, ROW_BITS, False)
    elif bands.oldest_bits == USUAL_BITS and bands.row_bits == ROW_BITS:
        accumulate(first, stop, job.x, job.y, sums, USUAL_BITS, ROW_BITS, job.scattered)
    else:
        accumulate(
            first, stop, job.x, job.y, sums, bands.oldest_bits, bands.row_bits, job.scattered
        )
    if sums != out:
        memcpy(out, sums, height * sizeof(double))


cdef inline void pull_entries(
    const Entry* entry, const Entry* stop, Pull pull, int oldest_bits, int row_bits
) noexcept nogil:
    cdef uint64_t oldest_mask = (1ULL << oldest_bits) - 1, key, oldest, column
    cdef double value
    while entry < stop:
        oldest = (entry[AHEAD].key >> row_bits) & oldest_mask
        prefetch(pull.x + oldest)
        prefetch(pull.by_oldest + oldest)
        prefetch_once(entry + 4 * AHEAD)
        key = entry.key
        oldest, column = (key >> row_bits) & oldest_mask, key >> row_bits >> oldest_bits
        value = pull.g[key & ((1ULL << row_bits) - 1)] + pull.sign * (pull.t[column] + pull.shift)
        value *= entry.weight
        pull.by_column[column] += value * pull.x[oldest]
        pull.by_oldest[oldest] += value * pull.y[column]
        entry += 1


cdef struct Transposed:
    PyObject* block
    Py_ssize_t ranges
    const double* g
    double* out


cdef void transpose_range(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Transposed* job = <Transposed*>context
    cdef Py_ssize_t width = (<Block>job.block).width
    (<Block>job.block).transpose_columns(
        width * chunk // job.ranges, width * (chunk + 1) // job.ranges, job.g, job.out
    )


@cython.final
cdef class Block:
    """An immutable sparse matrix, made by `banding.banded`."""

    cdef void product(
        self, const double* x, const double* y, double kept, double* out, int workers
    ) noexcept nogil:
        """out = kept out + the product with y, or if the block has `contexts` with x and y."""
        if self.contexts is None:
            x = NULL
        cdef Product job = Product(&self.bands, self.scattered, x, y, kept, out)
        parallel_for(multiply_band, &job, self.bands.count, threads_for(self, workers))

    cdef void transposed_product(self, const double* g, double* out, int workers) noexcept nogil:
        """For a block without `contexts`. Threads take ranges of columns, so none shares a sum."""
        cdef Transposed job = Transposed(<PyObject*>self, 1, g, out)
        if self.nnz > 2 * MIN_BAND:
            job.ranges = COLUMN_RANGES
        parallel_for(transpose_range, &job, job.ranges, workers)

    cdef void transpose_columns(
        self, Py_ssize_t low, Py_ssize_t high, const double* g, double* out
    ) noexcept nogil:
        """These columns' part of `transposed_product`."""
        cdef Bands bands = self.bands
        cdef Py_ssize_t band, e
        cdef const double* rows
        cdef uint64_t key
        fill(high - low, 0, out + low)
        for band in range(bands.count):
            rows = g + bands.first_rows[band]
            for e in range(column_start(&bands, band, low), column_start(&bands, band, high)):
                key = bands.entries[e].key
                out[key >> ROW_BITS] += bands.entries[e].weight * rows[<uint16_t>key]

    cdef void pull_columns(self, Py_ssize_t low, Py_ssize_t high, Pull pull) noexcept nogil:
        """For a block with `contexts`: differentiate these columns' part of the sum."""
        cdef Bands bands = self.bands
        cdef Py_ssize_t segment
        cdef const Entry* first
        cdef const Entry* stop
        cdef const double* g = pull.g
        fill(high - low, 0, pull.by_column + low)
        for segment in range(bands.count * bands.tiles):
            first = bands.entries + column_start(&bands, segment, low)
            stop = bands.entries + column_start(&bands, segment, high)
            pull.g = g + bands.first_rows[segment // bands.tiles]
            if bands.oldest_bits == USUAL_BITS and bands.row_bits == ROW_BITS:
                pull_entries(first, stop, pull, USUAL_BITS, ROW_BITS)
            else:
                pull_entries(first, stop, pull, bands.oldest_bits, bands.row_bits)

    cdef double passed_on(self, const double* y) noexcept nogil:
        """How much of y the columns pass on."""
        cdef Py_ssize_t first, i
        cdef double result = 0, part
        for first in range(0, self.passers, 256):   # in two stages, so that errors stay small
            part = 0
            for i in range(first, min(first + 256, self.passers)):
                part += self.shares[i] * y[self.passing[i]]
            result += part
        return result


cdef inline int threads_for(Block block, int workers) noexcept nogil:
    return workers if block.nnz + block.height > 2 * MIN_BAND else 1
