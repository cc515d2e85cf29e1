"""A bound on the error of a sparse problem, by a contraction. docs/methods.md derives it."""

from libc.math cimport INFINITY, log

from mlpr._operators.grams cimport AHEAD
from mlpr._operators.sparse_adjoint cimport Adjoint, prepare_adjoint, pull_states, weigh_contexts
from mlpr._operators.sparse_model cimport Level, longest
from mlpr._runtime.level1 cimport fill, largest
from mlpr._runtime.places cimport contraction_error
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.workspace cimport FOR_BOUND, FOR_PRODUCT


cdef enum:
    MAX_STEPS = 12  # for the weights; more would cost what a Newton correction does

cdef double HEAVY = 1e-3    # only the columns of current states with more of x are read in a step
cdef double ALL_READ = 1e7  # operations in a product, up to which reading them all costs little


cdef bint measure_memory(
    Operator op, const Model* model, const double* x, double least, double* reach, double* heavy,
    double* seen,
) noexcept nogil:
    """How far the next state's law can move, per weight that moves to k in the older places.

    That is reach[k] for the current states below `least` in x, and heavy[k] for the others.
    seen[j] is the chance that a step from j is neither Q's nor the rule's.
    """
    cdef const Level* level
    cdef Py_ssize_t n = model.n, state, low, high, parent, child
    cdef double* Z = op.work.reserve(FOR_PRODUCT, longest(model).offset + n)
    cdef double* sums
    cdef double weight, mass
    cdef int length
    if Z == NULL:
        return False
    weigh_contexts(model, x, 0, n, Z)
    fill(n, 0, reach)
    if heavy:
        fill(n, 0, heavy)
    for state in range(n):
        sums, low, high = heavy if heavy and x[state] >= least else reach, state, state + 1
        for length in range(1, model.order):
            level = &model.levels[length]
            for parent in range(low, high):
                weight, mass = 2 * model.beta * Z[(level - 1).offset + parent], 0
                for child in range(level.starts[parent], level.starts[parent + 1]):
                    prefetch(sums + level.oldest[child + AHEAD])
                    prefetch(x + level.oldest[child + AHEAD])
                    sums[level.oldest[child]] += weight
                    mass += x[level.oldest[child]]
                if length == 1:
                    seen[state] = model.beta * mass
            low, high = level.starts[low], level.starts[high]
    return True


cdef double sparse_error_bound(
    Operator op, const Model* model, double alpha, const double* x, double residual, double wanted
) noexcept nogil:
    """In the 1-norm, or failing that in one with weights."""
    cdef Py_ssize_t n = model.n, i
    cdef double* light = op.work.reserve(FOR_BOUND, 5 * n)
    cdef double* reach = light + n
    cdef double* seen = reach + n
    cdef double least = HEAVY if op.cost > ALL_READ else -1, norm = 0, without_rule = 0
    if light == NULL or not measure_memory(op, model, x, least, light, reach, seen):
        return INFINITY
    for i in range(n):
        reach[i] += light[i]
        norm = max(norm, 1 + reach[i])
        without_rule = max(without_rule, 1 - model.beta + 2 * seen[i] + reach[i])
        light[i] += seen[i] if x[i] < least else 0
    if not model.backoff:   # then most columns are one vector, which a sum of 0 does not feel
        norm = min(norm, without_rule)
    cdef double error = contraction_error(model.order, residual, 1 - alpha * norm, 1)
    if error <= wanted:
        return error
    return min(error, weighted_error(op, model, alpha, x, residual, wanted, least, light))


cdef double weighted_error(
    Operator op, const Model* model, double alpha, const double* x, double residual, double wanted,
    double least, double* light,
) noexcept nogil:
    """The weights are 1 + h, where h is the discounted sum of `reach` over some steps of a walk.

    What the contexts of the light states decide is charged the largest weight.
    """
    cdef Py_ssize_t n = model.n, i
    cdef const double* reach = light + n
    cdef double* h = light + 3 * n
    cdef double* ahead = h + n
    cdef double error = INFINITY, top = 0, growth = 0, before, margin, highest
    cdef int step
    for i in range(n):
        h[i] = alpha * reach[i]
    top = growth = largest(n, h)
    for step in range(1, MAX_STEPS + 1):
        if op.work.halted or not majorize(op, model, x, h, least, ahead):
            return INFINITY
        before, growth, highest = growth, 0, 0
        for i in range(n):
            ahead[i] = alpha * (ahead[i] + top * light[i] + reach[i])
            growth, highest = max(growth, ahead[i] - h[i]), max(highest, ahead[i])
        margin = (1 - alpha - growth) / (1 + top)
        error = min(error, contraction_error(model.order, residual, margin, 1 + top))
        if error <= wanted or growth < (1 - alpha) / 2:
            break
        if step > 4 and not (MAX_STEPS - step) * log(growth / before) < log((1 - alpha) / growth):
            break   # at this rate the steps will not suffice
        h, ahead, top = ahead, h, highest
    return error


cdef bint majorize(
    Operator op, const Model* model, const double* x, const double* h, double least, double* out
) noexcept nogil:
    """out ≥ |B'(x)|ᵀ h, but for a constant and for the contexts of the states below `least`."""
    cdef Py_ssize_t n = model.n, low = 0, high, i
    cdef Adjoint job
    if not prepare_adjoint(&job, op, model, x, h, out, n):
        return False
    cdef double* older = job.slopes + longest(model).offset
    job.sign = 1
    fill(n, 0, older)
    while low < n:
        high = low
        while high < n and x[high] >= least:
            high += 1
        if high > low:
            pull_states(&job, low, high, older)
        for i in range(low, high):
            older[i] += job.slopes[i]
        low = high + 1
    for i in range(n):
        if not model.backoff:
            out[i] = model.beta * job.rule + (1 - model.beta) * out[i]
        out[i] += model.beta * older[i]
    return True
