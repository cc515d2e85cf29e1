from mlpr._linalg.system cimport LinearSystem


# In the order of LINEAR_SOLVERS in _solvers/options.py.
cdef enum Library:
    BY_SIZE
    LAPACK
    BUILTIN


cdef class DenseLU(LinearSystem):
    cdef Library library
    cdef bint by_lapack     # who made the factors
    cdef Py_ssize_t size    # of the factors: n, or n + 1 with a border
    cdef double* factors
    cdef void* pivots
