"""The Markov chain on pairs of states, with teleportation, as an operator for the driver."""

cimport cython

from mlpr._runtime.arrays cimport doubles
from mlpr._runtime.cutoffs cimport THREADED_ENTRIES
from mlpr._runtime.level1 cimport add, fill, total
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.workspace cimport FOR_PRODUCT


cdef class PairChain(MatrixFreeOperator):
    """Subclasses give `step`, the product with the chain's matrix A.

    The driver solves z = damping B(z, z) + (1 - damping) w. With B(·, z) = T z, where
    damping T = A - (1 - damping) w 1ᵀ, that is z = A z, and the residual is A's. This chain
    forgets its start only when it teleports twice in a row, which takes (2 - alpha) / (1 - alpha)²
    steps on average. `damping` makes that 1 / (1 - damping), so that as in PageRank the error is
    at most the residual times this.
    """

    cdef int describe(self, Py_ssize_t states, double alpha, v) except -1:
        if states < 1 or self.n:
            raise ValueError("expected at least one state, once")
        self.states, self.alpha, self.seed = states, alpha, doubles(v, states)
        self.damping = 1 - (1 - alpha) * (1 - alpha) / (2 - alpha)
        self.linear = True
        return 0

    cdef void step(self, const double* z, double* out) noexcept nogil:
        """out = A z"""

    cdef void apply(self, const double* x, const double* y, double* out) noexcept nogil:
        cdef double inverse = 1 / self.damping, restart = (1 - self.damping) * total(self.n, y)
        cdef Py_ssize_t i
        self.step(y, out)
        for i in range(self.n):
            out[i] = (out[i] - restart * self.v[i]) * inverse

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        self.apply(z, z, out)

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        """The solution is unique, so no state need be left out."""
        fill(self.n, 1, inside)


cdef struct Slabs:
    Py_ssize_t n
    const double* R
    const double* z
    double* out


cdef void follow_slab(void* context, Py_ssize_t i, int slot) noexcept nogil:
    """out[i, j] = Σ_k P[i, j, k] z[k, j]"""
    cdef Slabs* job = <Slabs*>context
    cdef Py_ssize_t n = job.n, j, k
    cdef const double* slab = job.R + i * n * n
    cdef const double* z = job.z
    cdef double* out = job.out + i * n
    fill(n, 0, out)
    for k in range(n):
        for j in range(n):
            out[j] += slab[k * n + j] * z[k * n + j]


@cython.final
cdef class DensePairs(PairChain):
    """z[previous * n + current] is a pair's probability. `matrix` is as for `DenseOperator`."""

    cdef const double* R
    cdef Py_ssize_t rows

    def __init__(self, matrix, double alpha, v):
        cdef Py_ssize_t n = len(v)
        self.describe(n, alpha, v)
        self.rows = n + (len(matrix) > n)
        self.R, self.owners = doubles(matrix, self.rows * n * n), (matrix, v)
        self.n, self.cost = n * n, n * n * n

    cdef void step(self, const double* z, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.states, i, j
        cdef double* moved = self.work.reserve(FOR_PRODUCT, (n + 2) * n)
        if moved == NULL:
            return
        cdef double* teleported = moved + (n + 1) * n
        cdef Slabs job = Slabs(n, self.R, z, moved)
        self.work.spend(self.cost)
        parallel_for(
            follow_slab, &job, self.rows, self.work.workers if self.cost >= THREADED_ENTRIES else 1
        )
        fill(n, 0, teleported)
        for i in range(n):
            add(n, 1 - self.alpha, z + i * n, teleported)
        if self.rows > n:
            add(n, self.alpha, moved + n * n, teleported)
        for j in range(n):
            for i in range(n):
                out[j * n + i] = self.alpha * moved[i * n + j] + self.seed[i] * teleported[j]
