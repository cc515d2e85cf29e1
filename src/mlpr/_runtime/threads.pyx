"""A pool of threads that soon sleep, built on CPython's portable thread primitives.

OpenMP is not used: it hangs forked children, and its spinning threads fight those of OpenBLAS.
"""

from libc.stdint cimport int64_t

from mlpr._runtime.fenv cimport FE_DFL_ENV, THREADS_INHERIT_MODE, fesetenv
from mlpr._runtime.platform cimport exchange, fetch_add, process_id

from contextvars import copy_context


cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    PyThread_type_lock PyThread_allocate_lock()
    void PyThread_free_lock(PyThread_type_lock lock)
    int PyThread_acquire_lock(PyThread_type_lock lock, int wait)
    int PyThread_acquire_lock_timed(PyThread_type_lock lock, long long microseconds, int signals)
    void PyThread_release_lock(PyThread_type_lock lock)
    unsigned long PyThread_start_new_thread(void (*run)(void*) noexcept nogil, void* argument)
    unsigned long PYTHREAD_INVALID_THREAD_ID


cdef enum:
    SPINS = 4000            # tries at a lock before sleeping on it: some 0.1 ms
    WATCH_EVERY = 50000     # microseconds

cdef struct Helper:
    PyThread_type_lock start    # released to hand the job over
    PyThread_type_lock done     # released when the helper has left the job
    int slot

cdef struct Job:
    task_t task
    void* context
    int64_t chunks
    int64_t claimed

cdef Helper helpers[MAX_WORKERS]
cdef Job job
cdef int started = 0
cdef int64_t started_by = 0     # the process that owns the threads; a forked child has none
cdef int64_t held_by = 0        # the process that has a job running, or 0


cdef void work(int slot) noexcept nogil:
    cdef int64_t chunk = fetch_add(&job.claimed, 1)
    while chunk < job.chunks:
        job.task(job.context, chunk, slot)
        chunk = fetch_add(&job.claimed, 1)


cdef bint comes_soon(PyThread_type_lock lock) noexcept nogil:
    """Try for the lock a short while. Passes follow closely, and waking takes as long as one."""
    cdef int _
    for _ in range(SPINS):
        if PyThread_acquire_lock(lock, 0):
            return True
    return False


cdef void serve(void* argument) noexcept nogil:
    cdef Helper* helper = <Helper*>argument
    if THREADS_INHERIT_MODE:
        fesetenv(FE_DFL_ENV)    # not the mode of whichever thread happened to start this one
    while True:
        if not comes_soon(helper.start):
            PyThread_acquire_lock(helper.start, 1)
        work(helper.slot)
        PyThread_release_lock(helper.done)


cdef bint start_helper() noexcept nogil:
    global started
    cdef Helper* helper = &helpers[started]
    helper.slot = started + 1
    helper.start = PyThread_allocate_lock()
    helper.done = PyThread_allocate_lock()
    if helper.start and helper.done:
        PyThread_acquire_lock(helper.start, 1)
        PyThread_acquire_lock(helper.done, 1)
        if PyThread_start_new_thread(serve, helper) != PYTHREAD_INVALID_THREAD_ID:
            started += 1
            return True
    if helper.start:
        PyThread_free_lock(helper.start)
    if helper.done:
        PyThread_free_lock(helper.done)
    return False


cdef void wait_for(Helper* helper, watch_t watch, void* context) noexcept nogil:
    if PyThread_acquire_lock(helper.start, 0):
        return  # it had not woken yet, and now sleeps on
    if comes_soon(helper.done):
        return
    while PyThread_acquire_lock_timed(helper.done, WATCH_EVERY, 0) != 1:
        if watch:
            watch(context)


cdef void parallel_for(
    task_t task, void* context, Py_ssize_t chunks, int workers, watch_t watch=NULL
) noexcept nogil:
    """Run `task` on every chunk, with the caller as one of at most `workers` threads.

    While the pool is busy, as in a nested or concurrent call, the caller does all the work.
    `watch` is called now and then while the caller waits for the others.
    """
    global started, started_by
    cdef Py_ssize_t chunk
    cdef int wanted = <int>min(chunks, workers, <int>MAX_WORKERS) - 1, index
    cdef int64_t me = process_id() if wanted > 0 else 0
    if wanted <= 0 or exchange(&held_by, me) == me:
        for chunk in range(chunks):
            task(context, chunk, 0)
        return

    if started_by != me:
        started, started_by = 0, me
    while started < wanted and start_helper():
        pass
    wanted = min(wanted, started)

    job.task, job.context, job.chunks, job.claimed = task, context, chunks, 0
    for index in range(wanted):
        PyThread_release_lock(helpers[index].start)
    work(0)
    for index in range(wanted):
        wait_for(&helpers[index], watch, context)
    exchange(&held_by, 0)


cdef void call_one(void* context, Py_ssize_t index, int slot) noexcept with gil:
    calls, variables, outcomes = <tuple>context
    try:
        outcomes[index] = variables.copy().run(calls[index]), None
    except BaseException as error:
        outcomes[index] = None, error


def call_all(calls, int workers):
    """Call Python functions side by side on the pool, and return their results in order.

    They overlap only where they release the GIL. Once all have ended, the first error is raised.
    Each sees the caller's context variables, which hold NumPy's error state and, on free-threaded
    Python, the filters of warnings.
    """
    calls = list(calls)
    outcomes = [None] * len(calls)
    cdef tuple shared = (calls, copy_context(), outcomes)
    cdef void* context = <void*>shared
    cdef Py_ssize_t count = len(calls)
    with nogil:
        parallel_for(call_one, context, count, workers)
    for _, error in outcomes:
        if error is not None:
            raise error
    return [result for result, _ in outcomes]
