"""The sparse operator: beta (S, its empty columns filled by a rule) + (1 - beta) Q[:, current]."""

cimport cython
from libc.stdint cimport int32_t, int64_t

from mlpr._core cimport FOR_PRODUCT
from mlpr._native.arrays cimport doubles
from mlpr._native.krylov cimport MatrixFreeOperator
from mlpr._native.level1 cimport add, fill, scale, total
from mlpr._native.sparse_build cimport Block
from mlpr._native.threads cimport parallel_for


cdef enum:
    CHUNK_STATES = 4096
    THREADED_COLUMNS = 100000

cdef struct Gaps:
    Py_ssize_t n
    const int64_t* starts
    const int32_t* pattern
    const double* x
    const double* y
    double mass             # of x
    Py_ssize_t support      # of x
    double* out


cdef void weigh_gaps(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """out[j] = the weight of x ⊗ y on the empty columns whose current state is j."""
    cdef Gaps* job = <Gaps*>context
    cdef Py_ssize_t j, e, support
    cdef double seen, value
    for j in range(chunk * CHUNK_STATES, min(job.n, (chunk + 1) * CHUNK_STATES)):
        seen, support = 0, 0
        for e in range(job.starts[j], job.starts[j + 1]):
            value = job.x[job.pattern[e]]
            seen += value
            support += value != 0
        # Where nothing is left, a rounding error would carry weight to unreachable states.
        job.out[j] = 0 if support == job.support else (job.mass - seen) * job.y[j]


@cython.final
cdef class SparseOperator(MatrixFreeOperator):
    """Empty columns of S become Q's if `backoff`, else `target`, or if that is None, v.

    The columns of S and Q that are not empty must sum to 1.
    """

    cdef Block S
    cdef Block Q
    cdef double beta
    cdef bint backoff
    cdef object target_owner
    cdef const double* target
    cdef bint teleports

    def __init__(self, Block S not None, Block Q, double beta, bint backoff, target):
        cdef bint gaps = S.columns < S.n * S.n
        backoff, target = backoff and gaps, target if gaps else None
        if S.n < 1 or self.n:
            raise ValueError("expected a built block, once")
        if (backoff or not beta == 1) and (Q is None or Q.n != S.n or not Q.first_order):
            raise ValueError("expected a first-order block of the same size")
        if (backoff or target is not None) and S.pattern == NULL:
            raise ValueError("expected a block that kept its pattern")
        self.target = NULL if target is None else doubles(target, S.n)
        self.n, self.S, self.Q, self.beta = S.n, S, Q, beta
        self.backoff, self.target_owner = backoff, target
        self.cost = 10.0 * (S.nnz + S.n + (Q.nnz if Q else 0))
        self.teleports = (
            (gaps and beta > 0 and not backoff and target is None)
            or ((backoff or beta < 1) and Q.columns < S.n)
        )

    cdef void apply(self, const double* x, const double* y, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double beta = self.beta, mass = 0
        self.spend(self.cost)
        if beta > 0:
            self.S.product(x, y, out, self.workers)
        else:
            fill(n, 0, out)
        if beta < 1 or self.backoff or self.target != NULL or self.teleports:
            mass = total(n, x)
        if beta < 1 or self.backoff or self.target != NULL:
            self.fill_in(x, y, mass, out)
        if self.teleports:  # whatever has not been placed yet
            add(n, mass * (mass if x == y else total(n, y)) - total(n, out), self.v, out)

    cdef void fill_in(
        self, const double* x, const double* y, double mass, double* out
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double beta = self.beta
        cdef double* first_order = self.reserve(FOR_PRODUCT, 2 * n)
        if first_order == NULL:
            return
        cdef double* moved = first_order + n
        cdef Gaps job = Gaps(n, self.S.pattern_starts, self.S.pattern, x, y, mass, 0, first_order)
        if beta > 0 and (self.backoff or self.target != NULL):
            for j in range(n):
                job.support += x[j] != 0
            parallel_for(
                weigh_gaps, &job, (n + CHUNK_STATES - 1) // CHUNK_STATES,
                self.workers if self.S.columns > THREADED_COLUMNS else 1,
            )
            if self.target:
                add(n, total(n, first_order), self.target, out)
        if beta < 1:
            if not (beta > 0 and self.backoff):
                fill(n, 0, first_order)
            scale(n, beta, out, out)
            for j in range(n):
                first_order[j] = beta * first_order[j] + (1 - beta) * mass * y[j]
        if beta < 1 or self.backoff:
            self.Q.chain_product(first_order, moved, self.workers)
            add(n, 1, moved, out)
