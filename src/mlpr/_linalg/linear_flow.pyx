"""A small linear flow, followed for as long as one likes by squaring its step.

The step is the trapezoidal rule's, under which just those modes grow that grow in the flow.
"""

from libc.math cimport fabs

from mlpr._runtime.level1 cimport add, copy, fill, norm1, norm2, scale


cdef enum:
    MAX_DOUBLINGS = 64
    STEPS_PER_DOUBLING = 4

# Over a certain time, y becomes `offset` + E y.
cdef struct Step:
    const Kernels* kernels
    int size
    double offset[MAX_DIMENSION]
    double E[MAX_DIMENSION * MAX_DIMENSION]     # by columns


cdef double follow_flow(LinearFlow* flow, double radius, double rest, double* y) noexcept nogil:
    """Take y from 0 until it would leave the radius, or its speed is down to `rest`, both in the
    2-norm. Returns the time that this takes.
    """
    cdef int size = flow.size, _doubling, _step
    cdef double time = 0, h = min(short_time(flow), 0.25 * radius / flow.beta)
    cdef double moved[MAX_DIMENSION]
    cdef Step step
    fill(size, 0, y)
    first_step(flow, h, 0, &step)
    for _doubling in range(MAX_DOUBLINGS):
        for _step in range(STEPS_PER_DOUBLING):
            take_step(&step, y, moved)
            if not norm2(size, moved) <= radius:
                return time
            copy(size, moved, y)
            time += h
        velocity_at(flow, y, moved)
        if norm2(size, moved) <= rest:
            break
        double_step(&step)
        h *= 2
    return time


cdef void velocity_at(LinearFlow* flow, const double* y, double* out) noexcept nogil:
    cdef int j
    fill(flow.size, 0, out)
    out[0] = flow.beta
    for j in range(flow.size):
        add(min(j + 2, flow.size), y[j], flow.H[j], out)


cdef bint decays(LinearFlow* flow, double rate) noexcept nogil:
    """Whether every eigenvalue of H has a real part below this rate."""
    cdef Step step
    cdef double growth = 1
    cdef int _
    first_step(flow, short_time(flow), rate, &step)
    for _ in range(MAX_DOUBLINGS):
        double_step(&step)
        growth = norm1(flow.size * flow.size, step.E)
        if not 1 <= growth < 1e100:
            break
    return growth < 1


cdef double short_time(LinearFlow* flow) noexcept nogil:
    """One in which no mode changes by much."""
    cdef double norm = 1e-3
    cdef int j
    for j in range(flow.size):
        norm = max(norm, norm1(min(j + 2, flow.size), flow.H[j]))
    return 0.5 / norm


cdef void first_step(LinearFlow* flow, double h, double shift, Step* step) noexcept nogil:
    """With X = (I - h (H - shift I) / 2)⁻¹, E is 2 X - I, and the offset is h beta X e₁."""
    cdef int size = flow.size, i, j
    cdef double A[MAX_DIMENSION * MAX_DIMENSION]
    cdef int pivots[MAX_DIMENSION]
    cdef double* column
    step.kernels, step.size = flow.kernels, size
    for i in range(size):
        for j in range(size):
            A[i * size + j] = -0.5 * h * flow.H[j][i] if i <= j + 1 else 0
        A[i * size + i] += 1 + 0.5 * h * shift
    fill(size * size, 0, step.E)
    fill(size, 0, step.offset)
    if not flow.kernels.factor(size, A, pivots):
        return  # as only a NaN can make it
    for j in range(size):
        column = step.E + j * size
        column[j] = 2
        flow.kernels.solve(size, A, pivots, column)
        if j == 0:
            scale(size, 0.5 * h * flow.beta, column, step.offset)
        column[j] -= 1


cdef inline void take_step(Step* step, const double* y, double* out) noexcept nogil:
    copy(step.size, step.offset, out)
    step.kernels.combine(step.size, step.size, step.size, step.E, y, out)


cdef void double_step(Step* step) noexcept nogil:
    cdef int size = step.size, j
    cdef double square[MAX_DIMENSION * MAX_DIMENSION]
    take_step(step, step.offset, square)
    copy(size, square, step.offset)
    fill(size * size, 0, square)
    for j in range(size):
        step.kernels.combine(size, size, size, step.E, step.E + j * size, square + j * size)
    for j in range(size * size):    # modes that have died must not turn subnormal, which is slow
        step.E[j] = square[j] if not fabs(square[j]) < 1e-100 else 0
