"""The series of a first-order chain's transpose, on vectors that are shifted to sum to 0.

Its terms are values of states, not weights, and a closed class of two states keeps its value among
a million others. The 1-norm would not see that, so they are measured in the 2-norm, scaled to
agree with the 1-norm at the start.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from mlpr._operators.block_chain cimport PAGE_BITS, ROW_MASK, BlockChain, RoughEntry
from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.level1 cimport fill, total
from mlpr._runtime.parts cimport MAX_PARTS, count_parts, for_parts, part_start
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport parallel_for, task_t


cdef enum:
    RANGES = 8              # of columns, at least, which threads share; each reads the whole term
    THREADED_ENTRIES = 65536
    AHEAD = 128             # entries between a prefetch and its use
    LANES = 8               # separate sums, so that no addition waits for the last


cdef struct Term:
    Py_ssize_t n
    Py_ssize_t bands
    Py_ssize_t pages
    Py_ssize_t width        # of a range of columns; it divides that of a page
    const int64_t* first_rows
    const int64_t* first_entries
    const RoughEntry* entries
    float* term
    float* out
    float* series
    const float* other
    float s
    float mean
    double sums[MAX_PARTS]


cdef inline const RoughEntry* first_from(
    const RoughEntry* low, const RoughEntry* high, Py_ssize_t column
) noexcept nogil:
    cdef const RoughEntry* middle
    while low < high:
        middle = low + (high - low) // 2
        if <Py_ssize_t>(middle.place >> PAGE_BITS) < column:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void add_entry(RoughEntry entry, const float* term, float* out) noexcept nogil:
    out[entry.place >> PAGE_BITS] += entry.weight * term[entry.place & ROW_MASK]


cdef inline void add_entries(
    const RoughEntry* entries, Py_ssize_t count, const float* term, float* out
) noexcept nogil:
    """Neighbours add to one column and would wait for each other, so two halves take turns."""
    cdef Py_ssize_t half = count // 16 * 8, line, i
    for line in range(0, half, 8):
        prefetch(entries + line + AHEAD)
        prefetch(entries + half + line + AHEAD)
        for i in range(8):
            add_entry(entries[line + i], term, out)
            add_entry(entries[half + line + i], term, out)
    for i in range(2 * half, count):
        add_entry(entries[i], term, out)


cdef void multiply_range(void* context, Py_ssize_t number, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = number * job.width, page = first >> PAGE_BITS, band
    cdef Py_ssize_t low = first - (page << PAGE_BITS)
    cdef float* out = job.out + (page << PAGE_BITS)
    cdef const float* term
    cdef const int64_t* ends
    cdef const RoughEntry* entry
    cdef const RoughEntry* stop
    memset(job.out + first, 0, min(job.width, job.n - first) * sizeof(float))
    for band in range(job.bands):
        term, ends = job.term + job.first_rows[band], job.first_entries + band * job.pages + page
        entry, stop = job.entries + ends[0], job.entries + ends[1]
        if job.width < 1 << PAGE_BITS:
            entry = first_from(entry, stop, low)
            stop = first_from(entry, stop, low + job.width)
        add_entries(entry, stop - entry, term, out)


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
        cdef const int32_t* empty = self.block.empty
        cdef Py_ssize_t i
        job.n, job.width = self.n, self.width
        job.bands, job.first_rows = self.block.bands.count, self.block.bands.first_rows
        job.pages, job.first_entries = self.rough.pages, self.rough.first_entries
        job.entries, job.series, job.s = self.rough.entries, self.series, <float>s
        job.term, job.out, job.other = self.terms[0], self.terms[2], self.spill
        cdef float landed = <float>self.summed(dot_part, &job) if self.block.empties else 0
        parallel_for(
            multiply_range, &job, (self.n - 1) // self.width + 1,
            self.work.workers if self.block.nnz > THREADED_ENTRIES else 1,
        )
        for i in range(self.block.empties):
            job.out[empty[i]] = landed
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
    T.rough, T.block, T.n, T.work, T.cost = T.Q.rough, T.Q.block, Q.n, Q.work, Q.cost
    T.share, T.exact, T.leaks, T.accuracy = Q.share, Q.exact, True, Q.accuracy
    T.width = 1 << PAGE_BITS
    while T.width > 1 and (RANGES - 1) * T.width >= T.n:
        T.width //= 2
    return T
