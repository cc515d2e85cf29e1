"""The interfaces of a matrix and of a linear solver; system.pxd describes them."""

from libc.math cimport INFINITY


cdef class LinearMap:
    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        pass

    cdef const double* matrix(self) noexcept nogil:
        return NULL

    cdef bint multiply_transposed(self, const double* z, double* out) noexcept nogil:
        return False


cdef class LinearSystem:
    def __cinit__(self, LinearMap M not None):
        self.M, self.work = M, M.work

    cdef void reset(self) noexcept nogil:
        self.active = self.units = NULL

    cdef void make_direct(self, bint at_any_cost) noexcept nogil:
        pass

    cdef int factor(
        self, double s, double c, const double* u, const double* column, const double* row
    ) noexcept nogil:
        return 0

    cdef double solve(self, double* b, double forcing) noexcept nogil:
        return INFINITY
