"""Pseudo-arclength continuation from alpha = 0, as a solver."""

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from mlpr._runtime.level1 cimport copy, draw, to_simplex
from mlpr._runtime.status cimport MAX_ITERATIONS, NO_MEMORY, NO_SOLUTION_NEAR, ROUNDING, STALLED
from mlpr._solvers.acceptance.verdict cimport accepts
from mlpr._solvers.driver cimport Run
from mlpr._solvers.newton cimport newton
from mlpr._solvers.tracker cimport LOST, MOVED, Event, Path, advance, prepare, start


cdef enum:
    DETOURS = 3
    MIN_BUDGET = 3000   # Newton steps that a path may take before another gets its turn


cdef double end_of_curve(double alpha, double tol) noexcept nogil:
    """The equation can be singular at alpha = 1, so the curve ends just short, within tol."""
    return min(alpha, 1 - 1e-14) if alpha < 1 else 1 - max(min(tol / 4, 2.5e-11), 1e-14)


cdef bint arclength(Run run, double alpha, double* x) noexcept nogil:
    """The first point at alpha on the curve from (v, 0), unless that is the tip of a fold.

    Should that curve be too degenerate to follow, a detour keeps alpha fixed and starts from a
    generic interior point. For almost every such point the path is smooth and ends at a solution.
    """
    cdef int detour
    run.system.make_direct(False)
    if follow(run, 0, end_of_curve(alpha, run.tol), alpha, x):
        return True
    if (run.status == NO_SOLUTION_NEAR or alpha == 1) and may_go_on(run):
        # Once more, a little further: past the fold, or nearer to 1.
        if follow(run, 0, min(alpha + min(1e-8, 0.01 * (1 - alpha)), 1 - 1e-14), alpha, x):
            return True
    for detour in range(1, DETOURS + 1):
        if not may_go_on(run):
            break
        run.system.make_direct(detour > 1)
        if follow(run, detour, 1 - max(1e-9 * (1 - alpha), 1e-14), alpha, x):
            run.left_curve = True
            return True
    if run.nit >= run.maxiter and run.status != ROUNDING:
        run.fail(MAX_ITERATIONS)
    return False


cdef inline bint may_go_on(Run run) noexcept nogil:
    return not run.work.halted and run.status != ROUNDING and run.nit < run.maxiter


cdef bint follow(Run run, int detour, double end, double alpha, double* x) noexcept nogil:
    """Follow one path to t = end, and see whether it has led to a solution."""
    cdef Py_ssize_t maxiter = run.maxiter, left = maxiter - run.nit
    cdef Path path
    if not prepare(run, &path, 0.5 / (1 + detour * detour), False):
        return run.fail(NO_MEMORY)
    if detour:
        path.a = alpha
        scatter(run, detour, path.w)
    run.maxiter = run.nit + max(left // 2, min(left, MIN_BUDGET))
    cdef Event event = MOVED if start(run, &path, NULL, NULL) else LOST
    while event == MOVED:
        event = advance(run, &path, end)
    run.maxiter = maxiter
    return finish(run, &path, end, alpha, x) and accepts(run, alpha, x)


cdef void scatter(Run run, uint64_t seed, double* w) noexcept nogil:
    """A pseudo-random distribution on the reachable states, the same in every run."""
    cdef Py_ssize_t i
    for i in range(run.n):
        w[i] = 0.2 + draw(&seed)
        if run.system.active:
            w[i] *= run.system.active[i]
    to_simplex(run.n, w)


cdef bint finish(Run run, Path* path, double end, double alpha, double* x) noexcept nogil:
    """Set x to the path's point and, if that is at or next to the end, polish it at alpha."""
    copy(run.n, path.z, x)
    run.system.units = NULL
    if not to_simplex(run.n, x) or fabs(end - path.z[run.n]) > 1e-4:
        return run.fail(STALLED)
    if newton(run, alpha, x, False, 4):
        return True
    at_rounding(run)
    return False


cdef bint at_rounding(Run run) noexcept nogil:
    """Whether Newton's method has stalled because tol is too small; if so, say it in `status`."""
    if run.status == STALLED and run.residual < 1e-14:
        run.status = ROUNDING
    return run.status == ROUNDING
