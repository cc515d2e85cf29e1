"""The verdict: whether a true solution is near a point with a small residual, and how near.

A small residual misleads in three ways: the root nearby is outside the simplex, the root has just
vanished in a fold, or the chain mixes so slowly that the root is far. docs/methods.md explains
the tests, and conditioning.pyx makes the measurements.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t

from mlpr._runtime.cutoffs cimport FEW_STATES
from mlpr._runtime.level1 cimport add, copy, distance, draw, smallest, to_simplex, total
from mlpr._runtime.status cimport CONVERGED, NO_SOLUTION_NEAR, ROUNDING, STOPPED, Status
from mlpr._runtime.workspace cimport FOR_CANDIDATE, FOR_RESIDUAL, FOR_VERDICT
from mlpr._solvers.acceptance.conditioning cimport (
    Step, may_be_fold, newton_step, remainder, weakest_curvature,
)
from mlpr._solvers.acceptance.singular cimport find_solution
from mlpr._solvers.acceptance.tolerances cimport (
    NEARLY_ONE, QUIET, TINY, near, unit_noise, wanted_error,
)
from mlpr._solvers.acceptance.traps cimport hides_no_trap, unresolved
from mlpr._solvers.driver cimport (
    ARCLENGTH, AUTO, IS_SINGULAR, NO_CAVEAT, ROUNDING_LIMITS, WAS_RESOLVED,
)


cdef enum:
    MAX_STEPS = 200     # at a multiple root each step gains only a fixed share
    MAX_IDLE = 4        # steps in a row that fail to shrink, after which none will

cdef double NEARLY_SINGULAR = 1e9   # a condition number
cdef double WANDERING = 1e-12       # the residual at which steps stall among singular modes


cdef bint accepts(Run run, double alpha, double* x) noexcept nogil:
    """Improve x, whose residual meets tol, until its error is small enough; false if that fails.

    Where the problem may be singular, a refused point is kept for `conclude` to try again.
    """
    cdef bint may_search = run.n <= FEW_STATES or not run.kept     # a large search is slow to fail
    if alpha > NEARLY_ONE:
        keep(run, x)
    cdef Finding finding = examine(run, alpha, x, True)
    cdef bint may_sharpen = (
        finding == SOLUTION and alpha > NEARLY_ONE and run.n <= FEW_STATES
        and run.error_floor > max(wanted_error(run.tol), 1e-6)
    )
    if may_sharpen or is_vague(run, finding):
        if may_search and finding != AT_FOLD and resolves(run, alpha, x, True):
            return True
        if run.status == ROUNDING:
            return False
        keep(run, x)
    run.trapped = finding == TRAP
    if finding == SOLUTION and run.error <= farthest(run):
        run.status = CONVERGED
        return True
    run.error = INFINITY
    return run.has_budget() and run.fail(NO_SOLUTION_NEAR)


cdef bint passes_newton_test(Run run, double alpha, double* x) noexcept nogil:
    """As `accepts`, for a caller that has no use for a singular root."""
    return examine(run, alpha, x, True) == SOLUTION


cdef bint resolves(Run run, double alpha, double* x, bint thorough) noexcept nogil:
    """Move x, however far, to a solution that singular.pyx finds; false if there is none."""
    cdef double* F = run.work.reserve(FOR_RESIDUAL, run.n)
    if not run.has_budget():
        return False
    cdef double error = find_solution(run, alpha, run.start, x, x, thorough)
    if error == INFINITY:
        return False
    run.count(x, run.measure(alpha, x, F), alpha)
    if run.residual > run.tol:
        return run.fail(ROUNDING)
    run.status = CONVERGED
    set_error(run, error, 0)
    return True


cdef bint eliminates(Run run, double alpha, double* x) noexcept nogil:
    """Solve a long and narrow chain near alpha = 1 at once: it can hold GMRES up for minutes."""
    if not alpha > NEARLY_ONE or run.chain is None or run.n <= FEW_STATES:
        return False
    cdef double* b = run.work.reserve(FOR_RESIDUAL, run.n)
    cdef uint64_t seed = 1
    cdef Py_ssize_t i
    if b == NULL:
        return False
    for i in range(run.n):
        b[i] = draw(&seed)
    add(run.n, -total(run.n, b), x, b)
    if run.chain.solve(alpha, b, 0.01, 0.01) and not run.chain.has_factors(alpha):
        return False    # it mixes fast
    return resolves(run, alpha, x, False)


cdef void conclude(Run run, double alpha, double* x, bint converged) noexcept nogil:
    """Set the run's status, error and caveat, for a method that ended at x."""
    cdef Status status = NO_SOLUTION_NEAR if converged else run.status
    if converged and insists(run):
        return  # these have asked `accepts`
    if run.work.halted == STOPPED:
        run.work.halted = CONVERGED
    if not converged and not meets_tol(run, alpha, x):
        return
    if insists(run) and (run.kept or alpha > NEARLY_ONE) and status != STOPPED:
        run.caveat = IS_SINGULAR
        if resolves(run, alpha, x, True):
            return
    cdef Finding finding = examine(run, alpha, x, False)
    cdef bint may_wander = finding == NOTHING and alpha == 1 and run.n <= FEW_STATES
    if not insists(run) and (may_wander or is_vague(run, finding)):
        finding = measure_distance(run, alpha, x, finding)
    if finding == SOLUTION and run.error <= min(promised(run) + run.error_floor, farthest(run)):
        run.status = CONVERGED
    else:
        run.status, run.caveat = status, NO_CAVEAT
        run.error = run.error if finding == SOLUTION else INFINITY


