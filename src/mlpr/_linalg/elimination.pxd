from mlpr._runtime.workspace cimport Workspace


cdef void solve_m_matrix(
    Workspace work, Py_ssize_t n, double* A, double* sums, double* b
) noexcept nogil
