from mlpr._core cimport Operator
from mlpr._operators.sparse_model cimport Model


cdef bint measure_memory(
    Operator op, const Model* model, const double* x, double least, double* reach, double* heavy,
    double* seen,
) noexcept nogil
cdef double sparse_error_bound(
    Operator op, const Model* model, double alpha, const double* x, double residual, double wanted
) noexcept nogil
