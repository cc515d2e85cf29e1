"""A whole solve in one call, from Python's objects to a `Result`."""

cimport cython
cimport numpy as cnp
from cpython.object cimport Py_TYPE
from cpython.ref cimport Py_DECREF, Py_INCREF
from cpython.type cimport PyType_GenericAlloc
from libc.stdint cimport int64_t, intptr_t
from libc.string cimport memcpy

from mlpr._core cimport DenseOperator, Operator, blank_operator, chosen_kernels
from mlpr._runtime.arrays cimport data, doubles, is_plain, new_vector, order_of, rescale
from mlpr._runtime.level1 cimport fill
from mlpr._runtime.platform cimport exchange
from mlpr._runtime.status cimport CONVERGED, NO_SOLUTION_NEAR
from mlpr._solvers.dispatch cimport solve_into
from mlpr._solvers.driver cimport ARCLENGTH, AUTO, NEWTON, Run
from mlpr._solvers.minimal cimport minimal

from mlpr import _result
from mlpr._runtime import checks
from mlpr._solvers import options

cnp.import_array()

cdef type Result = _result.Result
# The slots of a result, in order. Setting them takes a third of the time of its __init__.
cdef tuple FIELDS = tuple([getattr(Result, name) for name in Result.__match_args__])
cdef tuple STATUSES = _result.STATUSES, MESSAGES = _result.MESSAGES, CAVEATS = _result.CAVEATS
cdef tuple NAMES = options.NAMES
cdef double ROUNDED = checks.ROUNDED


cdef enum:
    # Up to here, setting a solve up costs about as much as the solve.
    SMALL_STATES = 16
    SMALL_ENTRIES = 4096


def solve(
    Operator op not None, tuple settings not None, double alpha, v, x0=None, callback=None,
    labels=None,
):
    cdef Run run = Run.__new__(Run, op, settings, callback)
    cdef const double* start = NULL if x0 is None else doubles(x0, op.n)
    return result_of(run, alpha, doubles(v, op.n), start, labels)


def minimal_solution(Operator op not None, tuple settings not None, double alpha, v, labels):
    cdef Run run = Run.__new__(Run, op, settings)
    cdef const double* teleport = doubles(v, op.n)
    solution = new_vector(op.n)
    cdef double* m = <double*>data(solution)
    with nogil:
        run.begin(teleport, NULL)
        minimal(run, alpha, m)
    run.answered_by = NEWTON
    return describe(run, solution, alpha, labels)


cdef object result_of(Run run, alpha, const double* v, const double* x0, labels):
    solution = new_vector(run.n)
    cdef double* x = <double*>data(solution)
    cdef double damping = alpha
    with nogil:
        solve_into(run, damping, v, x0, x)
    return describe(run, solution, alpha, labels)


cdef object describe(Run run, x, alpha, labels):
    run.work.raise_if_halted()
    message = MESSAGES[<int>run.status]
    if run.status == CONVERGED and run.left_curve:
        message += " by a detour, as the curve from alpha = 0 could not be followed"
    if run.status == CONVERGED and run.caveat:
        message += CAVEATS[<int>run.caveat]
    if run.status == NO_SOLUTION_NEAR and run.method != AUTO and run.method != ARCLENGTH:
        message += "; method='auto' finds one"
    cdef tuple values = (
        x, run.status == CONVERGED, STATUSES[<int>run.status], message, run.nit, run.residual,
        NAMES[<int>run.answered_by], alpha, labels, run.error,
    )
    result = PyType_GenericAlloc(Result, 0)
    cdef Py_ssize_t i
    for i in range(len(values)):
        field = FIELDS[i]
        Py_TYPE(field).tp_descr_set(field, result, values[i])
    return result


@cython.final
@cython.internal
cdef class Desk:
    """All that a small solve needs, kept from one call to the next."""

    cdef Run run
    cdef tuple settings
    cdef double v[SMALL_STATES]
    cdef double R[SMALL_ENTRIES]


# For each n, the address of an idle desk, or 0. A thread takes it out while it works there.
cdef int64_t desks[SMALL_STATES + 1]


