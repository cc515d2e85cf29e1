"""Newton's method on the simplex, and inverse iteration."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from mlpr._operators.taylor cimport second_order_bound
from mlpr._runtime.level1 cimport add, copy, norm1, scale, smallest, to_simplex, total
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, NOT_FINITE, SINGULAR, STALLED
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.driver cimport Run

cdef double NEARLY_SOLVED = 0.1     # the residual at v, up to which a solve starts there
cdef double KEPT_WITHIN = 0.01      # a move, after which a step with the old Jacobian gains enough
cdef double FORESEEN = 1e-13        # a residual that is proven so small is not measured


cdef double forcing_term(double residual, double tol) noexcept nogil:
    """How well GMRES must solve: enough for quadratic convergence, but not far past tol."""
    return min(0.01, max(residual, 0.05 * tol / residual))


cdef bint stuck(double before, double residual, int* repeats) noexcept nogil:
    """Whether the residual has been the same for ten steps, which `repeats` counts.

    A Newton step can leave the simplex and be clipped back to where it began, for ever.
    """
    repeats[0] = repeats[0] + 1 if fabs(residual - before) < 1e-10 * residual else 0
    return repeats[0] >= 10


cdef bint newton_update(
    Run run, double s, double pin, double* F, double* x, double forcing
) noexcept nogil:
    """x += (I - s M + pin v 1ᵀ)⁻¹ F, which overwrites F.

    A step that keeps the sum of x does not feel the pin. With pin = d alpha the matrix stays
    regular at alpha = 1 / d, where I - G' is singular.
    """
    if run.system.factor(s, pin, run.v, NULL, NULL) == 0 or not run.system.solve(F, forcing) < 1:
        return run.fail(SINGULAR)
    add(run.n, 1, F, x)
    return True


cdef bint newton(Run run, double alpha, double* x, bint cold, int patience) noexcept nogil:
    """Newton's method from x, or if `cold` from (1 - alpha) v, with iterates made stochastic.

    Unless `patience` is 0, it gives up after so many steps in a row that fail to halve the
    smallest residual.
    """
    cdef double* F = run.work.reserve(FOR_ITERATION, run.n)
    cdef double residual, best = INFINITY, before = INFINITY
    cdef int idle = 0, repeats = 0
    if F == NULL:
        return run.fail(NO_MEMORY)
    cold = cold and alpha < 1 and run.nit < run.maxiter
    if cold:
        scale(run.n, 1 - alpha, run.v, x)
    residual = run.linearize(alpha, x, F)
    while cold or run.should_continue(residual, run.tol):
        if not cold:
            idle = 0 if residual < best / 2 else idle + 1
            best = residual if idle == 0 else best
            if (patience and idle >= patience) or stuck(before, residual, &repeats):
                return run.fail(STALLED)
            before = residual
        if not newton_update(
            run, alpha, 0 if cold else run.order * alpha, F, x,
            0.01 if cold else forcing_term(residual, run.tol),
        ):
            return False
        if not to_simplex(run.n, x):
            return run.fail(NOT_FINITE)
        cold = False
        residual = run.linearize(alpha, x, F)
        run.count(x, residual, alpha)
    return run.status == CONVERGED


cdef bint newton_from_v(Run run, double alpha, double* x) noexcept nogil:
    """For a large dense problem that v nearly solves, in the fewest and cheapest passes over R.

    An LU is kept until x has moved. It gives up, with x = v again, unless each step gains.
    """
    cdef double* F = run.work.reserve(FOR_ITERATION, 4 * run.n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double residual = run.linearize(alpha, x, F), allowed = NEARLY_SOLVED, moved = 0
    cdef double goal, step, bound
    cdef bint factored = False, foreseen
    while residual <= allowed:
        if not run.should_continue(residual, run.tol):
            return run.status == CONVERGED
        if run.linearized:
            moved, factored = 0, False
        goal = 1e-3 * residual * residual
        if not (factored or sum_series(run, alpha, x, F, goal)):
            factored = run.system.factor(alpha, run.order * alpha, run.v, NULL, NULL) != 0
            if not factored:
                break
        if factored:
            run.system.solve(F, 0)
        step = norm1(run.n, F)
        moved += step
        add(run.n, 1, F, x)
        bound = goal + second_order_bound(run.order, step) * step * step + 4 * DBL_EPSILON
        foreseen = run.linearized and bound <= min(FORESEEN, run.tol) and smallest(run.n, x) >= 0
        if not (moved <= 2 * NEARLY_SOLVED and to_simplex(run.n, x)):
            break
        allowed = max(residual / 30, run.tol)
        if foreseen:
            residual = run.residual = bound
            run.linearized, run.proven = False, -1
        elif factored and moved <= KEPT_WITHIN:
            residual = run.measure(alpha, x, F)
        else:
            residual = run.linearize(alpha, x, F)
        run.count(x, residual, alpha)
    copy(run.n, run.v, x)
    return run.fail(STALLED)


cdef bint sum_series(Run run, double alpha, const double* x, double* F, double goal) noexcept nogil:
    """F = (I - alpha M)⁻¹ F, if the terms shrink so fast as to need no LU. F is four vectors."""
    cdef Py_ssize_t n = run.n
    cdef double* series = F + n
    cdef double* term = series + n
    cdef double* image = term + n
    cdef double size = norm1(n, F), before
    copy(n, F, series)
    copy(n, F, term)
    while size > goal:
        run.op.multiply(term, image)
        add(n, -total(n, image), x, image)      # M would let a rounding error in the sum grow
        scale(n, alpha, image, term)
        add(n, 1, term, series)
        before, size = size, norm1(n, term)
        if not size < before / 4:
            return False
    copy(n, series, F)
    return True


cdef bint inverse_iteration(Run run, double alpha, double* x) noexcept nogil:
    """Each step solves (I - G'(x) / d) x⁺ = (1 - alpha) v, written as a correction to x."""
    cdef double* F = run.work.reserve(FOR_ITERATION, run.n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double residual = run.linearize(alpha, x, F)
    while run.should_continue(residual, run.tol):
        if not newton_update(run, alpha / run.order, 1, F, x, 1e-3):
            add(run.n, 0.5, F, x)   # at alpha = 1 the chain can be reducible: take a lazy step
        if not to_simplex(run.n, x):
            return run.fail(NOT_FINITE)
        residual = run.linearize(alpha, x, F)
        run.count(x, residual, alpha)
    return run.status == CONVERGED
