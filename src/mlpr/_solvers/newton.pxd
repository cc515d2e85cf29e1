from mlpr._solvers.driver cimport Run


cdef double forcing_term(double residual, double tol) noexcept nogil
cdef bint stuck(double before, double residual, int* repeats) noexcept nogil
cdef bint newton_update(
    Run run, double s, double pin, double* F, double* x, double forcing
) noexcept nogil
cdef bint newton(Run run, double alpha, double* x, bint cold, int patience) noexcept nogil
cdef bint inverse_iteration(Run run, double alpha, double* x) noexcept nogil
