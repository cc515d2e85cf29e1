# The places of a multilinear map, and the bound that a contraction gives.

from libc.math cimport INFINITY


cdef inline void fill_places(
    int order, const double* older, int place, const double* z, const double* newer,
    const double** factors,
) noexcept nogil:
    """factors = (older, …, older, z, newer, …, newer), with z in that place."""
    cdef int t
    for t in range(order):
        factors[t] = older if t < place else newer
    factors[place] = z


cdef inline double contraction_error(
    int order, double residual, double margin, double skew
) noexcept nogil:
    """The distance to a fixed point, by Banach's theorem, or infinity.

    At the point, G' must shorten each vector z that sums to 0 by `margin` ‖z‖₁, in a 1-norm whose
    weights lie between 1 / skew and 1. Within a distance r that margin shrinks by 2 d (d - 1) r at
    most, and the iteration of G stays within `skew` times the error.
    """
    margin -= 1e-12     # for the rounding errors in it
    cdef double lost = 4.0 * order * (order - 1) * skew * residual / margin
    return residual / (margin - lost) if 0 <= 2 * lost < margin else INFINITY
