"""The Markov chain on histories, with teleportation, as an operator for the driver."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport expm1, log1p
from libc.stdint cimport int32_t, int64_t, uint8_t

from mlpr._linalg.chain_solver cimport Chain
from mlpr._operators.block_chain cimport BlockChain, Float32Block
from mlpr._operators.histories cimport DEAD, UNSEEN, Histories, bounds_of
from mlpr._operators.matrix_free cimport MatrixFreeOperator
from mlpr._operators.sparse_block cimport Block
from mlpr._runtime.arrays cimport data, doubles, new_vector
from mlpr._runtime.cutoffs cimport MANY_STATES, MAX_FORMED_STATES, THREADED_ENTRIES
from mlpr._runtime.level1 cimport add, fill, largest, total
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.workspace cimport FOR_PRODUCT

import numpy as np


cdef enum:
    MOST_COPIES = 8     # of the entries, that a sparse LU may need when Q has a share in each step


cdef class HistoryChain(MatrixFreeOperator):
    """Subclasses give `step`, the product with the chain's matrix A.

    The driver solves z = damping T z + (1 - damping) w, where w is its v. With
    damping T = A - (1 - damping) w 1ᵀ that is z = A z, and the residual is A's.
    """

    cdef readonly double damping
    cdef double alpha
    cdef const double* seed     # the problem's v
    cdef double mixing          # the error is at most the residual times this
    cdef object owners

    cdef int describe(self, Py_ssize_t states, int order, double alpha, v) except -1:
        """A walker forgets its start once it has teleported `order` times in a row."""
        if states < 1 or self.n or not 0 <= alpha < 1:
            raise ValueError("expected at least one state and alpha below 1, once")
        self.alpha, self.damping, self.seed = alpha, max(alpha, 0.5), doubles(v, states)
        self.mixing = expm1(-order * log1p(-alpha)) / alpha if alpha > 1e-300 else order
        self.order, self.linear = 1, True
        return 0

    cdef void step(self, const double* z, double* out) noexcept nogil:
        """out = A z"""

    cdef void multilinear(self, const double** factors, double* out) noexcept nogil:
        cdef double inverse = 1 / self.damping
        cdef double restart = (1 - self.damping) * total(self.n, factors[0])
        cdef Py_ssize_t i
        self.work.spend(self.cost)
        self.step(factors[0], out)
        for i in range(self.n):
            out[i] = (out[i] - restart * self.v[i]) * inverse

    cdef double error_bound(
        self, double alpha, const double* x, double residual, double wanted
    ) noexcept nogil:
        return self.mixing * residual

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        """The solution is unique, so no state need be left out."""
        fill(self.n, 1, inside)


cdef struct Slabs:
    Py_ssize_t n
    Py_ssize_t kept     # the histories that are one state shorter
    const double* R
    const double* z
    double* out


cdef void follow_slab(void* context, Py_ssize_t i, int slot) noexcept nogil:
    """out[i, c] = Σ_k R[i, (k, c)] z[k, c]"""
    cdef Slabs job = (<Slabs*>context)[0]
    cdef const double* slab = job.R + i * job.n * job.kept
    cdef double* out = job.out + i * job.kept
    cdef Py_ssize_t c, k
    fill(job.kept, 0, out)
    for k in range(job.n):
        for c in range(job.kept):
            out[c] += slab[k * job.kept + c] * job.z[k * job.kept + c]


@cython.final
cdef class DenseHistoryChain(HistoryChain):
    """z has an entry for each column of `matrix`, which is as for `DenseOperator`."""

    cdef const double* R
    cdef Py_ssize_t states
    cdef Py_ssize_t rows

    def __init__(self, matrix, int order, double alpha, v):
        self.describe(len(v), order, alpha, v)
        columns, self.states, self.rows = len(v) ** <object>order, len(v), len(matrix)
        if order < 1 or not self.states <= self.rows <= self.states + 1:
            raise ValueError("expected n or n + 1 rows")
        self.R, self.owners = doubles(matrix, self.rows * columns), (matrix, v)
        self.n, self.cost = columns, self.rows * columns
        self.formed_up_to = self.affordable(MAX_FORMED_STATES)

    cdef void step(self, const double* z, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.states, kept = self.n // n, i, c
        cdef double* moved = self.work.reserve(FOR_PRODUCT, (n + 2) * kept)
        if moved == NULL:
            return
        cdef double* teleported = moved + (n + 1) * kept
        cdef Slabs job = Slabs(n, kept, self.R, z, moved)
        parallel_for(
            follow_slab, &job, self.rows, self.work.workers if self.cost >= THREADED_ENTRIES else 1
        )
        fill(kept, 0, teleported)
        for i in range(n):
            add(kept, 1 - self.alpha, z + i * kept, teleported)
        if self.rows > n:
            add(kept, self.alpha, moved + n * kept, teleported)
        for c in range(kept):
            for i in range(n):
                out[c * n + i] = self.alpha * moved[i * kept + c] + self.seed[i] * teleported[c]


# A jump to a vector. A jumper keeps its history, so it may land in a context of any length.
cdef struct Jump:
    const double* landing   # or NULL for the share of Q, which the moves take to length 2
    double shares[4]        # of a history's weight that takes it, by the history's flags
    bint by_parent          # `landing` has an entry for each context, which its children go by

cdef struct Pass:
    PyObject* histories
    const Jump* jump
    const double* z
    double* sums            # for each context, over all the histories that end in it
    double jumping          # in all
    double* out


cdef void sum_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Pass job = (<Pass*>context)[0]
    cdef Jump jump = job.jump[0]
    cdef const uint8_t* flags = (<Histories>job.histories).flags
    cdef const int32_t* parent = (<Histories>job.histories).parent
    cdef int order = (<Histories>job.histories).order, length
    cdef const int64_t* bounds
    cdef Py_ssize_t c
    for length in range(1, order + 1):
        bounds = bounds_of((<Histories>job.histories).bounds, length, chunk)
        for c in range(bounds[0], bounds[1]):
            job.sums[c] = jump.shares[flags[c]] * job.z[c]
    for length in range(order, 1, -1):
        bounds = bounds_of((<Histories>job.histories).bounds, length, chunk)
        for c in range(bounds[0], bounds[1]):
            job.sums[parent[c]] += job.sums[c]


cdef void land_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """All who jump from a context's prefix to its current state end in it, not in its parent."""
    cdef Pass job = (<Pass*>context)[0]
    cdef const double* landing = job.jump.landing
    cdef const double* link = (<Histories>job.histories).link
    cdef const int32_t* parent = (<Histories>job.histories).parent
    cdef const int32_t* prefix = (<Histories>job.histories).prefix
    cdef const int32_t* place = parent if job.jump.by_parent else (<Histories>job.histories).current
    cdef const int64_t* bounds = bounds_of((<Histories>job.histories).bounds, 1, chunk)
    cdef Py_ssize_t c
    cdef double arriving
    cdef int length
    if landing:
        add(bounds[1] - bounds[0], job.jumping, landing + bounds[0], job.out + bounds[0])
    for length in range(2 if landing else 3, (<Histories>job.histories).order + 1):
        bounds = bounds_of((<Histories>job.histories).bounds, length, chunk)
        for c in range(bounds[0], bounds[1]):
            arriving = job.sums[prefix[c]] * (landing[place[c]] if landing else link[c])
            job.out[c] += arriving
            job.out[parent[c]] -= arriving


