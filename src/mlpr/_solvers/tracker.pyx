"""One step along a curve of solutions: tangent predictor, Newton corrector, step control."""

from libc.math cimport INFINITY, fabs, sqrt

from mlpr._runtime.level1 cimport add, copy, dot, fill, norm1, norm2, scale, total
from mlpr._runtime.workspace cimport FOR_PATH
from mlpr._solvers.acceptance.traps cimport on_false_branch
from mlpr._solvers.driver cimport Run


cdef enum:
    MAX_CORRECTIONS = 12
    REFINE_AFTER = 4    # rejected steps
    MAX_FOLD_PROBES = 40

cdef enum Signs:
    NONNEGATIVE
    UNSETTLED
    NEGATIVE

cdef double MIN_STEP = 1e-13
cdef double MIN_COSINE = 0.87       # the tangent may turn by 30°
cdef double BRANCH_STEP = 1e-5      # too short to reach another branch, unless the two cross
cdef double FORCING = 1e-4          # the most that GMRES may leave of a residual
cdef double NOISE = 2e-15           # the rounding error of a residual, relative to its terms


cdef bint prepare(Run run, Path* path, double max_step, bint precise) noexcept nogil:
    """Give the path its memory, and set it to the curve in alpha: a = 1 and w = v.

    Where next to nothing flows into a trap, the curve turns a corner too sharp for any step. So
    each reachable state gets a little of w, too little to show in a residual, which rounds it.
    """
    cdef Py_ssize_t size = run.n + 1, i
    cdef double* memory = run.work.reserve(FOR_PATH, 9 * size)
    if memory == NULL:
        return False
    path.w, path.z, path.tangent = memory, memory + size, memory + 2 * size
    path.trial, path.turned = memory + 3 * size, memory + 4 * size
    path.column, path.border, path.change = memory + 5 * size, memory + 6 * size, memory + 7 * size
    path.units = memory + 8 * size
    path.a, path.max_step, path.precise, path.care = 1, max_step, precise, 0
    run.restrict_to(run.v, NULL, 0)
    cdef bint resolves = run.system.direct and not run.op.cancels
    cdef double least = 1e-18 if resolves else min(1e-13, 1e-11 / run.n)
    for i in range(run.n):
        path.w[i] = max(run.v[i], least * (run.system.active[i] if run.system.active else 1))
    return True


cdef bint start(Run run, Path* path, const double* z, const double* ahead) noexcept nogil:
    """Begin at the point z, heading for the point `ahead`; or, if they are NULL, at (w, 0)."""
    cdef Py_ssize_t n = run.n
    path.weight, path.step, path.trial_error = 1, min(path.max_step, 0.3), 0
    if z:
        copy(n + 1, z, path.trial)
        copy(n + 1, ahead, path.border)
        add(n + 1, -1, z, path.border)
        path.step = max(norm2(n + 1, path.border), 4 * MIN_STEP)
        scale(n + 1, 1 / path.step, path.border, path.border)
    else:
        copy(n, path.w, path.trial)
        fill(n, 0, path.border)
        path.trial[n], path.border[n] = 0, 1
    copy(n + 1, path.trial, path.z)
    path.rising = path.border[n] > 0
    evaluate(run, path)
    if not (factor(run, path) and find_tangent(run, path)):
        return False
    accept(n, path)
    return True


