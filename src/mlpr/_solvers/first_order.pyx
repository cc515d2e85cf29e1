"""Newton's method with the first-order chain Q in place of the Jacobian.

With many states few pairs are observed, so B(x) is nearly Q x. The steps then cost only
products with Q, and the whole tensor is read once a step, for the residual.
"""

from mlpr._linalg.chain_solver cimport FIRST_FORCING, LEAST_GAIN
from mlpr._runtime.level1 cimport add, copy, to_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, STALLED
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.driver cimport Run


cdef bint first_order(Run run, double alpha, double* x) noexcept nogil:
    """It gives up when a step gains too little. If that is the first, x is as it was."""
    cdef Py_ssize_t n = run.n, steps = 0
    cdef double* F = run.work.reserve(FOR_ITERATION, 2 * n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef double* start = F + n
    cdef double residual = run.measure(alpha, x, F), before, reduction
    cdef double forcing = 0 if run.op.chain.exact else FIRST_FORCING
    copy(n, x, start)
    while run.should_continue(residual, run.tol):
        before, reduction = residual, run.tol / residual
        if not run.chain.solve(alpha, F, max(forcing, 0.7 * reduction), reduction):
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
