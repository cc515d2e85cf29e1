"""Systems with I - alpha Q for a first-order chain: by the Neumann series, or by sparse LU."""

cimport cython
from libc.math cimport INFINITY, log

from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport add, copy, fill, norm1, scale, total
from mlpr._runtime.workspace cimport FOR_SERIES, FOR_TERMS

from mlpr._linalg.sparse_lu import factorize


cdef enum:
    JUDGED_EVERY = 8    # terms, over which the rate of the series is measured
    MOST_TERMS = 130    # for the whole solve; beyond that Anderson's method is quicker
    LU_FROM = 400       # terms; with fewer, even looking at the chain's envelope does not pay

cdef double SLOW = 0.9  # of the slowest rate there is; from here on closed classes may dominate


cdef class Chain(LinearMap):
    cdef bint start_series(self, const double* b, double size) noexcept nogil:
        cdef double* term = self.work.reserve(FOR_TERMS, 3 * self.n)
        if term:
            copy(self.n, b, term)
            fill(self.n, 0, term + self.n)
        return term != NULL

    cdef double next_term(self, double s) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double* term = self.work.reserve(FOR_TERMS, 3 * n)
        self.multiply(term, term + 2 * n)
        scale(n, s, term + 2 * n, term)
        add(n, 1, term, term + n)
        return norm1(n, term)

    cdef double irregularity(self, double s) noexcept nogil:
        return INFINITY

    cdef void add_series(self, double* b, double tail) noexcept nogil:
        add(self.n, 1, self.work.reserve(FOR_TERMS, 3 * self.n) + self.n, b)

    cdef object stored(self):
        return None


@cython.final
cdef class ChainSolver:
    def __cinit__(self, Chain Q not None):
        self.Q, self.work = Q, Q.work

    cdef bint solve(self, double alpha, double* b, double forcing, double reduction) noexcept nogil:
        """Solve for b, which sums to 0, unless that is no quick way to gain the whole `reduction`
        that the caller is after.
        """
        cdef Py_ssize_t n = self.Q.n, terms = 0
        cdef double size = norm1(n, b), judged = size, needed, before, left
        cdef double s = alpha * self.Q.share
        cdef double goal = max(forcing, self.Q.accuracy) * size
        if not (self.has_factors(alpha) or self.Q.start_series(b, size)):
            return False
        while not (self.has_factors(alpha) or self.work.halted):
            self.work.spend(self.Q.cost)
            before = size
            size = left = self.Q.next_term(s)
            terms += 1
            if size > 1.5 * goal and terms > 1 and size > SLOW * s * before and s < 1:
                left = min(size, self.Q.irregularity(s) / (1 - s * s))
            if left <= 1.5 * goal:  # the next term is the residual
                self.Q.add_series(b, s * s / (1 - s * s) if left < size else 0)
                return True
            if terms % JUDGED_EVERY == 0:
                needed = JUDGED_EVERY * log(reduction) / log(min(left / judged, 1 - 1e-9))
                if needed > LU_FROM:
                    self.factor(alpha, needed)
                if not (needed <= MOST_TERMS and terms <= MOST_TERMS or self.has_factors(alpha)):
                    return False
                judged = left
        self.substitute(b)
        # What the columns lose lands in the amount that keeps the sum at 0.
        cdef double* landed = self.work.reserve(FOR_SERIES, n) if self.Q.leaks else NULL
        if landed:
            copy(n, self.Q.landing[0], landed)
            self.substitute(landed)
            add(n, -total(n, b) / total(n, landed), landed, b)
        return not self.work.halted

    cdef bint has_factors(self, double alpha) noexcept nogil:
        """Whether there is an LU, made for an alpha that mixes about as slowly."""
        if not self.factored > 0:
            return False
        return (1 - self.factored) / 4 - 1e-9 <= 1 - alpha <= 4 * (1 - self.factored) + 1e-9

    cdef void factor(self, double alpha, double products) noexcept nogil:
        """Make the LU if it costs less than so many products; `has_factors` tells."""
        if self.factored >= 0 and not self.has_factors(alpha):
            with gil:
                make_factors(self, alpha, min(products, 1e4) * self.Q.cost)

    cdef void substitute(self, double* b) noexcept nogil:
        """Solve with the stored part of the chain."""
        self.work.spend(10 * self.Q.cost)
        if not self.work.halted:
            with gil:
                use_factors(self, b)


cdef void make_factors(ChainSolver solver, double alpha, double worth) noexcept:
    solver.factors = None
    try:
        if (Q := solver.Q.stored()) is not None:
            solver.factors = factorize(Q, min(alpha * solver.Q.share, 1 - 1e-12), worth)
    except MemoryError:
        pass
    except BaseException as error:
        solver.work.halt(error)
    solver.factored = -1 if solver.factors is None else alpha


cdef void use_factors(ChainSolver solver, double* b) noexcept:
    cdef Py_ssize_t n = solver.Q.n
    try:
        given = new_vector(n)
        copy(n, b, doubles(given, n))
        solution = solver.factors(given)
        copy(n, doubles(solution, n), b)
    except BaseException as error:
        solver.work.halt(error)
