from mlpr._linalg.system cimport LinearMap
from mlpr._runtime.workspace cimport Workspace


cdef extern from * nogil:
    # An iteration that has Q stand for M asks this of its first system. M differs from Q by about
    # as much on large data, which would undo any more.
    const double FIRST_FORCING "0.003"
    # And it goes on while each step divides the residual by this; other methods do no better.
    const double LEAST_GAIN "4.0"


# A first-order chain Q that an operator's M nearly is, times `share`, on vectors that sum to 0.
cdef class Chain(LinearMap):
    cdef double share
    cdef bint exact                 # M is just that, at every point
    cdef bint leaks                 # some of its stored columns sum to less than 1
    cdef const double** landing     # the operator's field that says where the rest goes
    cdef double accuracy            # the least relative residual that its series can reach

    # The series s Q b + (s Q)² b + …, for a b of this 1-norm that sums to 0. `multiply` is all
    # that it needs, but a chain may do better. `next_term` returns that term's 1-norm.
    cdef bint start_series(self, const double* b, double size) noexcept nogil
    cdef double next_term(self, double s) noexcept nogil
    # Closed classes of one or two states make the terms fall by just s² in two steps. A chain may
    # tell how far the last term is from that, and `add_series` can then sum the whole tail.
    cdef double irregularity(self, double s) noexcept nogil
    cdef void add_series(self, double* b, double tail) noexcept nogil
    # The stored part of Q as a SciPy sparse array; or None if that is too large.
    cdef object stored(self)


cdef class ChainSolver:
    cdef Chain Q
    cdef Workspace work
    cdef double factored    # the alpha for which this solve has its LU; 0; -1 if that is too dear
    cdef object factors

    cdef bint solve(self, double alpha, double* b, double forcing, double reduction) noexcept nogil
    cdef bint has_factors(self, double alpha) noexcept nogil
    cdef void factor(self, double alpha, double products) noexcept nogil
    cdef void substitute(self, double* b) noexcept nogil
