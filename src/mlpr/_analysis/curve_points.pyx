"""The points of the curve of solutions, and its crossings of a given alpha."""

from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport copy, distance
from mlpr._runtime.workspace cimport FOR_CANDIDATE
from mlpr._solvers.acceptance.verdict cimport accepts
from mlpr._solvers.arclength cimport end_of_curve, finish
from mlpr._solvers.driver cimport Run
from mlpr._solvers.tracker cimport (
    ARRIVED, FOLDED, LOST, MOVED, Event, Path, advance, prepare, start,
)


cdef bint reach_one(Run run, Path* path, double* x) noexcept nogil:
    """Go from x, just short of alpha = 1, to the root there, which may be multiple and far.

    On a continuum of roots Newton's method can wander. Then the curve's own end stands, if the
    curve has come to rest or is within rounding of 1.
    """
    cdef Py_ssize_t n = run.n
    cdef Event event = MOVED
    cdef int _
    if accepts(run, 1, x):
        return True
    if not run.kept:
        return False
    cdef const double* first = run.work.reserve(FOR_CANDIDATE, n)
    run.restrict_to(run.v, NULL, 0)
    for _ in range(200):
        if event == MOVED or event == FOLDED:
            event = advance(run, path, 1 - 1e-14)
    cdef bint at_rest = distance(n, first, path.z) <= 1e-3
    if not at_rest and finish(run, path, 1, 1, x) and accepts(run, 1, x):
        return True
    copy(n, first if at_rest else path.z, x)
    return at_rest or path.z[n] > 1 - 1e-13


def trace(Run run not None, v, double alpha_max, int care, require_room):
    """Return the points (x, alpha) up to alpha_max, the folds' indices, and if it got there.

    A long curve calls `require_room` with the number of points that it may soon have.
    """
    cdef Py_ssize_t n = run.n
    cdef double end = end_of_curve(alpha_max, run.tol)
    cdef double* z
    cdef Path path
    cdef Event event = LOST
    cdef bint arrived = False
    points, folds = [], []
    run.begin(doubles(v, n), NULL)
    with nogil:
        run.system.make_direct(False)
        if prepare(run, &path, 0.02 / (1 + 0.3 * care), True):
            path.care = care
            event = MOVED if start(run, &path, NULL, NULL) else LOST
    run.work.raise_if_halted()

    while True:
        points.append(new_vector(n + 1))
        z = doubles(points[len(points) - 1], n + 1)
        copy(n + 1, path.z, z)
        if event == ARRIVED or event == LOST:
            break
        if len(points) % 16 == 0 and len(points) > 64:
            require_room(len(points) + 16)
        if event == FOLDED:
            folds.append(len(points) - 1)
        with nogil:
            event = advance(run, &path, end)
        run.work.raise_if_halted()

    with nogil:
        arrived = finish(run, &path, end, alpha_max, z)
        if arrived and alpha_max == 1:
            arrived = reach_one(run, &path, z)
    run.work.raise_if_halted()
    if arrived:
        z[n] = alpha_max
    return points, folds, arrived


def crossing(Run run not None, v, first, second, double alpha, int care):
    """The solution at alpha, between two neighbouring points of a traced curve."""
    cdef Py_ssize_t n = run.n
    cdef const double* z = doubles(first, n + 1)
    cdef const double* ahead = doubles(second, n + 1)
    cdef double end = min(alpha, max(end_of_curve(alpha, run.tol), z[n]))
    cdef Path path
    cdef Event event = LOST
    cdef bint arrived = False
    solution = new_vector(n)
    cdef double* x = doubles(solution, n)
    run.begin(doubles(v, n), NULL)
    with nogil:
        run.system.make_direct(False)
        if prepare(run, &path, 0.02, True):
            path.care = care
            event = MOVED if start(run, &path, z, ahead) else LOST
            while event == MOVED:
                event = advance(run, &path, end)
            arrived = finish(run, &path, end, alpha, x)
    run.work.raise_if_halted()
    return solution if arrived else None
