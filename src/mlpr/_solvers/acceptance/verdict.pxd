from mlpr._solvers.driver cimport Run


cdef enum Finding:
    SOLUTION    # the run's `error` and `caveat` describe it
    AT_FOLD     # the same, but rounding hides whether it has just vanished
    UNDECIDED   # the Jacobian is singular to working precision, so Newton's step tells nothing
    TRAP        # the root nearby has negative entries
    NOTHING


cdef bint accepts(Run run, double alpha, double* x) noexcept nogil
cdef bint passes_newton_test(Run run, double alpha, double* x) noexcept nogil
cdef bint resolves(Run run, double alpha, double* x, bint thorough) noexcept nogil
cdef bint eliminates(Run run, double alpha, double* x) noexcept nogil
cdef void conclude(Run run, double alpha, double* x, bint converged) noexcept nogil
cdef double proven_error(Run run, double alpha, const double* x) noexcept nogil
