from mlpr._solvers.driver cimport Run


cdef enum:
    # Up to so many states and entries of R, a set-up is kept for the next call.
    KEPT_STATES = 128
    KEPT_ENTRIES = 128 * 128 * 128


# All that one thread needs for one problem after another, of one size.
cdef class Setup:
    cdef Run run            # it holds the operator and the workspace
    cdef tuple settings     # those that the run has now
    cdef object adjoint     # the Adjoint on the run, or None before the first gradient
    cdef list owners        # of `vectors`
    cdef double* vectors    # room for two, for the caller to rescale its own into

    # Check a matrix, and solve with it if its column sums are within `tolerated` of 1. Returns how
    # far they are, or 0 if that is nothing to tell; infinity means a bad entry. The outcome is
    # left in the run.
    cdef double solve_matrix(
        self, const double* R, double tolerated, double alpha, const double* v, const double* x0,
        double* x,
    ) noexcept nogil


cdef Setup take_setup(Py_ssize_t n, int order, tuple settings, workers)
cdef void keep_setup(Setup setup) noexcept
