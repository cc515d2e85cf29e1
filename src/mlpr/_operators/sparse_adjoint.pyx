"""The sparse operator's transposed Jacobian.

Let Z[c] be the product of x over the states of a context c, and t[c] the mean of g over the next
state of a history whose longest context is c. With s = 1ᵀx and q = Qᵀg,

    gᵀB(x) = sᵈ⁻¹ xᵀ(beta t + (1 - beta) q) + beta Σ sᵈ⁻ˡ Z[c] (t[c] - t[c's parent]),

where the sum is over the contexts of each length l ≥ 2. It is differentiated from the longest back.
"""

from libc.math cimport pow

from mlpr._operators.sparse_block cimport Block, Pull
from mlpr._operators.sparse_model cimport Level, longest, uses_chain
from mlpr._runtime.cutoffs cimport MAX_ORDER, THREADED_ENTRIES
from mlpr._runtime.level1 cimport add, copy, dot, fill, total
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.workspace cimport FOR_PRODUCT


cdef enum:
    SLICES = 4  # of the current states; each writes at random to a vector of its own


cdef bint prepare_adjoint(
    Adjoint* job, Operator op, const Model* model, const double* x, const double* g, double* q,
    Py_ssize_t extra,
) noexcept nogil:
    """Work out q, and reserve the job's memory, with `extra` doubles after the slopes."""
    cdef Py_ssize_t n = model.n, inner = longest(model).offset
    job.Z = op.work.reserve(FOR_PRODUCT, 3 * inner + extra + 1)
    if job.Z == NULL:
        return False
    job.model, job.x, job.g, job.s, job.sign = model, x, g, total(n, x), -1
    job.t, job.slopes = job.Z + inner, job.Z + 2 * inner
    job.rule = 0 if model.backoff else dot(n, model.target if model.target else op.v, g)
    if uses_chain(model):
        op.chain.multiply_transposed(g, q)
    else:
        fill(n, 0, q)
    if model.backoff:
        copy(n, q, job.t)
    else:
        fill(inner, 0, job.t)
    return True


cdef void weigh_contexts(
    const Model* model, const double* x, Py_ssize_t low, Py_ssize_t high, double* Z
) noexcept nogil:
    """Z for the contexts, but the longest, whose current states run from `low` to `high`."""
    cdef const Level* level
    cdef Py_ssize_t parent, child
    cdef int length
    copy(high - low, x + low, Z + low)
    for length in range(1, model.order - 1):
        level = &model.levels[length]
        for parent in range(low, high):
            for child in range(level.starts[parent], level.starts[parent + 1]):
                Z[level.offset + child] = Z[(level - 1).offset + parent] * x[level.oldest[child]]
        low, high = level.starts[low], level.starts[high]


cdef double pull_states(
    const Adjoint* job, Py_ssize_t low, Py_ssize_t high, double* older
) noexcept nogil:
    """Differentiate the sum's terms for these current states: into their `slopes`, and through
    the older places into `older`. Returns the derivative in s.
    """
    cdef const Model* model = job.model
    cdef const Level* level = longest(model)
    cdef const double* x = job.x
    cdef double* t = job.t
    cdef double* slopes = job.slopes
    cdef Py_ssize_t lows[MAX_ORDER]
    cdef Py_ssize_t highs[MAX_ORDER]
    cdef Py_ssize_t parent, child, i
    cdef int order = model.order, length
    cdef double power = 1, in_s = 0, base, slope, weight, through, own, terms
    weigh_contexts(model, x, low, high, job.Z)
    lows[0], highs[0] = low, high
    for length in range(1, order - 1):
        level = &model.levels[length]
        lows[length] = level.starts[lows[length - 1]]
        highs[length] = level.starts[highs[length - 1]]
        if model.backoff:
            (<Block>level.block).transpose_columns(
                lows[length], highs[length], job.g, t + level.offset
            )
        if model.backoff and level.passed:
            for parent in range(lows[length - 1], highs[length - 1]):
                base = t[(level - 1).offset + parent]
                for child in range(level.starts[parent], level.starts[parent + 1]):
                    t[level.offset + child] += level.passed[child] * base
    # A column's weights sum to the share that it keeps, so its entries can carry the parent's t.
    i = model.levels[order - 2].offset
    (<Block>longest(model).block).pull_columns(
        lows[order - 2], highs[order - 2],
        Pull(job.g, t + i, job.sign, job.rule, x, job.Z + i, older, slopes + i),
    )
    for length in range(order - 1, 1, -1):
        level, power, terms = &model.levels[length - 1], power * job.s, 0
        for parent in range(lows[length - 2], highs[length - 2]):
            i = (level - 1).offset + parent
            base, weight, through, own = job.sign * t[i], job.Z[i], 0, 0
            for child in range(level.starts[parent], level.starts[parent + 1]):
                slope = base + t[level.offset + child]
                own += slope * x[level.oldest[child]]
                slope = power * slope + slopes[level.offset + child]
                through += slope * x[level.oldest[child]]
                older[level.oldest[child]] += slope * weight
            slopes[i], terms = through, terms + weight * own
        in_s += (order - length) * pow(job.s, order - length - 1) * terms
    return in_s


cdef struct Slices:
    Adjoint job
    Py_ssize_t bounds[SLICES + 1]
    double in_s[SLICES]
    double* older


cdef void pull_slice(void* context, Py_ssize_t number, int slot) noexcept nogil:
    cdef Slices* slices = <Slices*>context
    cdef double* older = slices.older + number * slices.job.model.n
    fill(slices.job.model.n, 0, older)
    slices.in_s[number] = pull_states(
        &slices.job, slices.bounds[number], slices.bounds[number + 1], older
    )


cdef bint pull_back(
    Operator op, const Model* model, const double* x, const double* g, double* out
) noexcept nogil:
    """out = B'(x)ᵀ g"""
    cdef Py_ssize_t n = model.n, count = SLICES if op.cost > THREADED_ENTRIES else 1, number, i
    cdef int order = model.order
    cdef Slices slices
    op.work.spend(2 * op.cost)
    if not prepare_adjoint(&slices.job, op, model, x, g, out, count * n):
        return False
    cdef double s = slices.job.s, power = pow(s, order - 1), in_s = 0
    if not model.backoff:
        for i in range(n):
            out[i] = model.beta * slices.job.rule + (1 - model.beta) * out[i]
    if order > 1:
        in_s = (order - 1) * pow(s, order - 2) * dot(n, x, out)
    if model.beta > 0:
        slices.older = slices.job.slopes + longest(model).offset
        share_out(&model.levels[1], n, count, slices.bounds)
        parallel_for(pull_slice, &slices, count, op.work.workers)
        for number in range(count):
            add(n, 1, slices.older + number * n, slices.job.slopes)
            in_s += model.beta * slices.in_s[number]
    for i in range(n):
        out[i] = power * out[i] + in_s + (model.beta * slices.job.slopes[i] if model.beta else 0)
    return True


cdef void share_out(
    const Level* pairs, Py_ssize_t n, Py_ssize_t count, Py_ssize_t* bounds
) noexcept nogil:
    """Cut the current states into ranges with about as many contexts each."""
    cdef Py_ssize_t number, state = 0
    for number in range(count):
        while pairs.starts[state] + state < (pairs.count + n) * number // count:
            state += 1
        bounds[number] = state
    bounds[count] = n
