from mlpr._solvers.driver cimport Run


cdef bint minimal(Run run, double alpha, double* m) noexcept nogil
cdef double minimal_sum(int order, double alpha) noexcept nogil
cdef bint precise_minimal(Run run, double alpha, double* m) noexcept nogil
