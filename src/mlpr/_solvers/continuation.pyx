"""Meini and Poloni's continuation: steps in alpha, sized for a predictor error of tau."""

from libc.math cimport sqrt

from mlpr._operators.taylor cimport second_order
from mlpr._runtime.level1 cimport add, copy, norm2, scale, to_simplex
from mlpr._runtime.status cimport NO_MEMORY, STALLED
from mlpr._runtime.workspace cimport FOR_PATH
from mlpr._solvers.driver cimport EXT, IMP, T2, Run
from mlpr._solvers.newton cimport newton
from mlpr._solvers.perron cimport perron


cdef bint continuation(Run run, double alpha, double* x) noexcept nogil:
    cdef Py_ssize_t n = run.n, stages = 0, i
    cdef double* last = run.work.reserve(FOR_PATH, 7 * n)
    if last == NULL:
        return run.fail(NO_MEMORY)
    cdef double* guess = last + n
    cdef double* slope = guess + n
    cdef double reached = min(alpha, 1.2 / run.order), step = 0.01, target, error

    if not correct(run, reached, x):
        return False
    while reached < alpha:
        target = min(reached + step, alpha)
        step = target - reached
        if not step > 0 or stages > run.maxiter:
            return run.fail(STALLED)
        copy(n, x, guess)
        if run.predictor != EXT:
            taylor(run, reached, step, guess, slope)
        elif stages:
            add(n, step, slope, guess)
        else:
            copy(n, run.v, guess)

        copy(n, x, last)
        copy(n, guess, x)
        if not to_simplex(n, x):
            copy(n, last, x)
        if not correct(run, target, x):
            return False
        for i in range(n):
            slope[i] = (x[i] - last[i]) / step
            guess[i] -= x[i]
        error = norm2(n, guess)
        step = step * sqrt(run.tau / error) if error > 0 else 1
        reached = target
        stages += 1
    return True


cdef inline bint correct(Run run, double alpha, double* x) noexcept nogil:
    if run.corrects_by_newton:
        return newton(run, alpha, x, False, 0)
    return perron(run, alpha, x, True)


cdef void taylor(Run run, double alpha, double step, double* x, double* work) noexcept nogil:
    """Move the solution x at alpha along its derivatives. `work` is five vectors."""
    cdef Py_ssize_t n = run.n
    cdef double* first = work
    cdef double* second = work + n      # half the second derivative
    cdef double* square = second + n
    cdef double s = alpha + step if run.predictor == IMP else alpha
    run.op.evaluate(x, first)
    add(n, -1, run.v, first)
    if run.system.factor(s, run.order * s, run.v, NULL, NULL) == 0:
        return
    run.system.solve(first, 1e-4)
    if run.predictor == T2:
        second_order(run.op, x, first, False, square, square + n)
    add(n, step, first, x)
    if run.predictor == T2:
        scale(n, alpha, square, square)
        run.op.multiply(first, second)
        add(n, 1, square, second)
        run.system.solve(second, 1e-4)
        add(n, step * step, second, x)
