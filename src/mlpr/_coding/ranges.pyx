"""A pass over many items, cut into ranges that the threads share, and that Ctrl-C stops."""

from cpython.mem cimport PyMem_RawMalloc

from mlpr._runtime.platform cimport advise_large
from mlpr._runtime.status cimport NO_MEMORY
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.workspace cimport Workspace


cdef struct Pass:
    range_task task
    void* context
    void* work
    Py_ssize_t count, grain


cdef int for_ranges(
    range_task task, void* context, Py_ssize_t count, Py_ssize_t grain, int workers
) except -1:
    """Run `task`, without the GIL, on each range of `grain` items."""
    cdef Workspace work = Workspace()
    cdef Pass whole = Pass(task, context, <void*>work, count, grain)
    with nogil:
        parallel_for(run_range, &whole, count_ranges(count, grain), workers, watch)
    return work.raise_if_halted()


cdef bint halted(const Range* part) noexcept nogil:
    """Whether to give up. A task that may take long asks now and then."""
    if part.polls:
        (<Workspace>part.work).poll()
    return (<Workspace>part.work).halted != 0


cdef void* allocate(const Range* part, size_t size) noexcept nogil:
    """Memory for a task, which frees it by PyMem_RawFree. NULL halts the pass."""
    cdef void* block = PyMem_RawMalloc(size)
    if block == NULL:
        (<Workspace>part.work).halted = NO_MEMORY
    advise_large(block, size)
    return block


cdef void run_range(void* context, Py_ssize_t number, int slot) noexcept nogil:
    cdef Pass* whole = <Pass*>context
    cdef Py_ssize_t start = number * whole.grain
    cdef Range part = Range(
        number, start, min(start + whole.grain, whole.count), whole.work, slot == 0
    )
    if not halted(&part):
        whole.task(whole.context, &part)


cdef void watch(void* context) noexcept nogil:
    (<Workspace>(<Pass*>context).work).poll()
