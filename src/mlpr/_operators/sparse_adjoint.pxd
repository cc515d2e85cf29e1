from mlpr._core cimport Operator
from mlpr._operators.sparse_model cimport Model


# The derivative of gᵀB at x, as it is gathered.
cdef struct Adjoint:
    const Model* model
    const double* x
    const double* g
    double s            # the sum of x
    double sign         # -1; or 1 to make each difference a sum, which gives a majorant
    double rule         # the mean of g where the dangling rule leads, unless it is back-off
    # For each context but the longest:
    double* Z
    double* t           # at length 1, q under back-off and otherwise 0
    double* slopes      # of the sum, in Z


cdef bint prepare_adjoint(
    Adjoint* job, Operator op, const Model* model, const double* x, const double* g, double* q,
    Py_ssize_t extra,
) noexcept nogil
cdef void weigh_contexts(
    const Model* model, const double* x, Py_ssize_t low, Py_ssize_t high, double* Z
) noexcept nogil
cdef double pull_states(
    const Adjoint* job, Py_ssize_t low, Py_ssize_t high, double* older
) noexcept nogil
cdef bint pull_back(
    Operator op, const Model* model, const double* x, const double* g, double* out
) noexcept nogil
