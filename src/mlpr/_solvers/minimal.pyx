"""The minimal solution, which Newton's method reaches from 0."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fma

from mlpr._linalg.elimination cimport solve_m_matrix
from mlpr._operators.taylor cimport second_order
from mlpr._runtime.cutoffs cimport FEW_STATES
from mlpr._runtime.level1 cimport add, fill, scale, to_simplex, total
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.newton cimport forcing_term, newton_update


cdef bint minimal(Run run, double alpha, double* m) noexcept nogil:
    """To a residual of rounding errors, which is all that the Perron methods need."""
    return by_residual(run, alpha, m, 1)


cdef bint precise_minimal(Run run, double alpha, double* m) noexcept nogil:
    """Each entry to rounding where the Jacobian is at hand, and otherwise the whole vector."""
    if alpha < 1 and (run.op.dense or run.n <= FEW_STATES):
        return without_subtraction(run, alpha, m)
    return by_residual(run, alpha, m, minimal_sum(run.order, alpha))


cdef bint by_residual(Run run, double alpha, double* m, double unit) noexcept nogil:
    """Until the residual is the rounding error of a vector of this size."""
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
    while run.should_continue(residual, unit * (1e-12 if residual > last / 2 else 2 * DBL_EPSILON)):
        if not newton_update(run, alpha, pin, F, m, forcing_term(residual, unit * DBL_EPSILON)):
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


cdef bint without_subtraction(Run run, double alpha, double* m) noexcept nogil:
    """After Kalyani and Poloni: a step h leaves as residual just the terms beyond the first order
    in h, and the column sums of I - G' follow from Newton's method on the sum of m alone.
    """
    cdef Py_ssize_t n = run.n, i
    cdef double* h = run.work.reserve(FOR_ITERATION, 4 * n + 2 * n * n)
    if h == NULL:
        return run.fail(NO_MEMORY)
    cdef double* F = h + n
    cdef double* sums = F + n   # and a spare vector
    cdef double* slope = sums + 2 * n
    cdef double* A = slope + n * n
    cdef double root = minimal_sum(run.order, alpha), gap = root, change = INFINITY, z = 1, step
    cdef const double* M
    fill(n, 0, m)
    fill(n * n, 0, slope)
    scale(n, 1 - alpha, run.v, F)
    # The next step changes an entry by at most change² times the size of its family tree, which
    # is below 1000 / z² for any entry that does not underflow.
    while run.should_continue(min(change, 1.0), max(1e-8 * z, 1e-14)):
        if run.order != 2:
            run.op.linearize(m, m)
            if M := run.op.matrix():
                scale(n * n, alpha, M, slope)
        step = gap
        z = step_on_sum(run.order, alpha, root, &gap)
        fill(n, z, sums)
        for i in range(n * n):
            A[i] = max(slope[i], 0.0)   # an operator that subtracts may leave a sign wrong
        for i in range(n):
            h[i] = max(F[i], 0.0)
        solve_m_matrix(run.work, n, A, sums, h)
        if total(n, h) > 1e-290:    # else an error in the sum would double at each step
            scale(n, (step - gap) / total(n, h), h, h)
        if run.order == 2:  # the Jacobian is linear in m, so one pass over R gives both
            run.op.evaluate(h, F)
            if M := run.op.matrix():
                add(n * n, alpha, M, slope)
        else:
            second_order(run.op, m, h, True, F, sums)
        scale(n, alpha, F, F)
        add(n, 1, h, m)
        change = 0
        for i in range(n):
            change = max(change, h[i] / (m[i] + 1e-290))
        run.residual = total(n, F)
        run.count(m, run.residual, alpha)
    return run.status == CONVERGED


cdef double step_on_sum(int order, double alpha, double root, double* gap) noexcept nogil:
    """Newton's step from s = root - gap on alpha sᵈ + 1 - alpha = s. Returns 1 - d alpha sᵈ⁻¹."""
    cdef double s = root - gap[0], excess = fma(order, alpha, -1), s_power = 1, root_power = 1
    cdef double first = 0, second = 0, ones = 0, weighted = 0, nested = 0, z
    cdef int k
    for k in range(1, order):
        first, second = root * first + s_power, root * second + k * s_power
        ones, weighted = ones + root_power, weighted + k * root_power
        nested += ones
        s_power, root_power = s_power * s, root_power * root
    z = excess * weighted / nested if excess > 0 else -excess   # at the root
    z += order * alpha * gap[0] * first
    gap[0] *= alpha * gap[0] * second / z
    return z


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
