"""Checking, copying and packing a dense tensor. Memory is the limit, so jobs share a pass."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from mlpr._runtime.arrays cimport data, doubles, new_vector
from mlpr._runtime.cutoffs cimport THREADED_ENTRIES
from mlpr._runtime.level1 cimport fill, total
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.vector cimport MAX_SMALL, pack_slab, packed_size, transpose, transposed_size


cdef enum:
    TALLIES = 64


cdef inline int threads_for(Py_ssize_t entries, int workers) noexcept nogil:
    return workers if entries >= THREADED_ENTRIES else 1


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
    if job.given:
        for j in range(size):
            slab[j] = job.given[i * size + j] / job.sums[j]
    if job.packed:
        pack_slab(job.n, slab, job.packed + i * packed_size(job.n))


cdef object finish(Packing* job, Py_ssize_t slabs, int workers):
    cdef Py_ssize_t n = job.n
    packed = None
    if job.columns == n * n and n > MAX_SMALL:
        packed = new_vector(slabs * packed_size(n))
        job.packed = <double*>data(packed)
    with nogil:
        parallel_for(finish_slab, job, slabs, threads_for(slabs * job.columns, workers))
    if job.columns == n * n and 1 < n <= MAX_SMALL:
        packed = new_vector(transposed_size(n))
        transpose(n, job.matrix, <double*>data(packed))
    return packed


def pack(matrix, Py_ssize_t n, int workers):
    """The symmetric part, as vector.h lays it out for this size; or None if the order is not 2."""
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
