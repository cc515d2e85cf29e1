from libc.stdint cimport int32_t, uint8_t

from mlpr._runtime.cutoffs cimport MAX_ORDER


cdef enum:
    BATCH = 1024    # grams, which stay in the first cache between reading and packing


# Some grams. States are 1 more than in the source, and 0 for none.
cdef struct Batch:
    Py_ssize_t n
    int order
    Py_ssize_t count
    const int32_t* next
    const int32_t* history[MAX_ORDER]   # the current states, the previous ones, and so on
    uint8_t depth[BATCH]                # how much of its history a gram has; 0 to skip it
    double weights[BATCH]
    bint out_of_range
    int32_t* room                       # for (order + 1) (BATCH + order) states
    # Where a source of paths has got to.
    Py_ssize_t path
    int run


cdef class Source:
    cdef readonly Py_ssize_t size   # items, each of which gives at most one gram
    cdef readonly bint weighted
    cdef object owners

    # Prepare for reading from this item on.
    cdef void seek(self, Batch* batch, Py_ssize_t first) noexcept nogil
    # Read the next items, at most BATCH of them.
    cdef void read(self, Batch* batch, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
