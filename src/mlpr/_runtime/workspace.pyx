"""What one solve may use of the machine: memory, threads, and time until it is told to halt."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc

from mlpr._runtime.platform cimport advise_large, exchange, load, seconds
from mlpr._runtime.status cimport INTERRUPTED, NO_MEMORY


cdef enum:
    POLL_WORK = 1000000     # operations between two looks at the clock, which costs a hundred

cdef double POLL_SECONDS = 0.1  # between two looks for Ctrl-C, each of which waits for the GIL


@cython.final
cdef class Workspace:
    """It serves one thread at a time. Once it has halted, results are meaningless but harmless."""

    def __cinit__(self):
        self.workers = 1
        self.polls_signals = True

    def __dealloc__(self):
        cdef int space
        for space in range(<int>SPACES):
            if self.spaces[space]:
                PyMem_RawFree(self.spaces[space])

    cdef double* reserve(self, Space space, Py_ssize_t count) noexcept nogil:
        """Room for so many doubles, which keeps its content unless it has to grow. NULL halts."""
        if self.sizes[<int>space] < count:
            PyMem_RawFree(self.spaces[<int>space])
            self.spaces[<int>space] = <double*>PyMem_RawMalloc(count * sizeof(double) + 64)
            self.sizes[<int>space] = count
            advise_large(self.spaces[<int>space], count * sizeof(double))
            if self.spaces[<int>space] == NULL:
                self.sizes[<int>space], self.halted = 0, NO_MEMORY
        return <double*>((<size_t>self.spaces[<int>space] + 63) & ~(<size_t>63))  # a cache line

    cdef void spend(self, double operations) noexcept nogil:
        """Account for about so many operations, and now and then look for Ctrl-C."""
        self.unpolled_work += operations + 100
        if self.unpolled_work > POLL_WORK:
            self.unpolled_work = 0
            self.poll()

    cdef void poll(self) noexcept nogil:
        cdef double now = seconds()
        if self.polled_at == 0:
            self.polled_at = now
        if self.polls_signals and not self.halted and now - self.polled_at > POLL_SECONDS:
            self.polled_at = now
            with gil:
                check_signals(self)
        if self.cancelled != NULL and not self.halted and load(self.cancelled) != 0:
            self.halted = INTERRUPTED

    cdef bint stops(self, int slot) noexcept nogil:
        """For a long task of `parallel_for`: whether to skip it. The caller's thread polls."""
        if slot == 0:
            self.poll()
        return self.halted != 0

    cdef void halt(self, error) noexcept:
        """Stop the work, and keep the exception for `raise_if_halted`."""
        self.halted, self.error = INTERRUPTED, error
        if self.cancelled:
            exchange(self.cancelled, 1)

    cdef int raise_if_halted(self) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        if self.halted == NO_MEMORY:
            raise MemoryError("no memory is left to work in; use a smaller problem")
        return 0


cdef void check_signals(Workspace work) noexcept:
    # Apart from `poll`, which would take the GIL on every return if it had a Python variable.
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        work.halt(error)
