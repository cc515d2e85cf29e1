"""The series of a first-order chain's transpose, on vectors that are shifted to sum to 0.

Its terms are values of states, not weights, and a closed class of two states keeps its value among
a million others. The 1-norm would not see that, so they are measured in the 2-norm, scaled to
agree with the 1-norm at the start.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memset

from mlpr._operators.block_chain cimport PAGE_BITS, BlockChain, Tiles
from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.level1 cimport fill, total
from mlpr._runtime.parts cimport MAX_PARTS, count_parts, for_parts, part_start
from mlpr._runtime.threads cimport parallel_for, task_t


cdef enum:
    RANGES = 8              # of columns, at least, which threads share; each reads the whole term
    THREADED_ENTRIES = 65536
    LANES = 8               # separate sums, so that no addition waits for the last


cdef struct Term:
    Py_ssize_t n
    Tiles tiles
    Py_ssize_t width        # of a range of columns; it divides that of a page
    float* term
    float* out
    float* series
    const float* other
    float s
    float mean
    double sums[MAX_PARTS]


cdef inline Py_ssize_t first_from(
    const uint16_t* columns, Py_ssize_t low, Py_ssize_t high, Py_ssize_t column
) noexcept nogil:
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) // 2
        if columns[middle] < column:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void add_entries(
    Tiles tiles, Py_ssize_t first, Py_ssize_t stop, const float* term, float* out
) noexcept nogil:
    """Neighbours add to one column and would wait for each other, so two halves take turns."""
    cdef Py_ssize_t half = (stop - first) // 2, e
    for e in range(first, first + half):
        out[tiles.columns[e]] += tiles.weights[e] * term[tiles.rows[e]]
        out[tiles.columns[e + half]] += tiles.weights[e + half] * term[tiles.rows[e + half]]
    for e in range(first + 2 * half, stop):
        out[tiles.columns[e]] += tiles.weights[e] * term[tiles.rows[e]]


cdef void multiply_range(void* context, Py_ssize_t number, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Tiles tiles = job.tiles
    cdef Py_ssize_t left = number * job.width, page = left >> PAGE_BITS, band, first, stop
    cdef Py_ssize_t low = left - (page << PAGE_BITS)
    cdef float* out = job.out + (page << PAGE_BITS)
    memset(job.out + left, 0, min(job.width, job.n - left) * sizeof(float))
    for band in range(tiles.bands):
        first = tiles.first_entries[band * tiles.pages + page]
        stop = tiles.first_entries[band * tiles.pages + page + 1]
        if job.width < 1 << PAGE_BITS:
            first = first_from(tiles.columns, first, stop, low)
            stop = first_from(tiles.columns, first, stop, low + job.width)
        add_entries(tiles, first, stop, job.term + tiles.first_rows[band], out)


cdef inline double inner(
    Py_ssize_t n, const float* x, float a, const float* y, const float* z
) noexcept nogil:
    """The sum of (x - a y)², or without y that of x z, or without z too that of x."""
    cdef double lanes[LANES]
    cdef Py_ssize_t i, j
    fill(LANES, 0, lanes)
    for i in range(n // LANES):
        for j in range(LANES):
            lanes[j] += summand(x, a, y, z, LANES * i + j)
    for i in range(n // LANES * LANES, n):
        lanes[0] += summand(x, a, y, z, i)
    return total(LANES, lanes)


cdef inline double summand(
    const float* x, float a, const float* y, const float* z, Py_ssize_t i
) noexcept nogil:
    cdef double value = x[i] - a * y[i] if y else x[i]
    return value * value if y else value * z[i] if z else value


cdef void sum_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = part_start(job.n, part), count = part_start(job.n, part + 1) - first
    job.sums[part] = inner(count, job.out + first, 0, NULL, NULL)


cdef void dot_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = part_start(job.n, part), count = part_start(job.n, part + 1) - first
    if job.other:
        job.sums[part] = inner(count, job.term + first, 0, NULL, job.other + first)


cdef void compare_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = part_start(job.n, part), count = part_start(job.n, part + 1) - first
    if job.other:
        job.sums[part] = inner(count, job.term + first, job.s, job.other + first, NULL)


cdef void finish_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = part_start(job.n, part), count = part_start(job.n, part + 1) - first, i
    cdef float* out = job.out + first
    cdef float* series = job.series + first
    cdef float s = job.s, mean = job.mean
    for i in range(count):
        out[i] = s * (out[i] - mean)
        series[i] += out[i]
    job.sums[part] = inner(count, out, 0, NULL, out)


@cython.final
@cython.internal
cdef class TransposedChain(BlockChain):
    """With the sparse LU, `ChainSolver` shifts a solution to sum to 0 by way of a uniform
    `landing`. That is exact unless dead ends lead elsewhere; the system's GMRES mends the rest.
    """

    cdef BlockChain Q
    cdef const double* uniform
    cdef list owners
    cdef double per_norm    # what a 2-norm of 1 is reported as
    cdef Py_ssize_t width

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        self.Q.multiply_transposed(z, out)

    cdef bint start_series(self, const double* b, double size) noexcept nogil:
        cdef Term job
        self.landing = self.Q.landing
        cdef bint started = BlockChain.start_series(self, b, size)
        self.landing = &self.uniform
        if started:
            job.term = job.other = self.terms[0]
            self.per_norm = size / sqrt(self.summed(dot_part, &job) + 1e-300)
        return started

    cdef double next_term(self, double s) noexcept nogil:
        cdef Term job
        cdef const int32_t* passing = self.block.passing
        cdef Py_ssize_t i
        job.n, job.width, job.tiles = self.n, self.width, self.block32.tiles
        job.series, job.s = self.series, <float>s
        job.term, job.out, job.other = self.terms[0], self.terms[2], self.spill
        cdef float landed = <float>self.summed(dot_part, &job) if self.block.passers else 0
        parallel_for(
            multiply_range, &job, (self.n - 1) // self.width + 1,
            self.work.workers if self.block.nnz > THREADED_ENTRIES else 1,
        )
        for i in range(self.block.passers):
            job.out[passing[i]] += <float>self.block.shares[i] * landed
        job.mean = <float>(self.summed(sum_part, &job) / self.n)
        self.terms[0], self.terms[1], self.terms[2] = self.terms[2], self.terms[0], self.terms[1]
        return self.per_norm * sqrt(self.summed(finish_part, &job))

    cdef double irregularity(self, double s) noexcept nogil:
        cdef Term job
        job.term, job.other, job.s = self.terms[0], self.terms[2], <float>(s * s)
        return self.per_norm * sqrt(self.summed(compare_part, &job))

    cdef double summed(self, task_t task, Term* job) noexcept nogil:
        job.n = self.n
        for_parts(task, job, self.n, self.work.workers)
        return total(count_parts(self.n), job.sums)

    cdef object stored(self):
        """It comes before any use of `uniform`."""
        self.owners = []
        cdef double* uniform = <double*>allocate(self.owners, 8 * self.n)
        fill(self.n, 1.0 / self.n, uniform)
        self.uniform, self.landing = uniform, &self.uniform
        return self.Q.stored().T.tocsc()


cdef Chain transposed_chain(Chain Q):
    if not isinstance(Q, BlockChain):
        return None
    cdef TransposedChain T = TransposedChain.__new__(TransposedChain)
    T.Q = Q
    T.block32, T.block, T.n, T.work, T.cost = T.Q.block32, T.Q.block, Q.n, Q.work, Q.cost
    T.share, T.exact, T.leaks, T.accuracy = Q.share, Q.exact, True, Q.accuracy
    T.width = 1 << PAGE_BITS
    while T.width > 1 and (RANGES - 1) * T.width >= T.n:
        T.width //= 2
    return T
