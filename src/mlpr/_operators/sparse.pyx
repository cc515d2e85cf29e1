"""The sparse operator, which applies the dangling rule to the stored entries as it multiplies."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, cbrt, sqrt
from libc.stdint cimport int32_t, int64_t

from mlpr._core cimport Operator
from mlpr._operators.block_chain cimport BlockChain
from mlpr._operators.grams cimport AHEAD, Contexts
from mlpr._operators.matrix_free cimport MatrixFreeOperator
from mlpr._operators.sparse_adjoint cimport pull_back
from mlpr._operators.sparse_block cimport Block, Place, band_start, place_of
from mlpr._operators.sparse_bound cimport measure_memory, sparse_error_bound
from mlpr._operators.sparse_model cimport Level, Model, longest, uses_chain
from mlpr._operators.sparse_reach cimport find_reachable, room_to_search
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.cutoffs cimport FEW_STATES, MANY_STATES, MAX_FORMED_STATES, MAX_ORDER
from mlpr._runtime.level1 cimport add, fill, scale, total
from mlpr._runtime.parts cimport add_in_parts, total_in_parts
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport parallel_for, task_t
from mlpr._runtime.workspace cimport FOR_PRODUCT, FOR_SEARCH


cdef enum:
    MAX_ROUGHNESS = 16      # longer rows belong to many states, whose terms differ
    CHUNK_PARENTS = 4096
    THREADED_CONTEXTS = 100000


cdef struct Split:
    Py_ssize_t parents
    const int64_t* starts
    const int32_t* oldest
    const double* x
    double mass             # of x
    Py_ssize_t support      # of x, or any number above that of each parent's children
    const double* weights   # of the parents
    double share
    double base
    double* left
    double* children        # their weights, or NULL
    # For `return_chunk`:
    const double* passed
    const double* reaching  # the children; or NULL for the longest, which all their weight reaches


cdef void split_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Split each parent's weight by the next older state, drawn from x.

    left = (share · what no child takes + base) · weight.
    """
    cdef Split job = (<Split*>context)[0]
    cdef Py_ssize_t parent, child, first, stop, support
    cdef double seen, value, weight
    for parent in range(chunk * CHUNK_PARENTS, min(job.parents, (chunk + 1) * CHUNK_PARENTS)):
        first, stop = job.starts[parent], job.starts[parent + 1]
        seen, weight = 0, job.weights[parent]
        for child in range(first, stop):
            prefetch(job.x + job.oldest[child + AHEAD])
            value = job.x[job.oldest[child]]
            seen += value
            if job.children:
                job.children[child] = weight * value
        seen = job.mass - seen
        # Where nothing is left, a rounding error would carry weight to unreachable states.
        if stop - first >= job.support:
            support = 0
            for child in range(first, stop):
                support += job.x[job.oldest[child]] != 0
            seen = 0 if support == job.support else seen
        job.left[parent] = (job.share * seen + job.base) * weight


