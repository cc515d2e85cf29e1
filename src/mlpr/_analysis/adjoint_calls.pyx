"""The calls from Python for one gradient, and for a batch."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN
from libc.stdint cimport int8_t

from mlpr._analysis.adjoint cimport FOUND, NOT_FINITE, Adjoint, Outcome, Slopes
from mlpr._core cimport DenseOperator, Operator
from mlpr._runtime.arrays cimport data, doubles, new_vector, plain_order
from mlpr._runtime.level1 cimport norm1, scale, total
from mlpr._solvers.batch_loop cimport Batch, Rows, row
from mlpr._solvers.driver cimport Run
from mlpr._solvers.setups cimport KEPT_ENTRIES, Setup, keep_setup, take_setup

import numpy as np

from mlpr._runtime import checks

cnp.import_array()

cdef double ROUNDED = checks.ROUNDED


def differentiate(Operator op not None, tuple settings, double alpha, v, x, g, bint in_R):
    """The outcome, the residual, and the derivatives in alpha, v and, as two factors, R."""
    return differentiate_by(Adjoint(Run(op, settings)), alpha, v, x, g, in_R)


def differentiate_small(R, tuple settings not None, double alpha, v, x, g):
    """The same for a small plain matrix; None if R needs a closer look."""
    cdef int order = plain_order(R)
    if not order or R.size > KEPT_ENTRIES:
        return None
    cdef Setup setup = take_setup(len(R), order, settings, None)
    found = None
    if (<DenseOperator>setup.run.op).attach(<const double*>data(R)) <= ROUNDED:
        found = differentiate_by(adjoint_of(setup), alpha, v, x, g, True)
    keep_setup(setup)
    return found


cdef Adjoint adjoint_of(Setup setup):
    if setup.adjoint is None:
        setup.adjoint = Adjoint(setup.run)
    return setup.adjoint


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


cdef object two_rows(Py_ssize_t length):
    cdef cnp.npy_intp shape[2]
    shape[0], shape[1] = 2, length
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


def differentiate_many(R, settings, count, workers, alpha, v, x, g, bint in_R):
    """The outcome and the derivatives of each problem of a `Batch` that was solved before.

    v and x are rescaled to sum to 1. The derivatives are 0 where g is, and else NaN where x is.
    Without `in_R`, the factors have no columns.
    """
    cdef Gradients batch = Gradients(R, settings, count, workers)
    return batch.differentiate(alpha, v, x, g, in_R)


@cython.final
@cython.internal
cdef class Gradients(Batch):
    cdef Rows alpha, v, x, g
    cdef Py_ssize_t columns     # of R, or 0 if its derivative is not wanted
    cdef int8_t* outcome
    cdef Slopes out             # of the first problem

    cdef tuple differentiate(self, alpha, v, x, g, bint in_R):
        cdef Py_ssize_t n = self.n, count = self.count
        cdef Setup setup
        for setup in self.setups:
            adjoint_of(setup)
        self.alpha, self.v = self.rows(alpha, 1), self.rows(v, n)
        self.x, self.g = self.rows(x, n), self.rows(g, n)
        self.columns = (<DenseOperator?>setup.run.op).columns if in_R else 0

        outcome, in_alpha, in_v = np.empty(count, np.int8), np.empty(count), np.empty((count, n))
        left, right = np.empty((count, 2, n if in_R else 0)), np.empty((count, 2, self.columns))
        self.outcome = <int8_t*>data(outcome)
        self.out = Slopes(
            <double*>data(in_alpha), <double*>data(in_v), <double*>data(left), <double*>data(right)
        )
        self.run()
        return outcome, in_alpha, in_v, left, right

    cdef void work_on(self, Setup setup, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t b
        for b in range(first, stop):
            if self.R.first and (<DenseOperator>setup.run.op).R != row(self.R, b):
                (<DenseOperator>setup.run.op).attach(row(self.R, b))
            if self.stops(setup):
                return
            self.outcome[b] = self.differentiate_one(<Adjoint>setup.adjoint, setup.vectors, b)

    cdef Outcome differentiate_one(self, Adjoint adjoint, double* v, Py_ssize_t b) noexcept nogil:
        """`v` is room for two vectors."""
        cdef Py_ssize_t n = self.n
        cdef double* x = v + n
        cdef double v_sum = total(n, row(self.v, b)), x_sum = total(n, row(self.x, b))
        cdef Slopes out = Slopes(self.out.alpha + b, self.out.v + b * n, NULL, NULL)
        if self.columns:
            out.left, out.right = self.out.left + 2 * b * n, self.out.right + 2 * b * self.columns
        if norm1(n, row(self.g, b)) == 0:
            adjoint.fill_slopes(0, out)
            return FOUND
        if not x_sum > 0:
            adjoint.fill_slopes(NAN, out)
            return NOT_FINITE
        scale(n, 1 / v_sum, row(self.v, b), v)
        scale(n, 1 / x_sum, row(self.x, b), x)
        cdef Outcome outcome = adjoint.differentiate(
            row(self.alpha, b)[0], v, x, row(self.g, b), out
        )
        scale(n, 1 / v_sum, out.v, out.v)
        return outcome
