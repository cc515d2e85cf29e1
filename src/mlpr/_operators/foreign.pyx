"""An operator whose products come from Python."""

cimport cython

from mlpr._operators.matrix_free cimport MatrixFreeOperator
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport copy, fill


@cython.final
cdef class ForeignOperator(MatrixFreeOperator):
    """`product(x, y)` gets fresh arrays, and must return a plain float64 array of length n."""

    cdef object product

    def __init__(self, Py_ssize_t n, product):
        if n < 1 or self.n:
            raise ValueError("expected at least one state, once")
        self.n, self.product = n, product

    cdef void apply(self, const double* x, const double* y, double* out) noexcept nogil:
        if not self.work.halted:
            with gil:
                self.call(x, y, out)
        if self.work.halted:
            fill(self.n, 0, out)
        self.work.spend(self.n + 1e5)

    cdef void call(self, const double* x, const double* y, double* out) noexcept:
        try:
            previous, current = new_vector(self.n), new_vector(self.n)
            copy(self.n, x, doubles(previous, self.n))
            copy(self.n, y, doubles(current, self.n))
            answer = self.product(previous, current)
            copy(self.n, doubles(answer, self.n), out)
        except BaseException as error:
            self.work.halt(error)
