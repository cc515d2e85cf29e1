"""Matrices of float32 as doubles. Their columns sum to 1 only within 1e-7, and rescaling them on
the way spares the solver that in each of its passes.
"""

from libc.math cimport fabs

from mlpr._runtime.arrays cimport data
from mlpr._runtime.level1 cimport fill
from mlpr._runtime.threads cimport parallel_for

import numpy as np

from mlpr._runtime import checks

cdef double ROUNDED = checks.ROUNDED


cdef enum:
    WIDTH = 2048    # columns at a time, which are still in the cache when they are read again

cdef struct Job:
    Py_ssize_t n
    Py_ssize_t columns
    Py_ssize_t parts    # of each matrix
    const float* R
    double* out


cdef void widen_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Job job = (<Job*>context)[0]
    cdef Py_ssize_t column = part % job.parts * WIDTH, step = job.columns, i, j
    cdef Py_ssize_t first = part // job.parts * job.n * job.columns + column
    cdef Py_ssize_t width = min(<Py_ssize_t>WIDTH, job.columns - column)
    cdef double sums[WIDTH]
    cdef const float* row
    fill(width, 0, sums)
    for i in range(0, job.n - 3, 4):
        row = job.R + first + i * step
        for j in range(width):
            sums[j] += (<double>row[j] + row[j + step]) + (
                <double>row[j + 2 * step] + row[j + 3 * step]
            )
    for i in range(job.n - job.n % 4, job.n):
        for j in range(width):
            sums[j] += job.R[first + i * step + j]
    for j in range(width):  # a column that is further off is left for the solver to report
        sums[j] = 1 / sums[j] if fabs(sums[j] - 1) <= ROUNDED else 1
    for i in range(job.n):
        for j in range(width):
            job.out[first + i * step + j] = job.R[first + i * step + j] * sums[j]


cdef void widen(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t columns, const float* R, double* out, int workers
) noexcept nogil:
    cdef Job job = Job(n, columns, (columns - 1) // WIDTH + 1, R, out)
    parallel_for(widen_part, &job, count * job.parts, workers)


def widened(R, int workers):
    """Of an array that ends in the axes (n, nᵈ)."""
    R = np.require(R, np.float32, ["C", "A", "E"])
    out = np.empty(R.shape)
    cdef Py_ssize_t n = R.shape[R.ndim - 2], columns = R.shape[R.ndim - 1]
    cdef Py_ssize_t count = R.size // max(n * columns, 1)
    cdef const float* given = <const float*>data(R)
    cdef double* doubles = <double*>data(out)
    with nogil:
        widen(count, n, columns, given, doubles, workers)
    return out
