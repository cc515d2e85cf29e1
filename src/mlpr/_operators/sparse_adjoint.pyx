"""The sparse operator's transposed Jacobian, and the bound on the error that it gives.

Let Z[c] be the product of x over the states of a context c, and t[c] the mean of g over the next
state of a history whose longest context is c. With s = 1ᵀx and q = Qᵀg,

    gᵀB(x) = sᵈ⁻¹ xᵀ(beta t + (1 - beta) q) + beta Σ sᵈ⁻ˡ Z[c] (t[c] - t[c's parent]),

where the sum is over the contexts of each length l ≥ 2. docs/methods.md derives the bound.
"""

from libc.math cimport INFINITY, log, pow

from mlpr._operators.sparse_block cimport SLICES, Block
from mlpr._operators.sparse_model cimport Level, longest, uses_chain
from mlpr._runtime.level1 cimport add, copy, dot, fill, largest, scale, total
from mlpr._runtime.places cimport contraction_error
from mlpr._runtime.workspace cimport FOR_BOUND, FOR_PRODUCT


cdef enum:
    MAX_STEPS = 12  # of a kind, for the weights; more would cost what a Newton correction does


cdef void weigh_contexts(const Model* model, const double* x, double* Z) noexcept nogil:
    """For all but the longest."""
    cdef const Level* level
    cdef Py_ssize_t parent, child
    cdef int length
    copy(model.n, x, Z)
    for length in range(1, model.order - 1):
        level = &model.levels[length]
        for parent in range((level - 1).count):
            for child in range(level.starts[parent], level.starts[parent + 1]):
                Z[level.offset + child] = Z[(level - 1).offset + parent] * x[level.oldest[child]]


cdef bint pull_back(
    Operator op, const Model* model, const double* x, const double* g, bint majorant, double* out
) noexcept nogil:
    """out = B'(x)ᵀ g; or for the `majorant`, the same with every difference made a sum, and
    without the constant that comes of s.
    """
    cdef const Level* level = longest(model)
    cdef Py_ssize_t n = model.n, inner = max(level.offset, n), parent, child, i
    cdef int order = model.order, workers = op.work.workers, length
    cdef double* Z = op.work.reserve(FOR_PRODUCT, 3 * inner + (SLICES + 1) * n)
    if Z == NULL:
        return False
    cdef double* t = Z + inner
    cdef double* slopes = t + inner     # of the sum, in each Z[c]
    cdef double* q = slopes + inner
    cdef double* older = q + n          # and in x, through the older places
    cdef double s = total(n, x), sign = 1 if majorant else -1, power = 1, constant = 0
    cdef double rule = 0, base, slope, weight, through, own, sums = 0
    op.work.spend(2 * op.cost)
    if uses_chain(model):
        op.chain.multiply_transposed(g, q)
    else:
        fill(n, 0, q)
    if not model.backoff:
        rule = dot(n, model.target if model.target else op.v, g)
    fill(n, 0, out)
    if model.beta > 0:
        weigh_contexts(model, x, Z)
        fill(inner, 0, t)
        copy(n if model.backoff else 0, q, t)
        for length in range(1, order - 1 if model.backoff else 0):
            (<Block>model.levels[length].block).transposed_product(
                g, NULL, NULL, NULL, t + model.levels[length].offset, workers
            )
        (<Block>level.block).transposed_product(
            g, x, Z + (level - 1).offset, older, slopes + (level - 1).offset, workers
        )
        for length in range(order, 1, -1):
            level = &model.levels[length - 1]
            for parent in range((level - 1).count):
                i = (level - 1).offset + parent
                base, weight = sign * (t[i] + (rule if length == order else 0)), Z[i]
                through, own = slopes[i] if length == order else 0, 0
                for child in range(level.starts[parent], level.starts[parent + 1]):
                    slope = base
                    if length < order:
                        slope += t[level.offset + child]
                        own += slope * x[level.oldest[child]]
                        slope = power * slope + slopes[level.offset + child]
                    through += slope * x[level.oldest[child]]
                    older[level.oldest[child]] += slope * weight
                slopes[i], sums = through, sums + weight * own
            constant += (order - length) * pow(s, order - length - 1) * sums if sums else 0
            power, sums = power * s, 0
        add(n, 1, slopes, older)
        scale(n, model.beta, older, out)
    power = pow(s, order - 1)
    for i in range(n):
        q[i] = q[i] if model.backoff else model.beta * rule + (1 - model.beta) * q[i]
    if not majorant and order > 1:
        constant = model.beta * constant + (order - 1) * pow(s, order - 2) * dot(n, x, q)
    for i in range(n):
        out[i] += power * q[i] + (0 if majorant else constant)
    return True


