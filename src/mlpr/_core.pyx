"""The operator interface that every method is written against, and its dense form."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from mlpr._runtime.arrays cimport doubles, is_plain
from mlpr._runtime.compensated cimport excess
from mlpr._runtime.cutoffs cimport FEW_STATES, THREADED_ENTRIES, UNTHREADED_STATES
from mlpr._runtime.level1 cimport add, copy, scale, total
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.vector cimport MAX_PACKED, Kernels, packed_size
from mlpr._runtime.workspace cimport FOR_COLUMNS, FOR_JACOBIAN, FOR_PRODUCT, Workspace

cnp.import_array()


cdef extern from "vector.h" nogil:
    const Kernels* mlpr_variant(int index)


cdef enum:
    MAX_EXACT = 128         # states; beyond, a product in twice the precision takes too long
    CHUNK_ENTRIES = 32768   # a thread's share of a pass, which fits its own cache
    CHUNK_COLUMNS = 2048    # the same for the column sums

cdef const Kernels* chosen = mlpr_variant(0)


def variants():
    """The names of the vector code that this processor can run, best first."""
    return [mlpr_variant(i).name.decode() for i in range(3) if mlpr_variant(i) != NULL]


def set_variant(name):
    """Use this vector code in later calls."""
    global chosen
    chosen = mlpr_variant(variants().index(name))


cdef class Operator(LinearMap):
    """_core.pxd describes it. It has a workspace of its own, so it serves one thread at a time."""

    def __cinit__(self):
        self.work = Workspace.__new__(Workspace)
        self.work.kernels = chosen

    @property
    def workers(self):
        return self.work.workers

    @workers.setter
    def workers(self, int count):
        self.work.workers = max(min(count, MAX_WORKERS), 1)

    def bilinear(self, v, x, y, out):
        """out = B(x, y), which must overlap no input."""
        cdef const double* previous = doubles(x, self.n)
        cdef const double* current = doubles(y, self.n)
        cdef double* result = doubles(out, self.n, True)
        self.set_teleport(v)
        with nogil:
            self.apply(previous, current, result)
        self.work.raise_if_halted()

    cdef void apply(self, const double* x, const double* y, double* out) noexcept nogil:
        pass

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        pass

    cdef void evaluate(self, const double* x, double* out) noexcept nogil:
        self.linearize(x, x)
        self.apply(x, x, out)

    cdef bint exact_excess(self, const double* x, double* out) noexcept nogil:
        return False

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        pass

    cdef int set_teleport(self, v) except -1:
        self.v = doubles(v, self.n)
        return 0


cdef struct Sweep:
    const Kernels* kernels
    Py_ssize_t n
    Py_ssize_t slabs
    Py_ssize_t per_chunk
    const double* R
    const double* packed
    const double* column_scale
    double* rescaled    # a slab for each thread
    const double* a
    const double* b
    double* M
    double* out


cdef inline void sweep_slabs(
    Sweep* job, const double* R, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t n = job.n
    if job.M == NULL:
        job.kernels.bilinear(n, count, R, job.a, job.b, job.out + first)
    else:
        job.kernels.linearize(n, count, R, job.a, job.b, job.M + first * n)


cdef void sweep_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Sweep* job = <Sweep*>context
    cdef Py_ssize_t n = job.n, first = chunk * job.per_chunk, i, j
    cdef Py_ssize_t count = min(job.per_chunk, job.slabs - first)
    cdef double* slab
    if job.packed:
        job.kernels.symmetric(
            n, count, job.packed + first * packed_size(n), job.a,
            job.M + first * n if job.M else NULL, job.out + first,
        )
    elif job.column_scale:
        slab = job.rescaled + slot * n * n
        for i in range(first, first + count):
            for j in range(n * n):
                slab[j] = job.R[i * n * n + j] * job.column_scale[j]
            sweep_slabs(job, slab, i, 1)
    else:
        sweep_slabs(job, job.R + first * n * n, first, count)


cdef struct Inspection:
    const Kernels* kernels
    Py_ssize_t n
    const double* R
    double* sums
    double* worst   # of each chunk


cdef void inspect_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Inspection* job = <Inspection*>context
    cdef Py_ssize_t columns = job.n * job.n, first = chunk * CHUNK_COLUMNS
    job.worst[chunk] = job.kernels.column_sums(
        job.n, min(<Py_ssize_t>CHUNK_COLUMNS, columns - first), columns,
        job.R + first, job.sums + first,
    )


@cython.final
cdef class DenseOperator(Operator):
    """An n x n² matrix, read where it lies. An extra row holds each column's share for v."""

    def __init__(self, R, packed=None):
        if not is_plain(R) or cnp.PyArray_NDIM(<cnp.ndarray>R) != 2:
            raise ValueError("expected a C-ordered float64 matrix")
        cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(<cnp.ndarray>R)
        cdef Py_ssize_t slabs = shape[0]
        cdef Py_ssize_t n = slabs if slabs * slabs == shape[1] else slabs - 1
        if n < 1 or n * n != shape[1] or self.n:
            raise ValueError("expected n or n + 1 rows and n² columns, once")
        if packed is not None:
            if n > MAX_PACKED:
                raise ValueError("too large to be packed")
            self.packed = doubles(packed, slabs * packed_size(n))
        self.R = doubles(R, slabs * n * n)
        self.n, self.slabs, self.dense, self.owners = n, slabs, True, (R, packed)

    def inspect(self):
        """Return how far a column sum is from 1, and rescale the columns if that matters."""
        cdef double worst
        if self.n <= UNTHREADED_STATES:
            worst = self.attach(self.R)
        else:
            with nogil:
                worst = self.attach(self.R)
        self.work.raise_if_halted()
        return worst

    cdef int set_teleport(self, v) except -1:
        self.v = NULL if v is None and self.slabs == self.n else doubles(v, self.n)
        return 0

    cdef bint allocate(self) noexcept nogil:
        if self.M == NULL:
            self.M = self.work.reserve(FOR_JACOBIAN, (self.n + 2) * self.n)
        return self.M != NULL

    cdef void prime(self, const double* v) noexcept nogil:
        """Note that M is the Jacobian at v. Solves start at multiples of v, and so save a pass."""
        copy(self.n, v, self.M + (self.n + 1) * self.n)
        self.primed = True

    cdef double attach(self, const double* R) noexcept nogil:
        """Use the n x n² matrix R, as `inspect` does. Infinity means a bad entry."""
        cdef Py_ssize_t n = self.n, chunks = (n * n + CHUNK_COLUMNS - 1) // CHUNK_COLUMNS, i
        cdef double* sums = self.work.reserve(FOR_COLUMNS, n * n + chunks)
        cdef double worst = 0
        if sums == NULL:
            return INFINITY
        cdef Inspection job = Inspection(self.work.kernels, n, R, sums, sums + n * n)
        if chunks == 1:
            inspect_chunk(&job, 0, 0)
        else:
            parallel_for(inspect_chunk, &job, chunks, threads_for(self))
        for i in range(chunks):
            worst = max(worst, job.worst[i])
        self.R, self.primed = R, False
        return self.adopt(sums, worst)

    cdef double adopt(self, double* sums, double worst) noexcept nogil:
        """Rescale the columns by their sums, the worst so far from 1, if that matters."""
        cdef Py_ssize_t n = self.n, i
        self.column_scale = NULL
        if (4 + n / 8.0) * DBL_EPSILON < worst < 1:
            for i in range(n * n):
                sums[i] = 1 / sums[i]
            self.column_scale = sums
        return worst

    cdef void sweep(self, const double* a, const double* b, double* M, double* out) noexcept nogil:
        """One pass over R for M, or for out = B(a, b), or for both if a is b. NULL skips one."""
        cdef Py_ssize_t n = self.n, slabs = self.slabs, i
        self.work.spend(n * n * n)
        if n < MIN_PACKED and slabs == n and self.column_scale == NULL:
            if M == NULL:
                self.work.kernels.bilinear(n, n, self.R, a, b, out)
                return
            self.work.kernels.linearize(n, n, self.R, a, b, M)
            if out:
                halved_product(self.work.kernels, n, M, a, out)
            return

        cdef int workers = threads_for(self)
        cdef double* product = self.work.reserve(
            FOR_PRODUCT, slabs + (workers * n * n if self.column_scale else 0)
        )
        if product == NULL:
            return
        cdef Sweep job = Sweep(
            self.work.kernels, n, slabs, 1 + CHUNK_ENTRIES // (n * n), self.R, self.packed,
            self.column_scale, product + slabs, a, b, M, product,
        )
        if a != b:
            job.packed = NULL
        parallel_for(sweep_chunk, &job, (slabs + job.per_chunk - 1) // job.per_chunk, workers)
        if M != NULL and slabs > n:
            for i in range(n):
                add(n, self.v[i], M + n * n, M + i * n)
        if out != NULL and M != NULL and job.packed == NULL:
            halved_product(self.work.kernels, n, M, a, out)
        elif out:
            copy(n, product, out)
            if slabs > n:
                add(n, product[n], self.v, out)

    cdef void apply(self, const double* x, const double* y, double* out) noexcept nogil:
        self.sweep(x, y, NULL, out)

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        self.primed = False
        if self.allocate():
            self.sweep(a, b, self.M, NULL)

    cdef void evaluate(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double ratio = 0
        if self.primed and multiple_of(n, self.v, self.M + (n + 1) * n):
            ratio = multiple_of(n, x, self.v)
        self.primed = False
        if ratio:
            scale(n * n if ratio != 1 else 0, ratio, self.M, self.M)
            halved_product(self.work.kernels, n, self.M, x, out)
        elif self.allocate():
            self.sweep(x, x, self.M, out)
        if n > FEW_STATES and self.M != NULL and multiple_of(n, x, self.v) == 1:
            self.prime(self.v)

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        if self.M:
            self.work.spend(self.n * self.n)
            self.work.kernels.matvec(self.n, self.n, self.M, z, out)

    cdef const double* matrix(self) noexcept nogil:
        return self.M

    cdef bint exact_excess(self, const double* x, double* out) noexcept nogil:
        cdef double work[2 * MAX_EXACT + 2]
        if self.n <= MAX_EXACT:
            self.work.spend(10 * self.n * self.n * self.n)
            excess(self.n, self.slabs, self.R, self.v, x, out, work)
        return self.n <= MAX_EXACT

    cdef void mark_reachable(self, double* inside) noexcept nogil:
        cdef Py_ssize_t n = self.n, found = 0, done = 0, i
        cdef Py_ssize_t* states = <Py_ssize_t*>(inside + n)     # in the order found
        cdef bint teleports = False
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
    return op.work.workers if op.n * op.n * op.n >= THREADED_ENTRIES else 1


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
        if fabs(x[i] - ratio * v[i]) > 8 * DBL_EPSILON * x[i]:
            return 0
    return ratio


cdef inline void halved_product(
    const Kernels* kernels, Py_ssize_t n, const double* M, const double* x, double* out
) noexcept nogil:
    """B(x, x) is half its Jacobian times x."""
    cdef Py_ssize_t i
    kernels.matvec(n, n, M, x, out)
    for i in range(n):
        out[i] *= 0.5


cdef DenseOperator blank_operator(Py_ssize_t n):
    """An operator for n states, whose matrix is yet to be attached."""
    cdef DenseOperator op = DenseOperator.__new__(DenseOperator)
    op.n, op.slabs, op.dense = n, n, True
    return op
