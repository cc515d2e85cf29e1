from mlpr._solvers.driver cimport Run


cdef double find_solution(
    Run run, double alpha, const double* start, const double* x, double* out, bint thorough
) noexcept nogil
