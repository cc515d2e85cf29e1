"""The operator interface that every method is written against, and its dense form."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow

from mlpr._runtime.arrays cimport doubles, is_plain, order_of
from mlpr._runtime.compensated cimport excess
from mlpr._runtime.cutoffs cimport BOUNDED_STATES, MAX_ORDER, THREADED_ENTRIES
from mlpr._runtime.level1 cimport add, copy, distance, fill, largest, scale, smallest, total
from mlpr._runtime.places cimport contraction_error, fill_places
from mlpr._runtime.slabs cimport Slabs, contract_slabs, kronecker_powers, linearize_slabs
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.vector cimport MAX_PACKED, Kernels, packed_size
from mlpr._runtime.workspace cimport FOR_COLUMNS, FOR_JACOBIAN, FOR_PRODUCT, Workspace

cnp.import_array()


cdef extern from "vector.h" nogil:
    const Kernels* mlpr_variant(int index)


cdef enum:
    MAX_EXACT = 128             # states, and
    MAX_EXACT_COLUMNS = 16384   # columns; beyond, a product in twice the precision takes too long
    CHUNK_ENTRIES = 32768       # a thread's share of a pass, which fits its own cache
    CHUNK_COLUMNS = 2048        # the same for the column sums

cdef const Kernels* chosen = mlpr_variant(0)


def variants():
    """The names of the vector code that this processor can run, best first."""
    return [mlpr_variant(i).name.decode() for i in range(3) if mlpr_variant(i) != NULL]


def set_variant(name):
    """Use this vector code in later calls."""
    global chosen
    chosen = mlpr_variant(variants().index(name))


cdef const Kernels* chosen_kernels() noexcept:
    return chosen


cdef class Operator(LinearMap):
    """_core.pxd describes it. It has a workspace of its own, so it serves one thread at a time."""

    def __cinit__(self):
        self.work = Workspace.__new__(Workspace)
        self.work.kernels, self.order, self.roughness = chosen, 2, 1

    @property
    def workers(self):
        return self.work.workers

    @workers.setter
    def workers(self, int count):
        self.work.workers = max(min(count, MAX_WORKERS), 1)

    def product(self, v, tuple vectors not None, out):
        """out = B(*vectors), which must overlap no input."""
        cdef const double* factors[MAX_ORDER]
        cdef double* result = doubles(out, self.n, True)
        if len(vectors) != self.order:
            raise ValueError(f"expected {self.order} vectors")
        for place, vector in enumerate(vectors):
            factors[place] = doubles(vector, self.n)
        self.set_teleport(v)
        with nogil:
            self.multilinear(factors, result)
        self.work.raise_if_halted()

    def set_point(self, v, x):
        """Make M the Jacobian of B at x, for `times`."""
        cdef const double* point = doubles(x, self.n)
        self.set_teleport(v)
        with nogil:
            self.linearize(point, point)
        self.work.raise_if_halted()

    def times(self, v, z, bint transposed, out):
        """out = M z, or Mᵀ z."""
        cdef const double* vector = doubles(z, self.n)
        cdef double* result = doubles(out, self.n, True)
        cdef bint done = True
        self.set_teleport(v)
        with nogil:
            if transposed:
                done = self.multiply_transposed(vector, result)
            else:
                self.multiply(vector, result)
        self.work.raise_if_halted()
        if not done:
            raise TypeError("this operator has no transposed product")

    cdef void multilinear(self, const double** factors, double* out) noexcept nogil:
        pass

    cdef void apply(self, const double* a, const double* b, double* out) noexcept nogil:
        cdef const double* factors[MAX_ORDER]
        fill_places(self.order, a, self.order - 1, b, b, factors)
        self.multilinear(factors, out)

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        pass

    cdef void evaluate(self, const double* x, double* out) noexcept nogil:
        self.linearize(x, x)
        self.apply(x, x, out)

    cdef bint exact_excess(self, const double* x, double* out) noexcept nogil:
        return False

    cdef double error_bound(
        self, double alpha, const double* x, double residual, double wanted
    ) noexcept nogil:
        """What holds for every tensor: on the simplex, G is a contraction below alpha = 1 / d."""
        cdef double margin = 1 - alpha * (1 if self.linear else self.order)
        return residual / margin if margin > 0 else INFINITY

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

    cdef int set_teleport(self, v) except -1:
        self.v = doubles(v, self.n)
        return 0


cdef struct Sweep:
    Slabs slabs             # all of them, with each thread's scratch one after the other
    Py_ssize_t per_chunk
    Py_ssize_t per_thread
    const double* packed
    const double* column_scale
    const double** factors  # for M, the first and the last are a and b
    const double* power
    double* M
    double* out


cdef inline void sweep_slabs(Sweep* job, Slabs slabs, Py_ssize_t first) noexcept nogil:
    cdef const double* a = job.factors[0]
    cdef const double* b = job.factors[slabs.order - 1]
    if job.M == NULL:
        contract_slabs(slabs, job.factors, job.out + first)
    elif slabs.order == 2:
        slabs.kernels.linearize(slabs.n, slabs.count, slabs.entries, a, b, job.M + first * slabs.n)
    else:
        linearize_slabs(slabs, a, b, job.power, job.M + first * slabs.n)


cdef void sweep_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Sweep* job = <Sweep*>context
    cdef Slabs slabs = job.slabs
    cdef Py_ssize_t n = slabs.n, first = chunk * job.per_chunk, i, j
    cdef Py_ssize_t count = min(job.per_chunk, slabs.count - first)
    cdef double* rescaled = slabs.scratch + slot * job.per_thread
    if job.packed:
        slabs.kernels.symmetric(
            n, count, job.packed + first * packed_size(n), job.factors[0],
            job.M + first * n if job.M else NULL, job.out + first,
        )
    elif job.column_scale:
        slabs.count, slabs.entries, slabs.scratch = 1, rescaled, rescaled + slabs.size
        for i in range(first, first + count):
            for j in range(slabs.size):
                rescaled[j] = job.slabs.entries[i * slabs.size + j] * job.column_scale[j]
            sweep_slabs(job, slabs, i)
    else:
        slabs.count, slabs.scratch = count, rescaled
        slabs.entries += first * slabs.size
        sweep_slabs(job, slabs, first)


cdef struct Inspection:
    const Kernels* kernels
    Py_ssize_t n
    Py_ssize_t columns
    const double* R
    double* sums
    double* worst   # of each chunk


cdef void inspect_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Inspection* job = <Inspection*>context
    cdef Py_ssize_t first = chunk * CHUNK_COLUMNS
    job.worst[chunk] = job.kernels.column_sums(
        job.n, min(<Py_ssize_t>CHUNK_COLUMNS, job.columns - first), job.columns,
        job.R + first, job.sums + first,
    )


@cython.final
cdef class DenseOperator(Operator):
    """An n x nᵈ matrix, read where it lies. An extra row holds each column's share for v."""

    def __init__(self, R, Py_ssize_t n, int order, packed=None):
        if not is_plain(R) or cnp.PyArray_NDIM(<cnp.ndarray>R) != 2:
            raise ValueError("expected a C-ordered float64 matrix")
        cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(<cnp.ndarray>R)
        cdef int found = order_of(n, shape[1])
        if not (0 < order <= MAX_ORDER and (found == order or (found and n == 1))):
            raise ValueError("expected nᵈ columns")
        if not n <= shape[0] <= n + 1 or self.n:
            raise ValueError("expected n or n + 1 rows, once")
        if packed is not None:
            if n > MAX_PACKED or order != 2:
                raise ValueError("this tensor cannot be packed")
            self.packed = doubles(packed, shape[0] * packed_size(n))
        self.R, self.slabs, self.columns = doubles(R, shape[0] * shape[1]), shape[0], shape[1]
        self.n, self.order, self.dense, self.owners = n, order, True, (R, packed)

    def inspect(self):
        """Return how far a column sum is from 1, and rescale the columns if that matters."""
        cdef double worst
        with nogil:
            worst = self.attach(self.R)
        self.work.raise_if_halted()
        return worst

    cdef int set_teleport(self, v) except -1:
        self.v = NULL if v is None and self.slabs == self.n else doubles(v, self.n)
        return 0

    cdef bint allocate(self) noexcept nogil:
        if self.M == NULL:
            self.M = self.work.reserve(FOR_JACOBIAN, (self.n + 3) * self.n)
        return self.M != NULL

    cdef void remember(self, const double* x, const double* v) noexcept nogil:
        """Note that M is the Jacobian at x, which `evaluate` and `error_bound` can use again."""
        self.point = self.M + (self.n + 1) * self.n
        copy(self.n, x, self.point)
        copy(self.n if self.slabs > self.n else 0, v, self.point + self.n)

    cdef double attach(self, const double* R) noexcept nogil:
        """Use the n x nᵈ matrix R, as `inspect` does. Infinity means a bad entry."""
        cdef Py_ssize_t columns = self.columns, chunks = (columns - 1) // CHUNK_COLUMNS + 1
        cdef double* sums = self.work.reserve(FOR_COLUMNS, columns + chunks)
        if sums == NULL:
            return INFINITY
        cdef Inspection job = Inspection(
            self.work.kernels, self.n, columns, R, sums, sums + columns
        )
        if chunks == 1:
            inspect_chunk(&job, 0, 0)
        else:
            parallel_for(inspect_chunk, &job, chunks, threads_for(self))
        self.R, self.point = R, NULL
        return self.adopt(sums, largest(chunks, job.worst))

    cdef double adopt(self, double* sums, double worst) noexcept nogil:
        """Rescale the columns by their sums, the worst so far from 1, if that matters."""
        cdef Py_ssize_t i
        self.column_scale = NULL
        if (4 + self.n / 8.0) * DBL_EPSILON < worst < 1:
            for i in range(self.columns):
                sums[i] = 1 / sums[i]
            self.column_scale = sums
        return worst

    cdef void sweep(self, const double** factors, double* M, double* out) noexcept nogil:
        """One pass over R for the product, or for M from the first and the last factor; or for
        both if those are one. NULL skips either.
        """
        cdef Py_ssize_t n = self.n, slabs = self.slabs, size = self.columns, i
        cdef const Kernels* kernels = self.work.kernels
        self.work.spend(n * size)
        if n < MIN_PACKED and self.order == 2 and slabs == n and self.column_scale == NULL:
            if M == NULL:
                kernels.bilinear(n, n, self.R, factors[0], factors[1], out)
                return
            kernels.linearize(n, n, self.R, factors[0], factors[1], M)
            if out:
                from_jacobian(self, M, factors[0], out)
            return

        cdef int workers = threads_for(self)
        cdef Py_ssize_t per_chunk = min(1 + CHUNK_ENTRIES // size, slabs)
        cdef Py_ssize_t lower = 0 if self.order == 2 else 2 * (size // n) + n + self.order
        cdef Py_ssize_t per_thread = (size if self.column_scale else 0) + per_chunk * lower
        cdef double* product = self.work.reserve(FOR_PRODUCT, slabs + lower + workers * per_thread)
        if product == NULL:
            return
        cdef Sweep job = Sweep(
            Slabs(kernels, n, self.order, size, slabs, self.R, product + slabs + lower),
            per_chunk, per_thread, self.packed, self.column_scale, factors, NULL, M, product,
        )
        if job.packed and factors[0] != factors[1]:
            job.packed = NULL
        if M and self.order > 2:
            job.power = kronecker_powers(n, self.order, factors[self.order - 1], product + slabs)
        if per_chunk == slabs:
            sweep_chunk(&job, 0, 0)
        else:
            parallel_for(sweep_chunk, &job, (slabs + per_chunk - 1) // per_chunk, workers)
        if M != NULL and slabs > n:
            for i in range(n):
                add(n, self.v[i], M + n * n, M + i * n)
        if out != NULL and M != NULL and job.packed == NULL:
            from_jacobian(self, M, factors[0], out)
        elif out:
            copy(n, product, out)
            if slabs > n:
                add(n, product[n], self.v, out)

    cdef void multilinear(self, const double** factors, double* out) noexcept nogil:
        self.sweep(factors, NULL, out)

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        cdef const double* factors[MAX_ORDER]
        factors[0], factors[self.order - 1], self.point = a, b, NULL
        if self.allocate():
            self.sweep(factors, self.M, NULL)

    cdef void evaluate(self, const double* x, double* out) noexcept nogil:
        """Solves start at multiples of v, so the Jacobian at v saves them a pass."""
        cdef Py_ssize_t n = self.n
        cdef const double* factors[MAX_ORDER]
        cdef double ratio = 0
        if is_remembered(self) and multiple_of(n, self.point, self.v):
            ratio = multiple_of(n, x, self.point)
        if ratio:
            scale(n * n if ratio != 1 else 0, pow(ratio, self.order - 1), self.M, self.M)
            from_jacobian(self, self.M, x, out)
        elif self.allocate():
            factors[0] = factors[self.order - 1] = x
            self.sweep(factors, self.M, out)
        if n > BOUNDED_STATES and self.M != NULL:
            self.remember(x, self.v)

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        if self.M:
            self.work.spend(self.n * self.n)
            self.work.kernels.matvec(self.n, self.n, self.M, z, out)

    cdef bint multiply_transposed(self, const double* z, double* out) noexcept nogil:
        if self.M:
            fill(self.n, 0, out)
            self.work.kernels.combine(self.n, self.n, self.n, self.M, z, out)
        return self.M != NULL

    cdef const double* matrix(self) noexcept nogil:
        return self.M

    cdef bint exact_excess(self, const double* x, double* out) noexcept nogil:
        cdef double work[2 * MAX_EXACT + 2]
        if self.n > MAX_EXACT or self.columns > MAX_EXACT_COLUMNS:
            return False
        self.work.spend(10 * self.n * self.columns)
        excess(self.n, self.order, self.slabs, self.columns, self.R, self.v, x, out, work)
        return True

    cdef double error_bound(
        self, double alpha, const double* x, double residual, double wanted
    ) noexcept nogil:
        """On vectors that sum to 0, M may lose its mean column. What is left bounds its norm."""
        cdef double error = Operator.error_bound(self, alpha, x, residual, wanted), mean, norm
        cdef Py_ssize_t n = self.n, i, j
        if error <= wanted or not is_remembered(self):
            return error
        cdef double* norms = self.work.reserve(FOR_PRODUCT, n)
        if norms == NULL:
            return error
        fill(n, 0, norms)
        for i in range(n):
            mean = total(n, self.M + i * n) / n
            for j in range(n):
                norms[j] += fabs(self.M[i * n + j] - mean)
        norm = largest(n, norms) + self.order * (self.order - 1) * distance(n, x, self.point)
        return min(error, contraction_error(self.order, residual, 1 - alpha * norm, 1))

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        cdef Py_ssize_t n = self.n, found = 0, done = 0, i
        cdef Py_ssize_t* states = <Py_ssize_t*>(inside + n)     # in the order found
        cdef bint teleports = False
        if self.order != 2:
            Operator.mark_reachable(self, inside)
            return
        for i in range(n):
            if inside[i]:
                states[found] = i
                found += 1
        while done < found < n:
            done += 1
            if self.slabs > n and not teleports:
                teleports = leads_here(n, self.R + n * n * n, states, done)
            for i in range(n):
                if not inside[i] and (
                    (teleports and self.v[i] > 0) or leads_here(n, self.R + i * n * n, states, done)
                ):
                    inside[i], states[found] = 1, i
                    found += 1


cdef inline int threads_for(DenseOperator op) noexcept nogil:
    return op.work.workers if op.n * op.columns >= THREADED_ENTRIES else 1


cdef inline bint is_remembered(DenseOperator op) noexcept nogil:
    """Whether M is the Jacobian at `point` for the present v."""
    return op.point != NULL and (op.slabs == op.n or distance(op.n, op.v, op.point + op.n) == 0)


cdef inline bint leads_here(
    Py_ssize_t n, const double* slab, const Py_ssize_t* states, Py_ssize_t count
) noexcept nogil:
    """Whether the last of these states, paired with any of them, has an entry in the slab."""
    cdef Py_ssize_t p = states[count - 1], k
    for k in range(count):
        if slab[p * n + states[k]] > 0 or slab[states[k] * n + p] > 0:
            return True
    return False


cdef double multiple_of(Py_ssize_t n, const double* x, const double* v) noexcept nogil:
    """The c with x = c v up to rounding, or 0."""
    cdef double ratio = total(n, x) / total(n, v)
    cdef Py_ssize_t i
    for i in range(n):
        if not fabs(x[i] - ratio * v[i]) <= 8 * DBL_EPSILON * x[i]:
            return 0
    return ratio


cdef inline void from_jacobian(
    DenseOperator op, const double* M, const double* x, double* out
) noexcept nogil:
    """B(x) is its Jacobian times x, over d."""
    op.work.kernels.matvec(op.n, op.n, M, x, out)
    scale(op.n, 1.0 / op.order, out, out)


cdef DenseOperator blank_operator(Py_ssize_t n, int order):
    """An operator whose matrix is yet to be attached."""
    cdef DenseOperator op = DenseOperator.__new__(DenseOperator)
    if not 0 < order <= MAX_ORDER:
        raise ValueError("expected a supported order")
    op.n, op.order, op.slabs, op.dense = n, order, n, True
    op.columns = min((<object>n) ** <object>order, 2**56)  # which cannot be allocated
    return op
