from mlpr._core cimport Operator


cdef class MatrixFreeOperator(Operator):
    cdef double* a      # the points of `linearize`; b is followed by a spare vector
    cdef double* b
    cdef bint formed    # FOR_JACOBIAN holds M
    cdef bint is_jacobian   # a and b are one point

    cdef Py_ssize_t affordable(self, Py_ssize_t most) noexcept
    cdef void fill_matrix(self, double* M, double* work) noexcept nogil
