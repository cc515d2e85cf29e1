from mlpr._core cimport Operator
from mlpr._linalg.chain_solver cimport ChainSolver
from mlpr._linalg.system cimport LinearSystem
from mlpr._linalg.transposed cimport Transposed
from mlpr._solvers.driver cimport Run


# gradient.py has the messages, in this order.
cdef enum Outcome:
    FOUND
    JUMPS           # all is found but the derivatives into unreachable states, which are NaN
    NOT_FINITE      # g is not, so all is NaN
    NO_SOLUTION     # the residual of x is too large
    NONE_NEAR       # it is small, but only that
    SINGULAR
    UNSOLVED        # the transposed system was not solved


# Where the derivatives of one problem go. That in R is leftᵀ right; those two may be NULL.
cdef struct Slopes:
    double* alpha
    double* v
    double* left    # 2 x n
    double* right   # 2 x nᵈ


cdef class Adjoint:
    cdef Run run            # for the verdict on x; it leaves the residual there
    cdef Operator op
    cdef Transposed M
    cdef LinearSystem system
    cdef ChainSolver chain  # or None
    cdef double tol
    cdef double teleported  # the share of B(x) that goes to v
    cdef double growth      # how much larger λ is than g
    # Vectors:
    cdef double* x
    cdef double* image      # B(x)
    cdef double* F
    cdef double* values     # λ

    cdef Outcome differentiate(
        self, double alpha, const double* v, const double* x, const double* g, Slopes out
    ) noexcept nogil
    cdef void fill_slopes(self, double value, Slopes out) noexcept nogil
