"""Safeguarded Anderson acceleration of the fixed-point iteration."""

from libc.math cimport INFINITY, fabs, sqrt

from mlpr._runtime.level1 cimport copy, fill, scale, to_simplex, total
from mlpr._runtime.parts cimport MAX_PARTS, count_parts, for_parts, part_start, scale_to_sum_1
from mlpr._runtime.status cimport CONVERGED, NO_MEMORY, STALLED
from mlpr._runtime.vector cimport Kernels
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.driver cimport Run


cdef enum:
    MEMORY = 9      # points, so eight differences
    WINDOW = 40     # iterations over which progress is judged

cdef struct History:
    Py_ssize_t size
    double* images      # G(x) of each point, in a ring
    double* errors      # G(x) - x
    double gram[MEMORY][MEMORY]
    double residuals[MEMORY]

# One pass over the history.
cdef struct Pass:
    const Kernels* kernels
    Py_ssize_t n
    History* past
    Py_ssize_t place
    double* x
    double weights[MEMORY]
    double sums[MAX_PARTS][MEMORY]


cdef bint anderson(Run run, double alpha, double* x, bint impatient) noexcept nogil:
    """The next x is the mixture of recent G(x) whose mixture of residuals is least.

    A mixture that makes the residual much worse is dropped, with the history, for a plain step
    from the best recent point. If `impatient`, progress slower than the rate alpha ends the run.
    """
    cdef Py_ssize_t n = run.n, memory = min(n, MEMORY)
    cdef Py_ssize_t newest = 0, best, steps = 0, i
    cdef History past
    past.size, past.images = 0, run.work.reserve(FOR_ITERATION, 2 * memory * n)
    if past.images == NULL:
        return run.fail(NO_MEMORY)
    past.errors = past.images + memory * n
    cdef double residual = run.measure(alpha, x, past.errors)
    cdef double least = residual, least_before = residual
    cdef double expected = min(0.9, max(0.5, 1 - 0.8 * WINDOW * (1 - alpha)))  # about alpha**WINDOW

    while run.should_continue(residual, run.tol):
        steps += 1
        least = min(least, residual)
        if impatient and steps % WINDOW == 0:
            if least > expected * least_before or 2 * steps > run.maxiter:
                return run.fail(STALLED)
            least_before = least

        best = 0
        for i in range(past.size):
            if past.residuals[i] < past.residuals[best]:
                best = i
        if past.size > 1 and residual > 4 * past.residuals[best]:
            copy(n, past.images + best * n, x)
            to_simplex(n, x)
            past.size = newest = 0
        else:
            remember(run, &past, newest, x, residual)
            if not mix(run, &past, x):
                copy(n, past.images + newest * n, x)
                to_simplex(n, x)
            newest = (newest + 1) % memory
        residual = run.measure(alpha, x, past.errors + newest * n)
        run.count(x, residual, alpha)
    return run.status == CONVERGED


cdef void remember(
    Run run, History* past, Py_ssize_t place, double* x, double residual
) noexcept nogil:
    """Complete the record of x, whose error has been written to its place."""
    cdef Py_ssize_t i, part
    cdef double product
    cdef Pass job
    job.kernels, job.n, job.past, job.place, job.x = run.work.kernels, run.n, past, place, x
    past.size = max(past.size, place + 1)
    past.residuals[place] = residual
    for_parts(remember_part, &job, run.n, run.work.workers)
    for i in range(past.size):
        product = 0
        for part in range(count_parts(run.n)):
            product += job.sums[part][i]
        past.gram[i][place] = past.gram[place][i] = product


cdef void remember_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Py_ssize_t n = job.n, first = part_start(n, part), stop = part_start(n, part + 1), i
    cdef double* image = job.past.images + job.place * n
    cdef const double* error = job.past.errors + job.place * n
    for i in range(first, stop):
        image[i] = job.x[i] + error[i]
    for i in range(job.past.size):
        job.kernels.matvec(
            1, stop - first, job.past.errors + i * n + first, error + first, &job.sums[part][i]
        )


cdef bint mix(Run run, History* past, double* x) noexcept nogil:
    """Make x the best mixture, clipped and stochastic, by the scaled normal equations."""
    cdef Py_ssize_t size = past.size, i, j
    cdef double matrix[MEMORY * MEMORY]
    cdef double scales[MEMORY]
    cdef double weights[MEMORY]
    cdef int pivots[MEMORY]
    for i in range(size):
        scales[i] = weights[i] = 1 / sqrt(past.gram[i][i])
    for i in range(size):
        for j in range(size):
            matrix[i * size + j] = scales[i] * past.gram[i][j] * scales[j]
        matrix[i * size + i] += 1e-12
    if run.work.kernels.factor(size, matrix, pivots) == 0:
        return False
    run.work.kernels.solve(size, matrix, pivots, weights)
    for i in range(size):
        weights[i] *= scales[i]
    cdef double mass = total(size, weights)
    if not 0 < mass < INFINITY:
        return False
    cdef Pass job
    job.kernels, job.n, job.past, job.x = run.work.kernels, run.n, past, x
    scale(size, 1 / mass, weights, job.weights)
    for_parts(mix_part, &job, run.n, run.work.workers)
    mass = 0
    for i in range(count_parts(run.n)):
        mass += job.sums[i][0]
    return scale_to_sum_1(run.n, mass, x, run.work.workers)


cdef void mix_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Py_ssize_t first = part_start(job.n, part), count = part_start(job.n, part + 1) - first, i
    cdef double* x = job.x + first
    fill(count, 0, x)
    job.kernels.combine(job.past.size, count, job.n, job.past.images + first, job.weights, x)
    for i in range(count):
        x[i] = 0.5 * (x[i] + fabs(x[i]))
    job.sums[part][0] = total(count, x)