cdef double evaluate(Run run, Path* path) noexcept nogil:
    """The equation's residual and derivatives at `trial`.

    The added term d t a w (1 - 1ᵀx) holds x on the simplex, and removes the singularity at 1 / d.
    """
    cdef Py_ssize_t n = run.n, i
    cdef const double* x = path.trial
    cdef double t = x[n], a = path.a, pin = run.order * a * (1 - total(n, x)), image
    cdef double share = 0   # of the pin, that a (1 - (1ᵀx)ᵈ⁻¹) is
    cdef int _
    for _ in range(run.order - 1):
        share = share * total(n, x) + 1.0 / run.order
    run.op.evaluate(x, path.column)
    for i in range(n):
        image = a * path.column[i] + (1 - a) * run.v[i] + pin * path.w[i]
        path.change[i] = t * image + (1 - t) * path.w[i] - x[i]
        path.column[i] = path.weight * (path.w[i] - image)
    path.change[n] = 0
    # Near alpha = 1, and in a tight corner, rounding would swamp what is left of B(x) - x.
    cdef bint exact = a * t > 1 - 1e-4 or path.step < 1e-7 or path.care > 0
    exact = exact and run.op.exact_excess(x, path.change)
    if exact:
        for i in range(n):
            path.change[i] = (
                t * a * path.change[i] + t * pin * (path.w[i] - share * x[i])
                + t * (1 - a) * (run.v[i] - x[i]) + (1 - t) * (path.w[i] - x[i])
            )
    return norm1(n, path.change)


cdef inline bint factor(Run run, Path* path) noexcept nogil:
    cdef double s = path.a * path.trial[run.n]
    cdef Py_ssize_t i
    if run.system.direct:
        for i in range(run.n):
            path.units[i] = fabs(path.trial[i]) + fabs(path.change[i]) + 1e-30
    run.system.units = path.units
    path.trial_orientation = run.system.factor(s, run.order * s, path.w, path.column, path.border)
    return path.trial_orientation != 0


cdef inline double forcing(Run run, Path* path) noexcept nogil:
    """How well GMRES must solve. Slow mixing magnifies its error, which then passes for a bend and
    keeps the steps short; and in a tight corner the small entries decide.
    """
    return max(min(FORCING, 0.01 * (1 - path.a * path.trial[run.n]), 0.01 * path.step), 1e-10)


cdef bint find_tangent(Run run, Path* path) noexcept nogil:
    """From the last factorisation, on the side that the border points to.

    Nothing corrects a tangent, so GMRES may leave it rough only where the path is easy.
    """
    cdef Py_ssize_t n = run.n
    fill(n, 0, path.turned)
    path.turned[n] = 1
    cdef bint rough = not path.precise and forcing(run, path) == FORCING
    if not run.system.solve(path.turned, FORCING if rough else 1e-11) < 0.01:
        return False
    cdef double length = norm2(n + 1, path.turned)
    scale(n + 1, 1 / length, path.turned, path.turned)
    return 0 < length < INFINITY


cdef Signs judge_signs(Py_ssize_t n, Path* path, double size, double inexact) noexcept nogil:
    """Whether every entry of `trial`, however small, is known well enough to trust its sign.

    Where v has a tiny entry the curve takes a sharp corner, and the branch straight ahead differs
    from it in little but the signs of tiny entries. GMRES cannot resolve those below rounding.
    """
    cdef double floor = 1e-13 * size + (1e-14 if inexact > 1e-12 else 1e-100)
    cdef Signs verdict = NONNEGATIVE
    cdef Py_ssize_t i
    for i in range(n):
        if path.trial[i] < -floor:
            if fabs(path.change[i]) + 10 * inexact * size < -0.1 * path.trial[i]:
                return NEGATIVE
            verdict = UNSETTLED
        elif fabs(path.change[i]) > 0.02 * path.trial[i] + floor + 10 * inexact * size:
            verdict = UNSETTLED
    return verdict


cdef bint is_noise(Py_ssize_t n, Path* path) noexcept nogil:
    """Whether each entry of the residual is rounding error, on the scale of its own equation."""
    cdef Py_ssize_t i
    for i in range(n):
        if fabs(path.change[i]) > NOISE * (fabs(path.trial[i]) + path.w[i]) + 1e-30:
            return False
    return True


