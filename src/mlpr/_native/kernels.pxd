from mlpr._core cimport Operator


cdef void matrix_into(Operator op, const double* a, const double* b, double* out) noexcept nogil
cdef bint newton_step_into(
    Operator op, double alpha, const double* v, const double* x, double* out
) noexcept nogil