cdef void pass_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Add to the weight that reaches each context what its children pass on."""
    cdef Pass job = (<Pass*>context)[0]
    cdef const double* passed = (<Histories>job.histories).passed
    cdef const int32_t* parent = (<Histories>job.histories).parent
    cdef const int64_t* bounds
    cdef Py_ssize_t c
    cdef int length
    for length in range((<Histories>job.histories).order, 1, -1):
        bounds = bounds_of((<Histories>job.histories).bounds, length, chunk)
        for c in range(bounds[0], bounds[1]):
            job.sums[parent[c]] += passed[c] * job.sums[c]


cdef void sum_endings(
    Histories histories, const Jump* jump, const double* z, double* sums, int workers
) noexcept nogil:
    cdef Pass job = Pass(<PyObject*>histories, jump, z, sums, 0, NULL)
    parallel_for(sum_chunk, &job, histories.chunks, workers)


cdef Jump EVERYBODY = Jump(NULL, [1, 1, 1, 1], False)


cdef void movers(
    Histories histories, double beta, double s, const double* z, double* out, int workers
) noexcept nogil:
    """s times the weight that each column of the moves takes. Those of length 1 are Q's."""
    cdef Py_ssize_t n = histories.n, c
    if beta < 1:
        sum_endings(histories, &EVERYBODY, z, out, workers)
    for c in range(n):
        out[c] = s * (((1 - beta) * out[c] if beta < 1 else 0) + beta * histories.backoff * z[c])
    for c in range(n, histories.count):
        out[c] = s * beta * z[c]
    cdef Pass job = Pass(<PyObject*>histories, NULL, z, out, 0, NULL)
    if histories.passed:
        parallel_for(pass_chunk, &job, histories.chunks, workers)


@cython.final
@cython.internal
cdef class MixedMoves(Chain):
    """The moves, where Q has a share in each step or contexts pass a share on."""

    cdef BlockChain moves
    cdef Histories histories
    cdef double beta

    def __init__(self, BlockChain moves not None, Histories histories not None, double beta):
        self.moves, self.histories, self.beta = moves, histories, beta
        self.n, self.work, self.cost = moves.n, moves.work, moves.cost
        self.share, self.landing = moves.share, moves.landing

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        cdef double* y = self.work.reserve(FOR_PRODUCT, self.n)
        if y:
            movers(self.histories, self.beta, 1, z, y, self.work.workers)
            self.moves.block.product(NULL, y, 0, out, self.work.workers)
            add(self.n, total(self.n, z) - total(self.n, out), self.landing[0], out)

    cdef object stored(self):
        cdef Py_ssize_t c
        if self.histories.passed:
            return None
        moves, own = self.moves.stored(), np.full(self.n, self.beta)
        own[:self.histories.n] *= self.histories.backoff
        current = np.array([self.histories.current[c] for c in range(self.n)])
        if np.diff(moves.indptr)[current].sum() > MOST_COPIES * moves.nnz:
            return None
        return moves.multiply(own) + (1 - self.beta) * moves[:, current]


