"""Single steps for `mlpr.kernels`. No output may overlap an input.

Those named `plain_…` take the user's own arguments, on a set-up that is kept, and return None
unless all are plain arrays and numbers of the right sizes.
"""

cimport numpy as cnp

from mlpr._core cimport DenseOperator, Operator
from mlpr._linalg.choice cimport system_for
from mlpr._linalg.dense_lu cimport BY_SIZE
from mlpr._linalg.system cimport LinearSystem
from mlpr._runtime.arrays cimport data, doubles, is_plain, new_vector, rescale
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.level1 cimport add, copy, fill, scale
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.perron cimport perron_vector as find_perron_vector
from mlpr._solvers.setups cimport Setup, keep_setup, take_setup

from mlpr._runtime import checks
from mlpr._solvers import options

cnp.import_array()

cdef tuple SETTINGS = options.DEFAULTS["auto"]
cdef double ROUNDED = checks.ROUNDED


cdef enum:
    POWER_ROUNDS = 100


cdef void matrix_into(Operator op, const double* a, const double* b, double* out) noexcept nogil:
    """out = the M of `linearize`, an n x n matrix."""
    cdef const double* factors[MAX_ORDER]
    if op.dense and (<DenseOperator>op).slabs == op.n:
        factors[0], factors[op.order - 1] = a, b
        (<DenseOperator>op).sweep(factors, out, NULL)
        return
    op.linearize(a, b)
    cdef const double* M = op.matrix()
    if M:
        copy(op.n * op.n, M, out)


cdef bint newton_step_into(
    Operator op, LinearSystem system, double alpha, const double* v, const double* x, double* out
) noexcept nogil:
    """out = x + (I - G'(x))⁻¹ (G(x) - x). False if the matrix is singular."""
    cdef Py_ssize_t i
    op.v = v
    op.evaluate(x, out)
    for i in range(op.n):
        out[i] = alpha * out[i] + (1 - alpha) * v[i] - x[i]
    if op.work.halted or not system.factor(alpha, 0, v, NULL, NULL) or system.solve(out, 0) > 1e-8:
        return False
    add(op.n, 1, x, out)
    return True


def matrix(Operator op not None, v, a, b, out):
    cdef const double* previous = doubles(a, op.n)
    cdef const double* current = doubles(b, op.n)
    cdef double* result = doubles(out, op.n * op.n, True)
    op.set_teleport(v)
    with nogil:
        matrix_into(op, previous, current, result)
    op.work.raise_if_halted()


def newton_step(Operator op not None, double alpha, v, x, out):
    cdef const double* teleport = doubles(v, op.n)
    cdef const double* point = doubles(x, op.n)
    cdef double* result = doubles(out, op.n, True)
    cdef LinearSystem system = system_for(op, BY_SIZE, None)
    cdef bint regular
    with nogil:
        regular = newton_step_into(op, system, alpha, teleport, point, result)
    op.work.raise_if_halted()
    return regular


def perron_vector(P, bint direct):
    """That of a plain square P; False if none is found, or None if P is not stochastic."""
    cdef Py_ssize_t n = len(P), i, j, _
    cdef const double* entries = doubles(P, n * n)
    cdef Setup setup = take_setup(n, 1, SETTINGS, 1)
    cdef DenseOperator op = <DenseOperator>setup.run.op
    cdef double* work = op.work.reserve(FOR_ITERATION, n)
    cdef bint converged = False
    op.allocate()
    op.work.raise_if_halted()
    if op.work.kernels.column_sums(n, n, n, entries, work) > ROUNDED:
        return None
    vector = new_vector(n)
    cdef double* w = <double*>data(vector)
    with nogil:
        for j in range(n):
            work[j], w[j] = 1 / work[j], 1.0 / n
        for i in range(n):
            for j in range(n):
                op.M[i * n + j] = entries[i * n + j] * work[j]
        for _ in range(POWER_ROUNDS):
            converged = find_perron_vector(setup.run.system, direct, w, work, 1e-14)
            if converged:
                break
    return finish(setup, vector if converged else False)