cdef void return_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Add to what is left for each parent the shares that its children pass on."""
    cdef Split job = (<Split*>context)[0]
    cdef Py_ssize_t parent, child
    cdef double returned
    for parent in range(chunk * CHUNK_PARENTS, min(job.parents, (chunk + 1) * CHUNK_PARENTS)):
        returned = 0
        if job.reaching:
            for child in range(job.starts[parent], job.starts[parent + 1]):
                returned += job.passed[child] * job.reaching[child]
        else:
            for child in range(job.starts[parent], job.starts[parent + 1]):
                prefetch(job.x + job.oldest[child + AHEAD])
                returned += job.passed[child] * job.x[job.oldest[child]]
            returned *= job.share * job.weights[parent]
        job.left[parent] += returned


cdef void for_parents(task_t task, Split* job, int workers) noexcept nogil:
    parallel_for(
        task, job, (job.parents + CHUNK_PARENTS - 1) // CHUNK_PARENTS,
        workers if job.starts[job.parents] > THREADED_CONTEXTS else 1,
    )


@cython.final
cdef class SparseOperator(MatrixFreeOperator):
    """`levels` has the contexts and the block, or None, of each length, and `block32` a copy of the
    first block. sparse_model.pxd describes the rest. Columns sum to 1 with what they pass on.
    """

    cdef Model model
    cdef object owners
    cdef bint splits        # some weight falls to shorter contexts, or to the target
    cdef bint teleports     # or to v

    def __init__(self, levels, block32, double beta, bint backoff, target, dead_ends):
        cdef Model* model = &self.model
        if self.n:
            raise ValueError("expected to be initialised once")
        levels = tuple([(contexts, block) for contexts, block in levels])
        entries = describe(model, levels)
        n, order = model.n, model.order
        cdef bint gaps = longest(model).count < (<object>n) ** <object>order
        gaps |= longest(model).passed != NULL
        model.beta, model.backoff = beta if order > 1 else 0, backoff and gaps and beta > 0
        model.target = NULL if target is None or backoff or not gaps else doubles(target, n)
        model.dead_ends = NULL if dead_ends is None else doubles(dead_ends, n)
        for length in range(order):
            if model.levels[length].block == NULL and (
                model.backoff or length == order - 1 or (length == 0 and model.beta < 1)
            ):
                raise ValueError(f"expected the entries of length {length + 1}")
        self.n, self.order, self.owners = n, order, (levels, target, dead_ends)
        self.cost = 10.0 * (entries + n)
        # A row is one running sum. Above order 2 it is long even for a few states, and histories
        # with the same states give equal terms, whose rounding errors do not cancel.
        self.roughness = 1 if order <= 2 else min(sqrt(1.0 + <double>entries / n), MAX_ROUGHNESS)
        self.splits = model.beta > 0 and (model.backoff or model.target != NULL)
        self.teleports = gaps and model.beta > 0 and not self.splits
        self.linear = model.beta == 0 or model.levels[1].count == 0
        self.cancels = gaps and model.beta > 0
        # At order 2 without gaps, M comes in one pass, and an LU is worth a hundred products.
        self.formed_up_to = self.affordable(MANY_STATES)
        if order == 2 and not gaps:
            self.formed_up_to = max(MANY_STATES, <Py_ssize_t>cbrt(100 * self.cost))
            self.formed_up_to = min(self.formed_up_to, MAX_FORMED_STATES)
        if uses_chain(model):
            self.chain = BlockChain(block32, self, 1 if model.backoff else 1 - model.beta)
            self.chain.exact = self.linear and self.chain.share == 1
            self.cancels |= self.chain.leaks
            self.chain.leaks |= self.chain.share < 1
            if model.dead_ends:
                self.chain.landing = &model.dead_ends

    def reach(self, x):
        """That of `measure_memory`. On vectors that sum to 0, ‖B'(x)‖₁ ≤ 1 + its largest."""
        both = new_vector(2 * self.n)
        cdef double* out = doubles(both, 2 * self.n)
        measure_memory(self, &self.model, doubles(x, self.n), INFINITY, out, NULL, out + self.n)
        self.work.raise_if_halted()
        return both[:self.n]

    cdef void multilinear(self, const double** factors, double* out) noexcept nogil:
        self.product_of(factors, out, True)

    cdef void product_of(self, const double** factors, double* out, bint whole) noexcept nogil:
        """Unless `whole`, `out` holds the longest contexts' part already, without beta."""
        cdef Model* model = &self.model
        cdef const Level* top = longest(model)
        cdef Py_ssize_t n = self.n, i
        cdef int order = self.order, workers = self.work.workers, place, length
        cdef double* left = self.work.reserve(FOR_PRODUCT, 2 * max(top.offset, n))
        if left == NULL:
            return
        cdef const double* weights
        cdef double masses[MAX_ORDER + 1]           # of all the places before each
        cdef double mass = 1, kept = 0, lost
        self.work.spend(self.cost)
        masses[0] = 1
        for place in range(order - (not self.teleports)):
            if place == 0 or factors[place] != factors[place - 1]:
                mass = total_in_parts(n, factors[place], workers)
            masses[place + 1] = masses[place] * mass

        if model.beta > 0:
            weights = self.back_off(factors, masses, left)
            if whole:
                (<Block>top.block).product(factors[0], weights, 0, out, workers)
            kept = model.beta
        if model.backoff:
            for length in range(1, order - 1):
                (<Block>model.levels[length].block).product(
                    NULL, left + model.levels[length].offset, kept, out, workers
                )
                kept = 1
        if model.target and model.beta > 0:
            lost = total(top.offset, left)
            for i in range(n):
                out[i] = kept * out[i] + lost * model.target[i]
            kept = 1
        if uses_chain(model):
            if not model.backoff:
                scale(n, (1 - model.beta) * masses[order - 1], factors[order - 1], left)
            (<Block>model.levels[0].block).product(NULL, left, kept, out, workers)
            if lost := (<Block>model.levels[0].block).passed_on(left):
                add_in_parts(n, lost, self.chain.landing[0], out, workers)
        if self.teleports:
            add_in_parts(n, masses[order] - total_in_parts(n, out, workers), self.v, out, workers)

    cdef const double* back_off(
        self, const double** factors, const double* masses, double* left
    ) noexcept nogil:
        """Give each context but the longest the weight that is `left` for it to decide.

        Returns the whole weights of the longest contexts' parents.
        """
        cdef const Level* levels = self.model.levels
        cdef double* weights = left + longest(&self.model).offset   # from length 2 on
        cdef int order = self.order, workers = self.work.workers, place, length
        cdef Split job
        job.weights, job.support, job.reaching = factors[order - 1], 0, NULL
        for length in range(1, order):
            place = order - 1 - length
            job.parents, job.x = levels[length - 1].count, factors[place]
            job.starts, job.oldest = levels[length].starts, levels[length].oldest
            job.left = left + levels[length - 1].offset
            job.children = weights + levels[length].offset if place else NULL
            job.share, job.base = self.model.beta * masses[place], 0
            if length == 1 and self.model.backoff:
                job.base = (1 - self.model.beta) * masses[order - 1]
            if self.splits:
                job.mass = masses[1] if place == 0 else total_in_parts(self.n, job.x, workers)
                job.support = count_nonzero(self.n, job.x, levels[length].most + 1)
            if self.splits or place:
                for_parents(split_chunk, &job, workers)
            if place:
                job.weights = job.children
        if self.model.backoff and levels[0].passed:
            for length in range(order - 1, 0, -1):
                job.parents, job.left = levels[length - 1].count, left + levels[length - 1].offset
                job.starts, job.passed = levels[length].starts, levels[length].passed
                for_parents(return_chunk, &job, workers)
                job.reaching = job.left
        return job.weights

    cdef bint multiply_transposed(self, const double* z, double* out) noexcept nogil:
        """For the Jacobian alone."""
        if self.a == NULL or not self.is_jacobian:
            return False
        return pull_back(self, &self.model, self.a, z, out)

    cdef double error_bound(
        self, double alpha, const double* x, double residual, double wanted
    ) noexcept nogil:
        cdef double error = Operator.error_bound(self, alpha, x, residual, wanted)
        if error <= wanted or (self.linear and not self.teleports):
            return error
        return min(error, sparse_error_bound(self, &self.model, alpha, x, residual, wanted))

    cdef void fill_matrix(self, double* M, double* work) noexcept nogil:
        """At order 2, the entries' part comes in one pass, and the rules' a column at a time."""
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* factors[2]
        cdef double* column = work + n
        cdef double* other = self.b + n
        if self.order != 2:
            MatrixFreeOperator.fill_matrix(self, M, work)
            return
        fill(n * n, 0, M)
        self.work.spend(self.cost + n * n)
        add_derivative(<Block>self.model.levels[1].block, self.a, self.b, M)
        if self.model.beta < 1 or self.cancels:
            for j in range(n):
                fill(n, 0, work)
                fill(n, 0, other)
                work[j] = 1
                for i in range(n):
                    column[i] = M[i * n + j]
                factors[0], factors[1] = self.a, work
                self.product_of(factors, column, False)
                factors[0], factors[1] = work, self.b
                self.product_of(factors, other, False)
                add(n, 1, other, column)
                for i in range(n):
                    M[i * n + j] = column[i]

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        """A few states go by products. Of more, it is taken for granted that some teleport."""
        cdef Py_ssize_t n = self.n, i
        cdef const double* v = self.v
        cdef const double* landing = v if self.chain is None else self.chain.landing[0]
        cdef bint leaks = self.chain is not None and (<Block>self.model.levels[0].block).passers
        if n <= FEW_STATES:
            Operator.mark_reachable(self, inside)
            return
        for i in range(n):
            if (self.teleports and v[i] > 0) or (leaks and landing[i] > 0):
                inside[i] = 1
        cdef double* room = self.work.reserve(FOR_SEARCH, room_to_search(&self.model))
        if room and self.order <= 2:
            find_reachable(&self.model, inside, room)
        elif room:  # with no v, what a subtraction leaves over does not pass for a way out
            fill(n, 0, room)
            self.v = room
            Operator.mark_reachable(self, inside)
            self.v = v