@cython.final
cdef class SparseHistoryChain(HistoryChain):
    """z has an entry for each of the `histories`. The model is as for `SparseOperator`.

    The moves alone are its first-order chain: what they leave out is mostly teleportation, which
    seldom lands in a long context.
    """

    cdef Histories histories
    cdef Block moves
    cdef double beta
    cdef Jump jumps[4]
    cdef int kinds
    cdef const double* spilling     # where the chain sends the weight that has no move

    def __init__(
        self, Histories histories not None, Block moves not None, double beta, target, dead_ends,
        double alpha, v, int workers,
    ):
        cdef Py_ssize_t n = histories.n
        self.describe(n, histories.order, alpha, v)
        self.n, self.histories, self.moves = histories.count, histories, moves
        self.beta, self.cost = beta if histories.order > 1 else 0, 10.0 * (moves.nnz + 2 * self.n)
        self.formed_up_to = self.affordable(MANY_STATES)
        self.chain = BlockChain(Float32Block(moves, workers), self, alpha / self.damping)
        if self.beta < 1 or histories.passed:
            self.chain = MixedMoves(self.chain, histories, self.beta)
        self.chain.leaks = True
        spilling = dead_ends if histories.backoff else target
        if spilling is not None:
            spilling = np.concatenate([spilling, np.zeros(self.n - n)])
            self.spilling, self.chain.landing = doubles(spilling, self.n), &self.spilling
        self.owners = v, target, dead_ends, spilling

        cdef const double* ending = self.seed if dead_ends is None else doubles(dead_ends, n)
        cdef const double* unseen = self.seed if target is None else doubles(target, n)
        self.add_jump(self.seed, 0, 1 - alpha)
        if not histories.passed:    # which would say where these go
            self.add_jump(ending if histories.backoff else unseen, UNSEEN, alpha * self.beta)
            self.add_jump(ending, DEAD, alpha * (1 - self.beta))
        if histories.link:
            self.add_jump(NULL, 0, alpha * (1 - self.beta))
        self.mixing = min(self.mixing, self.mixing_by_one_jump())

    cdef void add_jump(self, const double* landing, int flag, double share) noexcept:
        cdef int kind = 0, flags
        while kind < self.kinds and self.jumps[kind].landing != landing:
            kind += 1
        if share:
            self.kinds, self.jumps[kind].landing = max(self.kinds, kind + 1), landing
            for flags in range(4):
                self.jumps[kind].shares[flags] += share if flags & flag == flag else 0

    cdef double mixing_by_one_jump(self) except -1:
        """Two walkers who teleport alike meet at once, unless one lands in a longer context."""
        cdef Histories histories = self.histories
        longer = np.zeros(histories.n)
        cdef double* chances = <double*>data(longer)
        cdef Py_ssize_t c
        cdef int length = min(histories.order, 2)
        for c in range(histories.n, bounds_of(histories.bounds, length, histories.chunks)[0]):
            chances[histories.prefix[c]] += self.seed[histories.current[c]]
        return 1 / max((1 - self.alpha) * (1 - 2 * largest(histories.n, chances)), 1e-300)

    def endings(self, z):
        """For each context, the probability that the history ends in it."""
        if self.histories is None:
            raise ValueError("expected an initialised operator")
        sums = new_vector(self.n)
        sum_endings(
            self.histories, &EVERYBODY, doubles(z, self.n), <double*>data(sums), self.work.workers
        )
        return sums

    cdef void step(self, const double* z, double* out) noexcept nogil:
        cdef int workers = self.work.workers, kind
        cdef double* sums = self.work.reserve(FOR_PRODUCT, self.n)
        if sums == NULL:
            return
        movers(self.histories, self.beta, self.alpha, z, sums, workers)
        self.moves.product(NULL, sums, 0, out, workers)
        cdef Pass job = Pass(<PyObject*>self.histories, NULL, z, sums, 0, out)
        cdef Py_ssize_t c
        cdef Jump passing = Jump(self.histories.chance, [0, 0, 0, 0], True)
        if self.histories.passed:   # whoever was passed on keeps a history too
            for c in range(self.n):
                sums[c] *= self.histories.passed[c]
            job.jump, job.jumping = &passing, total(self.histories.n, sums)
            parallel_for(land_chunk, &job, self.histories.chunks, workers)
        for kind in range(self.kinds):
            job.jump = &self.jumps[kind]
            sum_endings(self.histories, job.jump, z, sums, workers)
            job.jumping = total(self.histories.n, sums)
            parallel_for(land_chunk, &job, self.histories.chunks, workers)
