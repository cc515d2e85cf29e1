"""Newton's method with the first-order chain Q in place of the Jacobian.

With many states few pairs are observed, so B(x) is nearly Q x. The steps then cost only
products with Q, and the whole tensor is read once a step, for the residual.
"""

from libc.string cimport memcmp

from mlpr._linalg.chain_solver cimport FIRST_FORCING, LEAST_GAIN
from mlpr._runtime.level1 cimport copy, norm1
from mlpr._runtime.parts cimport step_on_simplex
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, STALLED
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.driver cimport Run

cdef double FAR = 0.1   # a residual beside which the part with memory seldom matters


cdef bint first_order(Run run, double alpha, double* x) noexcept nogil:
    """It gives up when a step gains too little. If that is the first, x is as it was."""
    cdef Py_ssize_t n = run.n, steps = 0
    cdef bint from_v = memcmp(x, run.v, n * sizeof(double)) == 0
    cdef double* F = run.work.reserve(FOR_ITERATION, n if from_v else 2 * n)
    if F == NULL:
        return run.fail(NO_MEMORY)
    cdef const double* start = run.v if from_v else F + n
    cdef double residual = chain_residual(run, alpha, F) if from_v else 0, before, reduction
    if not residual > max(FAR, run.tol):
        residual = run.measure(alpha, x, F)
    cdef double forcing = 0 if run.op.chain.exact else FIRST_FORCING
    copy(0 if from_v else n, x, F + n)
    while run.should_continue(residual, run.tol):
        before, reduction = residual, run.tol / residual
        if not run.chain.solve(alpha, F, max(forcing, 0.5 * reduction), reduction):
            return run.fail(STALLED)
        step_on_simplex(n, F, x, run.work.workers)
        residual = run.measure(alpha, x, F)
        run.count(x, residual, alpha)
        steps += 1
        if not residual <= max(before / LEAST_GAIN, run.tol):
            copy(n if steps == 1 else 0, start, x)
            return run.fail(STALLED)
        forcing = 0.3 * residual / before   # the second-order part undoes any more
    return run.status == CONVERGED


cdef double chain_residual(Run run, double alpha, double* F) noexcept nogil:
    """The residual at v as the chain alone has it, which will do for a long first step; or 0."""
    cdef Py_ssize_t i
    if run.op.chain.share < 1 or run.op.linear or not run.has_budget():
        return 0
    run.op.chain.multiply(run.v, F)
    for i in range(run.n):
        F[i] = alpha * (F[i] - run.v[i])
    return norm1(run.n, F)
