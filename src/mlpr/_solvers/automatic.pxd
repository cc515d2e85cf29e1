from mlpr._solvers.driver cimport Run


cdef bint automatic(Run run, double alpha, double* x, const double* x0) noexcept nogil
