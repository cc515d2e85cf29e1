# The tolerances by which a point is accepted.

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

from mlpr._core cimport Operator


cdef extern from * nogil:
    # An entry this small counts as 0, and is left to the trap test.
    const double TINY "2e-14"
    # A residual this small may be all rounding.
    const double QUIET "1e-14"
    # An iteration is not asked to go below this for the sake of a bound: it might never get there.
    const double LEAST_RESIDUAL "1e-13"
    # Added to a Jacobian's diagonal, it keeps a singular one solvable.
    const double SHIFT "1e-13"
    # Beyond this alpha, teleportation no longer keeps a nearly split chain well conditioned.
    const double NEARLY_ONE "0.999999"


cdef inline double unit_noise(Operator op) noexcept nogil:
    """The rounding error of an entry of G(x) - x, relative to that entry of x."""
    return min(2 + op.n / 16.0, 8.0) * op.roughness * DBL_EPSILON


cdef inline double wanted_error(double tol) noexcept nogil:
    """What the default method promises: 1e-6 at the default tol."""
    return 64 * tol


cdef inline double near(double tol) noexcept nogil:
    """How far a named method may stop from a solution. A double root leaves about √tol."""
    return max(wanted_error(tol), 8 * sqrt(tol))
