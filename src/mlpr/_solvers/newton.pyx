"""Newton's method, on the simplex and from zero, and inverse iteration."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from mlpr._runtime.level1 cimport add, copy, norm1, scale, to_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, NOT_FINITE, SINGULAR, STALLED
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.driver cimport Run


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

    A step that keeps the sum of x does not feel the pin. With pin = 2 alpha the matrix stays
    regular at alpha = ½, where I - G' is singular.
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
    if cold:
        run.trend.residual = INFINITY   # this start is off the simplex, so no mark to measure from
    while cold or run.should_continue(residual, run.tol):
        if not cold:
            idle = 0 if residual < best / 2 else idle + 1
            best = residual if idle == 0 else best
            if (patience and idle >= patience) or stuck(before, residual, &repeats):
                return run.fail(STALLED)
            before = residual
        if not newton_update(
            run, alpha, 0 if cold else 2 * alpha, F, x,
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

    The LU is kept until x has moved. It gives up, with x = v again, unless every step gains much.
    """
    cdef double* F = run.work.reserve(FOR_ITERATION, run.n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double residual = run.linearize(alpha, x, F), allowed = 0.1, moved = 0
    while residual <= allowed:
        if not run.should_continue(residual, run.tol):
            return run.status == CONVERGED
        if run.linearized:
            moved = 0
            if run.system.factor(alpha, 2 * alpha, run.v, NULL, NULL) == 0:
                break
        run.system.solve(F, 0)
        moved += norm1(run.n, F)
        add(run.n, 1, F, x)
        if not (moved <= 0.2 and to_simplex(run.n, x)):
            break
        allowed = max(residual / 30, run.tol)
        residual = run.measure(alpha, x, F) if moved <= 0.01 else run.linearize(alpha, x, F)
        run.count(x, residual, alpha)
    copy(run.n, run.v, x)
    run.trend.residual = run.trend.curvature = INFINITY
    return run.fail(STALLED)


cdef bint inverse_iteration(Run run, double alpha, double* x) noexcept nogil:
    """Each step solves (I - G'(x) / 2) x⁺ = (1 - alpha) v, written as a correction to x."""
    cdef double* F = run.work.reserve(FOR_ITERATION, run.n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double residual = run.linearize(alpha, x, F)
    while run.should_continue(residual, run.tol):
        if not newton_update(run, alpha / 2, 1, F, x, 1e-3):
            add(run.n, 0.5, F, x)   # at alpha = 1 the chain can be reducible: take a lazy step
        if not to_simplex(run.n, x):
            return run.fail(NOT_FINITE)
        residual = run.linearize(alpha, x, F)
        run.count(x, residual, alpha)
    return run.status == CONVERGED


cdef bint minimal(Run run, double alpha, double* m) noexcept nogil:
    """The minimal solution to full precision, by Newton's method from 0."""
    cdef Py_ssize_t n = run.n, i
    cdef double* F = run.work.reserve(FOR_ITERATION, n)
    cdef double residual, last = INFINITY, pin = 0
    if F == NULL:
        return run.fail(NO_MEMORY)
    scale(n, 1 - alpha, run.v, m)   # the step from 0
    if not run.has_budget():
        return False
    residual = run.linearize(alpha, m, F)
    run.count(m, residual, alpha)
    while run.should_continue(residual, 1e-12 if residual > last / 2 else 2 * DBL_EPSILON):
        if not newton_update(run, alpha, pin, F, m, forcing_term(residual, DBL_EPSILON)):
            return False
        last = residual
        # Near ½ the root is nearly double, and its sum would come out to half precision. But the
        # sum is known, and with the sum held the root is simple.
        if pin or (residual < 1e-3 and fabs(alpha - 0.5) < 0.05):
            pin = 2 * alpha
            to_simplex(n, m)
            scale(n, min(1.0, (1 - alpha) / alpha), m, m)
        residual = run.linearize(alpha, m, F)
        run.count(m, residual, alpha)
    for i in range(n):
        m[i] = max(m[i], 0.0)
    return run.status == CONVERGED
