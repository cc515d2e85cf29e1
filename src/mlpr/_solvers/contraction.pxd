from mlpr._solvers.driver cimport Run


cdef extern from * nogil:
    # G counts as a contraction if it shortens differences by this share, which is beyond rounding.
    const double LEAST_MARGIN "1e-9"


cdef bint contract(Run run, double alpha, double* x) noexcept nogil
