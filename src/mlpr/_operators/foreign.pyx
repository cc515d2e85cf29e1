"""An operator whose products come from Python."""

cimport cython
from libc.math cimport INFINITY

from mlpr._core cimport Operator
from mlpr._operators.matrix_free cimport MatrixFreeOperator
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.level1 cimport copy, fill
from mlpr._runtime.places cimport contraction_error


@cython.final
cdef class ForeignOperator(MatrixFreeOperator):
    """`function(*factors)` gets fresh arrays, and must return a plain float64 array of length n.

    `norm(x)`, if given, bounds the 1-norm of B'(x) on vectors that sum to 0.
    """

    cdef object function
    cdef object norm

    def __init__(self, Py_ssize_t n, int order, function, norm):
        if n < 1 or not 0 < order <= MAX_ORDER or self.n:
            raise ValueError("expected at least one state and a supported order, once")
        self.n, self.order, self.function, self.norm = n, order, function, norm

    cdef void multilinear(self, const double** factors, double* out) noexcept nogil:
        if not self.work.halted:
            with gil:
                self.call(factors, out)
        if self.work.halted:
            fill(self.n, 0, out)
        self.work.spend(self.n + 1e5)

    cdef void call(self, const double** factors, double* out) noexcept:
        try:
            vectors = [new_vector(self.n) for _ in range(self.order)]
            for place, vector in enumerate(vectors):
                copy(self.n, factors[place], doubles(vector, self.n))
            answer = self.function(*vectors)
            copy(self.n, doubles(answer, self.n), out)
        except BaseException as error:
            self.work.halt(error)

    cdef double error_bound(
        self, double alpha, const double* x, double residual, double wanted
    ) noexcept nogil:
        cdef double error = Operator.error_bound(self, alpha, x, residual, wanted), norm
        if error <= wanted or self.norm is None or self.work.halted:
            return error
        with gil:
            norm = self.norm_at(x)
        return min(error, contraction_error(self.order, residual, 1 - alpha * norm, 1))

    cdef double norm_at(self, const double* x) noexcept:
        try:
            point = new_vector(self.n)
            copy(self.n, x, doubles(point, self.n))
            return self.norm(point)
        except BaseException as error:
            self.work.halt(error)
            return INFINITY
