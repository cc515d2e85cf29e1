"""The default method: the root at which the spacey walk settles, by the cheapest way to be sure."""

from libc.math cimport INFINITY

from mlpr._runtime.cutoffs cimport FEW_STATES, MANY_STATES
from mlpr._runtime.level1 cimport copy
from mlpr._runtime.status cimport ROUNDING
from mlpr._runtime.workspace cimport FOR_RESIDUAL
from mlpr._solvers.acceptance.tolerances cimport LEAST_RESIDUAL, wanted_error
from mlpr._solvers.acceptance.traps cimport enter_trap
from mlpr._solvers.acceptance.verdict cimport accepts, eliminates, proven_error
from mlpr._solvers.anderson cimport anderson
from mlpr._solvers.arclength cimport arclength, at_rounding
from mlpr._solvers.contraction cimport contract
from mlpr._solvers.driver cimport (
    ANDERSON, ARCLENGTH, NEWTON, STABLE, UNKNOWN, UNSTABLE, WAS_RESOLVED, Stability,
)
from mlpr._solvers.first_order cimport first_order
from mlpr._solvers.newton cimport newton
from mlpr._solvers.walk cimport heads_for, stability_at, walk


cdef enum:
    CHAINED_STATES = 16     # above so many, counted data is solved by products first
    PATIENCE = 6            # Newton steps without progress that are allowed
    TRAPS = 4               # that a large solve enters by hand before it follows the curve

cdef double MEANT = 1e-3        # an x0 with so small a residual stands for the root next to it
cdef double SYMMETRIC = 1e-12   # a walk that comes so near a saddle would leave it only by rounding


cdef bint automatic(Run run, double alpha, double* x, const double* x0) noexcept nogil:
    """x is the start. Where the walk does not settle, any root will do."""
    cdef const double* start = x0 if x0 else run.v
    run.answered_by = NEWTON
    if eliminates(run, alpha, x):
        run.stability = UNKNOWN if may_branch(run, alpha) else STABLE
        return True
    if run.op.dense:
        if contract(run, alpha, x) and accepts(run, alpha, x):
            run.stability = STABLE
            return True
        if not starts_again(run, start, x):
            return False
    cdef bint any_root = not may_branch(run, alpha) or (x0 != NULL and is_meant(run, alpha, x))
    cdef bint jumped = by_jumps(run, alpha, x, any_root and x0 == NULL)
    # A singular root has no Jacobian to test its basin by, and was sought from the start.
    cdef bint trusted = any_root or run.steady or run.caveat == WAS_RESOLVED
    if jumped and (trusted or heads_for(run, alpha, start, x)):
        run.stability = judge(run, alpha, x)
        if any_root or run.stability != UNSTABLE:
            return True
    if not any_root and starts_again(run, start, x) and by_walk(run, alpha, x):
        return True
    if not starts_again(run, start, x):
        return False
    if not (jumped and by_jumps(run, alpha, x, False)):
        run.answered_by = ARCLENGTH
        if not arclength(run, alpha, x):
            return False
    run.stability = judge(run, alpha, x)
    return True


cdef inline bint may_branch(Run run, double alpha) noexcept nogil:
    return run.order * alpha > 1 and not run.op.linear


cdef inline bint is_meant(Run run, double alpha, const double* x) noexcept nogil:
    cdef double* F = run.work.reserve(FOR_RESIDUAL, run.n)
    return F != NULL and run.measure(alpha, x, F) <= MEANT


cdef bint starts_again(Run run, const double* start, double* x) noexcept nogil:
    """Put x back, unless it is to be the last iterate of a failure."""
    if run.status == ROUNDING or ((run.nit or run.work.halted) and not run.has_budget()):
        return False
    copy(run.n, start, x)
    run.answered_by, run.steady, run.stability, run.system.units = NEWTON, False, UNKNOWN, NULL
    if run.system.direct:   # the verdict may have dropped to a face
        run.restrict_to(run.v, start, 0)
    return True


cdef Stability judge(Run run, double alpha, const double* x) noexcept nogil:
    """For the point last measured. No eigenvalue is needed where G contracts."""
    if not may_branch(run, alpha) or proven_error(run, alpha, x) < INFINITY:
        return STABLE
    # Steady steps on the chain show that the walk comes here. Only a symmetry could hide a mode
    # that grows, and on large data it would double the time to rule that out.
    if run.steady and run.nit and run.chain is not None and run.n > MANY_STATES:
        return UNKNOWN
    return stability_at(run, alpha, x)


cdef bint by_walk(Run run, double alpha, double* x) noexcept nogil:
    if run.n <= FEW_STATES:
        run.system.make_direct(False)
        run.restrict_to(run.v, x, 0)
    # A walk that has not arrived may still be circling in on a root.
    cdef bint arrived = walk(run, alpha, x, min(max(run.tol, SYMMETRIC), 1e-6))
    if not by_newton(run, alpha, x, False):
        return False
    cdef Stability stability = judge(run, alpha, x)
    if stability != STABLE and not arrived:
        return False
    if stability == UNSTABLE and run.residual > SYMMETRIC:    # it is only passing a saddle
        walk(run, alpha, x, SYMMETRIC)
        if not by_newton(run, alpha, x, False):
            return False
        stability = judge(run, alpha, x)
    if not accepts(run, alpha, x):
        return False
    run.stability = judge(run, alpha, x) if run.caveat == WAS_RESOLVED else stability
    return True


cdef bint by_newton(Run run, double alpha, double* x, bint cold) noexcept nogil:
    run.answered_by = NEWTON
    if newton(run, alpha, x, cold, PATIENCE):
        return True
    at_rounding(run)
    return False


cdef bint by_jumps(Run run, double alpha, double* x, bint cold) noexcept nogil:
    """The quick methods, which may go to any root. Each is given up as soon as it stalls."""
    cdef bint large = run.n > MANY_STATES, converged
    cdef bint by_chain = run.chain is not None and run.n > CHAINED_STATES
    cdef int _
    for _ in range(1 + TRAPS):
        converged = (large or by_chain) and by_products(run, alpha, x)
        if not converged and (run.nit == 0 or run.has_budget()):
            run.steady = False
            converged = by_newton(run, alpha, x, cold and not large)
        if converged and accepts(run, alpha, x):
            return True
        run.steady = False
        if not (large and run.status != ROUNDING and run.has_budget() and enter_trap(run, x)):
            break
    return False


cdef bint by_products(Run run, double alpha, double* x) noexcept nogil:
    """Methods that need no Jacobian. They go on past tol if a bound on the error then suffices."""
    cdef double tol = run.tol, needed
    cdef bint by_chain = run.chain is not None and run.nit == 0
    run.tol = target_residual(run, alpha, x)
    cdef bint converged = iterate(run, alpha, x, by_chain)
    run.tol = tol
    if converged and wanted_error(tol) < proven_error(run, alpha, x) < INFINITY:
        needed = 0.5 * run.residual * wanted_error(tol) / run.proven
        if needed > LEAST_RESIDUAL:
            run.tol = needed
            converged = iterate(run, alpha, x, run.answered_by == NEWTON)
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
    run.answered_by = NEWTON
    if by_chain and first_order(run, alpha, x):
        return True
    if run.chain is not None and run.chain.has_factors(alpha):
        return False    # with a sparse LU for GMRES to lean on, Newton's method is the better one
    run.answered_by = ANDERSON
    return anderson(run, alpha, x, True)
