from libc.stdint cimport int32_t, int64_t, uint8_t


cdef enum:
    CHUNKS = 128    # of current states, which threads share
    # The flags of a history.
    UNSEEN = 1      # it has no column of its own; under back-off, none at any length
    DEAD = 2        # Q has none for its current state


# The contexts of every length, numbered from the shortest on. Each stands for the histories that
# end in it and in no longer one.
cdef class Histories:
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t count
    cdef int order
    cdef bint backoff
    cdef Py_ssize_t chunks
    cdef int64_t* bounds    # for each length, the first context of each chunk, and the end
    cdef int32_t* parent    # without its oldest state
    cdef int32_t* prefix    # without its current state
    cdef int32_t* current
    cdef uint8_t* flags
    cdef double* link       # Q's entry for its last two states; or NULL
    # If they are smoothed, or else NULL:
    cdef double* passed     # as in `Grams`
    cdef double* chance     # the probability of its current state after its prefix
    cdef list owners


cdef inline const int64_t* bounds_of(
    const int64_t* bounds, int length, Py_ssize_t chunk
) noexcept nogil:
    return bounds + (length - 1) * (CHUNKS + 1) + chunk
