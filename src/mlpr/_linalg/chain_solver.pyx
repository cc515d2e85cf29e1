"""Systems with I - alpha Q, whose empty columns go to v: by the Neumann series, or by LU."""

cimport cython
from libc.math cimport log

from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport add, copy, norm1, total
from mlpr._runtime.parts cimport MAX_PARTS, count_parts, for_parts, part_start
from mlpr._runtime.workspace cimport FOR_SERIES

from mlpr._linalg.sparse_lu import factorize


cdef enum:
    JUDGED_EVERY = 8    # terms
    MOST_TERMS = 130    # for the whole solve; beyond that Anderson's method is quicker
    LU_FROM = 400

cdef struct Term:
    Py_ssize_t n
    double scale
    double lost         # to the empty columns
    const double* v
    double* term
    double* series
    double sums[MAX_PARTS]


cdef void sum_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = part_start(job.n, part)
    job.sums[part] = total(part_start(job.n, part + 1) - first, job.term + first)


cdef void add_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = part_start(job.n, part), stop = part_start(job.n, part + 1), i
    cdef double scale = job.scale, lost = job.lost
    for i in range(first, stop):
        job.term[i] = scale * (job.term[i] + lost * job.v[i])
        job.series[i] += job.term[i]
    job.sums[part] = norm1(stop - first, job.term + first)


cdef class Chain(LinearMap):
    pass


@cython.final
cdef class ChainSolver:
    def __cinit__(self, Chain Q not None):
        self.Q, self.work = Q, Q.work

    cdef bint solve(
        self, double alpha, const double* v, double* b, double forcing, double reduction
    ) noexcept nogil:
        """Solve for b, which sums to 0, unless that is no quick way to gain the whole `reduction`
        that the caller is after. On failure b is spoilt.
        """
        cdef Py_ssize_t n = self.Q.n, parts = count_parts(n), terms = 0
        cdef double* last = self.work.reserve(FOR_SERIES, 3 * n)
        if last == NULL:
            return False
        cdef double* given = last + 2 * n
        cdef Term job
        job.n, job.scale, job.lost, job.v = n, alpha * self.Q.share, 0, v
        job.term, job.series = last + n, b
        cdef double size = norm1(n, b), goal = forcing * size, judged = size, needed
        copy(n, b, last)
        copy(n, b, given)
        while not (self.factored > 0 or self.work.halted):
            self.work.spend(self.Q.cost)
            self.Q.multiply(last, job.term)
            if self.Q.leaks:
                for_parts(sum_part, &job, n, self.work.workers)
                job.lost = -total(parts, job.sums)
            for_parts(add_part, &job, n, self.work.workers)
            last, job.term = job.term, last
            size, terms = total(parts, job.sums), terms + 1
            if size <= 1.5 * goal:  # the next term is the residual
                return True
            if terms % JUDGED_EVERY == 0:
                needed = JUDGED_EVERY * log(reduction) / log(min(size / judged, 1 - 1e-9))
                if needed > LU_FROM and self.factored == 0:
                    with gil:
                        self.factor(alpha, needed)
                if not (needed <= MOST_TERMS and terms <= MOST_TERMS or self.factored > 0):
                    return False
                judged = size
        copy(n, given, b)
        with gil:
            self.substitute(b)
        # What the empty columns lose goes to v, in the amount that keeps the sum at 0.
        if self.Q.leaks or self.Q.share < 1:
            copy(n, v, given)
            with gil:
                self.substitute(given)
            add(n, -total(n, b) / total(n, given), given, b)
        return not self.work.halted

    cdef bint precondition(self, double s, double* z) noexcept nogil:
        """Solve by the LU, if it was made for an alpha that mixes about as slowly as s."""
        if not (self.factored > 0 and 1 - s <= 4 * (1 - self.factored) + 1e-9):
            return False
        self.work.spend(10 * self.Q.cost)
        with gil:
            self.substitute(z)
        return True

    cdef void factor(self, double alpha, double sweeps) noexcept:
        """Make the LU if it costs less than so many products; `factored` tells."""
        cdef double worth = min(sweeps, 1e4) * self.Q.cost
        try:
            s = min(alpha * self.Q.share, 1 - 1e-12)
            self.factors = factorize(self.Q.n, *self.Q.nonzeros(), s, worth)
        except MemoryError:
            self.factors = None
        except BaseException as error:
            self.factors = None
            self.work.halt(error)
        self.factored = -1 if self.factors is None else alpha

    cdef void substitute(self, double* b) noexcept:
        if self.work.halted:
            return
        try:
            given = new_vector(self.Q.n)
            copy(self.Q.n, b, doubles(given, self.Q.n))
            solution = self.factors(given)
            copy(self.Q.n, doubles(solution, self.Q.n), b)
        except BaseException as error:
            self.work.halt(error)
