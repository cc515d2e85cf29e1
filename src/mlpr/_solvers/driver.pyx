"""What all methods share: the residual, the stopping rule, the count and callbacks.

A method improves x in place in a loop of the form ``while run.should_continue(...): ...``, counts
each step, and returns whether the residual met tol. If so, x is stochastic and is the point last
measured. Whether that is a success is for acceptance/ to say.
"""

cimport cython
from libc.math cimport INFINITY

from mlpr._linalg.chain_solver cimport LEAST_GAIN
from mlpr._linalg.choice cimport system_for
from mlpr._linalg.dense_lu cimport Library
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport copy, norm1, smallest, total
from mlpr._runtime.parts cimport MAX_PARTS, MIN_PART, count_parts, for_parts, part_start
from mlpr._runtime.status cimport CONVERGED, MAX_ITERATIONS, NOT_FINITE, STOPPED
from mlpr._runtime.workspace cimport FOR_REACHABLE


@cython.final
cdef class Run:
    """One solve after another on an operator. `settings` comes from `options.settings`."""

    def __cinit__(self, Operator op not None, tuple settings not None, callback=None):
        self.op, self.work, self.callback = op, op.work, callback
        self.n, self.order = op.n, op.order
        if op.n < 1:
            raise ValueError("the operator has no states")
        self.configure(settings)
        self.chain = None if op.chain is None else ChainSolver(op.chain)
        self.system = system_for(op, self.library, self.chain)

    cdef bint configure(self, tuple settings) except -1:
        """False if they name another LU, for which it takes a new run."""
        cdef Library before = self.library
        (
            self.method, self.tol, self.maxiter, self.shift, self.perron,
            self.corrects_by_newton, self.predictor, self.tau, self.library,
        ) = settings
        return self.library == before

    cdef void begin(self, const double* v, const double* x0) noexcept nogil:
        self.v = self.op.v = v
        self.start = x0 if x0 else v
        self.nit, self.status, self.residual = 0, CONVERGED, INFINITY
        self.answered_by, self.left_curve, self.stability = self.method, False, UNKNOWN
        self.error, self.caveat, self.trapped, self.kept = INFINITY, NO_CAVEAT, False, False
        self.steady = True
        self.system.reset()
        if self.chain is not None:
            self.chain.factored = 0
        if self.system.direct:  # Krylov vectors never leave the reachable states anyway
            self.restrict_to(v, x0, 0)

    cdef void restrict_to(self, const double* v, const double* x, double above) noexcept nogil:
        """Leave out of the systems the states that v's support, and x's entries that are more than
        `above`, do not lead to. Either vector may be NULL.
        """
        cdef Py_ssize_t n = self.n, i
        cdef double* inside = self.work.reserve(FOR_REACHABLE, 2 * n)
        self.system.active = NULL
        if inside == NULL:
            return
        for i in range(n):
            inside[i] = (v != NULL and v[i] > 0) or (x != NULL and x[i] > above)
        if smallest(n, inside) == 0:
            self.op.mark_reachable(inside)
            self.system.active = inside if smallest(n, inside) == 0 else NULL

    cdef double measure(self, double alpha, const double* x, double* F) noexcept nogil:
        """F = G(x) - x, and its 1-norm."""
        self.op.apply(x, x, F)
        self.linearized = False
        return from_product(self, alpha, x, F)

    cdef double linearize(self, double alpha, const double* x, double* F) noexcept nogil:
        """The same, leaving the operator's M as the Jacobian of B at x."""
        self.op.evaluate(x, F)
        self.linearized = True
        return from_product(self, alpha, x, F)

    cdef void count(self, const double* x, double residual, double alpha) noexcept nogil:
        self.steady &= self.nit == 0 or residual <= max(self.counted / LEAST_GAIN, self.tol)
        self.nit, self.counted = self.nit + 1, residual
        if self.callback is not None and not self.work.halted:
            with gil:
                report(self, x, residual, alpha)

    cdef bint should_continue(self, double residual, double tol) noexcept nogil:
        """Whether to iterate again. If not, `status` says why."""
        if self.work.halted:
            self.status = self.work.halted
        elif residual <= tol:
            self.status = CONVERGED
        elif not residual < INFINITY:
            self.status = NOT_FINITE
        elif self.nit >= self.maxiter:
            self.status = MAX_ITERATIONS
        else:
            return True
        return False

    cdef bint has_budget(self) noexcept nogil:
        """Whether one more step is allowed. If not, `status` says why."""
        return self.should_continue(1, 0)

    cdef bint fail(self, Status status) noexcept nogil:
        self.status = self.work.halted if self.work.halted else status
        return False


cdef struct Residual:
    Py_ssize_t n
    double alpha
    const double* v
    const double* x
    double* F
    double norms[MAX_PARTS]


cdef inline double subtract(
    Py_ssize_t n, double alpha, const double* v, const double* x, double* F
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        F[i] = alpha * F[i] + (1 - alpha) * v[i] - x[i]
    return norm1(n, F)


cdef void subtract_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Residual* job = <Residual*>context
    cdef Py_ssize_t first = part_start(job.n, part), count = part_start(job.n, part + 1) - first
    job.norms[part] = subtract(count, job.alpha, job.v + first, job.x + first, job.F + first)


cdef inline double from_product(Run run, double alpha, const double* x, double* F) noexcept nogil:
    cdef Residual job
    cdef double norm
    if run.n < MIN_PART:
        norm = subtract(run.n, alpha, run.v, x, F)
    else:
        job.n, job.alpha, job.v, job.x, job.F = run.n, alpha, run.v, x, F
        for_parts(subtract_part, &job, run.n, run.work.workers)
        norm = total(count_parts(run.n), job.norms)
    run.residual, run.F, run.proven = norm, F, -1
    return norm


cdef void report(Run run, const double* x, double residual, double alpha) noexcept:
    try:
        iterate = new_vector(run.n)
        copy(run.n, x, doubles(iterate, run.n))
        run.callback(iterate, run.nit, residual, alpha)
    except StopIteration:
        run.work.halted = STOPPED
    except BaseException as error:
        run.work.halt(error)