cdef Py_ssize_t describe(Model* model, tuple levels) except -1:
    """Fill in the levels, which must fit together, and return the number of their entries."""
    cdef Contexts contexts
    cdef Block block
    cdef Py_ssize_t parents = 0, offset = 0, entries = 0
    if not 0 < len(levels) <= MAX_ORDER:
        raise ValueError("expected a supported order")
    model.n, model.order = levels[0][0].n, len(levels)
    for length, (contexts, block) in enumerate(levels):
        keyed = 0 < length == model.order - 1
        if contexts is None or not 0 < contexts.n == model.n or contexts.parents != parents or (
            (contexts.starts != NULL) != (length > 0)
        ):
            raise ValueError("expected the contexts of one count")
        if block is not None and not (
            block.height == model.n and block.contexts is (contexts if keyed else None)
            and (keyed or block.width == contexts.count)
        ):
            raise ValueError("expected the blocks of these contexts")
        model.levels[length] = Level(
            contexts.count, offset, contexts.starts, contexts.oldest, contexts.most, NULL, NULL
        )
        if block is not None:
            model.levels[length].block = <PyObject*>block
            if block.passed is not None:
                model.levels[length].passed = doubles(block.passed, contexts.count)
        if (model.levels[length].passed == NULL) != (model.levels[0].passed == NULL):
            raise ValueError("expected all lengths to be smoothed, or none")
        parents, offset = contexts.count, offset + contexts.count
        entries += 0 if block is None else block.nnz
    return entries


cdef inline Py_ssize_t count_nonzero(Py_ssize_t n, const double* x, Py_ssize_t most) noexcept nogil:
    cdef Py_ssize_t i = 0, count = 0
    while i < n and count < most:
        count, i = count + (x[i] != 0), i + 1
    return count


cdef void add_derivative(Block S, const double* a, const double* b, double* M) noexcept nogil:
    """Add to the n x n matrix M the map z ↦ S(a ⊗ z) + S(z ⊗ b)."""
    cdef Py_ssize_t band, e, n = S.height
    cdef Place at
    for band in range(S.bands.count):
        for e in range(band_start(&S.bands, band), band_start(&S.bands, band + 1)):
            at = place_of(&S.bands, band, e)
            M[at.row * n + at.column] += S.bands.entries[e].weight * a[at.oldest]
            M[at.row * n + at.oldest] += S.bands.entries[e].weight * b[at.column]
