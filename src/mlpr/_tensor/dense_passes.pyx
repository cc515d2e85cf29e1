"""Checking, copying and packing a dense tensor. Memory is the limit, so jobs share a pass."""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from mlpr._core cimport MIN_PACKED, DenseOperator
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.cutoffs cimport THREADED_ENTRIES
from mlpr._runtime.level1 cimport add, fill, total
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.vector cimport MAX_PACKED, Kernels, pack_slab, packed_size
from mlpr._runtime.workspace cimport FOR_COLUMNS, FOR_FACTORS, FOR_PRODUCT


cdef enum:
    STRIPES = 4     # ranges of the previous state; each has its own columns, and its own part of M
    TALLIES = 64


cdef inline int threads_for(Py_ssize_t entries, int workers) noexcept nogil:
    return workers if entries >= THREADED_ENTRIES else 1


cdef struct Survey:
    const Kernels* kernels
    Py_ssize_t n
    const double* R
    const double* v
    double* sums
    double* parts[STRIPES]
    bint negative[STRIPES]


cdef void survey_stripe(void* context, Py_ssize_t stripe, int slot) noexcept nogil:
    cdef Survey* job = <Survey*>context
    cdef Py_ssize_t n = job.n, first = n * stripe // STRIPES, stop = n * (stripe + 1) // STRIPES
    cdef Py_ssize_t slabs, i
    cdef double* rows
    cdef bint negative = False
    fill((stop - first) * n, 0, job.sums + first * n)
    for i in range(0, n, 4):
        slabs, rows = min(n - i, 4), job.parts[stripe] + i * n
        fill(slabs * n, 0, rows)
        negative |= job.kernels.survey(
            n, slabs, first, stop, job.R + i * n * n, job.v, job.sums, rows
        )
    job.negative[stripe] = negative


def inspect_and_prime(DenseOperator op not None, v):
    """As `inspect`, and in the same pass the Jacobian at v, for a solve with that v to start on."""
    cdef Py_ssize_t n = op.n, stripe
    cdef Survey job
    cdef double worst
    if op.slabs != n or op.order != 2:
        raise ValueError("expected n rows, of order 2")
    job.kernels, job.n, job.R, job.v = op.work.kernels, n, op.R, doubles(v, n)
    job.sums = op.work.reserve(FOR_COLUMNS, n * n)
    cdef double* spare = op.work.reserve(FOR_PRODUCT, (STRIPES - 2) * n * n)
    job.parts[1] = op.work.reserve(FOR_FACTORS, (n + 1) * (n + 2))
    op.allocate()
    op.work.raise_if_halted()
    job.parts[0] = op.M
    for stripe in range(2, STRIPES):
        job.parts[stripe] = spare + (stripe - 2) * n * n
    with nogil:
        parallel_for(survey_stripe, &job, STRIPES, threads_for(n * n * n, op.work.workers))
        for stripe in range(1, STRIPES):
            add(n * n, 1, job.parts[stripe], op.M)
        worst = op.work.kernels.column_sums(1, n * n, n * n, job.sums, spare)
        for stripe in range(STRIPES):
            worst = INFINITY if job.negative[stripe] else worst
        op.adopt(job.sums, worst)
        if op.column_scale == NULL:
            op.remember(job.v, job.v)
    return worst


cdef struct Tally:
    Py_ssize_t n
    Py_ssize_t columns
    const double* R
    double* sums
    Py_ssize_t positive[TALLIES]
    bint valid[TALLIES]


cdef void tally_columns(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Entries are judged by their bits, since compilers vectorise that and not comparisons."""
    cdef Tally* job = <Tally*>context
    cdef Py_ssize_t n = job.n, first = job.columns * chunk // TALLIES, i, j
    cdef Py_ssize_t count = job.columns * (chunk + 1) // TALLIES - first
    cdef uint64_t bits = 0, signs = 0, nonzero = 0
    cdef double entry
    cdef double* sums = job.sums + first
    cdef const double* row
    fill(count, 0, sums)
    for i in range(n):
        row = job.R + i * job.columns + first
        for j in range(count):
            entry = row[j] + 0.0    # -0.0 becomes 0.0
            memcpy(&bits, &entry, sizeof(bits))
            sums[j] += entry
            signs |= bits
            nonzero += (0 - bits) >> 63
    job.positive[chunk], job.valid[chunk] = nonzero, signs >> 63 == 0 and total(count, sums) >= 0


def tally(matrix, int workers):
    """The column sums, the number of positive entries, and whether none is negative or NaN."""
    cdef Py_ssize_t n = len(matrix), columns = matrix.shape[1], positive = 0, valid = 0, chunk
    cdef Tally job
    sums = new_vector(columns)
    job.n, job.columns = n, columns
    job.R, job.sums = doubles(matrix, n * columns), doubles(sums, columns)
    with nogil:
        parallel_for(tally_columns, &job, TALLIES, threads_for(n * columns, workers))
    for chunk in range(TALLIES):
        positive += job.positive[chunk]
        valid += job.valid[chunk]
    return sums, positive, valid == TALLIES


cdef struct Packing:
    Py_ssize_t n
    Py_ssize_t columns
    const double* given     # to be divided by `sums` into `matrix`; or NULL
    const double* sums
    double* matrix
    double* packed          # or NULL


cdef void finish_slab(void* context, Py_ssize_t i, int slot) noexcept nogil:
    cdef Packing* job = <Packing*>context
    cdef Py_ssize_t size = job.columns, j
    cdef double* slab = job.matrix + i * size
    for j in range(size if job.given else 0):
        slab[j] = job.given[i * size + j] / job.sums[j]
    if job.packed:
        pack_slab(job.n, slab, job.packed + i * packed_size(job.n))


cdef object finish(Packing* job, Py_ssize_t slabs, int workers):
    cdef Py_ssize_t size = slabs * packed_size(job.n)
    cdef bint packs = MIN_PACKED <= job.n <= MAX_PACKED and job.columns == job.n * job.n
    packed = new_vector(size) if packs else None
    job.packed = NULL if packed is None else doubles(packed, size)
    with nogil:
        parallel_for(finish_slab, job, slabs, threads_for(slabs * job.columns, workers))
    return packed


def pack(matrix, Py_ssize_t n, int workers):
    """The symmetric part in half the bytes, or None at sizes and orders where it is not used."""
    cdef Py_ssize_t slabs = len(matrix), columns = matrix.shape[1]
    cdef Packing job = Packing(n, columns, NULL, NULL, doubles(matrix, slabs * columns), NULL)
    return finish(&job, slabs, workers)


def normalize_and_pack(given, sums, int workers):
    """A copy of the n x nᵈ matrix with its columns divided by their sums, and what `pack` gives."""
    cdef Py_ssize_t n = len(given), columns = len(sums)
    cdef Packing job = Packing(
        n, columns, doubles(given, n * columns), doubles(sums, columns), NULL, NULL
    )
    matrix = new_vector(n * columns)
    job.matrix = doubles(matrix, n * columns)
    return matrix.reshape(n, columns), finish(&job, n, workers)
