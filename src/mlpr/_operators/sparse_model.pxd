from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t

from mlpr._runtime.cutoffs cimport MAX_ORDER


# The contexts of one length, as in `Contexts`, and their entries.
cdef struct Level:
    Py_ssize_t count
    Py_ssize_t offset       # how many contexts are shorter
    const int64_t* starts
    const int32_t* oldest
    Py_ssize_t most
    PyObject* block         # a `Block`, or NULL; the longest contexts' is keyed by them
    const double* passed    # as in `Grams`, or NULL

# beta (the longest contexts' columns, the others filled by a rule) + (1 - beta) Q[:, current]
cdef struct Model:
    Py_ssize_t n
    int order
    Level levels[MAX_ORDER]
    double beta             # 0 at order 1
    bint backoff            # a context passes on to its parent; or else unseen ones to `target`
    const double* target    # or NULL for v
    const double* dead_ends     # where the columns of Q pass on to, or NULL for v


cdef inline const Level* longest(const Model* model) noexcept nogil:
    return &model.levels[model.order - 1]


cdef inline bint uses_chain(const Model* model) noexcept nogil:
    return model.backoff or model.beta < 1
