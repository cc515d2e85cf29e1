# The way into `newton_lanes`, which solves a few small problems in the lanes of one vector.

from mlpr._core cimport DenseOperator
from mlpr._linalg.dense_lu cimport LAPACK, DenseLU
from mlpr._runtime.level1 cimport total
from mlpr._runtime.places cimport contraction_error
from mlpr._runtime.status cimport CONVERGED
from mlpr._runtime.vector cimport MAX_LANED, MAX_SMALL, Lanes
from mlpr._solvers.acceptance.tolerances cimport unit_noise, wanted_error
from mlpr._solvers.contraction cimport LEAST_MARGIN
from mlpr._solvers.driver cimport AUTO, NEWTON, NO_CAVEAT, STABLE, Run


cdef extern from * nogil:
    # The errors of the column sums, added up. It is below any that a user would be told of.
    const double TOLERATED "9e-6"


cdef inline bint fits_lanes(Run run) noexcept nogil:
    if not (2 <= run.n <= MAX_SMALL and run.order == 2 and run.op.dense and run.callback is None):
        return False
    if (<DenseOperator>run.op).slabs != run.n or (<DenseLU>run.system).library == LAPACK:
        return False
    return run.method == AUTO or (run.method == NEWTON and run.n <= MAX_LANED)


cdef inline void solve_lanes(Run run, Lanes* lanes) noexcept nogil:
    """The caller fills in the problems. Those that are not solved get nit = 0."""
    cdef int lane
    cdef double wanted = 0.9 * wanted_error(run.tol)
    lanes.tol, lanes.tolerated, lanes.noise = run.tol, TOLERATED, unit_noise(run.op)
    lanes.max_steps = min(run.maxiter, 8 if run.method == AUTO else 12)
    lanes.contracting = 1 - LEAST_MARGIN if run.method == AUTO else 0
    lanes.transposed = (<DenseOperator>run.op).transposed
    run.work.kernels.newton_lanes(<int>run.n, lanes)
    for lane in range(lanes.count):
        if lanes.nit[lane] == 0:
            continue
        if run.method == AUTO:
            lanes.error[lane] = contraction_error(
                2, lanes.residual[lane] + 2 * lanes.noise, 1 - lanes.contraction[lane], 1
            )
        # A step that overflows can leave x = 0, which at alpha = 1 has no residual.
        if not (lanes.error[lane] <= wanted and total(run.n, lanes.x[lane]) > 0.5):
            lanes.nit[lane] = 0


cdef inline bint solve_in_lane(Run run, double alpha, const double* v, double* x) noexcept nogil:
    """Try the default method so on the operator's own matrix, which need not have been checked."""
    cdef Lanes lanes
    if not (run.method == AUTO and fits_lanes(run)):
        return False
    lanes.R[0] = (<DenseOperator>run.op).R
    lanes.count, lanes.alone, lanes.alpha[0], lanes.v[0], lanes.x[0] = 1, True, alpha, v, x
    solve_lanes(run, &lanes)
    if lanes.nit[0] == 0:
        return False
    run.status, run.caveat, run.stability, run.answered_by = CONVERGED, NO_CAVEAT, STABLE, NEWTON
    run.nit, run.residual, run.error = lanes.nit[0], lanes.residual[0], lanes.error[0]
    run.left_curve = False
    return True
