from libc.stdint cimport int32_t, int64_t

from mlpr._runtime.vector cimport Kernels


cdef struct Step:
    int32_t changes     # how many it has
    int32_t goes_on     # 1 if the link's step before it is of the same path, and else 0

cdef struct Change:
    int32_t state
    int32_t visits      # since the link's step before, or since the path began


cdef class Steps:
    cdef Py_ssize_t n
    cdef Py_ssize_t links
    cdef double kappa
    cdef int64_t[::1] first_link    # of each current state, and `links`
    cdef int64_t[::1] first_step    # of each link, and the end
    cdef double* weights            # of the steps
    cdef double* pasts              # with few states, each link's n x steps matrix; or NULL
    cdef const Kernels* kernels
    # With more states:
    cdef int64_t[::1] first_change  # of each link, and the end
    cdef Step* steps
    cdef Change* changes
    cdef list owners

    cdef void gather(self, Py_ssize_t link, const double* row, double* values) noexcept nogil
    cdef void scatter(self, Py_ssize_t link, const double* values, double* row) noexcept nogil
