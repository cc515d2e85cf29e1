"""Systems by dense LU: our own where that is quicker, and otherwise LAPACK's."""

cimport cython

from mlpr._linalg.lapack cimport lu_factor, lu_solve
from mlpr._runtime.level1 cimport copy
from mlpr._runtime.workspace cimport FOR_FACTORS


@cython.final
cdef class DenseLU(LinearSystem):
    def __cinit__(self):
        self.direct = True

    cdef int factor(
        self, double s, double c, const double* u, const double* column, const double* row
    ) noexcept nogil:
        cdef Py_ssize_t n = self.M.n, size = n + (row != NULL), i, j
        cdef Py_ssize_t room = (n + 1) * (n + 1)
        cdef const double* M = self.M.matrix()
        cdef double* A = self.work.reserve(FOR_FACTORS, room + n + 1)
        cdef double shift
        self.size = 0
        if M == NULL or A == NULL:
            return 0
        for i in range(n):
            shift = c * u[i]
            for j in range(n):
                A[i * size + j] = shift - s * M[i * n + j]
            A[i * size + i] += 1
        if row:
            for i in range(n):
                A[i * size + n] = column[i]
            copy(size, row, A + n * size)
        for i in range(n if self.active else 0):
            if not self.active[i]:
                for j in range(size):
                    A[i * size + j] = A[j * size + i] = 0
                A[i * size + i] = 1
        for i in range(size if self.units else 0):
            for j in range(n):
                A[i * size + j] *= self.units[j]
        self.size, self.factors, self.pivots = size, A, A + room
        self.by_lapack = takes_lapack(self.library, size)
        if self.by_lapack:
            return lu_factor(size, A, self.pivots)
        return self.work.kernels.factor(size, A, <int*>self.pivots)

    cdef double solve(self, double* b, double forcing) noexcept nogil:
        cdef Py_ssize_t i
        if self.size == 0:
            return 1
        if self.by_lapack:
            lu_solve(self.size, self.factors, self.pivots, b)
        else:
            self.work.kernels.solve(self.size, self.factors, <int*>self.pivots, b)
        for i in range(self.M.n if self.units else 0):
            b[i] *= self.units[i]
        return 0


cdef inline bint takes_lapack(Library choice, Py_ssize_t size) noexcept nogil:
    """Ours serves where a whole solve gains a fifth by it: where LAPACK's overhead shows, and where
    LAPACK starts threads that then spin through the next pass over R.
    """
    if choice == BY_SIZE:
        return 80 <= size < 190 or size >= 420
    return choice == LAPACK
