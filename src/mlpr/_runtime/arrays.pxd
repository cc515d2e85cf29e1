cdef bint is_plain(array) noexcept
cdef double* doubles(array, Py_ssize_t count, bint written=*) except NULL
cdef void* data(array) noexcept
cdef object new_vector(Py_ssize_t n)
cdef int order_of(Py_ssize_t n, Py_ssize_t columns) noexcept
cdef int plain_order(R) noexcept
cdef void* allocate(list owners, Py_ssize_t nbytes, bint zeroed=*) except NULL
cdef object view(owner, const void* start, Py_ssize_t count, dtype)
cdef bint rescale(Py_ssize_t n, const double* row, double tolerance, double* out) noexcept
