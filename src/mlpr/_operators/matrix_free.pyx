"""An operator that has nothing but products, and derives all else from them."""

from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.level1 cimport add, copy, fill
from mlpr._runtime.places cimport fill_places
from mlpr._runtime.workspace cimport FOR_JACOBIAN, FOR_POINTS

cdef double FAIR_PRICE = 2e9    # operations: about a fifth of a second


cdef class MatrixFreeOperator(Operator):
    """Subclasses give `multilinear`."""

    def __cinit__(self):
        self.cancels = True

    cdef Py_ssize_t affordable(self, Py_ssize_t most) noexcept:
        """How many products, up to `most`, are a fair price for M."""
        return <Py_ssize_t>min(FAIR_PRICE / self.cost, <double>most)

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        self.a, self.formed = self.work.reserve(FOR_POINTS, 3 * self.n), False
        if self.a:
            self.b, self.is_jacobian = self.a + self.n, a == b
            copy(self.n, a, self.a)
            copy(self.n, b, self.b)

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        cdef const double* factors[MAX_ORDER]
        cdef double* part = out
        cdef int place
        if self.a == NULL:
            return
        for place in range(self.order):
            fill_places(self.order, self.a, place, z, self.b, factors)
            self.multilinear(factors, part)
            if place:
                add(self.n, 1, part, out)
            part = self.b + self.n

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