cdef bint measure_memory(
    Operator op, const Model* model, const double* x, double* reach, double* seen
) noexcept nogil:
    """reach[k] bounds how far the next state's law moves, per weight moved to k in older places.

    seen[j] is the chance that a step from j is not Q's or the rule's.
    """
    cdef const Level* level
    cdef Py_ssize_t n = model.n, parent, child
    cdef double* Z = op.work.reserve(FOR_PRODUCT, longest(model).offset)
    cdef double weight, mass
    cdef int length
    if Z == NULL:
        return False
    weigh_contexts(model, x, Z)
    fill(n, 0, reach)
    for length in range(1, model.order):
        level = &model.levels[length]
        for parent in range((level - 1).count):
            weight, mass = 2 * model.beta * Z[(level - 1).offset + parent], 0
            for child in range(level.starts[parent], level.starts[parent + 1]):
                reach[level.oldest[child]] += weight
                mass += x[level.oldest[child]]
            if length == 1:
                seen[parent] = model.beta * mass
    return True


cdef double sparse_error_bound(
    Operator op, const Model* model, double alpha, const double* x, double residual, double wanted
) noexcept nogil:
    """By a contraction in the 1-norm, or failing that in one with weights."""
    cdef Py_ssize_t n = model.n, i
    cdef double* reach = op.work.reserve(FOR_BOUND, 4 * n)
    cdef double* seen = reach + n
    if reach == NULL or not measure_memory(op, model, x, reach, seen):
        return INFINITY
    cdef double norm = 1 + largest(n, reach), without_rule = 0
    for i in range(0 if model.backoff else n):
        without_rule = max(without_rule, 1 - model.beta + 2 * seen[i] + reach[i])
    if not model.backoff:
        norm = min(norm, without_rule)
    cdef double error = contraction_error(model.order, residual, 1 - alpha * norm, 1)
    if error > wanted and model.backoff:
        error = min(error, weighted_error(op, model, alpha, x, residual, wanted, reach, True))
    if error == INFINITY:
        error = weighted_error(op, model, alpha, x, residual, wanted, reach, False)
    return error


cdef double weighted_error(
    Operator op, const Model* model, double alpha, const double* x, double residual, double wanted,
    double* reach, bint by_chain,
) noexcept nogil:
    """The weights are c + h, where h is the discounted sum of `reach` along some steps of the walk.

    `by_chain`, the steps are Q's, and all that the longer contexts decide is charged the largest
    weight, 1. Otherwise they are the majorant's, which costs five times as much, and c is 1.
    """
    cdef Py_ssize_t n = model.n, i
    cdef const double* seen = reach + n
    cdef double* h = reach + 2 * n
    cdef double* ahead = h + n
    cdef double error = INFINITY, top = 0, growth = INFINITY, before, rise, base, margin
    cdef int step
    fill(n, 0, h)
    fill(n, 0, ahead)
    for step in range(MAX_STEPS + 1):
        if step and by_chain:
            op.chain.multiply_transposed(h, ahead)
        elif step:
            pull_back(op, model, x, h, True, ahead)
        if op.work.halted:
            return INFINITY
        base, before, growth = 1 - top if by_chain else 1, growth, 0
        for i in range(n):
            rise = ahead[i] + (seen[i] * (1 - ahead[i]) if by_chain else 0)
            ahead[i] = alpha * (rise + reach[i])
            growth = max(growth, ahead[i] - h[i])
        if not base > 0:
            break
        margin = ((1 - alpha) * base - growth) / (base + top)
        error = min(error, contraction_error(model.order, residual, margin, (base + top) / base))
        if error <= wanted or margin > (1 - alpha) / 10:
            break
        if step > 3 and not (MAX_STEPS - step) * log(growth / before) < log((1 - alpha) / growth):
            break   # at this rate the steps will not suffice
        h, ahead = ahead, h
        top = largest(n, h)
    return error
