from libc.stdint cimport int32_t, int64_t


cdef enum:
    AHEAD = 32  # contexts or entries between a prefetch and its use


# The contexts of one length. A context is the last states of a history. Its parent is the context
# without its oldest state, and children are in order of that state. Length 1 has every state.
cdef class Contexts:
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t count
    cdef readonly Py_ssize_t parents    # how many contexts are one shorter; 0 at length 1
    cdef int64_t* starts                # of each parent's children, and `count`
    cdef int32_t* oldest                # followed by AHEAD zeros
    cdef Py_ssize_t most                # children of one parent
    cdef list owners


# A sparse matrix by columns, as in SciPy's CSC. Rows within a column are in any order.
cdef class Columns:
    cdef readonly Py_ssize_t height
    cdef readonly Py_ssize_t count
    cdef readonly Py_ssize_t nnz
    cdef int64_t* first                 # entry of each column, and `nnz`
    cdef int32_t* rows
    cdef double* weights
    cdef list owners


cdef Contexts new_contexts(Py_ssize_t n, Py_ssize_t parents, Py_ssize_t count)
cdef Columns new_columns(Py_ssize_t height, Py_ssize_t count, Py_ssize_t nnz)


cdef inline Py_ssize_t first_from(
    const int32_t* values, Py_ssize_t low, Py_ssize_t high, int32_t value
) noexcept nogil:
    """The first place from `low` to `high` whose sorted value is not less, without branches."""
    cdef Py_ssize_t size = high - low, half
    while size > 1:
        half = size >> 1
        low += half if values[low + half - 1] < value else 0
        size -= half
    return low + (size == 1 and values[low] < value)


cdef inline Py_ssize_t child_of(
    const int64_t* starts, const int32_t* oldest, Py_ssize_t parent, int32_t state
) noexcept nogil:
    """The child whose oldest state is this one, or -1."""
    cdef Py_ssize_t stop = starts[parent + 1]
    cdef Py_ssize_t child = first_from(oldest, starts[parent], stop, state)
    return child if child < stop and oldest[child] == state else -1
