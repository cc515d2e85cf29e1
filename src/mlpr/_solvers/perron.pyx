"""Meini and Poloni's iterations on y = x - m, where m is the minimal solution.

y solves y = P_y y with the stochastic matrix P_y = alpha Σ B(x, …, x, ·, m, …, m).
"""

from libc.math cimport INFINITY, pow

from mlpr._runtime.level1 cimport add, copy, norm1, scale, smallest, to_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, NOT_FINITE, SINGULAR, STALLED
from mlpr._runtime.workspace cimport FOR_PERRON
from mlpr._solvers.driver cimport BY_STORAGE, DIRECT, Run
from mlpr._solvers.minimal cimport minimal, minimal_sum
from mlpr._solvers.newton cimport forcing_term, newton, stuck


cdef enum:
    MAX_POWER_STEPS = 1000


cdef bint perron_vector(
    LinearSystem system, bint direct, double* w, double* work, double tol
) noexcept nogil:
    """Move the stochastic w to a Perron vector of the system's M, and say if it got there.

    The direct way is one linear solve. Power steps run to a residual of `tol`; they also serve
    when M has several Perron vectors, and are lazy because M can be periodic.
    """
    cdef Py_ssize_t n = system.M.n
    cdef int _
    if direct and system.factor(1, 1, w, NULL, NULL):
        copy(n, w, work)
        if system.solve(work, tol) < 1e-3 and smallest(n, work) > -1e-9 and to_simplex(n, work):
            copy(n, work, w)
            return True
    for _ in range(MAX_POWER_STEPS):
        system.M.multiply(w, work)
        add(n, -1, w, work)
        if norm1(n, work) <= tol or system.work.halted:
            return to_simplex(n, w)
        add(n, 0.75, work, w)
    to_simplex(n, w)
    return False


cdef bint perron(Run run, double alpha, double* x, bint by_newton) noexcept nogil:
    """The Perron iteration y ← mass · w(P_y), or Newton's method on that equation."""
    cdef Py_ssize_t n = run.n, i
    cdef double* m = run.work.reserve(FOR_PERRON, 6 * n)
    if m == NULL:
        return run.fail(NO_MEMORY)
    cdef double* y = m + n
    cdef double* w = y + n
    cdef double* F = w + n
    cdef double* a = F + n
    cdef double* b = a + n
    cdef bint direct = run.perron == DIRECT or (run.perron == BY_STORAGE and run.system.direct)
    cdef double mass, root, residual, before = INFINITY
    cdef int repeats = 0

    if not minimal(run, alpha, m):
        return False
    if run.order * alpha <= 1:
        copy(n, m, x)
        to_simplex(n, x)
        return newton(run, alpha, x, False, 3)  # only measures, unless tol is near rounding
    residual = run.measure(alpha, x, F)
    if not run.should_continue(residual, run.tol):
        return run.status == CONVERGED

    # Each term of P_y has d - 1 vectors, which share alpha between them.
    root = alpha if run.order == 2 else pow(alpha, 1 / (run.order - 1.0))
    mass = (2 * alpha - 1) / alpha if run.order == 2 else 1 - minimal_sum(run.order, alpha)
    for i in range(n):
        w[i] = x[i] - m[i]
    if not to_simplex(n, w):
        copy(n, x, w)
    scale(n, mass, w, y)
    assemble(run, root, m, y, a, b, F)
    while run.should_continue(residual, run.tol):
        if by_newton and stuck(before, residual, &repeats):
            return run.fail(STALLED)
        before = residual
        perron_vector(run.system, direct, w, a, max(1e-15, 0.01 * norm1(n, F) / mass))
        if by_newton:
            # The Newton step for y - mass w(P_y), multiplied through by I - P_y + w 1ᵀ, has the
            # right-hand side F, and the matrix I - M + d alpha w 1ᵀ where M has m + mass w in the
            # newer places. Above order 2 that M is off by the residual, so convergence is as fast.
            for i in range(n):
                a[i] = root * (m[i] + y[i])
                b[i] = root * m[i] + (2 * alpha - 1 if run.order == 2 else root * mass) * w[i]
            run.op.linearize(a, b)
            if run.system.factor(1, run.order * alpha, w, NULL, NULL) == 0:
                return run.fail(SINGULAR)
            run.system.solve(F, forcing_term(residual, run.tol))
            add(n, 1, F, y)
        else:
            copy(n, w, y)
        if not to_simplex(n, y):
            return run.fail(NOT_FINITE)
        for i in range(n):
            y[i] *= mass
            x[i] = m[i] + y[i]
        residual = assemble(run, root, m, y, a, b, F)
        if residual <= run.tol:
            to_simplex(n, x)
            residual = run.measure(alpha, x, a)
        run.count(x, residual, alpha)
    return run.status == CONVERGED


cdef double assemble(
    Run run, double root, const double* m, const double* y, double* a, double* b, double* F
) noexcept nogil:
    """M = P_y, and F = P_y y - y, which is G(m + y) - (m + y). Returns the norm of F."""
    cdef Py_ssize_t i
    for i in range(run.n):
        a[i], b[i] = root * (m[i] + y[i]), root * m[i]
    run.op.linearize(a, b)
    run.op.multiply(y, F)
    add(run.n, -1, y, F)
    return norm1(run.n, F)
