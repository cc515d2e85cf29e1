"""Newton's method on the simplex, and inverse iteration."""

from libc.math cimport INFINITY, fabs

from mlpr._runtime.level1 cimport add, scale, to_simplex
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