cdef inline double promised(Run run) noexcept nogil:
    return wanted_error(run.tol) if insists(run) else near(run.tol)


cdef inline double farthest(Run run) noexcept nogil:
    """The error beyond which nothing is a success, however rounding limits the accuracy."""
    return max(promised(run), 1e-3)


cdef inline bint insists(Run run) noexcept nogil:
    return run.method == AUTO or run.method == ARCLENGTH


cdef inline bint is_vague(Run run, Finding finding) noexcept nogil:
    """Whether a root seems near, but rounding hides much that singular.pyx may see."""
    if finding != SOLUTION:
        return finding == AT_FOLD or finding == UNDECIDED
    return run.error > farthest(run) and run.error_floor > farthest(run) / 2


cdef void keep(Run run, const double* x) noexcept nogil:
    cdef double* kept = run.work.reserve(FOR_CANDIDATE, run.n)
    if kept and not run.kept:
        copy(run.n, x, kept)
        run.kept = True


cdef Finding measure_distance(
    Run run, double alpha, const double* x, Finding otherwise
) noexcept nogil:
    """Set the error of x, which stays as it is, by the solution that singular.pyx finds."""
    cdef double* solution = run.work.reserve(FOR_VERDICT, run.n)
    cdef double error = find_solution(run, alpha, x, x, solution, True)
    if error == INFINITY:
        return otherwise
    set_error(run, error, distance(run.n, x, solution))
    return SOLUTION


cdef void set_error(Run run, double error, double apart) noexcept nogil:
    """For a point so far `apart` from a solution that singular.pyx found with this error."""
    run.error, run.error_floor = min(error + apart, 2.0), error
    if error <= wanted_error(run.tol):
        run.caveat = WAS_RESOLVED if run.caveat == IS_SINGULAR else NO_CAVEAT
    elif run.caveat == NO_CAVEAT:
        run.caveat = ROUNDING_LIMITS


cdef bint meets_tol(Run run, double alpha, double* x) noexcept nogil:
    """After a method gave up: make x the best stochastic point there is, and measure it."""
    cdef double* F = run.work.reserve(FOR_RESIDUAL, run.n)
    if run.work.halted:
        return False
    if run.kept:
        copy(run.n, run.work.reserve(FOR_CANDIDATE, run.n), x)
    elif not to_simplex(run.n, x):
        copy(run.n, run.v, x)
    return run.measure(alpha, x, F) <= run.tol


