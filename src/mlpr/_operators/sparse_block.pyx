"""Sparse storage: entries in bands of rows, each band in the order of the columns.

A band's share of the product stays in cache and belongs to one thread, y is read in order, and
only x is read at random. Where there are entries enough, a band is cut into tiles that each read
only a cached part of x. Each row is summed in one order, whatever the number of threads.
"""

cimport cython
from libc.string cimport memcpy

from mlpr._runtime.level1 cimport add, fill, norm1, scale, total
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
    # For a term of a series:
    double s
    double lost
    const double* v
    double* series
    double* norms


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
    cdef Py_ssize_t top = bands.first_rows[band], height = bands.first_rows[band + 1] - top, i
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
    if job.series == NULL:
        memcpy(out, sums, height * sizeof(double) if sums != out else 0)
        return
    cdef double s = job.s
    cdef double* series = job.series + top
    add(height if job.lost else 0, job.lost, job.v + top, sums)
    scale(height, s, sums, out)
    for i in range(height):
        series[i] += out[i]
    job.norms[band] = norm1(height, out)


cdef struct Transposed:
    const Bands* bands
    Py_ssize_t width
    Py_ssize_t ranges
    Py_ssize_t n
    const double* g
    const double* x
    const double* y
    double* by_oldest
    double* by_column


cdef void transpose_range(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Transposed* job = <Transposed*>context
    cdef Bands bands = job.bands[0]
    cdef Py_ssize_t low = job.width * chunk // job.ranges
    cdef Py_ssize_t high = job.width * (chunk + 1) // job.ranges, segment, band, first, stop, e
    cdef double* by_column = job.by_column
    cdef double* by_oldest = job.by_oldest + chunk * job.n if job.x else NULL
    cdef const double* g = job.g
    cdef double value
    cdef Place at
    fill(high - low, 0, by_column + low)
    fill(job.n if job.x else 0, 0, by_oldest)
    for segment in range(bands.count * bands.tiles):
        first, stop = column_start(&bands, segment, low), column_start(&bands, segment, high)
        band = segment // bands.tiles
        if job.x == NULL:
            for e in range(first, stop):
                at = place_of(&bands, band, e)
                by_column[at.column] += bands.entries[e].weight * g[at.row]
            continue
        for e in range(first, stop):
            at = place_of(&bands, band, e)
            value = bands.entries[e].weight * g[at.row]
            by_column[at.column] += value * job.x[at.oldest]
            by_oldest[at.oldest] += value * job.y[at.column]


@cython.final
cdef class Block:
    """An immutable sparse matrix, made by `banding.banded`."""

    cdef void product(
        self, const double* x, const double* y, double kept, double* out, int workers
    ) noexcept nogil:
        """out = kept out + the product with y, or if the block has `contexts` with x and y."""
        if self.contexts is None:
            x = NULL
        cdef Product job = Product(
            &self.bands, self.scattered, x, y, kept, out, 0, 0, NULL, NULL, NULL
        )
        parallel_for(multiply_band, &job, self.bands.count, threads_for(self, workers))

    cdef double next_term(
        self, const double* y, double s, double lost, const double* v, double* out, double* series,
        double* norms, int workers,
    ) noexcept nogil:
        """out = s (the product with y + lost v), which is added to `series`. Returns its 1-norm.

        All that is done while a band is in cache. `norms` has room for a number a band.
        """
        cdef Product job = Product(
            &self.bands, self.scattered, NULL, y, 0, out, s, lost, v, series, norms
        )
        parallel_for(multiply_band, &job, self.bands.count, threads_for(self, workers))
        return total(self.bands.count, norms)

    cdef void transposed_product(
        self, const double* g, const double* x, const double* y, double* by_oldest,
        double* by_column, int workers,
    ) noexcept nogil:
        """The derivatives of gᵀ `product` in y and, with `contexts`, in x.

        Threads take ranges of columns. `by_oldest` has room for SLICES vectors, one for each.
        """
        cdef bint keyed = self.contexts is not None
        cdef Py_ssize_t ranges = 1, n = self.contexts.n if keyed else 0, chunk
        if self.nnz > 2 * MIN_BAND:
            ranges = SLICES if keyed else COLUMN_RANGES
        if not keyed:
            x = NULL
        cdef Transposed job = Transposed(
            &self.bands, self.width, ranges, n, g, x, y, by_oldest, by_column
        )
        parallel_for(transpose_range, &job, ranges, workers)
        for chunk in range(1, ranges if keyed else 0):
            add(n, 1, by_oldest + chunk * n, by_oldest)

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
