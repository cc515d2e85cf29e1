"""A whole solve in one call, from Python's objects to a `Result`."""

cimport cython
cimport numpy as cnp
from cpython.object cimport Py_TYPE
from cpython.type cimport PyType_GenericAlloc
from libc.string cimport memcpy

from mlpr._core cimport DenseOperator, Operator, chosen_kernels
from mlpr._runtime.arrays cimport data, doubles, is_plain, new_vector, order_of, rescale
from mlpr._runtime.level1 cimport fill
from mlpr._runtime.status cimport CONVERGED, NO_SOLUTION_NEAR
from mlpr._runtime.vector cimport MAX_WIDTH
from mlpr._solvers.dispatch cimport solve_into
from mlpr._solvers.driver cimport ARCLENGTH, AUTO, NEWTON, UNKNOWN, UNSTABLE, Run
from mlpr._solvers.lanes cimport solve_in_lane
from mlpr._solvers.minimal cimport precise_minimal
from mlpr._solvers.setups cimport KEPT_ENTRIES, Setup, keep_setup, take_setup

import functools

from mlpr import _result
from mlpr._runtime import checks
from mlpr._solvers import options
from mlpr._tensor import tensor
from mlpr._tensor.parts import Parts

cnp.import_array()

cdef type Result = _result.Result
# The slots of a result, in order. Setting them takes a third of the time of its __init__.
cdef tuple FIELDS = tuple([getattr(Result, name) for name in Result.__match_args__])
cdef tuple STATUSES = _result.STATUSES, MESSAGES = _result.MESSAGES, CAVEATS = _result.CAVEATS
cdef tuple NAMES = options.NAMES
cdef tuple STABILITIES = (False, True, None)    # in the order of `Stability`
cdef double ROUNDED = checks.ROUNDED
cdef object Tensor = tensor.Tensor, parts_of = tensor.parts_of
# A tuple's item is quicker to reach by its index than by its name.
cdef Py_ssize_t STORAGE = Parts._fields.index("storage"), LABELS = Parts._fields.index("labels")
cdef object DEFAULT_ALPHA = options.ALPHA
cdef tuple DEFAULT_SETTINGS = options.DEFAULTS["auto"]


def solve(
    Operator op not None, tuple settings not None, double alpha, v, x0=None, callback=None,
    labels=None,
):
    cdef Run run = Run.__new__(Run, op, settings, callback)
    cdef const double* start = NULL if x0 is None else doubles(x0, op.n)
    cdef const double* teleport = doubles(v, op.n)
    solution = new_vector(op.n)
    cdef double* x = <double*>data(solution)
    with nogil:
        if start or not solve_in_lane(run, alpha, teleport, x):
            solve_into(run, alpha, teleport, start, x)
    return describe(run, solution, alpha, labels)


def minimal_solution(Operator op not None, tuple settings not None, double alpha, v, labels):
    cdef Run run = Run.__new__(Run, op, settings)
    cdef const double* teleport = doubles(v, op.n)
    solution = new_vector(op.n)
    cdef double* m = <double*>data(solution)
    with nogil:
        run.begin(teleport, NULL)
        precise_minimal(run, alpha, m)
    run.answered_by = NEWTON
    return describe(run, solution, alpha, labels)


cdef object describe(Run run, x, alpha, labels):
    run.work.raise_if_halted()
    message = MESSAGES[<int>run.status]
    if run.status == CONVERGED and run.left_curve:
        message += " by a detour, as the curve from alpha = 0 could not be followed"
    if run.status == CONVERGED and run.caveat:
        message += CAVEATS[<int>run.caveat]
    if run.status != CONVERGED:
        run.stability = UNKNOWN
    if run.stability == UNSTABLE:
        message += "; the spacey walk does not settle at this solution, which repels it"
    if run.status == NO_SOLUTION_NEAR and run.method != AUTO and run.method != ARCLENGTH:
        message += "; method='auto' finds one"
    cdef tuple values = (
        x, run.status == CONVERGED, STATUSES[<int>run.status], message, run.nit, run.residual,
        NAMES[<int>run.answered_by], alpha, labels, run.error, STABILITIES[<int>run.stability],
    )
    result = PyType_GenericAlloc(Result, 0)
    cdef Py_ssize_t i
    for i in range(len(values)):
        field = FIELDS[i]
        Py_TYPE(field).tp_descr_set(field, result, values[i])
    return result


def with_short_way(solve):
    """Wrap `solve`, so that its plainest calls skip Python's frame, a third of their time."""
    @cython.binding(True)
    def short(*args, **keywords):
        cdef Py_ssize_t count = len(args), known = 0
        alpha, v = args[1] if count > 1 else DEFAULT_ALPHA, args[2] if count > 2 else None
        if keywords and count < 2 and "alpha" in keywords:
            alpha, known = keywords["alpha"], known + 1
        if keywords and count < 3 and "v" in keywords:
            v, known = keywords["v"], known + 1
        if 1 <= count <= 3 and known == len(keywords):
            result = solve_small(args[0], DEFAULT_SETTINGS, alpha, v)
            if result is not None and result.success:
                return result
        return solve(*args, **keywords)

    return functools.wraps(solve)(short)


