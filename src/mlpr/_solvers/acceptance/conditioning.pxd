from mlpr._solvers.driver cimport Run


# What the Jacobian J at a point says about the nearest root.
cdef struct Step:
    double* d           # Newton's step
    double* spread      # |J⁻¹| times the scale of each equation's rounding errors
    double* units       # the sizes of the entries, by which J is scaled
    double* work        # four vectors
    double size         # of d
    double hidden       # what an inexact solve may have left out of d
    double gain         # the size of `spread`
    double condition    # and its largest entry, relative to that scale
    double noise        # how far rounding errors can move the root
    bint exact          # the residual was worked out without cancellation
    bint saturated      # J is singular to working precision


cdef bint newton_step(Run run, double alpha, const double* x, Step* step) noexcept nogil
cdef double remainder(
    Run run, double alpha, const double* x, Step* step, bint settling
) noexcept nogil
cdef double weakest_curvature(Run run, double alpha, const double* x, Step* step) noexcept nogil
cdef bint may_be_fold(Run run, const double* x, Step* step) noexcept nogil
