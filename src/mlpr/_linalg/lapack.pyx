"""LAPACK's LU for row-major matrices, which Fortran sees transposed."""

from mlpr_lapack_int cimport blas_int
from scipy.linalg.cython_lapack cimport dgetrf, dgetrs


cdef int lu_factor(Py_ssize_t n, double* A, void* pivots) noexcept nogil:
    """Factor A in place, and return the sign of its determinant, 0 if it is singular."""
    cdef blas_int size = <blas_int>n, info = 0
    cdef blas_int* swaps = <blas_int*>pivots
    cdef Py_ssize_t i
    cdef int sign = 1
    # scipy.linalg.lu_factor(A.T, overwrite_a=True)
    dgetrf(&size, &size, A, &size, swaps, &info)
    if info:
        return 0
    for i in range(n):
        if (swaps[i] != i + 1) != (A[i * n + i] < 0):
            sign = -sign
    return sign


cdef void lu_solve(Py_ssize_t n, double* LU, void* pivots, double* b) noexcept nogil:
    cdef blas_int size = <blas_int>n, one = 1, info = 0
    # b[:] = scipy.linalg.lu_solve((LU.T, pivots), b, trans=1)
    dgetrs(b"T", &size, &one, LU, &size, <blas_int*>pivots, b, &size, &info)
