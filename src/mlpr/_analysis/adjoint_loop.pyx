"""The calls from Python for one gradient, and for a batch, whose threads take chunks in turn."""

cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int8_t, int64_t

from mlpr._analysis.adjoint cimport UNSOLVED, Adjoint, Outcome, Slopes
from mlpr._core cimport DenseOperator, Operator, blank_operator, chosen_kernels
from mlpr._runtime.arrays cimport data, doubles, new_vector
from mlpr._runtime.platform cimport exchange, load
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for

import numpy as np

from mlpr._runtime import checks

cnp.import_array()

cdef double ROUNDED = checks.ROUNDED
# For each shape of a small matrix, an idle Adjoint. A thread takes it out while it works there.
cdef dict idle = {}


cdef enum:
    CHUNK_ENTRIES = 16384   # of R, in the problems that a thread takes at once


cdef object two_rows(Py_ssize_t length):
    cdef cnp.npy_intp shape[2]
    shape[0], shape[1] = 2, length
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


def differentiate(Operator op not None, tuple settings, double alpha, v, x, g, bint in_R):
    """The outcome, the residual, and the derivatives in alpha, v and, as two factors, R."""
    return differentiate_by(Adjoint.__new__(Adjoint, op, settings), alpha, v, x, g, in_R)


def differentiate_small(R, int order, tuple settings, double alpha, v, x, g):
    """The same for a plain matrix, whose set-up is kept for the next call with these `settings`,
    which must never differ. None if R needs a closer look.
    """
    shape = R.shape
    cdef Adjoint adjoint = idle.pop(shape, None)
    if adjoint is None:
        adjoint = Adjoint.__new__(Adjoint, blank_operator(shape[0], order), settings)
    cdef DenseOperator op = <DenseOperator>adjoint.op
    op.work.kernels, found = chosen_kernels(), None
    if op.attach(doubles(R, op.n * op.columns)) <= ROUNDED:
        found = differentiate_by(adjoint, alpha, v, x, g, True)
    if not op.work.halted:
        idle[shape] = adjoint
    return found


cdef tuple differentiate_by(Adjoint adjoint, double alpha, v, x, g, bint in_R):
    cdef Operator op = adjoint.op
    cdef const double* teleport = doubles(v, op.n)
    cdef const double* point = doubles(x, op.n)
    cdef const double* weights = doubles(g, op.n)
    cdef double in_alpha
    cdef Outcome outcome
    in_v, left, right = new_vector(op.n), None, None
    cdef Slopes out = Slopes(&in_alpha, <double*>data(in_v), NULL, NULL)
    if in_R:
        left, right = two_rows(op.n), two_rows((<DenseOperator?>op).columns)
        out.left, out.right = <double*>data(left), <double*>data(right)
    with nogil:
        outcome = adjoint.differentiate(alpha, teleport, point, weights, out)
    op.work.raise_if_halted()
    return <int>outcome, adjoint.run.residual, in_alpha, in_v, left, right


cdef struct Batch:
    Py_ssize_t n
    Py_ssize_t columns
    Py_ssize_t count
    Py_ssize_t per_chunk
    PyObject* adjoints[MAX_WORKERS]
    int64_t cancelled
    const double* R     # or NULL if the operators have their tensor
    const double* alpha
    const double* v
    const double* x
    const double* g
    Slopes out
    int8_t* outcome


cdef void differentiate_range(
    Batch* job, Adjoint adjoint, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t n = job.n, b
    cdef Slopes out = job.out
    for b in range(first, stop):
        if job.R:
            (<DenseOperator>adjoint.op).attach(job.R + b * n * job.columns)
        if adjoint.op.work.halted or load(&job.cancelled):
            exchange(&job.cancelled, 1)
            return
        out.alpha, out.v = job.out.alpha + b, job.out.v + b * n
        if job.out.left:
            out.left, out.right = job.out.left + 2 * b * n, job.out.right + 2 * b * job.columns
        job.outcome[b] = adjoint.differentiate(
            job.alpha[b], job.v + b * n, job.x + b * n, job.g + b * n, out
        )


cdef void differentiate_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Batch* job = <Batch*>context
    cdef Py_ssize_t first = chunk * job.per_chunk
    differentiate_range(
        job, <Adjoint>job.adjoints[slot], first, min(first + job.per_chunk, job.count)
    )


cdef void watch(void* context) noexcept nogil:
    (<Adjoint>(<Batch*>context).adjoints[0]).op.work.poll()


def differentiate_many(list operators not None, tuple settings, stack, alpha, v, x, g, bint in_R):
    """The same with a leading axis, but for the residual, on a thread for each operator.

    `stack` is None, or has the tensors for `blank_operators`.
    """
    adjoints = [Adjoint(operator, settings) for operator in operators[:MAX_WORKERS]]
    cdef Adjoint adjoint = adjoints[0]
    cdef Operator op = adjoint.op
    cdef Py_ssize_t n = op.n, count = len(alpha), slot
    cdef Batch job
    job.n, job.count, job.cancelled, job.per_chunk = n, count, 0, 1
    job.columns = (<DenseOperator?>op).columns if in_R or op.dense or stack is not None else 0
    job.R = NULL if stack is None else doubles(stack, <object>count * n * job.columns)
    job.alpha, job.v = doubles(alpha, count), doubles(v, count * n)
    job.x, job.g = doubles(x, count * n), doubles(g, count * n)
    if op.dense:
        job.per_chunk += CHUNK_ENTRIES // job.columns // n

    outcome, in_alpha = np.full(count, <int>UNSOLVED, np.int8), np.empty(count)
    in_v, left, right = np.empty((count, n)), None, None
    job.outcome = <int8_t*>data(outcome)
    job.out = Slopes(<double*>data(in_alpha), <double*>data(in_v), NULL, NULL)
    if in_R:
        left, right = np.empty((count, 2, n)), np.empty((count, 2, job.columns))
        job.out.left, job.out.right = <double*>data(left), <double*>data(right)
    for adjoint in adjoints:
        if (adjoint.op.n, adjoint.op.order, adjoint.op.dense) != (n, op.order, op.dense):
            raise ValueError("expected operators of one size and kind")
    for slot, adjoint in enumerate(adjoints):
        adjoint.op.work.polls_signals, adjoint.op.work.cancelled = slot == 0, &job.cancelled
        job.adjoints[slot] = <PyObject*>adjoint
    cdef int workers = len(adjoints)
    with nogil:
        parallel_for(
            differentiate_chunk, &job, (count + job.per_chunk - 1) // job.per_chunk, workers, watch
        )
    for adjoint in adjoints:
        adjoint.op.work.cancelled = NULL
    for adjoint in adjoints:
        adjoint.op.work.raise_if_halted()
    return outcome, in_alpha, in_v, left, right