cdef bint attempt(Run run, Path* path, double step, bint landing, double end) noexcept nogil:
    """Predict and correct: across the tangent, or if `landing` at t = end.

    A step of 0 corrects the present point as far as rounding allows.
    """
    cdef Py_ssize_t n = run.n, i
    cdef double bound = (0.35 * step if step else 8 * path.step) + 2 * path.error + 1e-15
    cdef double accuracy = 1e-3 * step
    cdef double residual, size = 0, inexact = 0
    cdef int correction
    cdef Signs signs
    cdef bint noise
    copy(n, path.z, path.trial)
    add(n, step / path.weight, path.tangent, path.trial)
    if landing:
        fill(n, 0, path.border)
        path.trial[n], path.border[n] = end, 1 if path.tangent[n] > 0 else -1
        accuracy = min(accuracy, 1e-9)  # or it could land just past a fold
    else:
        path.trial[n] = path.z[n] + step * path.tangent[n]
        copy(n + 1, path.tangent, path.border)
    # Near t = 1 a curve can run beside a continuum of roots, only 1 - t away.
    accuracy = min(accuracy, 0.001 * fabs(1 - path.trial[n]))
    if path.precise:
        accuracy = min(accuracy, 1e-13 if path.care > 1 else 1e-10)
    accuracy = max(accuracy, 1e-15)

    for correction in range(MAX_CORRECTIONS):
        if not run.has_budget():
            return False
        residual = evaluate(run, path)
        run.count(path.trial, residual, path.a * path.trial[n])
        if not factor(run, path):
            return False
        noise = residual <= 4 * NOISE and is_noise(n, path)
        inexact = run.system.solve(path.change, forcing(run, path))
        size = path.weight * norm2(n + 1, path.change)
        if correction == 0:
            path.deviation = size / (step + 1e-300)
        if not (size <= bound and inexact < 0.1):
            # No contraction. That is a failure, unless only magnified rounding errors are left.
            noise = noise or (residual <= 4 * NOISE and (inexact > 1e-12 or size <= 1e-3 * step))
            if not (noise and (landing or step == 0 or size <= 0.1 * step)):
                return False
            if judge_signs(n, path, size, inexact) != NONNEGATIVE:
                return False
            break
        add(n, 1, path.change, path.trial)
        if not landing:
            path.trial[n] += path.weight * path.change[n]
        if size <= accuracy:
            signs = judge_signs(n, path, size, inexact)
            if signs == NEGATIVE:
                return False
            if signs == NONNEGATIVE:
                break
        bound = max(size / 2, 1e-15)
    else:
        return False

    for i in range(n):
        path.trial[i] = max(path.trial[i], 0.0)
    path.trial_error = min(size, 0.1 * step) if step else 0
    if not find_tangent(run, path) or on_false_branch(run, path.a * path.trial[n], path.trial):
        return False
    if 1 - path.trial[n] < 1e-8 and step > 1e-6 and fabs(path.turned[n]) < 1e-3:
        follow_chord(n, path)
    return True


cdef void follow_chord(Py_ssize_t n, Path* path) noexcept nogil:
    """Where t is nearly 1 and nearly constant, the tangent's t is mostly the Jacobian's noise."""
    copy(n + 1, path.trial, path.turned)
    add(n + 1, -1, path.z, path.turned)
    scale(n, path.weight, path.turned, path.turned)
    scale(n + 1, 1 / norm2(n + 1, path.turned), path.turned, path.turned)


cdef bint on_same_branch(Py_ssize_t n, Path* path, double step) noexcept nogil:
    if not dot(n + 1, path.tangent, path.turned) >= MIN_COSINE:
        return False
    if step < BRANCH_STEP * (0.001 if path.care > 1 else 1):
        return True
    return path.trial_orientation == path.orientation and not hides_folds(n, path, step)


