"""From a method's name to its code."""

from mlpr._runtime.level1 cimport copy
from mlpr._solvers cimport driver
from mlpr._solvers.acceptance.verdict cimport conclude
from mlpr._solvers.anderson cimport anderson
from mlpr._solvers.arclength cimport arclength
from mlpr._solvers.automatic cimport automatic
from mlpr._solvers.continuation cimport continuation
from mlpr._solvers.driver cimport Run
from mlpr._solvers.fixed_point cimport fixed_point, inner_outer
from mlpr._solvers.newton cimport inverse_iteration, newton
from mlpr._solvers.perron cimport perron


cdef void solve_into(
    Run run, double alpha, const double* v, const double* x0, double* x
) noexcept nogil:
    """Solve with stochastic v and x0, which may be NULL. The outcome is left in `run`."""
    cdef driver.Method method = run.method
    cdef bint converged
    run.begin(v, x0)
    copy(run.n, x0 if x0 else v, x)
    if method == driver.AUTO:
        converged = automatic(run, alpha, x, x0)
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
