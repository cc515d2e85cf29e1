from mlpr._linalg.chain_solver cimport Chain
from mlpr._linalg.system cimport LinearMap


# The map B(x, y) = R(x ⊗ y). As a `LinearMap` it is M, the linearisation last asked for.
cdef class Operator(LinearMap):
    cdef const double* v    # where empty columns teleport to
    cdef bint linear        # B(x, y) = (1ᵀx) T y, so the problem is ordinary PageRank
    cdef bint cancels       # a product subtracts, so its small entries are not accurate
    cdef Chain chain        # the first-order chain that B falls back on, or None

    # out = B(x, y). M stays as it is.
    cdef void apply(self, const double* x, const double* y, double* out) noexcept nogil
    # M = B(a, ·) + B(·, b)
    cdef void linearize(self, const double* a, const double* b) noexcept nogil
    # out = B(x, x), and M its Jacobian.
    cdef void evaluate(self, const double* x, double* out) noexcept nogil
    # out = B(x, x) - (1ᵀx) x, free of cancellation; or false if that is not to be had.
    cdef bint exact_excess(self, const double* x, double* out) noexcept nogil
    # Add to the states marked 1 all that they lead to. `inside` has room for two vectors.
    cdef void mark_reachable(self, double* inside) noexcept nogil
    # Set v from an array, which may be None if no column teleports.
    cdef int set_teleport(self, v) except -1


cdef enum:
    MIN_PACKED = 8      # states; below this the unrolled kernels are faster than the packed ones


cdef class DenseOperator(Operator):
    cdef object owners
    cdef const double* R
    cdef Py_ssize_t slabs               # rows of R: n, or n + 1 with the shares that go to v
    cdef const double* packed           # R's symmetric part, or NULL
    cdef const double* column_scale     # what makes each column sum to 1, or NULL
    cdef double* M                      # followed by the v of `primed`
    cdef bint primed                    # M is the Jacobian at that v

    cdef bint allocate(self) noexcept nogil
    cdef void prime(self, const double* v) noexcept nogil
    cdef double attach(self, const double* R) noexcept nogil
    cdef double adopt(self, double* sums, double worst) noexcept nogil
    cdef void sweep(self, const double* a, const double* b, double* M, double* out) noexcept nogil


cdef DenseOperator blank_operator(Py_ssize_t n)
