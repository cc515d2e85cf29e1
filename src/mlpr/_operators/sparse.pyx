"""The sparse operator: beta (S, its empty columns filled by a rule) + (1 - beta) Q[:, current]."""

cimport cython
from libc.math cimport cbrt
from libc.stdint cimport int32_t, int64_t

from mlpr._linalg.chain_solver cimport Chain
from mlpr._operators.matrix_free cimport MatrixFreeOperator
from mlpr._operators.sparse_block cimport Block
from mlpr._operators.sparse_reach cimport Rules, find_reachable, room_to_search
from mlpr._runtime.arrays cimport doubles
from mlpr._runtime.cutoffs cimport FEW_STATES, MANY_STATES, MAX_FORMED_STATES
from mlpr._runtime.level1 cimport add, fill, scale, total
from mlpr._runtime.parts cimport MAX_PARTS, count_parts, for_parts, part_start
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.workspace cimport FOR_PRODUCT, FOR_SEARCH, Workspace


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


cdef struct Teleport:
    Py_ssize_t n
    const double* vectors[3]    # x, y and out
    double sums[3][MAX_PARTS]
    double missing
    const double* v
    double* out


cdef void sum_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Teleport* job = <Teleport*>context
    cdef Py_ssize_t first = part_start(job.n, part), stop = part_start(job.n, part + 1), k
    for k in range(3):
        if k == 1 and job.vectors[0] == job.vectors[1]:
            job.sums[1][part] = job.sums[0][part]
        else:
            job.sums[k][part] = total(stop - first, job.vectors[k] + first)


cdef void teleport_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Teleport* job = <Teleport*>context
    cdef Py_ssize_t first = part_start(job.n, part), stop = part_start(job.n, part + 1)
    add(stop - first, job.missing, job.v + first, job.out + first)


cdef void teleport(
    Py_ssize_t n, const double* x, const double* y, const double* v, double* out, int workers
) noexcept nogil:
    """Send to v whatever weight of x ⊗ y has not been placed yet."""
    cdef Py_ssize_t parts = count_parts(n)
    cdef Teleport job
    job.n, job.v, job.out = n, v, out
    job.vectors[0], job.vectors[1], job.vectors[2] = x, y, out
    for_parts(sum_part, &job, n, workers)
    job.missing = total(parts, job.sums[0]) * total(parts, job.sums[1]) - total(parts, job.sums[2])
    for_parts(teleport_part, &job, n, workers)


@cython.final
@cython.internal
cdef class BlockChain(Chain):
    cdef Block Q

    def __cinit__(self, Block Q, double share, Workspace work):
        self.Q, self.n, self.share, self.work = Q, Q.n, share, work
        self.cost, self.leaks = 10.0 * (Q.nnz + Q.n), Q.columns < Q.n

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        self.Q.chain_product(z, out, self.work.workers)

    cdef object nonzeros(self):
        rows, columns, _, weights = self.Q.coordinates()
        return rows, columns, weights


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
        self.cancels = self.teleports or (gaps and beta > 0)
        # Filling in gaps costs a product a column; without them an LU is worth a hundred products.
        self.formed_up_to = <Py_ssize_t>(
            min(2e9 / self.cost, MANY_STATES) if gaps
            else min(max(cbrt(100 * self.cost), MANY_STATES), MAX_FORMED_STATES)
        )
        if backoff or beta < 1:
            self.chain = BlockChain(Q, 1 if backoff else 1 - beta, self.work)
        self.linear = beta == 0 or S.nnz == 0

    cdef void apply(self, const double* x, const double* y, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double beta = self.beta
        self.work.spend(self.cost)
        if beta > 0:
            self.S.product(x, y, out, self.work.workers)
        else:
            fill(n, 0, out)
        if beta < 1 or self.backoff or self.target != NULL:
            self.fill_in(x, y, total(n, x), out)
        if self.teleports:
            teleport(n, x, y, self.v, out, self.work.workers)

    cdef void fill_matrix(self, double* M, double* work) noexcept nogil:
        """S's part entry by entry, and then the rules' a column at a time."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double mass = total(n, self.a)
        cdef double* column = work + n
        cdef double* other = self.b + n
        fill(n * n, 0, M)
        self.work.spend(self.cost + n * n)
        self.S.add_derivative(self.a, self.b, M)
        for j in range(n if self.beta < 1 or self.cancels else 0):
            fill(n, 0, work)
            fill(n, 0, other)
            work[j] = 1
            for i in range(n):
                column[i] = M[i * n + j]
            self.fill_in(self.a, work, mass, column)
            self.fill_in(work, self.b, 1, other)
            add(n, 1, other, column)
            if self.teleports:
                add(n, mass + total(n, self.b) - total(n, column), self.v, column)
            for i in range(n):
                M[i * n + j] = column[i]

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        """By a search. It takes teleportation for granted, so a few states go by products."""
        cdef Py_ssize_t i
        if self.n <= FEW_STATES:
            MatrixFreeOperator.mark_reachable(self, inside)
            return
        cdef double* room = self.work.reserve(FOR_SEARCH, room_to_search(self.S, self.Q))
        for i in range(self.n if self.teleports else 0):
            inside[i] = inside[i] != 0 or self.v[i] > 0
        if room:
            find_reachable(
                self.S, self.Q, Rules(self.beta > 0, self.beta < 1, self.backoff, self.target),
                inside, room,
            )

    cdef void fill_in(
        self, const double* x, const double* y, double mass, double* out
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double beta = self.beta
        cdef double* first_order = self.work.reserve(FOR_PRODUCT, 2 * n)
        if first_order == NULL:
            return
        cdef double* moved = first_order + n
        cdef Gaps job = Gaps(n, self.S.pattern_starts, self.S.pattern, x, y, mass, 0, first_order)
        if beta > 0 and (self.backoff or self.target != NULL):
            for j in range(n):
                job.support += x[j] != 0
            parallel_for(
                weigh_gaps, &job, (n + CHUNK_STATES - 1) // CHUNK_STATES,
                self.work.workers if self.S.columns > THREADED_COLUMNS else 1,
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
            self.Q.chain_product(first_order, moved, self.work.workers)
            add(n, 1, moved, out)
