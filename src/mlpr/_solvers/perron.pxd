from mlpr._linalg.system cimport LinearSystem
from mlpr._solvers.driver cimport Run


cdef bint perron_vector(
    LinearSystem system, bint direct, double* w, double* work, double tol
) noexcept nogil
cdef bint perron(Run run, double alpha, double* x, bint by_newton) noexcept nogil
