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


cdef struct Transposed:
    PyObject* block
    Py_ssize_t ranges
    const double* g
    double* out


cdef void transpose_range(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Transposed* job = <Transposed*>context
    cdef Py_ssize_t width = (<Block>job.block).width
    (<Block>job.block).transpose_columns(
        width * chunk // job.ranges, width * (chunk + 1) // job.ranges, job.g, NULL, NULL, NULL,
        job.out,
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
        self, Py_ssize_t low, Py_ssize_t high, const double* g, const double* x, const double* y,
        double* by_oldest, double* by_column,
    ) noexcept nogil:
        """Of these columns' part of gᵀ `product`, write the derivative in y to `by_column`, and
        with `contexts` add that in x to `by_oldest`.
        """
        cdef Bands bands = self.bands
        cdef Py_ssize_t segment, band, first, stop, e
        cdef const double* rows
        cdef double value
        cdef uint64_t key
        cdef Place at
        fill(high - low, 0, by_column + low)
        for segment in range(bands.count * bands.tiles):
            first, stop = column_start(&bands, segment, low), column_start(&bands, segment, high)
            band = segment // bands.tiles
            rows = g + bands.first_rows[band]
            for e in range(first, first if bands.oldest_bits else stop):
                key = bands.entries[e].key
                by_column[key >> ROW_BITS] += bands.entries[e].weight * rows[<uint16_t>key]
            for e in range(first, stop if bands.oldest_bits else first):
                at = place_of(&bands, band, e)
                value = bands.entries[e].weight * g[at.row]
                by_column[at.column] += value * x[at.oldest]
                by_oldest[at.oldest] += value * y[at.column]

    cdef double on_empty(self, const double* y) noexcept nogil:
        """The sum of y over the empty columns."""
        cdef Py_ssize_t first, i
        cdef double result = 0, part
        for first in range(0, self.empties, 256):   # in two stages, so that errors stay small
            part = 0
            for i in range(first, min(first + 256, self.empties)):
                part += y[self.empty[i]]
            result += part
        return result


cdef inline int threads_for(Block block, int workers) noexcept nogil:
    return workers if block.nnz + block.height > 2 * MIN_BAND else 1