cdef Finding examine(Run run, double alpha, double* x, bint improves) noexcept nogil:
    """Look for the solution near x, the point last measured. Unless it `improves` x, on a copy."""
    cdef Py_ssize_t n = run.n
    cdef double residual = run.residual, wanted
    cdef Finding finding
    run.caveat, run.error_floor = NO_CAVEAT, 0
    if proven_error(run, alpha, x) <= wanted_error(run.tol):
        run.error = run.proven
        return SOLUTION
    cdef double* memory = run.work.reserve(FOR_VERDICT, 9 * n)
    if memory == NULL:
        return NOTHING
    cdef Step step
    step.work, step.d, step.spread = memory, memory + 4 * n, memory + 5 * n
    step.units, step.exact = memory + 6 * n, False
    cdef double* F = memory + 7 * n
    cdef double* y = x if improves else memory + 8 * n
    copy(n, x, y)
    if n <= FEW_STATES or alpha > NEARLY_ONE:
        turn_to_lu(run, x)
    if not run.linearized:
        run.linearize(alpha, y, F)
    finding = newton_test(run, alpha, x, y, F, &step)
    run.system.units = NULL
    if not improves:
        run.residual = residual
    if finding <= AT_FOLD:
        run.error = min(run.error, 2.0)
        wanted = wanted_error(run.tol)
        if (
            run.caveat == NO_CAVEAT and run.error > wanted
            and (improves or 4 * run.error_floor > wanted)
        ):
            run.caveat = ROUNDING_LIMITS
    return finding


cdef bint turn_to_lu(Run run, const double* x) noexcept nogil:
    """Leave GMRES for an LU, which resolves small entries, if the size allows; say if it did."""
    if run.system.direct:
        return False
    run.system.make_direct(False)
    if run.system.direct:
        run.restrict_to(run.v, x, 0)
        run.linearized = False
    return run.system.direct


cdef double proven_error(Run run, double alpha, const double* x) noexcept nogil:
    """The operator's bound at x, the point last measured, which needs no system; or infinity."""
    if run.proven < 0:
        run.proven = run.op.error_bound(
            alpha, x, run.residual + 2 * unit_noise(run.op), wanted_error(run.tol)
        )
    return run.proven


cdef Finding newton_test(
    Run run, double alpha, const double* x, double* y, double* F, Step* step
) noexcept nogil:
    """Take Newton steps from y until one of them settles the matter. y is x, or a copy of it."""
    cdef Py_ssize_t n = run.n
    cdef double least = INFINITY, lowest = INFINITY, taken = 0, tiny, beyond
    cdef int idle = 0, steps
    cdef bint quiet, doubtful
    cdef Finding finding
    for steps in range(MAX_STEPS):
        if run.work.halted or not newton_step(run, alpha, y, step):
            return NOTHING
        if step.noise > wanted_error(run.tol) / 16 and not step.exact:
            if turn_to_lu(run, y):
                run.linearize(alpha, y, F)
                continue
            step.exact = run.op.dense and compensate_residual(run, alpha, y, F)
            if step.exact:
                continue
        idle = 0 if step.size < 0.9 * least else idle + 1
        least, lowest = min(least, step.size), min(lowest, run.residual)
        tiny = TINY if run.system.direct else unresolved(run)
        quiet = at_noise_level(run, y, step, idle >= MAX_IDLE)

        # An entry that counts as 0 can still be all that keeps J regular.
        doubtful = step.saturated or step.condition > NEARLY_SINGULAR or steps >= 4
        if doubtful and drop_to_face(run, alpha, y, step):
            least, idle = INFINITY, 0
        elif quiet or is_resolved(n, y, step, tiny):
            beyond = INFINITY
            if not step.saturated:
                beyond = remainder(run, alpha, y, step, quiet or step.size < taken / 2)
            if beyond < INFINITY or quiet:
                finding = describe(run, alpha, x, y, step, beyond)
                if quiet or suffices(run, x, y):
                    if hides_no_trap(run, alpha, y, tiny, step.work):
                        return finding if y != x or run.residual <= run.tol else NOTHING
                    if quiet or idle or run.system.direct:
                        return TRAP

        if idle >= MAX_IDLE and y == x and lowest <= WANDERING and run.residual <= run.tol:
            if step.condition > NEARLY_SINGULAR and smallest(n, y) > tiny:
                run.caveat = IS_SINGULAR
                return UNDECIDED if alpha > NEARLY_ONE else AT_FOLD
        if idle >= MAX_IDLE or not advance(run, alpha, x, y, F, step):
            return NOTHING
        taken = step.size
    return NOTHING


cdef bint compensate_residual(Run run, double alpha, const double* y, double* F) noexcept nogil:
    """Work F out again without cancellation, so that steps can go on below the usual noise."""
    cdef Py_ssize_t i
    cdef double surplus = (total(run.n, y) - 1) * (run.order - 1)
    if not run.op.exact_excess(y, F):
        return False
    for i in range(run.n):
        F[i] = alpha * (F[i] + surplus * y[i]) + (1 - alpha) * (run.v[i] - y[i])
    run.F = F
    return True


