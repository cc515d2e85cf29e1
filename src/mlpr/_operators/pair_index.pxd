from libc.stdint cimport int32_t


cdef enum:
    NO_LINK = -1
    LOOK_AHEAD = 24     # arrivals between a prefetch and its use; as many follow the last

# A way to be at a state: from `previous`, by its link to here if it has one.
cdef struct Arrival:
    int32_t link
    int32_t previous

# An entry of S: from an arrival on to a link, each counted from the first of its state.
cdef struct Turn:
    int32_t arrival
    int32_t link
    double weight


cdef class PairIndex:
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t links
    # Where each state's part of the arrays starts, and then their length.
    cdef int32_t* first_arrival
    cdef int32_t* first_turn
    cdef int32_t* first_link
    cdef int32_t* first_column  # the columns of S are the first of a state's arrivals
    cdef Arrival* arrivals
    cdef Turn* turns
    cdef double* chain          # Q's entry for each link, or 0
    cdef list owners

    cdef void* own(self, Py_ssize_t nbytes) except NULL
