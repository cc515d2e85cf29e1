"""The first-order chain that a spacey walker follows while its history stays at x."""

cimport cython

from mlpr._core cimport Operator
from mlpr._linalg.choice cimport system_for
from mlpr._linalg.dense_lu cimport BY_SIZE
from mlpr._linalg.system cimport LinearSystem
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport copy, fill


@cython.final
cdef class FrozenChain:
    """Systems with I - alpha B(x, ·) + v 1ᵀ, which is regular at alpha = 1 too if that chain has
    one stationary vector. The operator must solve no other system meanwhile.
    """

    cdef Operator op
    cdef LinearSystem system
    cdef object v
    cdef bint regular

    def __init__(self, Operator op not None, double alpha, v, x):
        cdef const double* history = doubles(x, op.n)
        zeros = new_vector(op.n)
        cdef double* nothing = doubles(zeros, op.n)
        op.v = doubles(v, op.n)
        self.op, self.v, self.system = op, v, system_for(op, BY_SIZE, None)
        with nogil:
            fill(op.n, 0, nothing)
            op.linearize(history, nothing)
            self.regular = not op.work.halted and self.system.factor(alpha, 1, op.v, NULL, NULL)
        op.work.raise_if_halted()

    def solve(self, b, double accuracy):
        """The solution, or None if the relative residual `accuracy` is missed by far."""
        if not self.regular:
            return None
        cdef Operator op = self.op
        cdef double reached
        solution = new_vector(op.n)
        cdef double* out = doubles(solution, op.n)
        copy(op.n, doubles(b, op.n), out)
        with nogil:
            reached = self.system.solve(out, accuracy)
        op.work.raise_if_halted()
        return solution if reached <= 1000 * accuracy else None
