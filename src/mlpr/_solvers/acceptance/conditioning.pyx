"""The measurements behind a verdict: Newton's step, and what rounding and curvature add to it.

They solve with J = I - G'(x) + d alpha x 1ᵀ, and need the operator linearised at x.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t

from mlpr._operators.taylor cimport second_order, second_order_bound
from mlpr._runtime.cutoffs cimport FEW_STATES
from mlpr._runtime.level1 cimport add, copy, draw, fill, norm1, scale, total
from mlpr._solvers.acceptance.tolerances cimport NEARLY_ONE, SHIFT, unit_noise


cdef enum:
    PROBES = 3

cdef double SLOW = 1e6          # a gain that hints at a far greater one
cdef double UNDERFLOW = 1e-11   # the least scale of an equation; an entry of 0 is not exact either


cdef inline double scale_of(Run run, const double* x, Py_ssize_t i) noexcept nogil:
    """What an equation's error goes by. Neither GMRES nor a subtraction spares the small ones."""
    if run.system.active and not run.system.active[i]:
        return 0
    return x[i] + (1.0 / run.n if run.op.cancels or not run.system.direct else UNDERFLOW)


cdef inline double solve(Run run, double* b, double forcing) noexcept nogil:
    cdef Py_ssize_t i
    if run.system.active:
        for i in range(run.n):
            b[i] *= run.system.active[i]
    return run.system.solve(b, forcing)


cdef bint newton_step(Run run, double alpha, const double* x, Step* step) noexcept nogil:
    """Fill in `step`, and leave J factored. False if the system could not be solved."""
    cdef Py_ssize_t n = run.n, i
    cdef double mixing = 1 / (1 - alpha + SHIFT), left
    if run.system.direct:
        for i in range(n):
            step.units[i] = x[i] + fabs(run.F[i]) + 1e-20
    run.system.units = step.units
    if run.system.factor(alpha * (1 - SHIFT), run.order * alpha, x, NULL, NULL) == 0:
        return False
    # A slow mode can hide in the part of the residual that is left, so that must be small.
    copy(n, run.F, step.d)
    left = max(min(0.1 / mixing, 1e-5), 1e-17 / (run.residual + 1e-300))
    left = solve(run, step.d, min(left, 0.01))
    step.size = norm1(n, step.d)
    if not step.size < INFINITY:
        return False

    if run.system.direct and n <= FEW_STATES:
        invert(run, x, step)
    else:
        probe(run, alpha, x, step)
    step.gain = norm1(n, step.spread)
    step.noise = unit_noise(run.op) * step.gain
    step.hidden = left * run.residual * step.gain
    step.condition = 0
    for i in range(n):
        step.condition = max(step.condition, step.spread[i] / (scale_of(run, x, i) + 1e-300))
    # A tiny entry can follow a slow large one by many times its size, yet J be regular. But near
    # alpha = 1 it may lie in an empty well, whose mode inverse iteration can miss.
    step.saturated = SHIFT * step.condition > 0.1
    if step.saturated and run.system.direct and alpha <= NEARLY_ONE:
        step.saturated = SHIFT * weakest_mode(run, x, step) > 0.1
    return step.gain < INFINITY


cdef void invert(Run run, const double* x, Step* step) noexcept nogil:
    """`spread`, exactly."""
    cdef Py_ssize_t n = run.n, i, j
    fill(n, 0, step.spread)
    for j in range(n):
        fill(n, 0, step.work)
        step.work[j] = scale_of(run, x, j)
        run.system.solve(step.work, 0)
        for i in range(n):
            step.spread[i] += fabs(step.work[i])


