# Long vectors are cut into parts by their length alone, so sums do not depend on the threads.

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from mlpr._runtime.level1 cimport add, scale, total
from mlpr._runtime.threads cimport parallel_for, task_t


cdef enum:
    MAX_PARTS = 32
    MIN_PART = 16384
    THREADED_LENGTH = 100000


cdef inline Py_ssize_t count_parts(Py_ssize_t n) noexcept nogil:
    return min(n // MIN_PART + 1, <Py_ssize_t>MAX_PARTS)


cdef inline Py_ssize_t part_start(Py_ssize_t n, Py_ssize_t part) noexcept nogil:
    return n * part // count_parts(n)


cdef inline void for_parts(task_t task, void* context, Py_ssize_t n, int workers) noexcept nogil:
    if n < MIN_PART:
        task(context, 0, 0)
    else:
        parallel_for(task, context, count_parts(n), workers if n > THREADED_LENGTH else 1)


cdef struct Pass:
    Py_ssize_t n
    double a
    const double* x
    double* out
    double sums[MAX_PARTS]


cdef inline void total_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Py_ssize_t first = part_start(job.n, part)
    job.sums[part] = total(part_start(job.n, part + 1) - first, job.x + first)


cdef inline void add_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Py_ssize_t first = part_start(job.n, part)
    add(part_start(job.n, part + 1) - first, job.a, job.x + first, job.out + first)


cdef inline double total_in_parts(Py_ssize_t n, const double* x, int workers) noexcept nogil:
    cdef Pass job
    job.n, job.x = n, x
    for_parts(total_part, &job, n, workers)
    return total(count_parts(n), job.sums)


cdef inline void add_in_parts(
    Py_ssize_t n, double a, const double* x, double* out, int workers
) noexcept nogil:
    """out += a x"""
    cdef Pass job
    job.n, job.a, job.x, job.out = n, a, x, out
    for_parts(add_part, &job, n, workers)


cdef inline void step_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Pass job = (<Pass*>context)[0]
    cdef Py_ssize_t first = part_start(job.n, part), stop = part_start(job.n, part + 1), i
    for i in range(first, stop):
        job.out[i] = 0.5 * ((job.out[i] + job.x[i]) + fabs(job.out[i] + job.x[i]))
    (<Pass*>context).sums[part] = total(stop - first, job.out + first)


cdef inline void scale_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Py_ssize_t first = part_start(job.n, part)
    scale(part_start(job.n, part + 1) - first, job.a, job.out + first, job.out + first)


cdef inline bint scale_to_sum_1(Py_ssize_t n, double mass, double* x, int workers) noexcept nogil:
    """For an x with this sum. False if that is not positive and finite."""
    cdef Pass job
    if not 0 < mass < INFINITY:
        return False
    if fabs(mass - 1) > 4 * DBL_EPSILON:
        job.n, job.a, job.out = n, 1 / mass, x
        for_parts(scale_part, &job, n, workers)
    return True


cdef inline bint step_on_simplex(
    Py_ssize_t n, const double* step, double* x, int workers
) noexcept nogil:
    """x += step, and then as `to_simplex`."""
    cdef Pass job
    job.n, job.x, job.out = n, step, x
    for_parts(step_part, &job, n, workers)
    return scale_to_sum_1(n, total(count_parts(n), job.sums), x, workers)
