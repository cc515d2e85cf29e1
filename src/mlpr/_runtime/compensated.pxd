cdef void excess(
    Py_ssize_t n, int order, Py_ssize_t slabs, Py_ssize_t columns, const double* R,
    const double* v, const double* x, double* out, double* work,
) noexcept nogil