cdef bint hides_folds(Py_ssize_t n, Path* path, double step) noexcept nogil:
    """Whether the cubic through both ends of the step turns back in t, and forth again."""
    cdef double first = path.tangent[n], last = path.turned[n]
    if first * last <= 0:
        return False
    cdef double chord = 0, part
    cdef Py_ssize_t i
    for i in range(n + 1):
        part = (path.trial[i] - path.z[i]) * (path.weight if i < n else 1)
        chord += part * part
    cdef double mean = (path.trial[n] - path.z[n]) / sqrt(chord)
    if first < 0:
        first, last, mean = -first, -last, -mean
    # The cubic's slope has the Bernstein coefficients first, 3 mean - first - last, and last.
    return 3 * mean - first - last + sqrt(first * last) < -(1e-7 + 10 * path.error / step)


cdef bint find_fold(Run run, Path* path, double step) noexcept nogil:
    """Shorten the step to where the tangent's t is 0, by the Illinois form of false position."""
    cdef Py_ssize_t n = run.n
    cdef double low = 0, high = step, at_low = fabs(path.tangent[n]), at_high = fabs(path.turned[n])
    cdef double middle, share
    cdef int side = 0, _
    for _ in range(MAX_FOLD_PROBES):
        share = min(max(at_low / (at_low + at_high), 1e-3), 1 - 1e-3)
        middle = low + share * (high - low)
        if not attempt(run, path, middle, False, 0):
            return False
        if fabs(path.turned[n]) < 1e-10 or high - low < 1e-10 * step:
            break
        if (path.turned[n] > 0) == path.rising:
            low, at_low = middle, fabs(path.turned[n])
            at_high, side = at_high / 2 if side < 0 else at_high, -1
        else:
            high, at_high = middle, fabs(path.turned[n])
            at_low, side = at_low / 2 if side > 0 else at_low, 1
    return True


cdef void accept(Py_ssize_t n, Path* path) noexcept nogil:
    """Move to `trial`, and weight x so that a move spread over many states counts in full."""
    cdef double length = norm2(n, path.turned), weight = path.weight
    if length > 1e-6:
        weight = max(1.0, norm1(n, path.turned) / (2 * length))
    copy(n + 1, path.trial, path.z)
    scale(n, weight / path.weight, path.turned, path.tangent)
    path.tangent[n] = path.turned[n]
    scale(n + 1, 1 / norm2(n + 1, path.tangent), path.tangent, path.tangent)
    path.weight, path.error, path.orientation = weight, path.trial_error, path.trial_orientation


cdef Event advance(Run run, Path* path, double end) noexcept nogil:
    """Take one step, which never passes t = end."""
    cdef Py_ssize_t n = run.n
    cdef double gap = end - path.z[n], growth = 2, reach, step, turn
    cdef int rejected = 0
    cdef bint landing, good, folded = False
    if fabs(gap) <= 4e-16:
        return ARRIVED
    while True:
        reach = gap / path.tangent[n] if gap * path.tangent[n] > 0 else INFINITY
        landing = reach <= 1.1 * path.step
        step = reach if landing else path.step
        if not (landing or step > MIN_STEP / (1 + 10 * path.care)) or not run.has_budget():
            return LOST
        good = attempt(run, path, step, landing, end) and on_same_branch(n, path, step)
        good = good and (landing or (end - path.trial[n]) * gap > 0) and path.trial[n] >= 0
        if good and path.precise and not landing:
            folded = (path.turned[n] > 0) != path.rising and fabs(path.turned[n]) > 1e-9
            good = not folded or find_fold(run, path, step)
        if good:
            break
        path.step, growth, folded = step / 2, 1, False
        rejected += 1
        # The point was corrected to suit the last step, which may be too rough for so short a one.
        if rejected % REFINE_AFTER == 0 and attempt(run, path, 0, False, 0):
            accept(n, path)
            gap = end - path.z[n]

    turn = sqrt(2 * max(1 - dot(n + 1, path.tangent, path.turned), 1e-9))
    growth = min(growth, (0.1 if path.precise else 0.3) / turn, 0.15 / (path.deviation + 1e-9))
    path.step = min(path.step * max(growth, 0.5), path.max_step)
    accept(n, path)
    if folded:
        path.rising = not path.rising
        return FOLDED
    return ARRIVED if landing else MOVED
