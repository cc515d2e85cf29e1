"""An operator that has nothing but products, and derives all else from them."""

from mlpr._runtime.level1 cimport add, copy, fill, smallest
from mlpr._runtime.workspace cimport FOR_JACOBIAN, FOR_POINTS


cdef class MatrixFreeOperator(Operator):
    """Subclasses give `apply`."""

    def __cinit__(self):
        self.cancels = True

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        self.a, self.formed = self.work.reserve(FOR_POINTS, 3 * self.n), False
        if self.a:
            self.b = self.a + self.n
            copy(self.n, a, self.a)
            copy(self.n, b, self.b)

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        if self.a:
            self.apply(self.a, z, out)
            self.apply(z, self.b, self.b + self.n)
            add(self.n, 1, self.b + self.n, out)

    cdef const double* matrix(self) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double* M = self.work.reserve(FOR_JACOBIAN, n * n + 2 * n) if self.a else NULL
        if M != NULL and not self.formed:
            self.fill_matrix(M, M + n * n)
            self.formed = True
        return M

    cdef void fill_matrix(self, double* M, double* work) noexcept nogil:
        """A column at a time. `work` is two vectors."""
        cdef Py_ssize_t n = self.n, i, j
        for j in range(n):
            if self.work.halted:
                return
            fill(n, 0, work)
            work[j] = 1
            self.multiply(work, work + n)
            for i in range(n):
                M[i * n + j] = work[n + i]

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        """By products of vectors of 0 and 1, which cannot underflow."""
        cdef Py_ssize_t n = self.n, found = 1, i
        cdef double* image = inside + n
        cdef double noise
        while found and not self.work.halted:
            self.apply(inside, inside, image)
            noise, found = -16 * min(smallest(n, image), 0.0), 0
            for i in range(n):
                if not inside[i] and image[i] > noise:
                    inside[i] = 1
                    found += 1
