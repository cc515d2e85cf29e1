"""A dense product in twice the precision, each number held as the sum of two doubles."""

from libc.math cimport fma


cdef struct Pair:
    double high
    double low


cdef inline Pair plus(Pair a, Pair b) noexcept nogil:
    cdef double high = a.high + b.high, part = high - a.high
    return Pair(high, ((a.high - (high - part)) + (b.high - part)) + (a.low + b.low))


cdef inline Pair times(Pair a, double b) noexcept nogil:
    cdef double high = a.high * b
    return Pair(high, fma(a.high, b, -high) + a.low * b)


cdef inline Pair over(Pair a, Pair b) noexcept nogil:
    cdef double high = a.high / b.high
    cdef Pair left = plus(a, times(b, -high))
    return Pair(high, (left.high + left.low) / b.high)


cdef inline Pair sum_of(Py_ssize_t count, const double* first, Py_ssize_t stride) noexcept nogil:
    cdef Pair result = Pair(0, 0)
    cdef Py_ssize_t i
    for i in range(count):
        if first[i * stride]:
            result = plus(result, Pair(first[i * stride], 0))
    return result


cdef void excess(
    Py_ssize_t n, int order, Py_ssize_t slabs, Py_ssize_t columns, const double* R,
    const double* v, const double* x, double* out, double* work,
) noexcept nogil:
    """out = B(x) - (1ᵀx)ᵈ⁻¹ x to full relative accuracy, with R's columns scaled to sum 1 exactly.

    A slab past the n-th goes to v. `work` has room for 2 slabs doubles.
    """
    cdef Pair* image = <Pair*>work
    cdef Pair weight, mass = sum_of(n, x, 1), power = Pair(1, 0)
    cdef Py_ssize_t i, column, older
    cdef int _
    for _ in range(order - 1):
        power = plus(times(power, mass.high), times(power, mass.low))
    for i in range(slabs):
        image[i] = times(power, -x[i] if i < n else 0)
    for column in range(columns):
        weight, older = Pair(1, 0), column
        for _ in range(order):
            weight, older = times(weight, x[older % n]), older // n
        weight = over(weight, sum_of(slabs, R + column, columns))
        for i in range(slabs):
            if R[i * columns + column]:
                image[i] = plus(image[i], times(weight, R[i * columns + column]))
    if slabs > n:
        weight = over(image[n], sum_of(n, v, 1))
    for i in range(n):
        if slabs > n:
            image[i] = plus(image[i], times(weight, v[i]))
        out[i] = image[i].high + image[i].low
