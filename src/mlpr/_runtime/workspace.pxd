from libc.stdint cimport int64_t

from mlpr._runtime.status cimport Status
from mlpr._runtime.vector cimport Kernels


# A block of memory for each piece of code that can be active at the same time.
cdef enum Space:
    # An operator's
    FOR_JACOBIAN
    FOR_POINTS
    FOR_COLUMNS
    FOR_PRODUCT
    FOR_SEARCH
    FOR_BOUND
    FOR_TERMS
    # A linear system's
    FOR_FACTORS
    FOR_KRYLOV
    FOR_SERIES
    FOR_DEFECT
    # A method's, from the innermost to the outermost
    FOR_ITERATION
    FOR_PERRON
    FOR_PATH
    # The driver's, and the acceptance test's
    FOR_REACHABLE
    FOR_RESIDUAL
    FOR_VERDICT
    FOR_CANDIDATE
    SPACES


cdef class Workspace:
    cdef char padding[128]          # keeps the workspaces of two threads off one cache line
    cdef int workers                # the most threads that a pass may use
    cdef const Kernels* kernels     # the vector code for this processor
    cdef double* spaces[<int>SPACES]
    cdef Py_ssize_t sizes[<int>SPACES]

    cdef Status halted              # CONVERGED while all is well
    cdef object error               # the exception behind INTERRUPTED
    cdef bint polls_signals         # false off the calling thread, and where the GIL is forbidden
    cdef int64_t* cancelled         # shared by the threads of a batch, or NULL
    cdef double unpolled_work       # operations since the last look at the clock
    cdef double polled_at           # seconds, at the last look for Ctrl-C

    cdef double* reserve(self, Space space, Py_ssize_t count) noexcept nogil
    cdef void spend(self, double operations) noexcept nogil
    cdef void poll(self) noexcept nogil
    cdef bint stops(self, int slot) noexcept nogil
    cdef void halt(self, error) noexcept
    cdef int raise_if_halted(self) except -1
