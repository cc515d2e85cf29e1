cdef enum:
    GRAIN = 32768   # items in a range, where each takes a nanosecond or so

cdef struct Range:
    Py_ssize_t number, start, stop
    void* work      # the Workspace that knows whether to halt
    bint polls      # whether this thread is the one that looks for Ctrl-C

ctypedef void (*range_task)(void* context, const Range* part) noexcept nogil

cdef int for_ranges(
    range_task task, void* context, Py_ssize_t count, Py_ssize_t grain, int workers
) except -1
cdef bint halted(const Range* part) noexcept nogil
cdef void* allocate(const Range* part, size_t size) noexcept nogil


cdef inline Py_ssize_t count_ranges(Py_ssize_t count, Py_ssize_t grain) noexcept nogil:
    return (count + grain - 1) // grain
