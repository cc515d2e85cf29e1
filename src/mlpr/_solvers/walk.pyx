"""Where the spacey walk settles, by following the flow of its history.

With A = alpha B(x, …, x, ·), the chain that the walker follows while its history is x, that flow is
x' = f(x) = (I - A)⁻¹ F(x). Each step solves the flow's linearisation exactly, within a Krylov
space, for as long a time as the linearisation holds. So no step crosses a saddle, however slow, and
a step that comes to rest is Newton's.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t

from mlpr._linalg.gmres cimport orthogonalize
from mlpr._linalg.linear_flow cimport MAX_DIMENSION, LinearFlow, decays, follow_flow, velocity_at
from mlpr._operators.taylor cimport second_order
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.level1 cimport (
    add, copy, distance, draw, fill, norm1, norm2, scale, to_simplex, total,
)
from mlpr._runtime.places cimport fill_places
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, STALLED
from mlpr._runtime.workspace cimport FOR_PATH
from mlpr._solvers.driver cimport STABLE, UNKNOWN, UNSTABLE
from mlpr._solvers.newton cimport forcing_term


cdef enum:
    EXACT_STATES = 16       # up to here, every mode is found
    MAX_TRIALS = 150        # steps, taken or not, after which the walk is taken to cycle

cdef double MAX_LENGTH = 12     # and the same for the distance that it has gone
cdef double DRIFT = 0.01        # how far one step may stray from the flow
cdef double BEND = 0.3          # and by what share the velocity may differ from that foretold
cdef double FORCING = 1e-3      # of the systems with I - A, for a step
cdef double DAMPED = 1 - 1e-6   # the largest alpha in those systems; at 1 they can be singular
cdef double NEGLIGIBLE = 1e-5   # an error too small to hold a saddle
cdef double NEARBY = 0.5        # from further, a step can leap a saddle and still halve the error
cdef double NEUTRAL = 1e-7      # a growth rate counts only above this, since at a fold it is 0

# The flow at one point. `basis` has room for MAX_DIMENSION + 1 vectors.
cdef struct Local:
    double* x
    double* velocity
    double* ahead       # x + velocity, the stationary vector of the chain
    double* work
    double* basis
    bint plain          # the flow is x' = F(x) instead, and M is the Jacobian


cdef bint walk(Run run, double alpha, double* x, double goal) noexcept nogil:
    """Follow the flow from x until the residual is at most `goal`. It leaves x unmeasured."""
    cdef Py_ssize_t n = run.n
    cdef Local at
    cdef LinearFlow flow
    cdef double y[MAX_DIMENSION]
    cdef double radius = 1, length = 0, accuracy, speed, time, excess
    cdef int trials = 0
    if not reserve(run, x, &at):
        return run.fail(NO_MEMORY)
    cdef double residual = find_velocity(run, alpha, &at)
    while run.should_continue(residual, goal):
        accuracy, speed = forcing_term(residual, goal), norm1(n, at.velocity)
        copy(n, at.velocity, at.basis)
        arnoldi(run, alpha, &at, &flow, accuracy, FORCING)
        if flow.size == 0:
            return run.fail(STALLED)
        excess = INFINITY
        while not excess <= 1:
            trials += 1
            if trials > MAX_TRIALS or length > MAX_LENGTH or run.work.halted:
                return run.fail(STALLED)
            time = follow_flow(&flow, radius, 0.3 * accuracy * flow.beta, y)
            copy(n, x, at.x)
            run.work.kernels.combine(flow.size, n, n, at.basis, y, at.x)
            residual = find_velocity(run, alpha, &at) if to_simplex(n, at.x) else INFINITY
            excess = misfit(run, &at, &flow, y, speed, time) if residual < INFINITY else 100
            if not excess <= 1:
                radius = norm2(flow.size, y) * max(0.2, 0.8 / sqrt(excess))
        radius = max(radius, min(1, norm2(flow.size, y) * min(3, 0.9 / sqrt(excess + 1e-9))))
        length += distance(n, x, at.x)
        copy(n, at.x, x)
        run.count(x, residual, alpha)
    return run.status == CONVERGED


cdef Stability stability_at(Run run, double alpha, const double* x) noexcept nogil:
    """Whether small departures from the root x die out, among the states that it has weight on.

    Where systems are dear, it is enough that they do under the plain flow x' = F(x), which needs
    none. A real eigenvalue changes its sign in both flows at once.
    """
    cdef Local at
    if not reserve(run, x, &at):
        return UNKNOWN
    if not run.op.dense and run.n > EXACT_STATES:
        at.plain = True
        run.op.linearize(at.x, at.x)
        run.linearized = False
        if random_departure(run, alpha, &at) == STABLE:
            return STABLE
        at.plain = False
    if find_velocity(run, alpha, &at) == INFINITY:
        return UNKNOWN
    return random_departure(run, alpha, &at)


cdef Stability random_departure(Run run, double alpha, Local* at) noexcept nogil:
    """It has about 1 / √n of itself in each mode, and Arnoldi's method cannot shrink the part in a
    mode that grows without finding that mode. So none is likely to be there once little is left.
    """
    cdef Py_ssize_t n = run.n, i
    cdef LinearFlow flow
    cdef uint64_t seed = 1
    cdef double wanted = 1e-8 if n <= EXACT_STATES else 1e-3 / sqrt(n), left
    for i in range(n):
        at.basis[i] = (2 * draw(&seed) - 1) * (at.x[i] + 1.0 / n) if at.x[i] > 0 else 0
    add(n, -total(n, at.basis), at.x, at.basis)
    if not norm1(n, at.basis) > 1e-12:
        return STABLE   # one state has all the weight
    while True:
        left = arnoldi(run, alpha, at, &flow, wanted, 1e-6)
        if not left <= 0.5:
            return UNKNOWN
        if not decays(&flow, NEUTRAL):
            return UNSTABLE if left <= sqrt(wanted) else UNKNOWN
        if left <= wanted:
            return STABLE
        wanted /= left
        copy(n, at.basis + flow.size * n, at.basis)


cdef bint heads_for(Run run, double alpha, const double* start, const double* x) noexcept nogil:
    """Whether the start is plainly in the basin of the root x, which a method may have jumped to.

    With the Jacobian at x, a Newton step turns the error e into (I - G')⁻¹ times the terms beyond
    the first order in e. A saddle is a fixed point of that map, so no error that shrinks fast has
    one in its way.
    """
    cdef Py_ssize_t n = run.n
    cdef Local at
    if not reserve(run, start, &at):
        return False
    cdef double* error = at.x
    cdef double* following = at.velocity
    add(n, -1, x, error)
    cdef double size = norm1(n, error), before
    cdef double rate = 0.5 if size <= NEARBY else 0.25
    cdef int step
    run.op.linearize(x, x)
    run.linearized = False
    if not run.system.factor(alpha, run.order * alpha, x, NULL, NULL):
        return False
    for step in range(3):
        second_order(run.op, x, error, True, following, at.ahead)
        if not run.system.solve(following, 0.1) < 0.2:
            return False
        scale(n, alpha, following, error)
        before, size = size, norm1(n, error)
        if size <= NEGLIGIBLE or (step and size <= before / 4):
            return True
        if not size <= before * rate:
            return False
    return False


cdef bint reserve(Run run, const double* x, Local* at) noexcept nogil:
    cdef Py_ssize_t n = run.n
    at.x = run.work.reserve(FOR_PATH, (min(n, <Py_ssize_t>MAX_DIMENSION) + 5) * n)
    if at.x == NULL:
        return False
    at.velocity, at.ahead, at.work, at.basis = at.x + n, at.x + 2 * n, at.x + 3 * n, at.x + 4 * n
    at.plain, run.system.units = False, NULL
    copy(n, x, at.x)
    return True


cdef double find_velocity(Run run, double alpha, Local* at) noexcept nogil:
    """Leave the system as I - A. Returns the residual, or infinity if that could not be solved."""
    cdef Py_ssize_t n = run.n, i
    cdef double* f = at.velocity
    cdef double s = min(alpha, DAMPED)
    fill(n, 0, at.work)
    run.op.linearize(at.x, at.work)
    run.op.multiply(at.x, f)
    run.linearized = False
    for i in range(n):
        f[i] = alpha * f[i] + (1 - alpha) * run.v[i] - at.x[i]
    cdef double residual = norm1(n, f)
    if not (run.system.factor(s, s, at.x, NULL, NULL) and run.system.solve(f, FORCING) < 0.1):
        return INFINITY
    add(n, -total(n, f), at.x, f)
    for i in range(n):
        at.ahead[i] = at.x[i] + f[i]
    return residual


cdef bint derivative(
    Run run, double alpha, Local* at, const double* z, double* out, double forcing
) noexcept nogil:
    """out = f'(x) z = (I - A)⁻¹ C z - z, where C z has z in an older place and `ahead` in the last.

    A dense operator's M is A + C by now, and its LU keeps I - A.
    """
    cdef Py_ssize_t n = run.n, i
    cdef const double* factors[MAX_ORDER]
    cdef int place
    cdef bint solved
    if run.op.dense or at.plain:
        run.op.multiply(z, out)
        for i in range(n):
            out[i] = alpha * out[i] - z[i]
        solved = at.plain or run.system.solve(out, forcing) < 0.1
    else:
        fill(n, 0, out)
        for place in range(run.order - 1):
            fill_places(run.order, at.x, place, z, at.x, factors)
            factors[run.order - 1] = at.ahead
            run.op.multilinear(factors, at.work)
            add(n, alpha, at.work, out)
        solved = run.system.solve(out, forcing) < 0.1
        add(n, -1, z, out)
    add(n, -total(n, out), at.x, out)
    return solved


cdef double arnoldi(
    Run run, double alpha, Local* at, LinearFlow* flow, double accuracy, double forcing
) noexcept nogil:
    """Project f'(x) on the Krylov space of the first vector of the basis.

    The space grows until it leaves only `accuracy` of that vector out, and what it leaves is
    returned. Over a short time that is the product of the subdiagonal of H, and at rest it is that
    over the determinant.
    """
    cdef Py_ssize_t n = run.n
    cdef double determinants[MAX_DIMENSION + 1]
    cdef double weights[MAX_DIMENSION]
    cdef double outside = 1, left = INFINITY, cofactor
    cdef double* w = at.basis
    cdef int k, i
    if run.op.dense:
        run.op.linearize(at.x, at.ahead)
    flow.kernels, flow.size, flow.beta, determinants[0] = run.work.kernels, 0, norm2(n, w), 1
    scale(n, 1 / flow.beta, w, w)
    for k in range(min(n - 1, <Py_ssize_t>MAX_DIMENSION)):
        w += n
        if not derivative(run, alpha, at, w - n, w, forcing) or run.work.halted:
            return INFINITY
        flow.H[k][k + 1] = orthogonalize(run.work, n, k + 1, at.basis, w, flow.H[k], weights)
        flow.size, outside = k + 1, outside * flow.H[k][k + 1]
        determinants[k + 1], cofactor = flow.H[k][k] * determinants[k], 1
        for i in range(k - 1, -1, -1):
            cofactor *= -flow.H[i][i + 1]
            determinants[k + 1] += cofactor * flow.H[k][i] * determinants[i]
        if flow.H[k][k + 1] < 1e-12 or flow.size == n - 1:
            return 0
        left = outside / min(1, fabs(determinants[k + 1]))
        if left <= accuracy:
            break
        scale(n, 1 / flow.H[k][k + 1], w, w)
    return left


cdef double misfit(
    Run run, Local* at, LinearFlow* flow, const double* y, double speed, double time
) noexcept nogil:
    """How far the velocity after a step is from that foretold, as a share of what is allowed."""
    cdef double foretold[MAX_DIMENSION]
    velocity_at(flow, y, foretold)
    fill(run.n, 0, at.work)
    run.work.kernels.combine(flow.size, run.n, run.n, at.basis, foretold, at.work)
    cdef double miss = distance(run.n, at.work, at.velocity)
    speed = max(speed, norm1(run.n, at.work))
    return miss * max(min(time / 3, 1) / DRIFT, 1 / (BEND * speed))