cdef Desk take_desk(Py_ssize_t n, int order, tuple settings):
    cdef void* idle = <void*><intptr_t>exchange(&desks[n], 0)
    cdef Desk desk
    if idle:
        desk = <Desk>idle
        Py_DECREF(desk)
    else:
        desk = Desk.__new__(Desk)
    if desk.run is None or desk.run.order != order or not (
        desk.settings is settings or desk.run.configure(settings)
    ):
        desk.run = Run.__new__(Run, blank_operator(n, order), settings)
    desk.settings, desk.run.work.kernels = settings, chosen_kernels()
    return desk


cdef void leave_desk(Desk desk) noexcept:
    Py_INCREF(desk)
    cdef void* other = <void*><intptr_t>exchange(&desks[desk.run.n], <intptr_t><void*>desk)
    if other:
        Py_DECREF(<object>other)


def solve_small(R, tuple settings not None, alpha, v):
    """The same for a small float64 array, with its checks; None if anything needs a closer look."""
    cdef int order = small_order(R)
    if not (order and type(alpha) is float and 0 <= <double>alpha <= 1):
        return None
    cdef Desk desk = take_desk(cnp.PyArray_DIM(<cnp.ndarray>R, 0), order, settings)
    cdef const double* matrix = by_rows(<cnp.ndarray>R, desk.R)
    result = None
    if set_teleport(desk, v) and (<DenseOperator>desk.run.op).attach(matrix) <= ROUNDED:
        result = result_of(desk.run, alpha, desk.v, NULL, None)
    if not desk.run.work.halted:
        leave_desk(desk)
    return result


cdef int small_order(R) noexcept:
    """The order d ≥ 2 of a small float64 array of shape (n, nᵈ) or (n,) * (d + 1); otherwise 0."""
    if not cnp.PyArray_CheckExact(R):
        return 0
    cdef int axes = cnp.PyArray_NDIM(<cnp.ndarray>R), axis
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(<cnp.ndarray>R)
    cdef Py_ssize_t columns = 1
    if not (
        axes >= 2 and 2 <= shape[0] <= SMALL_STATES
        and cnp.PyArray_TYPE(<cnp.ndarray>R) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISNOTSWAPPED(<cnp.ndarray>R)
    ):
        return 0
    for axis in range(1, axes):
        columns *= shape[axis]
        if columns > SMALL_ENTRIES // shape[0] or (axes > 2 and shape[axis] != shape[0]):
            return 0
    return order_of(shape[0], columns) if columns > shape[0] else 0


cdef const double* by_rows(cnp.ndarray R, double* room) noexcept:
    """The n x nᵈ matrix where it lies, or else gathered in `room`. Axis 1 runs fastest."""
    cdef int axes = cnp.PyArray_NDIM(R), axis
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(R)
    cdef cnp.npy_intp* strides = cnp.PyArray_STRIDES(R)
    cdef const char* entries = cnp.PyArray_BYTES(R)
    cdef Py_ssize_t offsets[SMALL_ENTRIES]
    cdef Py_ssize_t columns = 1, i, j
    if axes == 2 and is_plain(R):
        return <const double*>entries
    offsets[0] = 0
    for axis in range(1, axes):
        for j in range(columns * (shape[axis] - 1)):
            offsets[columns + j] = offsets[j] + strides[axis]
        columns *= shape[axis]
    for i in range(shape[0]):
        for j in range(columns):
            memcpy(room + i * columns + j, entries + i * strides[0] + offsets[j], sizeof(double))
    return room


cdef bint set_teleport(Desk desk, v) noexcept:
    cdef Py_ssize_t n = desk.run.n
    if v is None:
        fill(n, 1.0 / n, desk.v)
        return True
    if not is_plain(v) or cnp.PyArray_NDIM(<cnp.ndarray>v) != 1:
        return False
    if cnp.PyArray_DIM(<cnp.ndarray>v, 0) != n:
        return False
    return rescale(n, <const double*>data(v), ROUNDED, desk.v)
