"""The iterations that need products alone."""

from libc.math cimport fabs

from mlpr._runtime.level1 cimport add, copy, to_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.driver cimport Run


cdef enum:
    # The inner problem is a contraction: only a tolerance below rounding takes so many steps.
    MAX_INNER = 200


cdef bint fixed_point(Run run, double alpha, double* x) noexcept nogil:
    """x ← (G(x) + shift x) / (1 + shift)"""
    cdef double* F = run.work.reserve(FOR_ITERATION, run.n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double residual = run.measure(alpha, x, F)
    while run.should_continue(residual, run.tol):
        add(run.n, 1 / (1 + run.shift), F, x)
        to_simplex(run.n, x)    # for alpha > 1 / d the sum 1 repels, so errors in it would grow
        residual = run.measure(alpha, x, F)
        run.count(x, residual, alpha)
    return run.status == CONVERGED


cdef bint inner_outer(Run run, double alpha, double* x) noexcept nogil:
    """Each step solves x = c G(x) + (1 - c) last, with c = alpha / d, by shifted iteration."""
    cdef Py_ssize_t n = run.n, i
    cdef double* F = run.work.reserve(FOR_ITERATION, 3 * n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double* last = F + n
    cdef double* step = last + n
    cdef double damping = max(alpha, 1.0 / run.order) / max(run.order, 2), inner
    # With a larger tolerance, the inner start could pass for solved while the outer problem is not.
    cdef double inner_tol = run.tol * min(0.1, damping / 2)
    cdef double residual = run.measure(alpha, x, F)
    cdef int _
    while run.should_continue(residual, run.tol):
        copy(n, x, last)
        for _ in range(MAX_INNER):
            inner = 0
            for i in range(n):
                step[i] = damping * F[i] + (1 - damping) * (last[i] - x[i])
                inner += fabs(step[i])
            if inner <= inner_tol or run.work.halted:
                break
            add(n, 0.5, step, x)
            to_simplex(n, x)
            residual = run.measure(alpha, x, F)
        run.count(x, residual, alpha)
    return run.status == CONVERGED