cdef void probe(Run run, double alpha, const double* x, Step* step) noexcept nogil:
    """`spread`, from errors of random sign, which excite every slow mode, as a residual may not.

    In such a mode they cancel by √n, where rounding errors may not.
    """
    cdef Py_ssize_t n = run.n, probes = PROBES if run.system.direct else 1, i, k
    # The chance that a mode hides in what GMRES leaves. A nearly split chain's would be fatal.
    cdef double chance = 1e-5 if alpha > NEARLY_ONE else 0.01
    cdef double forcing = chance / sqrt(n), weight = 2 * sqrt(n) / probes
    cdef bint solved
    fill(n, 0, step.spread)
    for k in range(probes):
        random_errors(run, x, k, step.work)
        solved = run.system.solve(step.work, forcing) <= 2 * forcing
        for i in range(n):
            step.spread[i] += weight * fabs(step.work[i]) if solved else scale_of(run, x, i) / SHIFT
    # The errors may have all but cancelled in a slow mode, which their image then lies in.
    cdef double gain = norm1(n, step.spread), growth
    if alpha > NEARLY_ONE and solved and SLOW < gain < 1 / SHIFT:
        scale(n, 1 / norm1(n, step.work), step.work, step.work)
        growth = norm1(n, step.work) if run.system.solve(step.work, 0.1) <= 0.2 else 1 / SHIFT
        scale(n, max(growth / gain, 1.0), step.spread, step.spread)


cdef void random_errors(Run run, const double* x, uint64_t seed, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(run.n):
        out[i] = (2 * draw(&seed) - 1) * scale_of(run, x, i)


cdef double remainder(
    Run run, double alpha, const double* x, Step* step, bint settling
) noexcept nogil:
    """How far a root can be from x + d. Infinite unless Newton's method is seen to converge.

    The residual at x + d is of second order in d, so the next step tells. At a double root it is a
    quarter of d, and where the root has vanished in a fold it is more. That takes J for
    constant, so where d could change its weakest mode, the true steps must be `settling` too.
    """
    cdef Py_ssize_t n = run.n, i
    cdef double unit = unit_noise(run.op), relative = 0, condition = 0, inverse, bend
    cdef double* second = step.work
    if run.op.linear:
        return 0
    if run.system.direct:
        # Where d is small beside x in each entry, no product is needed.
        for i in range(n):
            inverse = 1 / (x[i] + 1e-300)
            relative = max(relative, (fabs(step.d[i]) + unit * step.spread[i]) * inverse)
            condition = max(condition, step.spread[i] * inverse)
        bend = second_order_bound(run.order, relative) * relative
        if bend * condition <= 0.02 and bend * relative * step.gain <= 0.1 * step.size:
            return bend * relative * step.gain
    else:
        bend = second_order_bound(run.order, step.size) * step.size
        if bend * step.gain <= 0.02:
            return bend * step.size * step.gain
    if not settling:
        return INFINITY

    second_order(run.op, x, step.d, True, second, second + n)
    scale(n, alpha, second, second)
    if not solve(run, second, max(min(0.01, 1 / step.gain), 1e-8)) < 0.1:
        return INFINITY
    if run.system.direct:  # a fold can lie in the small entries alone
        for i in range(n):
            if not fabs(second[i]) <= 0.1 * (fabs(step.d[i]) + unit * step.spread[i]) + 1e-15:
                return INFINITY
    cdef double size = norm1(n, second)
    return 2 * size if size <= 0.1 * (step.size + step.noise) else INFINITY


cdef double weakest_mode(Run run, const double* x, Step* step) noexcept nogil:
    """By inverse iteration, put in `work` the unit vector that J⁻¹ grows most; return by what."""
    cdef Py_ssize_t n = run.n, i
    cdef double* mode = step.work
    cdef double growth = 0
    cdef uint64_t seed = 1
    cdef int _
    for i in range(n):
        mode[i] = (2 * draw(&seed) - 1) * step.spread[i] / step.gain
    for _ in range(3):
        add(n, -total(n, mode), x, mode)
        solve(run, mode, 1e-3)
        growth = norm1(n, mode)
        scale(n, 1 / (growth + 1e-300), mode, mode)
    return growth


cdef double weakest_curvature(Run run, double alpha, const double* x, Step* step) noexcept nogil:
    """A move by r along the weakest mode bends away from it by r² times this."""
    cdef double* bend = step.work + run.n
    if run.op.linear:
        return 0
    weakest_mode(run, x, step)
    second_order(run.op, x, step.work, False, bend, bend + run.n)
    solve(run, bend, 1e-3)
    return alpha * norm1(run.n, bend)


cdef bint may_be_fold(Run run, const double* x, Step* step) noexcept nogil:
    """Whether x changes without bound as alpha does. Where two branches cross, it does not."""
    copy(run.n, x, step.work)
    add(run.n, -1, run.v, step.work)
    solve(run, step.work, 1e-3)
    return not norm1(run.n, step.work) <= 1e-10 * step.gain
