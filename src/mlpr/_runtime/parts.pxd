# Long vectors are cut into parts by their length alone, so sums do not depend on the threads.

from mlpr._runtime.level1 cimport add, total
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
