from mlpr._linalg.chain_solver cimport Chain
from mlpr._linalg.system cimport LinearMap
from mlpr._runtime.vector cimport Kernels


# The map B(f₁, …, f_d) = R(f₁ ⊗ … ⊗ f_d), oldest place first; B(x) has x in every place.
# As a `LinearMap` it is M, the linearisation last asked for. No output may overlap an input.
cdef class Operator(LinearMap):
    cdef readonly int order     # d
    cdef const double* v        # where empty columns teleport to
    cdef bint linear            # B ignores the older places but for their sums: ordinary PageRank
    cdef bint cancels           # a product subtracts, so its small entries are not accurate
    cdef double roughness       # a product's rounding error, in multiples of a dense one's
    cdef Chain chain            # the first-order chain that B nearly is, or None

    # out = B(factors[0], …, factors[d - 1]). M stays as it is.
    cdef void multilinear(self, const double** factors, double* out) noexcept nogil
    # The same for B(a, …, a, b).
    cdef void apply(self, const double* a, const double* b, double* out) noexcept nogil
    # M = Σ B(a, …, a, ·, b, …, b), over the d places. At a = b it is the Jacobian of B.
    cdef void linearize(self, const double* a, const double* b) noexcept nogil
    # out = B(x), and M its Jacobian.
    cdef void evaluate(self, const double* x, double* out) noexcept nogil
    # out = B(x) - (1ᵀx)ᵈ⁻¹ x, free of cancellation; or false if that is not to be had.
    cdef bint exact_excess(self, const double* x, double* out) noexcept nogil
    # A proven bound on the distance from a stochastic x with this residual to a solution, or
    # infinity. No more work is spent on it once it is as small as is `wanted`.
    cdef double error_bound(
        self, double alpha, const double* x, double residual, double wanted
    ) noexcept nogil
    # Add to the states marked 1 all that they lead to. `inside` has room for two vectors.
    cdef void mark_reachable(self, double* inside) noexcept nogil
    # Set v from an array, which may be None if no column teleports.
    cdef int set_teleport(self, v) except -1


cdef class DenseOperator(Operator):
    cdef object owners
    cdef const double* R
    cdef Py_ssize_t slabs               # rows of R: n, or n + 1 with the shares that go to v
    cdef Py_ssize_t columns             # nᵈ
    cdef const double* packed           # R's symmetric part, or NULL
    cdef const double* transposed       # the same for a few states, as the lanes read it
    cdef const double* column_scale     # what makes each column sum to 1, or NULL
    cdef const double* upcoming         # the next of a stack, for two passes to fetch; or NULL
    cdef double* M
    cdef double* point                  # at which M is the Jacobian, followed by its v; or NULL
    cdef double norm                    # the best bound so far on M there, for vectors of sum 0

    # Use the arrays of another of this n and order, which the caller keeps alive.
    cdef void borrow(self, DenseOperator other) noexcept
    # Use an n x nᵈ matrix without a check.
    cdef void point_to(self, const double* R) noexcept nogil
    # The same, but return how far a column sum is from 1, and rescale the columns if that matters.
    # Infinity means a bad entry.
    cdef double attach(self, const double* R) noexcept nogil
    # The same for a solve that starts at v: the Jacobian there may come from the same pass.
    cdef double attach_at(self, const double* R, const double* v) noexcept nogil
    cdef bint allocate(self) noexcept nogil
    cdef void remember(self, const double* x) noexcept nogil
    cdef void sweep(self, const double** factors, double* M, double* out) noexcept nogil


cdef DenseOperator blank_operator(Py_ssize_t n, int order)
cdef const Kernels* chosen_kernels() noexcept
