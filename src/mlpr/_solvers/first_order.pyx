"""Newton's method with the first-order chain Q in place of the Jacobian.

With many states few pairs are observed, so B(x) is nearly Q x. The steps then cost only
products with Q, and the whole tensor is read once a step, for the residual.
"""

from mlpr._linalg.chain_solver cimport FIRST_FORCING, LEAST_GAIN
from mlpr._runtime.level1 cimport add, copy, distance, norm1, to_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, STALLED
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.driver cimport Run

cdef double FAR = 0.1   # a residual beside which the part with memory seldom matters


cdef bint first_order(Run run, double alpha, double* x) noexcept nogil:
    """It gives up when a step gains too little. If that is the first, x is as it was."""
    cdef Py_ssize_t n = run.n, steps = 0
    cdef double* F = run.work.reserve(FOR_ITERATION, 2 * n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double* start = F + n
    cdef double residual = first_residual(run, alpha, x, F), before, reduction
    cdef double forcing = 0 if run.op.chain.exact else FIRST_FORCING
    copy(n, x, start)
    while run.should_continue(residual, run.tol):
        before, reduction = residual, run.tol / residual
        if not run.chain.solve(alpha, F, max(forcing, 0.5 * reduction), reduction):
            return run.fail(STALLED)
        add(n, 1, F, x)
        to_simplex(n, x)
        residual = run.measure(alpha, x, F)
        run.count(x, residual, alpha)
        steps += 1
        if not residual <= max(before / LEAST_GAIN, run.tol):
            copy(n if steps == 1 else 0, start, x)
            return run.fail(STALLED)
        forcing = 0.3 * residual / before   # the second-order part undoes any more
    return run.status == CONVERGED


cdef double first_residual(Run run, double alpha, const double* x, double* F) noexcept nogil:
    """From v, the first step can do with the chain's own residual, unless that is small."""
    cdef Py_ssize_t n = run.n, i
    cdef double residual
    if run.op.chain.share == 1 and not run.op.linear and distance(n, x, run.v) == 0:
        run.op.chain.multiply(x, F)
        for i in range(n):
            F[i] = alpha * (F[i] - x[i])
        residual = norm1(n, F)
        if residual > max(FAR, run.tol) and run.has_budget():
            return residual
    return run.measure(alpha, x, F)