def plain_perron_vector(P):
    if not (is_plain(P) and cnp.PyArray_NDIM(<cnp.ndarray>P) == 2):
        return None
    if not 0 < cnp.PyArray_DIM(<cnp.ndarray>P, 0) == cnp.PyArray_DIM(<cnp.ndarray>P, 1):
        return None
    vector = perron_vector(P, True)
    return None if vector is False else vector


def plain_product(R, x, y):
    cdef Setup setup = plain_setup(R, 1.0, x, y)
    if setup is None:
        return None
    out = new_vector(setup.run.n)
    cdef const double* previous = <double*>data(x)
    cdef const double* current = <double*>data(y)
    cdef double* result = <double*>data(out)
    with nogil:
        setup.run.op.apply(previous, current, result)
    return finish(setup, out)


def plain_left(R, x):
    cdef Setup setup = plain_setup(R, 1.0, x, x)
    return None if setup is None else new_matrix(setup, 1, <double*>data(x), NULL)


def plain_right(R, x):
    cdef Setup setup = plain_setup(R, 1.0, x, x)
    return None if setup is None else new_matrix(setup, 1, NULL, <double*>data(x))


def plain_jacobian(R, alpha, x):
    cdef Setup setup = plain_setup(R, alpha, x, x)
    return None if setup is None else new_matrix(setup, alpha, <double*>data(x), <double*>data(x))


def plain_perron_matrix(R, alpha, m, y):
    cdef Setup setup = plain_setup(R, alpha, m, y)
    if setup is None:
        return None
    copy(setup.run.n, <double*>data(m), setup.vectors)
    add(setup.run.n, 1, <double*>data(y), setup.vectors)
    return new_matrix(setup, alpha, setup.vectors, <double*>data(m))


cdef object new_matrix(Setup setup, double alpha, const double* a, const double* b):
    cdef Py_ssize_t n = setup.run.n
    cdef cnp.npy_intp shape[2]
    shape[0] = shape[1] = n
    out = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    cdef double* M = <double*>data(out)
    with nogil:
        matrix_into(setup.run.op, a, b, M)
        if alpha != 1:
            scale(n * n, alpha, M, M)
    return finish(setup, out)


def plain_newton_step(R, alpha, v, x):
    cdef Setup setup = plain_setup(R, alpha, x, x if v is None else v)
    if setup is None:
        return None
    cdef Py_ssize_t n = setup.run.n
    if v is None:
        fill(n, 1.0 / n, setup.vectors)
    elif not rescale(n, <double*>data(v), ROUNDED, setup.vectors):
        return None
    out = new_vector(n)
    cdef const double* point = <double*>data(x)
    cdef double* result = <double*>data(out)
    cdef double damping = alpha
    cdef bint regular
    setup.run.system.reset()
    with nogil:
        regular = newton_step_into(
            setup.run.op, setup.run.system, damping, setup.vectors, point, result
        )
    return finish(setup, out if regular else None)


cdef Setup plain_setup(R, alpha, x, y):
    """A set-up on R, which must be of order 2; or None."""
    if not (is_plain(R) and cnp.PyArray_NDIM(<cnp.ndarray>R) == 2):
        return None
    cdef Py_ssize_t n = cnp.PyArray_DIM(<cnp.ndarray>R, 0)
    if not (0 < n and is_vector(x, n) and is_vector(y, n)):
        return None
    if <double>n * n != cnp.PyArray_DIM(<cnp.ndarray>R, 1):
        return None
    if not (type(alpha) is float and 0 <= <double>alpha <= 1):
        return None
    cdef Setup setup = take_setup(n, 2, SETTINGS, None)
    (<DenseOperator>setup.run.op).point_to(<double*>data(R))
    return setup


cdef inline bint is_vector(x, Py_ssize_t n) noexcept:
    if not (is_plain(x) and cnp.PyArray_NDIM(<cnp.ndarray>x) == 1):
        return False
    return cnp.PyArray_DIM(<cnp.ndarray>x, 0) == n


cdef inline object finish(Setup setup, outcome):
    setup.run.work.raise_if_halted()
    keep_setup(setup)
    return outcome
