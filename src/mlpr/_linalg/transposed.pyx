"""A matrix's transpose, in the form that every `LinearSystem` takes."""

cimport cython

from mlpr._runtime.level1 cimport dot, total


@cython.final
cdef class Transposed(LinearMap):
    cdef void centre(self, double* z) noexcept nogil:
        cdef Py_ssize_t n = self.n, i
        cdef double mean = dot(n, self.weights, z) if self.weights else total(n, z) / n
        for i in range(n):
            z[i] -= mean

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        self.M.multiply_transposed(z, out)
        self.centre(out)

    cdef const double* matrix(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* M = self.M.matrix()
        cdef double* out = self.work.reserve(self.space, n * n)
        cdef double mean
        if M == NULL or out == NULL:
            return NULL
        for j in range(n):
            mean = dot(n, self.weights, M + j * n) if self.weights else total(n, M + j * n) / n
            for i in range(n):
                out[i * n + j] = M[j * n + i] - mean
        return out


cdef Transposed transposed(LinearMap M, Space space):
    cdef Transposed T = Transposed.__new__(Transposed)
    T.M, T.n, T.work, T.space = M, M.n, M.work, space
    T.cost, T.formed_up_to, T.dense = M.cost, M.formed_up_to, M.dense
    return T
