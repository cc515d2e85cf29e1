"""Traps: reachable states with next to no weight, on which any weight would grow.

A point that leaves a trap empty has a small residual, but the root next to it lies outside the
simplex.
"""

from libc.math cimport INFINITY, fabs, sqrt

from mlpr._runtime.level1 cimport add, largest, scale, smallest, total
from mlpr._runtime.workspace cimport FOR_VERDICT
from mlpr._solvers.acceptance.tolerances cimport SHIFT, TINY


cdef double unresolved(Run run) noexcept nogil:
    """The size below which the residual, as a whole, says nothing about an entry."""
    return max(1000 * largest(run.n, run.F), 5 * TINY)


cdef inline bint may_trap(Run run, double alpha) noexcept nogil:
    return run.order * alpha > 1 and not run.op.linear


cdef bint fed_by_teleportation(Run run, double alpha, const double* x, double tiny) noexcept nogil:
    """Whether each tiny entry gets more from v than its residual could take away.

    Then G' shrinks x on those states, so they hide no trap.
    """
    cdef Py_ssize_t i
    for i in range(run.n):
        if x[i] <= tiny and not 2 * fabs(run.F[i]) < (1 - alpha) * run.v[i]:
            return False
    return True


cdef bint hides_no_trap(
    Run run, double alpha, const double* x, double tiny, double* work
) noexcept nogil:
    """A trap that nothing leads to is harmless. That is rare, so it is asked only afterwards."""
    if not may_trap(run, alpha) or (
        not run.system.direct and fed_by_teleportation(run, alpha, x, tiny)
    ):
        return True
    if tail_gain(run, alpha, x, tiny, work) < INFINITY:
        return True
    run.restrict_to(run.v if alpha < 1 else NULL, x, tiny)
    return run.system.active != NULL and tail_gain(run, alpha, x, tiny, work) < INFINITY


cdef double tail_gain(
    Run run, double alpha, const double* x, double tiny, double* work
) noexcept nogil:
    """By how much the reachable states Z with x ≤ tiny multiply the weight that flows into them.

    At a true solution A = G'[Z, Z] has a spectral radius below 1. That holds just if (I - A) u = 1
    has a positive solution, whose largest entry is returned. Otherwise Z hides a trap and the gain
    is infinite; u, which is left in the first of the two vectors of `work`, is negative there.
    """
    cdef Py_ssize_t n = run.n, i
    cdef const double* reachable = run.system.active
    cdef double* u = work
    cdef double* Z = work + n
    for i in range(n):
        u[i] = Z[i] = x[i] <= tiny and (reachable == NULL or reachable[i] != 0)
    cdef double count = total(n, Z)
    if count == 0:
        return 0
    run.system.active, run.system.units = Z, NULL
    cdef double forcing = 0.5 / sqrt(count)     # so every entry of (I - A) u is above ½
    cdef bint solved = (
        run.system.factor(alpha * (1 - SHIFT), 0, x, NULL, NULL) != 0
        and run.system.solve(u, forcing) <= 1.9 * forcing
    )
    run.system.active = reachable
    return largest(n, u) if solved and smallest(n, u) >= 0 else INFINITY


cdef bint enter_trap(Run run, double* x) noexcept nogil:
    """If `accepts` refused x for a trap, move most of its weight there."""
    cdef Py_ssize_t n = run.n, i
    cdef double* u = run.work.reserve(FOR_VERDICT, n)
    if not run.trapped:
        return False
    run.trapped = False
    for i in range(n):
        u[i] = max(-u[i], 0.0)
    if not 0 < total(n, u) < INFINITY:
        return False
    scale(n, 0.1, x, x)
    add(n, 0.9 / total(n, u), u, x)
    return True


cdef bint on_false_branch(Run run, double alpha, const double* x) noexcept nogil:
    """For a point that solves the equation to rounding: whether it lies outside the simplex."""
    cdef double* work = run.work.reserve(FOR_VERDICT, 2 * run.n)
    cdef double tiny = TINY if run.system.direct else 1e-11
    if work == NULL or not may_trap(run, alpha):
        return work == NULL
    return tail_gain(run, alpha, x, tiny, work) == INFINITY
