"""Newton's method for a dense problem where G is a contraction, in the fewest and cheapest passes.

At order 2, G' is affine in x. So if G contracts at the start and at the root, it does so all the
way between them, and that root is where the walk settles.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from mlpr._operators.taylor cimport second_order_bound
from mlpr._runtime.level1 cimport add, norm1, smallest, to_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, STALLED
from mlpr._runtime.vector cimport MAX_LANED
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.acceptance.tolerances cimport LEAST_RESIDUAL, wanted_error
from mlpr._solvers.acceptance.verdict cimport proven_error


cdef enum:
    FORESEEN_STATES = 32    # with fewer, a pass is not worth sparing

cdef double LONGEST_STEP = 0.3  # above order 2, where G can expand between two points that contract
cdef double KEPT_WITHIN = 0.01  # a move, after which a step with the old Jacobian gains enough
cdef double FORESEEN = 1e-13    # a residual that is proven so small is not measured


cdef inline bint contracts_at(Run run, double alpha, const double* x) noexcept nogil:
    """The bound on the error is the residual over the margin, where the residual is small."""
    cdef double residual = 1e-40, wanted = residual / LEAST_MARGIN
    return run.op.error_bound(alpha, x, residual, wanted) <= wanted


cdef bint contract(Run run, double alpha, double* x) noexcept nogil:
    """It gives up unless G contracts at both ends, and each step gains.

    Most problems take three passes: the Jacobian at the start, the Jacobian after a step, and a
    product. The smallest take Newton's steps throughout, as they do in the lanes.
    """
    cdef Py_ssize_t n = run.n
    cdef double* F = run.work.reserve(FOR_ITERATION, 4 * n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double residual = run.linearize(alpha, x, F)
    if not contracts_at(run, alpha, x):
        return run.fail(STALLED)
    cdef double moved = 0, before = INFINITY, length, left, bound
    cdef double* step
    cdef bint pure = n <= MAX_LANED and run.order == 2
    cdef bint by_series = n > MAX_LANED, factored = False

    while run.should_continue(residual, run.tol) or sharpens_bound(run, alpha, x):
        if not residual < before:
            return run.fail(STALLED)
        # The series may leave as much as the step's other errors come to.
        left = residual * max(moved, residual) / (2 * n) + 0.01 * run.tol
        if n >= FORESEEN_STATES and residual * residual < FORESEEN:
            left = FORESEEN / 100
        by_series = by_series and run.work.kernels.sum_series(
            n, run.op.matrix(), alpha, residual, left, F
        )
        step = F + n if by_series else F
        if not by_series:
            factored = factored or run.system.factor(alpha, run.order * alpha, run.v, NULL, NULL)
            if not factored:
                return run.fail(STALLED)
            run.system.solve(F, 0)
        length = norm1(n, step)
        add(n, 1 if run.order <= 2 else min(1, LONGEST_STEP / length), step, x)
        moved += length
        bound = INFINITY
        if n >= FORESEEN_STATES and run.linearized and smallest(n, x) >= 0:
            bound = second_order_bound(run.order, length) * length * length + 4 * DBL_EPSILON
            bound += 4 * left if by_series else 0
        if not to_simplex(n, x):
            return run.fail(STALLED)

        before = residual
        if bound <= min(FORESEEN, run.tol):
            residual = run.residual = bound
            run.linearized, run.proven = False, -1
        elif moved < KEPT_WITHIN and run.nit > 0 and not pure:
            residual = run.measure(alpha, x, F)
        else:
            residual = run.linearize(alpha, x, F)
            if run.order > 2 and moved > LONGEST_STEP / 4 and not contracts_at(run, alpha, x):
                return run.fail(STALLED)
            moved, factored = 0, False
        run.count(x, residual, alpha)
    if run.status != CONVERGED:
        return False
    return proven_error(run, alpha, x) < INFINITY or contracts_at(run, alpha, x)


cdef inline bint sharpens_bound(Run run, double alpha, const double* x) noexcept nogil:
    """Whether x meets tol, but one more step would let the bound give the error that is wanted."""
    if run.status != CONVERGED or run.residual <= LEAST_RESIDUAL or run.nit >= run.maxiter:
        return False
    return wanted_error(run.tol) < proven_error(run, alpha, x) < INFINITY
