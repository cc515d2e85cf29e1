from mlpr._core cimport Operator
from mlpr._operators.sparse_model cimport Model


cdef bint pull_back(
    Operator op, const Model* model, const double* x, const double* g, bint majorant, double* out
) noexcept nogil
cdef double sparse_error_bound(
    Operator op, const Model* model, double alpha, const double* x, double residual, double wanted
) noexcept nogil
cdef bint measure_memory(
    Operator op, const Model* model, const double* x, double* reach, double* seen
) noexcept nogil
