from mlpr._solvers.driver cimport Run


cdef enum Event:
    MOVED
    FOLDED      # reported by a precise path only
    ARRIVED
    LOST

# A point on the curve of x = t (a B(x) + (1 - a) v) + (1 - t) w.
cdef struct Path:
    double a
    double* w
    double max_step
    bint precise        # points are corrected to rounding, and folds are located
    int care            # from 1, residuals are exact; from 2, the thresholds are tighter

    double* z           # (x, t)
    double* tangent     # of unit length, in the coordinates (weight · x, t)
    double weight
    double step
    double error        # a bound on the distance from z to the curve
    int orientation     # the sign of the bordered determinant
    bint rising         # whether t grows

    double* trial       # the outcome of the last attempt at a step
    double* turned
    double trial_error
    double deviation    # of the predictor
    int trial_orientation

    double* column
    double* border
    double* change
    double* units


cdef bint prepare(Run run, Path* path, double max_step, bint precise) noexcept nogil
cdef bint start(Run run, Path* path, const double* z, const double* ahead) noexcept nogil
cdef Event advance(Run run, Path* path, double end) noexcept nogil
