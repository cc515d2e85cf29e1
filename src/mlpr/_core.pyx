"""The operator interface that every method is written against, and its dense form."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow
from libc.string cimport memcmp

from mlpr._runtime.arrays cimport doubles, is_plain, order_of
from mlpr._runtime.compensated cimport excess
from mlpr._runtime.cutoffs cimport MAX_ORDER, THREADED_ENTRIES
from mlpr._runtime.inspection cimport sum_columns, survey
from mlpr._runtime.level1 cimport add, copy, distance, fill, scale, smallest, total
from mlpr._runtime.places cimport contraction_error, fill_places
from mlpr._runtime.slabs cimport Slabs, contract_slabs, kronecker_powers, linearize_slabs
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.vector cimport (
    MAX_LANED, MAX_SMALL, MAX_WIDTH, Kernels, packed_size, transposed_size,
)
from mlpr._runtime.workspace cimport FOR_COLUMNS, FOR_JACOBIAN, FOR_PRODUCT, Workspace

cnp.import_array()


cdef extern from "vector.h" nogil:
    const Kernels* mlpr_variant(int index)


cdef enum:
    MAX_EXACT = 128             # states, and
    MAX_EXACT_COLUMNS = 16384   # columns; beyond, a product in twice the precision takes too long
    CHUNK_ENTRIES = 16384       # a thread's share of a pass, which fits its own cache
    RESCALED_STATES = 32        # from here, rescaling a Jacobian is quicker than a pass over R

cdef const Kernels* chosen = mlpr_variant(0)


def variants():
    """The names of the vector code that this processor can run, best first."""
    return [mlpr_variant(i).name.decode() for i in range(4) if mlpr_variant(i) != NULL]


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
    cdef const double* packed = job.packed + first * packed_size(n) if job.packed else NULL
    if packed and job.M:
        slabs.kernels.linearize_packed(n, count, packed, job.factors[0], job.M + first * n)
    elif packed:
        slabs.kernels.bilinear_packed(n, count, packed, job.factors[0], job.out + first)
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


@cython.final
cdef class DenseOperator(Operator):
    """An n x nᵈ matrix, read where it lies. An extra row holds each column's share for v."""

    def __init__(self, R, Py_ssize_t n, int order, packed=None):
        if self.n or not 0 < order <= MAX_ORDER:
            raise ValueError("expected a supported order, once")
        if not is_plain(R) or cnp.PyArray_NDIM(<cnp.ndarray>R) != 2:
            raise ValueError("expected a C-ordered float64 matrix")
        cdef Py_ssize_t columns = cnp.PyArray_DIM(<cnp.ndarray>R, 1)
        cdef int found = order_of(n, columns)
        if not (found == order or (found and n == 1)):
            raise ValueError("expected nᵈ columns")
        cdef Py_ssize_t slabs = len(R)
        if not n <= slabs <= n + 1 or (packed is not None and order != 2):
            raise ValueError("expected n or n + 1 rows, which are packed only at order 2")
        if packed is not None and n <= MAX_SMALL:
            self.transposed = doubles(packed, transposed_size(n))
        elif packed is not None:
            self.packed = doubles(packed, slabs * packed_size(n))
        self.R, self.slabs, self.columns = doubles(R, slabs * columns), slabs, columns
        self.n, self.order, self.dense, self.owners = n, order, True, (R, packed)

    def inspect(self, v):
        """As `attach_at`, on the operator's own matrix."""
        cdef const double* teleport = doubles(v, self.n)
        cdef double worst
        if self.slabs != self.n:
            raise ValueError("expected n rows")
        with nogil:
            worst = self.attach_at(self.R, teleport)
        self.work.raise_if_halted()
        return worst

    cdef void borrow(self, DenseOperator other) noexcept:
        self.point_to(other.R)
        self.slabs, self.packed, self.transposed = other.slabs, other.packed, other.transposed

    cdef void point_to(self, const double* R) noexcept nogil:
        self.R, self.slabs = R, self.n
        self.packed = self.transposed = self.column_scale = self.point = NULL

    cdef double attach(self, const double* R) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* sums
        self.point_to(R)
        cdef double worst = sum_columns(self.work, self.n, self.columns, R, threads_for(self))
        if rounding_of_sums(self.n) < worst < 1:
            self.column_scale = sums = self.work.reserve(FOR_COLUMNS, self.columns)
            for i in range(self.columns):
                sums[i] = 1 / sums[i]
        return worst

    cdef double attach_at(self, const double* R, const double* v) noexcept nogil:
        cdef double worst
        if self.order == 2 and self.n > MAX_LANED and self.allocate():
            self.point_to(R)
            worst = survey(self.work, self.n, R, v, self.upcoming, self.M, threads_for(self))
            if worst <= rounding_of_sums(self.n):
                self.remember(v)
                return worst
        return self.attach(R)

    cdef int set_teleport(self, v) except -1:
        self.v = NULL if v is None and self.slabs == self.n else doubles(v, self.n)
        return 0

    cdef bint allocate(self) noexcept nogil:
        if self.M == NULL:
            self.M = self.work.reserve(FOR_JACOBIAN, (self.n + 3) * self.n)
        return self.M != NULL

    cdef void remember(self, const double* x) noexcept nogil:
        """Note that M is the Jacobian at x, which `evaluate` and `error_bound` can use again."""
        self.point, self.norm = self.M + (self.n + 1) * self.n, self.order
        copy(self.n, x, self.point)
        if self.slabs > self.n:
            copy(self.n, self.v, self.point + self.n)

    cdef void sweep(self, const double** factors, double* M, double* out) noexcept nogil:
        """One pass over R: for M, from the first and the last factor; or else for the product."""
        cdef Py_ssize_t n = self.n, slabs = self.slabs, size = self.columns, lower = 0, i
        cdef const Kernels* kernels = self.work.kernels
        cdef int workers = threads_for(self)
        cdef const double* packed = NULL
        if self.packed and factors[0] == factors[1]:
            packed = self.packed
        self.work.spend(n * size)
        if workers == 1 and self.order == 2 and slabs == n and self.column_scale == NULL:
            if packed and M:
                kernels.linearize_packed(n, n, packed, factors[0], M)
            elif packed:
                kernels.bilinear_packed(n, n, packed, factors[0], out)
            elif M and self.upcoming and factors[0] == factors[1]:
                kernels.linearize_in_stack(n, self.R, factors[0], self.upcoming + n * size // 2, M)
                self.upcoming = NULL
            elif M:
                kernels.linearize(n, n, self.R, factors[0], factors[1], M)
            else:
                kernels.bilinear(n, n, self.R, factors[0], factors[1], out)
            return

        cdef Py_ssize_t per_chunk = 1 + CHUNK_ENTRIES // size
        if self.order == 2:
            per_chunk = (per_chunk + 3) // 4 * 4    # the kernels take slabs in fours
        else:
            lower = 2 * (size // n) + n + self.order + MAX_WIDTH
        per_chunk = min(per_chunk, slabs)
        cdef Py_ssize_t per_thread = (size if self.column_scale else 0) + per_chunk * lower
        cdef double* product = self.work.reserve(FOR_PRODUCT, slabs + lower + workers * per_thread)
        if product == NULL:
            return
        cdef Sweep job = Sweep(
            Slabs(kernels, n, self.order, size, slabs, self.R, product + slabs + lower),
            per_chunk, per_thread, packed, self.column_scale, factors, NULL, M, product,
        )
        if M and self.order > 2:
            job.power = kronecker_powers(n, self.order, factors[self.order - 1], product + slabs)
        parallel_for(sweep_chunk, &job, (slabs + per_chunk - 1) // per_chunk, workers)
        if M == NULL:
            copy(n, product, out)
            if slabs > n:
                add(n, product[n], self.v, out)
        elif slabs > n:
            for i in range(n):
                add(n, self.v[i], M + n * n, M + i * n)

    cdef void multilinear(self, const double** factors, double* out) noexcept nogil:
        self.sweep(factors, NULL, out)

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        cdef const double* factors[MAX_ORDER]
        factors[0], factors[self.order - 1], self.point = a, b, NULL
        if self.allocate():
            self.sweep(factors, self.M, NULL)

    cdef void evaluate(self, const double* x, double* out) noexcept nogil:
        """B(x) is its Jacobian times x, over d."""
        if linearize_at(self, x):
            self.work.kernels.matvec(self.n, self.n, self.M, x, out)
            scale(self.n, 1.0 / self.order, out, out)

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
        """By the Jacobian that is at hand if that will do, and else by the one at x."""
        cdef double error = Operator.error_bound(self, alpha, x, residual, wanted)
        if error > wanted and is_remembered(self):
            error = min(error, bound_by_jacobian(self, alpha, x, residual, wanted))
        if error > wanted and not is_linearized(self, x) and linearize_at(self, x):
            error = min(error, bound_by_jacobian(self, alpha, x, residual, wanted))
        return error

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


cdef inline double rounding_of_sums(Py_ssize_t n) noexcept nogil:
    """Columns whose sums are so near 1 are not rescaled."""
    return (4 + n / 8.0) * DBL_EPSILON


cdef inline bint is_remembered(DenseOperator op) noexcept nogil:
    """Whether M is the Jacobian at `point` for the present v."""
    return op.point != NULL and (op.slabs == op.n or distance(op.n, op.v, op.point + op.n) == 0)


cdef inline bint is_linearized(DenseOperator op, const double* x) noexcept nogil:
    return is_remembered(op) and memcmp(x, op.point, op.n * sizeof(double)) == 0


cdef bint linearize_at(DenseOperator op, const double* x) noexcept nogil:
    """Make M the Jacobian at x. Solves start at multiples of v, so that at v saves them a pass."""
    cdef double ratio = 0
    if is_linearized(op, x):
        return True
    if op.n >= RESCALED_STATES and op.v != NULL and is_linearized(op, op.v):
        ratio = multiple_of(op.n, x, op.v)
    if ratio:
        scale(op.n * op.n, pow(ratio, op.order - 1), op.M, op.M)
    else:
        op.linearize(x, x)
    if op.M:
        op.remember(x)
    return op.M != NULL


cdef double bound_by_jacobian(
    DenseOperator op, double alpha, const double* x, double residual, double wanted
) noexcept nogil:
    """From the norm of M on vectors that sum to 0, and what the move from `point` to x can add."""
    cdef Py_ssize_t n = op.n
    cdef double moved = op.order * (op.order - 1) * distance(n, x, op.point)
    cdef double enough = (1 - 2 * residual / wanted) / alpha - moved
    cdef double mass = total(n, op.point)
    cdef double* center = op.work.reserve(FOR_PRODUCT, n)
    if center == NULL or not fabs(mass - 1) <= 1e-13 or enough < 0 < moved:
        return INFINITY
    if op.norm > enough:
        op.work.kernels.matvec(n, n, op.M, op.point, center)
        op.norm = op.work.kernels.dobrushin(n, op.M, op.order, center, enough)
    return contraction_error(op.order, residual, 1 - alpha * (op.norm + moved), 1)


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


cdef DenseOperator blank_operator(Py_ssize_t n, int order):
    """An operator whose matrix is yet to be attached."""
    cdef DenseOperator op = DenseOperator.__new__(DenseOperator)
    if not 0 < order <= MAX_ORDER:
        raise ValueError("expected a supported order")
    op.n, op.order, op.slabs, op.dense = n, order, n, True
    op.columns = min((<object>n) ** <object>order, 2**56)  # which cannot be allocated
    return op