cdef bint drop_to_face(Run run, double alpha, const double* y, Step* step) noexcept nogil:
    """If nothing leads to the small entries that keep shrinking, make the step set them to 0.

    A root on a face of the simplex is often multiple, but simple within that face.
    """
    cdef Py_ssize_t n = run.n, dropped = 0, i
    cdef double* staying = step.work
    cdef double* before = step.work + n
    if not run.system.direct:
        return False
    for i in range(n):
        before[i] = run.system.active[i] if run.system.active else 1
        staying[i] = y[i] > TINY and (y[i] > 0.05 or step.d[i] > -0.02 * y[i])
    run.restrict_to(run.v if alpha < 1 else NULL, staying, 0)
    if run.system.active == NULL:
        return False
    for i in range(n):
        dropped += before[i] > run.system.active[i]
    if dropped:
        for i in range(n):
            step.d[i] = 0 if run.system.active[i] else -y[i]
    return dropped


cdef inline bint suffices(Run run, const double* x, const double* y) noexcept nogil:
    if run.caveat != NO_CAVEAT:
        return False
    return y != x or (run.residual <= run.tol and run.error <= wanted_error(run.tol))


cdef bint at_noise_level(Run run, const double* y, Step* step, bint idle) noexcept nogil:
    """Whether no step can help: it is rounding error, or steps idle and the residual is."""
    cdef Py_ssize_t i
    cdef double unit = unit_noise(run.op)
    if not run.residual <= QUIET:
        return False
    if step.exact and not idle and step.size > wanted_error(run.tol) / 16:
        return False
    if idle and (step.saturated or run.op.cancels or not run.system.direct):
        return True
    if not run.system.direct:
        return step.size <= step.noise
    for i in range(run.n):
        if idle and fabs(run.F[i]) <= 4 * unit * y[i]:
            continue
        if fabs(step.d[i]) > unit * step.spread[i] + (TINY if y[i] <= TINY else 0):
            return False
    return idle or step.size <= step.noise


cdef bint is_resolved(Py_ssize_t n, const double* y, Step* step, double tiny) noexcept nogil:
    """Whether each entry is known to a tenth, or is tiny and not about to grow."""
    cdef Py_ssize_t i
    for i in range(n):
        if fabs(step.d[i]) > 0.1 * y[i] and max(y[i], y[i] + step.d[i]) > tiny:
            return False
    return True


cdef Finding describe(
    Run run, double alpha, const double* x, const double* y, Step* step, double beyond
) noexcept nogil:
    """Set the error of x, where y + d is within `beyond` of the root but for rounding."""
    cdef Py_ssize_t n = run.n, i
    cdef double curvature = 0, moved = 0
    if beyond == INFINITY or unit_noise(run.op) * step.condition * step.condition > 1e-4:
        curvature = weakest_curvature(run, alpha, y, step)
    if beyond < INFINITY and curvature * step.noise <= 0.1:
        for i in range(n):
            moved += fabs(y[i] - x[i] + step.d[i]) + (y[i] if y[i] <= TINY else 0)
        run.caveat, run.error_floor = NO_CAVEAT, 2 * step.noise
        run.error = moved + step.hidden + beyond + step.noise
        return SOLUTION
    # Singular: the root can be anywhere that the curvature is lost in the noise.
    run.caveat = IS_SINGULAR
    run.error_floor = step.size + max(step.noise, 2 * sqrt(step.noise / (curvature + 1e-300)))
    if step.saturated:
        run.error_floor = max(run.error_floor, 2e-13 * step.gain)
    run.error = distance(n, x, y) + run.error_floor
    if step.saturated and alpha > NEARLY_ONE:
        return UNDECIDED    # the chain may be nearly split, and the root anywhere
    cdef bint may_fold = 1.0 / run.order < alpha < 1 - 1e-12
    return AT_FOLD if may_fold and may_be_fold(run, y, step) else SOLUTION


cdef bint advance(
    Run run, double alpha, const double* x, double* y, double* F, Step* step
) noexcept nogil:
    if y == x and not run.has_budget():
        return False
    add(run.n, 1, step.d, y)
    if not to_simplex(run.n, y):
        return False
    run.linearize(alpha, y, F)
    if step.exact:
        compensate_residual(run, alpha, y, F)
    if y == x:
        run.count(y, run.residual, alpha)
    return distance(run.n, x, y) <= 10 * (near(run.tol) + step.noise)
