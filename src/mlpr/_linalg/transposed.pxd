from mlpr._linalg.system cimport LinearMap
from mlpr._runtime.workspace cimport Space


# Mᵀ, for an M whose columns all have one sum. Mᵀ then keeps the constant vectors, so it has a
# meaning on vectors up to a constant. Each product is shifted to have the mean 0.
cdef class Transposed(LinearMap):
    cdef LinearMap M
    cdef const double* weights  # of that mean, which sum to 1; or NULL for the plain one
    cdef Space space            # in which to form the matrix

    # Shift z to have the mean 0.
    cdef void centre(self, double* z) noexcept nogil


cdef Transposed transposed(LinearMap M, Space space)
