"""The last resort, where Newton's matrix is singular to working precision. It takes the GIL."""

from libc.math cimport INFINITY

from mlpr._core cimport Operator
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport copy
from mlpr._solvers.acceptance.tolerances cimport NEARLY_ONE

from functools import partial

import numpy as np

from mlpr._solvers.acceptance.precise import precise_solution

cdef double QUICK = 50  # products that an elimination may cost, unless the search is thorough


cdef double find_solution(
    Run run, double alpha, const double* start, const double* x, double* out, bint thorough
) noexcept nogil:
    """Put a true solution in `out`, which may be x, and return its error; or infinity.

    The search begins at x. Of a chain's many stationary vectors it takes the limit from `start`.
    It tries the frozen chains, and then Newton's method in high precision; or unless `thorough`,
    only the chain of the current state, and only if that has next to no fill.
    """
    if run.work.halted:
        return INFINITY
    with gil:
        return search(run, alpha, start, x, out, thorough)


cdef double search(
    Run run, double alpha, const double* start, const double* x, double* out, bint thorough
) noexcept:
    cdef Py_ssize_t n = run.n
    found = None
    try:
        v, guess = as_array(n, run.v), as_array(n, x)
        with np.errstate(all="ignore"):
            if alpha > NEARLY_ONE:
                found = by_frozen_chains(run.op, alpha, v, as_array(n, start), guess, thorough)
            if found is None and thorough:
                solution = precise_solution(run.op, alpha, v, guess)
                # Scaling v to sum 1 has rounded it, which moves a double root by the square root.
                error = 1e-13 if alpha > NEARLY_ONE else 1e-7
                found = None if solution is None else (solution, error)
        if found is not None:
            copy(n, doubles(found[0], n), out)
    except BaseException as error:
        run.work.halt(error)
    run.op.v, run.linearized = run.v, False
    return INFINITY if found is None else found[1]


cdef object by_frozen_chains(Operator op, double alpha, v, start, guess, bint thorough):
    from mlpr._solvers.acceptance.frozen import Frozen  # which loads SciPy

    Q = None if op.chain is None else op.chain.stored()
    if Q is not None:
        sums = Q.sum(axis=0)    # a smoothed column holds only a part of its weight
        Q = Q.tocoo() if np.allclose(sums[sums > 0], 1, 0, 1e-10) else None
    newest = op.order - 1
    found = Frozen(
        op, newest, v, partial(linearized, op, v), Q, Q is not None and op.chain.exact,
        INFINITY if thorough else QUICK * op.cost,
    ).solution(alpha, start, guess)
    for place in range(newest):
        if found is None and thorough and not op.linear:
            chains = Frozen(op, place, v, partial(linearized, op, v), None, False, INFINITY)
            found = chains.solution(alpha, start, guess)
    return found


def linearized(Operator op not None, v, a, b):
    """The operator's M for these two points, as an array."""
    cdef const double* older = doubles(a, op.n)
    cdef const double* newer = doubles(b, op.n)
    cdef const double* M
    op.set_teleport(v)
    with nogil:
        op.linearize(older, newer)
        M = op.matrix()
    op.work.raise_if_halted()
    return as_array(op.n * op.n, M).reshape(op.n, op.n)


cdef object as_array(Py_ssize_t n, const double* x):
    array = new_vector(n)
    copy(n, x, doubles(array, n))
    return array
