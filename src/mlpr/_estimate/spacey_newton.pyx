"""The best P[i, j, k] of a spacey walk, one current state j at a time, with a row for each link.

The objective Σ_t log p_t + prior Σ Q[i] log P[i, k] is concave. A round takes a Newton step, by
conjugate gradients, and then one of EM, which never loses and mends entries that have overshot.
While the gap is wide a stronger prior serves as a barrier. With g the likelihood's gradient,
h = g + prior Q / P and D = Σ P h, Jensen's inequality bounds the gap by D log(Σ_k max_i h / D).
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int64_t

from mlpr._estimate.spacey_steps cimport Steps
from mlpr._runtime.arrays cimport allocate, doubles
from mlpr._runtime.level1 cimport add, copy, dot, fill, total
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.workspace cimport Workspace

import numpy as np


cdef enum:
    MOST_PRODUCTS = 200     # with the Hessian, in a round
    SCRATCH = 6             # arrays of the size of a state's P

cdef double SHRINK = 0.1    # of an entry, that a step must leave; and of the gap, for the barrier


# What belongs to one current state. Arrays have a row for each link, and a column for each k.
cdef struct State:
    Py_ssize_t first    # link
    Py_ssize_t links
    const double* Q
    double* pulls       # prior Q, or what the barrier makes of it
    double* P
    double* g
    double barrier
    double damping      # of Newton's step, after one that lost
    double mass         # D, which is the weight of the steps and the prior
    double gap


@cython.final
cdef class Fitting:
    """`P` starts from Q, which has an entry for each link and sums to 1 for each state."""

    cdef readonly object P
    cdef Steps steps
    cdef Workspace work
    cdef State* states
    cdef double* inverses   # 1 / p_t, but for the sum of the step's past
    cdef double* scratch    # for each thread
    cdef Py_ssize_t n, room
    cdef double prior, accuracy
    cdef int64_t[::1] open  # the states of this round
    cdef list owners

    def __cinit__(self, Steps steps not None, Q, double prior, int workers):
        cdef Py_ssize_t n = steps.n, j, first, stop, count = steps.first_step[steps.links]
        self.steps, self.n, self.prior, self.owners = steps, n, prior, [Q]
        self.work, self.P = Workspace(), np.repeat(Q, n).reshape(-1, n)
        self.work.workers = max(min(workers, n, MAX_WORKERS), 1)
        self.states = <State*>allocate(self.owners, sizeof(State) * n)
        self.inverses = <double*>allocate(self.owners, 8 * count)
        cdef const double* shares = doubles(Q, steps.links)
        cdef double* pulls = <double*>allocate(self.owners, 8 * steps.links)
        cdef double* P = doubles(self.P, steps.links * n)
        cdef double* g = <double*>allocate(self.owners, 8 * steps.links * n)
        for j in range(n):
            first, stop = steps.first_link[j], steps.first_link[j + 1]
            self.states[j] = State(
                first, stop - first, shares + first, pulls + first, P + first * n, g + first * n,
                INFINITY, 0, 0, INFINITY if stop > first else 0,
            )
            count = steps.first_step[stop] - steps.first_step[first]
            self.room = max(self.room, (SCRATCH * (stop - first) + 2) * n + count)
        self.scratch = <double*>allocate(self.owners, 8 * self.room * self.work.workers)

    def advance(self, double accuracy):
        """A round for each state whose gap is more than that share of its D. Returns the gap."""
        cdef Py_ssize_t j
        cdef State* state
        costs = np.zeros(self.n)
        for j in range(self.n):
            state = self.states + j
            if state.gap > accuracy * state.mass:
                costs[j] = state.mass + state.links
        self.open, self.accuracy = np.argsort(-costs).astype(np.int64), accuracy
        j = np.count_nonzero(costs)
        with nogil:
            parallel_for(take_round, <void*>self, j, self.work.workers, watch)
        self.work.raise_if_halted()
        return sum([self.states[j].gap for j in range(self.n)])


cdef void watch(void* context) noexcept nogil:
    (<Fitting>context).work.poll()


cdef void take_round(void* context, Py_ssize_t number, int slot) noexcept nogil:
    if not (<Fitting>context).work.stops(slot):
        improve(<Fitting>context, (<Fitting>context).states + (<Fitting>context).open[number], slot)


cdef void improve(Fitting fit, State* state, int slot) noexcept nogil:
    cdef Py_ssize_t n = fit.n, i, e
    cdef double* work = fit.scratch + slot * fit.room
    cdef const int64_t* first = &fit.steps.first_step[state.first]
    cdef bint is_first = state.barrier == INFINITY
    if is_first:
        differentiate(fit, state, state.P, state.g, work, False)
        bound_gap(fit, state, work)
    state.barrier = min(state.barrier, SHRINK * state.gap / n)
    state.barrier = max(state.barrier, 0.3 * fit.accuracy * state.mass / n)
    for i in range(state.links):
        state.pulls[i] = max(fit.prior, state.barrier) * state.Q[i]
        if first[i] < first[i + 1]:     # or else a rare link would weigh nothing in Newton's step
            state.pulls[i] = max(state.pulls[i], 0.01 * state.barrier / state.links)
    if not is_first:
        newton_step(fit, state, work, slot)
        try_step(fit, state, work)
    for i in range(state.links):
        for e in range(i * n, (i + 1) * n):
            state.P[e] = state.P[e] * state.g[e] + state.pulls[i]
    normalize(state.links, n, state.P, work)
    differentiate(fit, state, state.P, state.g, work, False)
    bound_gap(fit, state, work)


cdef void try_step(Fitting fit, State* state, double* trial) noexcept nogil:
    """Take the step that `trial` holds, unless it loses more than rounding can."""
    cdef Py_ssize_t n = fit.n, size = state.links * n, i, e
    cdef double* g = trial + size
    for e in range(size):
        trial[e] = max(state.P[e] + trial[e], SHRINK * state.P[e])
    normalize(state.links, n, trial, g)
    cdef double gain = differentiate(fit, state, trial, g, g + size, True)
    for i in range(state.links):
        for e in range(i * n, (i + 1) * n):
            gain += state.pulls[i] * least_log(trial[e] / state.P[e])
    if gain >= -1e-13 * state.mass:
        copy(size, trial, state.P)
        copy(size, g, state.g)
        state.damping /= 3
    else:
        state.damping = max(8 * state.damping, state.barrier)


cdef inline double least_log(double r) noexcept nogil:
    """A lower bound on log r that is exact to third order at 1, and far cheaper."""
    return (r - 1) * (5 * r + 1) / (2 * r * (r + 2))


cdef void normalize(Py_ssize_t links, Py_ssize_t n, double* P, double* sums) noexcept nogil:
    cdef Py_ssize_t i, k
    fill(n, 0, sums)
    for i in range(links):
        add(n, 1, P + i * n, sums)
    for i in range(links):
        for k in range(n):
            P[i * n + k] /= sums[k]


cdef double differentiate(
    Fitting fit, const State* state, const double* P, double* g, double* values, bint compares
) noexcept nogil:
    """Renew `inverses`, and write g. If it `compares`, returns at most the likelihood's gain."""
    cdef const int64_t* first = &fit.steps.first_step[state.first]
    cdef const double* weights
    cdef double* inverses
    cdef double gain = 0
    cdef Py_ssize_t i, t
    for i in range(state.links):
        weights, inverses = fit.steps.weights + first[i], fit.inverses + first[i]
        fit.steps.gather(state.first + i, P + i * fit.n, values)
        if compares:
            for t in range(first[i + 1] - first[i]):
                inverses[t] = weights[t] * least_log(values[t] * inverses[t])
            gain += total(first[i + 1] - first[i], inverses)
        for t in range(first[i + 1] - first[i]):
            inverses[t] = 1 / values[t]
            values[t] = weights[t] * inverses[t]
        fit.steps.scatter(state.first + i, values, g + i * fit.n)
    return gain


