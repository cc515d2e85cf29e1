"""From a method's name to its code, and the default method's strategy."""

from libc.math cimport INFINITY

from mlpr._runtime.cutoffs cimport BOUNDED_STATES, MANY_STATES
from mlpr._runtime.level1 cimport copy
from mlpr._runtime.status cimport CONVERGED, STALLED
from mlpr._solvers cimport driver
from mlpr._solvers.acceptance.tolerances cimport LEAST_RESIDUAL, wanted_error
from mlpr._solvers.acceptance.traps cimport enter_trap
from mlpr._solvers.acceptance.verdict cimport accepts, conclude, eliminates, proven_error
from mlpr._solvers.anderson cimport anderson
from mlpr._solvers.arclength cimport arclength, at_rounding
from mlpr._solvers.continuation cimport continuation
from mlpr._solvers.driver cimport Run
from mlpr._solvers.first_order cimport first_order
from mlpr._solvers.fixed_point cimport fixed_point, inner_outer
from mlpr._solvers.newton cimport inverse_iteration, newton, newton_from_v
from mlpr._solvers.perron cimport perron


cdef enum:
    TRAPS = 4   # that a large solve enters by hand before it follows the curve


cdef bint automatic(Run run, double alpha, double* x, bint cold) noexcept nogil:
    """The cheapest method first, each given up as soon as it stalls, then arclength."""
    cdef bint large = run.n > MANY_STATES
    cdef int _
    run.answered_by = driver.NEWTON
    if eliminates(run, alpha, x):
        return True
    for _ in range(1 + TRAPS):
        if (large and by_products(run, alpha, x)) or by_newton(run, alpha, x, cold and not large):
            if accepts(run, alpha, x):
                return True
        if at_rounding(run) or not run.has_budget():
            return False
        if not (large and enter_trap(run, x)):
            break
    run.answered_by = driver.ARCLENGTH
    return arclength(run, alpha, x)


cdef bint by_products(Run run, double alpha, double* x) noexcept nogil:
    """The methods for large problems. They go on past tol if a bound on the error then suffices."""
    cdef double tol = run.tol, needed
    cdef bint by_chain = run.chain is not None and run.nit == 0
    run.tol = target_residual(run, alpha, x)
    cdef bint converged = iterate(run, alpha, x, by_chain)
    run.tol = tol
    if converged and wanted_error(tol) < proven_error(run, alpha, x) < INFINITY:
        needed = 0.5 * run.residual * wanted_error(tol) / run.proven
        if needed > LEAST_RESIDUAL:
            run.tol = needed
            converged = iterate(run, alpha, x, run.answered_by == driver.NEWTON)
    run.tol = tol
    return converged


cdef double target_residual(Run run, double alpha, const double* x) noexcept nogil:
    """The residual that a bound will ask for, as far as that is known at the start."""
    cdef double gain = 1 / (1 - alpha)
    if run.op.linear:
        gain = run.op.error_bound(alpha, x, 1, INFINITY)
    cdef double residual = 0.99 * wanted_error(run.tol) / gain
    return min(residual, run.tol) if residual > LEAST_RESIDUAL else run.tol


cdef bint iterate(Run run, double alpha, double* x, bint by_chain) noexcept nogil:
    run.answered_by = driver.NEWTON
    if by_chain and first_order(run, alpha, x):
        return True
    if run.chain is not None and run.chain.has_factors(alpha):
        return False    # with a sparse LU for GMRES to lean on, Newton's method is the better one
    run.answered_by = driver.ANDERSON
    return anderson(run, alpha, x, True)


cdef bint by_newton(Run run, double alpha, double* x, bint cold) noexcept nogil:
    run.answered_by = driver.NEWTON
    if cold and run.n > BOUNDED_STATES and run.system.direct:
        if newton_from_v(run, alpha, x) or run.status != STALLED:
            return run.status == CONVERGED
    if run.nit and not run.has_budget():
        return False
    return newton(run, alpha, x, cold, PATIENCE)


cdef void solve_into(
    Run run, double alpha, const double* v, const double* x0, double* x
) noexcept nogil:
    """Solve with stochastic v and x0, which may be NULL. The outcome is left in `run`."""
    cdef driver.Method method = run.method
    cdef bint converged
    run.begin(v, x0)
    copy(run.n, x0 if x0 else v, x)
    if method == driver.AUTO:
        converged = automatic(run, alpha, x, x0 == NULL)
    elif method == driver.FIXED_POINT:
        converged = fixed_point(run, alpha, x)
    elif method == driver.INNER_OUTER:
        converged = inner_outer(run, alpha, x)
    elif method == driver.INVERSE:
        converged = inverse_iteration(run, alpha, x)
    elif method == driver.NEWTON:
        converged = newton(run, alpha, x, x0 == NULL, 0)
    elif method == driver.PERRON or method == driver.PERRON_NEWTON:
        converged = perron(run, alpha, x, method == driver.PERRON_NEWTON)
    elif method == driver.CONTINUATION:
        converged = continuation(run, alpha, x)
    elif method == driver.ARCLENGTH:
        converged = arclength(run, alpha, x)
    else:
        converged = anderson(run, alpha, x, False)
    conclude(run, alpha, x, converged)
