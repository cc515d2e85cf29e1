from mlpr._runtime.workspace cimport Workspace


# An n x n matrix M, as much of it as a linear solver may ask for.
cdef class LinearMap:
    cdef readonly Py_ssize_t n
    cdef Workspace work             # memory, threads and halting, shared with all that uses M
    cdef double cost                # of a product, in operations; 0 if unknown
    cdef Py_ssize_t formed_up_to    # the largest n at which `matrix` comes at a fair price
    cdef bint dense                 # `matrix` is always at hand

    # out = M z
    cdef void multiply(self, const double* z, double* out) noexcept nogil
    # out = Mᵀ z, or false if that is not to be had.
    cdef bint multiply_transposed(self, const double* z, double* out) noexcept nogil
    # M by rows, or NULL if there is no memory for it.
    cdef const double* matrix(self) noexcept nogil


# Systems with I - s M + c u 1ᵀ. Every system of every method has that form, perhaps bordered.
cdef class LinearSystem:
    cdef LinearMap M
    cdef Workspace work
    cdef bint direct                # it solves by LU, so to rounding and with a determinant
    cdef const double* active       # 0 for each unknown to leave out, else 1; or NULL
    cdef const double* units        # the unknowns' rough sizes, for LU to pivot by; or NULL

    # Forget the last problem.
    cdef void reset(self) noexcept nogil
    # Become `direct` for the rest of this problem, if the size allows it.
    cdef void make_direct(self, bint at_any_cost) noexcept nogil
    # Prepare for the present M. `column` and `row`, which includes the corner, may be NULL, and no
    # vector may change before the last solve. Returns the sign of the determinant, 1 if that is
    # unknown, or 0 if the matrix is singular.
    cdef int factor(
        self, double s, double c, const double* u, const double* column, const double* row
    ) noexcept nogil
    # Overwrite b by the solution. Aims at a relative residual, and returns the one reached.
    cdef double solve(self, double* b, double forcing) noexcept nogil
