"""Sparse storage: entries in bands of rows, each band in the order of the columns.

A band's share of the product stays in cache and belongs to one thread, y is read in order, and
only x is read at random. Where there are entries enough, a band is cut into tiles that each read
only a cached part of x. Each row is summed in one order, whatever the number of threads.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from mlpr._runtime.arrays cimport data, doubles, new_vector
from mlpr._runtime.platform cimport prefetch, prefetch_once
from mlpr._runtime.threads cimport parallel_for

import numpy as np


cdef enum:
    SHORT_BAND = 2048       # rows; neighbours this near would fight over cache lines


cdef struct Product:
    const Entry* entries
    const int64_t* first_rows
    const int64_t* first_entries
    int index_bits
    int row_bits
    bint scattered
    const double* x
    const double* y
    double* out


cdef inline void add_entry(
    const Entry* entry, const double* x, const double* y, double* out, int index_bits, int row_bits
) noexcept nogil:
    cdef uint64_t key = entry.key, column = key >> row_bits
    cdef double weight = entry.weight * y[column >> index_bits]
    out[key & ((1ULL << row_bits) - 1)] += weight * x[column & ((1ULL << index_bits) - 1)]


cdef inline void accumulate(
    const Entry* entry, const Entry* stop, const double* x, const double* y, double* out,
    int index_bits, int row_bits, bint scattered,
) noexcept nogil:
    cdef uint64_t index_mask = (1ULL << index_bits) - 1
    cdef int i
    while stop - entry >= 4:    # a cache line of entries
        prefetch_once(entry + 4 * AHEAD)
        for i in range(4):
            if scattered:
                prefetch(x + ((entry[AHEAD + i].key >> row_bits) & index_mask))
            add_entry(entry + i, x, y, out, index_bits, row_bits)
        entry += 4
    for i in range(stop - entry):
        add_entry(entry + i, x, y, out, index_bits, row_bits)


cdef void multiply_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef Product* job = <Product*>context
    cdef const Entry* first = job.entries + job.first_entries[band]
    cdef const Entry* stop = job.entries + job.first_entries[band + 1]
    cdef Py_ssize_t height = job.first_rows[band + 1] - job.first_rows[band]
    cdef double* out = job.out + job.first_rows[band]
    cdef double private[SHORT_BAND]
    cdef double* sums = &private[0] if height <= SHORT_BAND else out
    memset(sums, 0, height * sizeof(double))
    if job.index_bits == USUAL_BITS:    # constant shifts save a tenth of the time
        accumulate(first, stop, job.x, job.y, sums, USUAL_BITS, 64 - 2 * USUAL_BITS, job.scattered)
    else:
        accumulate(first, stop, job.x, job.y, sums, job.index_bits, job.row_bits, job.scattered)
    if sums != out:
        memcpy(out, sums, height * sizeof(double))


@cython.final
cdef class Block:
    """An immutable sparse n x n² matrix, made by `build`."""

    cdef void product(
        self, const double* x, const double* y, double* out, int workers
    ) noexcept nogil:
        cdef Product job = Product(
            self.entries, self.first_rows, self.first_entries, self.index_bits, self.row_bits,
            self.scattered, x, y, out,
        )
        parallel_for(multiply_band, &job, self.bands, workers if self.nnz > 2 * MIN_BAND else 1)

    cdef void add_derivative(self, const double* a, const double* b, double* M) noexcept nogil:
        """Add to the n x n matrix M the map z ↦ product(a, z) + product(z, b)."""
        cdef Py_ssize_t band, e
        cdef Place at
        for band in range(self.bands):
            for e in range(self.first_entries[band], self.first_entries[band + 1]):
                at = place_of(self, band, e)
                M[at.next * self.n + at.current] += self.entries[e].weight * a[at.previous]
                M[at.next * self.n + at.previous] += self.entries[e].weight * b[at.current]

    cdef void chain_product(self, const double* y, double* out, int workers) noexcept nogil:
        """For a block built with no previous states: its product, as a matrix, with y."""
        cdef double one = 1
        self.product(&one, y, out, workers)

    def bilinear(self, x, y, int workers=1):
        """The product with x ⊗ y."""
        cdef const double* previous = doubles(x, self.n)
        cdef const double* current = doubles(y, self.n)
        result = new_vector(self.n)
        cdef double* out = doubles(result, self.n)
        with nogil:
            self.product(previous, current, out, workers)
        return result

    def coordinates(self):
        """The arrays next, current, previous and weights."""
        indices, weights = np.empty((3, self.nnz), np.int32), new_vector(self.nnz)
        cdef int32_t* index = <int32_t*>data(indices)
        cdef double* weight = <double*>data(weights)
        cdef Py_ssize_t band, e
        cdef Place at
        for band in range(self.bands):
            for e in range(self.first_entries[band], self.first_entries[band + 1]):
                at, weight[e] = place_of(self, band, e), self.entries[e].weight
                index[e], index[self.nnz + e] = at.next, at.current
                index[2 * self.nnz + e] = at.previous
        return indices[0], indices[1], indices[2], weights
