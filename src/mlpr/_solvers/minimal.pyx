"""The minimal solution, which Newton's method reaches from 0."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from mlpr._runtime.level1 cimport scale, to_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.newton cimport forcing_term, newton_update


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
        # Near 1 / d the root is nearly double, and its sum would come out to half precision. But
        # the sum is known, and with the sum held the root is simple.
        if pin or (residual < 1e-3 and fabs(run.order * alpha - 1) < 0.1):
            pin = run.order * alpha
            to_simplex(n, m)
            scale(n, minimal_sum(run.order, alpha), m, m)
        residual = run.linearize(alpha, m, F)
        run.count(m, residual, alpha)
    for i in range(n):
        m[i] = max(m[i], 0.0)
    return run.status == CONVERGED


cdef double minimal_sum(int order, double alpha) noexcept nogil:
    """The least positive root of alpha uᵈ + 1 - alpha = u.

    Without the root 1 that is alpha (1 + u + … + uᵈ⁻¹) = 1, which has no double root.
    """
    cdef double u = 1, before = 2, value, slope
    cdef int _
    if order * alpha <= 1:
        return 1
    if order == 2 or alpha == 1:
        return (1 - alpha) / alpha
    while u < before:
        value, slope = 0, 0
        for _ in range(order - 1):
            value, slope = u * (1 + value), 1 + value + u * slope
        before, u = u, u - (value - (1 - alpha) / alpha) / slope
    return before
