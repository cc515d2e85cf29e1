# `pivots` has room for n integers of 64 bits.
cdef int lu_factor(Py_ssize_t n, double* A, void* pivots) noexcept nogil
cdef void lu_solve(Py_ssize_t n, double* LU, void* pivots, double* b) noexcept nogil
