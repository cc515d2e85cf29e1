"""Single steps on an operator, for `mlpr.kernels`. No output may overlap an input."""

from mlpr._core cimport DenseOperator, Operator, blank_operator
from mlpr._linalg.choice cimport system_for
from mlpr._linalg.dense_lu cimport BY_SIZE
from mlpr._linalg.system cimport LinearSystem
from mlpr._runtime.arrays cimport doubles
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.level1 cimport add, copy, fill
from mlpr._runtime.workspace cimport FOR_ITERATION
from mlpr._solvers.perron cimport perron_vector as find_perron_vector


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
    copy(op.n * op.n if M else 0, M, out)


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


def perron_vector(P, bint direct, double tolerated, out):
    """Whether `out` became a Perron vector of P; None if P is not stochastic within `tolerated`."""
    cdef Py_ssize_t n = len(out), i, j, _
    cdef const double* entries = doubles(P, n * n)
    cdef double* w = doubles(out, n, True)
    cdef DenseOperator op = blank_operator(n, 1)
    cdef double* work = op.work.reserve(FOR_ITERATION, n)
    cdef LinearSystem system = system_for(op, BY_SIZE, None)
    cdef bint converged = False
    op.allocate()
    op.work.raise_if_halted()
    if op.work.kernels.column_sums(n, n, n, entries, work) > tolerated:
        return None
    with nogil:
        for i in range(n):
            for j in range(n):
                op.M[i * n + j] = entries[i * n + j] / work[j]
        fill(n, 1.0 / n, w)
        for _ in range(POWER_ROUNDS):
            converged = find_perron_vector(system, direct, w, work, 1e-14)
            if converged:
                break
    op.work.raise_if_halted()
    return converged