cdef void bound_gap(Fitting fit, State* state, double* largest) noexcept nogil:
    cdef Py_ssize_t n = fit.n, i, k
    cdef double prior
    fill(n, 0, largest)
    state.mass = fit.prior * n
    for i in range(state.links):
        state.mass += dot(n, state.P + i * n, state.g + i * n)
        prior = fit.prior * state.Q[i]
        for k in range(n):
            largest[k] = max(largest[k], state.g[i * n + k] + prior / state.P[i * n + k])
    state.gap = state.mass * (fabs(log(total(n, largest) / state.mass)) + 16 * DBL_EPSILON)


cdef void newton_step(Fitting fit, const State* state, double* step, int slot) noexcept nogil:
    """Solve (H + diag(bend)) step = g + pulls / P, up to multipliers for the columns' sums.

    H is the likelihood's negated Hessian, which diag(g / P) bounds. With the multipliers λ of EM,
    `bend` is (λ - g) / P as in a primal-dual method, or the pulls' curvature if that is more.
    """
    cdef Py_ssize_t n = fit.n, size = state.links * n, i, k, e, t, _
    cdef double* residual = step + size
    cdef double* direction = step + 2 * size
    cdef double* image = step + 3 * size
    cdef double* bend = step + 4 * size
    cdef double* scales = step + 5 * size   # the preconditioner
    cdef double* work = step + SCRATCH * size
    cdef const int64_t* first = &fit.steps.first_step[state.first]
    cdef const double* weights
    cdef const double* inverses
    cdef double pull, slack, length, before
    fill(n, total(state.links, state.pulls), work)
    for i in range(state.links):
        for k in range(n):
            work[k] += state.P[i * n + k] * state.g[i * n + k]
    for i in range(state.links):
        for k in range(n):
            e = i * n + k
            pull = state.pulls[i] / state.P[e]
            slack = max(work[k] - state.g[e], pull) + state.damping
            residual[e], step[e], direction[e] = state.g[e] + pull, 0, 0
            bend[e], scales[e] = slack / state.P[e], state.P[e] / (slack + state.g[e])
    cdef double left = project(state.links, n, scales, residual, work)
    cdef double goal = left * min(0.1, 25 * state.gap / state.mass)     # closer as the gap closes
    before = left
    for _ in range(MOST_PRODUCTS):
        if not left > goal or fit.work.stops(slot):
            return
        length = left / before
        for e in range(size):
            direction[e] = scales[e] * residual[e] + length * direction[e]
        for i in range(state.links):
            weights, inverses = fit.steps.weights + first[i], fit.inverses + first[i]
            fit.steps.gather(state.first + i, direction + i * n, work)
            for t in range(first[i + 1] - first[i]):
                work[t] *= weights[t] * inverses[t] * inverses[t]
            fit.steps.scatter(state.first + i, work, image + i * n)
        for e in range(size):
            image[e] += bend[e] * direction[e]
        length = left / dot(size, direction, image)
        add(size, length, direction, step)
        add(size, -length, image, residual)
        before, left = left, project(state.links, n, scales, residual, work)


cdef double project(
    Py_ssize_t links, Py_ssize_t n, const double* scales, double* residual, double* work
) noexcept nogil:
    """Take each column's weighted mean from the residual. Returns its weighted sum of squares."""
    cdef Py_ssize_t i, k
    fill(2 * n, 0, work)
    for i in range(links):
        for k in range(n):
            work[k] += scales[i * n + k] * residual[i * n + k]
            work[n + k] += scales[i * n + k]
    for k in range(n):
        work[k], work[n + k] = work[k] / work[n + k], 0
    for i in range(links):
        for k in range(n):
            residual[i * n + k] -= work[k]
            work[n + k] += scales[i * n + k] * residual[i * n + k] * residual[i * n + k]
    return total(n, work + n)
