from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from mlpr._runtime.threads cimport MAX_WORKERS
from mlpr._solvers.setups cimport Setup


# An input with a row for each problem. The stride is 0 if all share one row, or if there is none.
cdef struct Rows:
    const double* first
    Py_ssize_t stride


cdef inline const double* row(Rows rows, Py_ssize_t problem) noexcept nogil:
    return rows.first + problem * rows.stride


cdef class Batch:
    cdef Py_ssize_t count                   # of problems
    cdef Py_ssize_t n
    cdef Rows R                             # the matrices; none if the operators have their tensor
    cdef Py_ssize_t per_chunk               # problems that a thread takes at once
    cdef list setups                        # one for each thread
    cdef PyObject* by_slot[MAX_WORKERS]     # the same, to be read without the GIL
    cdef list owners                        # of the inputs
    cdef int64_t cancelled                  # set to make all threads stop

    cdef Rows rows(self, array, Py_ssize_t length) except *
    cdef int run(self) except -1
    cdef bint stops(self, Setup setup) noexcept nogil
    # What a subclass does with the problems from `first` up to `stop`.
    cdef void work_on(self, Setup setup, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
