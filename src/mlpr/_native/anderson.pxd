from mlpr._native.driver cimport Run


cdef bint anderson(Run run, double alpha, double* x, bint impatient) noexcept nogil