cpdef solve_small(R, tuple settings, alpha, v):
    """The same for a small dense problem, with its checks; None if anything needs a closer look."""
    if settings is None or not (type(alpha) is float and 0 <= <double>alpha <= 1):
        return None
    cdef Setup setup
    cdef DenseOperator lender
    cdef const double* entries = NULL
    cdef int order = small_order(R)
    if order:
        matrix, labels = by_rows(<cnp.ndarray>R), None
        setup = take_setup(cnp.PyArray_DIM(<cnp.ndarray>R, 0), order, settings, None)
        entries = <double*>data(matrix)
    elif type(R) is Tensor:
        parts = parts_of(R)
        lender, labels = (<tuple>parts)[STORAGE].lender, (<tuple>parts)[LABELS]
        if lender is None:
            return None
        setup = take_setup(lender.n, lender.order, settings, None)
        (<DenseOperator>setup.run.op).borrow(lender)
    else:
        return None
    solution, result = new_vector(setup.run.n), None
    cdef double* x = <double*>data(solution)
    cdef double damping = alpha, deviation = 0
    if set_teleport(setup.run.n, v, setup.vectors):
        with nogil:
            if entries:
                deviation = setup.solve_matrix(entries, ROUNDED, damping, setup.vectors, NULL, x)
            elif not solve_in_lane(setup.run, damping, setup.vectors, x):
                solve_into(setup.run, damping, setup.vectors, NULL, x)
        if deviation <= ROUNDED:
            result = describe(setup.run, solution, alpha, labels)
    keep_setup(setup)
    return result


cdef int small_order(R) noexcept:
    """The order d ≥ 2 of a small float64 array of shape (n, nᵈ) or (n,) * (d + 1); otherwise 0."""
    if not cnp.PyArray_CheckExact(R):
        return 0
    cdef int axes = cnp.PyArray_NDIM(<cnp.ndarray>R), axis
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(<cnp.ndarray>R)
    cdef Py_ssize_t columns = 1
    if not (
        axes >= 2 and shape[0] >= 2
        and cnp.PyArray_TYPE(<cnp.ndarray>R) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISNOTSWAPPED(<cnp.ndarray>R)
    ):
        return 0
    for axis in range(1, axes):
        columns *= shape[axis]
        if <double>columns * shape[0] > KEPT_ENTRIES or (axes > 2 and shape[axis] != shape[0]):
            return 0
    return order_of(shape[0], columns) if columns > shape[0] else 0


cdef object by_rows(cnp.ndarray R):
    """An array that holds the n x nᵈ matrix row by row: R itself, or a copy."""
    cdef int axes = cnp.PyArray_NDIM(R)
    cdef Py_ssize_t n = cnp.PyArray_DIM(R, 0), i
    if axes == 2 and is_plain(R):
        return R
    if axes == 3 and is_plain(swapped := cnp.PyArray_SwapAxes(R, 1, 2)):
        return swapped
    matrix = new_vector(cnp.PyArray_SIZE(R))
    cdef double* out = <double*>data(matrix)
    cdef const double* entries = <double*>data(R)
    if n >= MAX_WIDTH and cnp.PyArray_ISFARRAY_RO(R):   # as from MATLAB
        chosen_kernels().transpose_matrix(cnp.PyArray_SIZE(R) // n, n, entries, out)
    elif n >= MAX_WIDTH and axes == 3 and is_plain(R):
        for i in range(n):
            chosen_kernels().transpose_matrix(n, n, entries + i * n * n, out + i * n * n)
    else:
        for i in range(n):
            out = gather(R, cnp.PyArray_BYTES(R) + i * cnp.PyArray_STRIDE(R, 0), axes - 1, out)
    return matrix


cdef double* gather(cnp.ndarray R, const char* first, int axis, double* out) noexcept:
    """Copy the entries along the axes from 1, which runs fastest, to this one. Returns the end."""
    cdef Py_ssize_t length = cnp.PyArray_DIM(R, axis), stride = cnp.PyArray_STRIDE(R, axis), j
    if axis == 1:
        for j in range(length):
            memcpy(out + j, first + j * stride, sizeof(double))
        return out + length
    for j in range(length):
        out = gather(R, first + j * stride, axis - 1, out)
    return out


cdef bint set_teleport(Py_ssize_t n, v, double* out) noexcept:
    if v is None:
        fill(n, 1.0 / n, out)
        return True
    cdef Py_ssize_t i
    if type(v) is list and len(<list>v) == n:
        for i in range(n):
            if type(share := (<list>v)[i]) is not float:
                return False
            out[i] = share
        return rescale(n, out, ROUNDED, out)
    if not is_plain(v) or cnp.PyArray_NDIM(<cnp.ndarray>v) != 1:
        return False
    if cnp.PyArray_DIM(<cnp.ndarray>v, 0) != n:
        return False
    return rescale(n, <const double*>data(v), ROUNDED, out)
