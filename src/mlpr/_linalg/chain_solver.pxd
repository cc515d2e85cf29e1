from mlpr._linalg.system cimport LinearMap
from mlpr._runtime.workspace cimport Workspace


# A first-order chain Q, whose columns sum to 1 or are empty.
cdef class Chain(LinearMap):
    cdef double share       # of the tensor that Q stands for
    cdef bint leaks         # it has empty columns


cdef class ChainSolver:
    cdef Chain Q
    cdef Workspace work
    cdef double factored    # the alpha for which this solve has its LU; 0; -1 if that is too dear
    cdef object factors

    cdef bint solve(
        self, double alpha, const double* v, double* b, double forcing, double reduction
    ) noexcept nogil
    cdef bint precondition(self, double s, double* z) noexcept nogil
    cdef void factor(self, double alpha, double sweeps) noexcept
    cdef void substitute(self, double* b) noexcept
