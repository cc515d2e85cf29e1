# The terms of B(x + z) beyond the first derivative.

from libc.math cimport pow

from mlpr._core cimport Operator
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.level1 cimport add, copy, fill
from mlpr._runtime.places cimport fill_places


cdef inline void second_order(
    Operator op, const double* x, const double* z, bint exact, double* out, double* work
) noexcept nogil:
    """out = the term of second order in z; or if `exact`, all of B(x + z) - B(x) - B'(x) z.

    At order 2 both are B(z, z). No difference is taken, so small entries stay accurate. `work` is
    two vectors.
    """
    cdef const double* factors[MAX_ORDER]
    cdef double* moved = work + op.n
    cdef int first, second
    if op.order == 2:
        op.apply(z, z, out)
        return
    fill(op.n, 0, out)
    copy(op.n, x, moved)
    add(op.n if exact else 0, 1, z, moved)
    for second in range(1, op.order):
        for first in range(second):
            fill_places(op.order, moved, first, z, x, factors)
            factors[second] = z
            op.multilinear(factors, work)
            add(op.n, 1, work, out)


cdef inline double second_order_bound(int order, double relative) noexcept nogil:
    """Where |z| ≤ relative · x, those terms are at most this many times relative² B(x)."""
    return 1 if order == 2 else order * (order - 1) / 2.0 * pow(1 + relative, order - 2)
