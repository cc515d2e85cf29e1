from mlpr._solvers.driver cimport Run


cdef double unresolved(Run run) noexcept nogil
cdef bint hides_no_trap(
    Run run, double alpha, const double* x, double tiny, double* work
) noexcept nogil
cdef bint enter_trap(Run run, double* x) noexcept nogil
cdef bint on_false_branch(Run run, double alpha, const double* x) noexcept nogil
