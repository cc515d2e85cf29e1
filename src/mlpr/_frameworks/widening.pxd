cdef void widen(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t columns, const float* R, double* out, int workers
) noexcept nogil
