from mlpr._operators.matrix_free cimport MatrixFreeOperator


cdef class PairChain(MatrixFreeOperator):
    cdef readonly double damping
    cdef Py_ssize_t states
    cdef double alpha
    cdef const double* seed     # the problem's v, as the driver's is w
    cdef object owners

    cdef int describe(self, Py_ssize_t states, double alpha, v) except -1
    cdef void step(self, const double* z, double* out) noexcept nogil
