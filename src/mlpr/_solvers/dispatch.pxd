from mlpr._solvers.driver cimport Run


cdef void solve_into(
    Run run, double alpha, const double* v, const double* x0, double* x
) noexcept nogil
