from mlpr._solvers.driver cimport Run, Stability


cdef bint walk(Run run, double alpha, double* x, double goal) noexcept nogil
cdef Stability stability_at(Run run, double alpha, const double* x) noexcept nogil
cdef bint heads_for(Run run, double alpha, const double* start, const double* x) noexcept nogil
