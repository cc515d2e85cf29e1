from mlpr._runtime.vector cimport Kernels


cdef enum:
    MAX_DIMENSION = 32

# The flow y' = beta e₁ + H y, for a small Hessenberg matrix as Arnoldi's method gives it.
cdef struct LinearFlow:
    const Kernels* kernels
    int size
    double beta
    double H[MAX_DIMENSION][MAX_DIMENSION + 1]  # by columns, each with the entry below the diagonal


cdef double follow_flow(LinearFlow* flow, double radius, double rest, double* y) noexcept nogil
cdef void velocity_at(LinearFlow* flow, const double* y, double* out) noexcept nogil
cdef bint decays(LinearFlow* flow, double rate) noexcept nogil
