"""The last resort, where Newton's matrix is singular to working precision. It takes the GIL."""

from libc.math cimport INFINITY, pow

from mlpr._core cimport Operator
from mlpr._operators.block_chain cimport BlockChain
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.cutoffs cimport MAX_FORMED_STATES
from mlpr._runtime.level1 cimport copy
from mlpr._solvers.acceptance.tolerances cimport NEARLY_ONE

from functools import partial
from itertools import product

import numpy as np

from mlpr._solvers.acceptance.precise import DUST, precise_solution

cdef double QUICK = 50  # products that an elimination may cost, unless the search is thorough
cdef double MOST_READ = 2e10    # operations, to read R's entries: some seconds
cdef Py_ssize_t MOST_ENTRIES = 500000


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
            if found is None and thorough and not run.op.linear:
                found = in_high_precision(run.op, alpha, v, guess)
        if found is not None:
            copy(n, doubles(found[0], n), out)
    except BaseException as error:
        run.work.halt(error)
    run.op.v, run.linearized = run.v, False
    return INFINITY if found is None else found[1]


cdef object by_frozen_chains(Operator op, double alpha, v, start, guess, bint thorough):
    from mlpr._solvers.acceptance.frozen import Frozen  # which loads SciPy

    op.set_teleport(v)
    Q = with_hub(op.chain) if isinstance(op.chain, BlockChain) else None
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


cdef tuple with_hub(BlockChain chain):
    """Its entries, with one more state that takes what the columns pass on to their landing."""
    cdef Py_ssize_t n = chain.n, count = chain.block.passers, i
    stored, landing = chain.stored().tocoo(), as_array(n, chain.landing[0])
    passing, landed = np.array([chain.block.passing[i] for i in range(count)], int), landing > 0
    return (
        np.concatenate([stored.row, np.full(count, n), np.flatnonzero(landed)]),
        np.concatenate([stored.col, passing, np.full(landed.sum(), n)]),
        np.concatenate([stored.data, as_array(count, chain.block.shares), landing[landed]]),
    )


cdef object in_high_precision(Operator op, double alpha, v, guess):
    inside = np.append((guess > DUST) | (v * (1 - alpha) > 0), np.zeros(op.n))
    op.set_teleport(v)
    op.mark_reachable(doubles(inside, 2 * op.n))
    entries = entries_among(op, v, np.flatnonzero(inside[:op.n]))
    solution = None if entries is None else precise_solution(entries, alpha, v, guess)
    # Scaling v to sum 1 has rounded it, which moves a double root by the square root.
    return None if solution is None else (solution, 1e-13 if alpha > NEARLY_ONE else 1e-7)


cdef object entries_among(Operator op, v, states):
    """R's nonzeros in the columns of these states, read by products; or None if that is dear."""
    cdef double n = op.n, order = op.order
    cdef bint by_matrix = order == 2 and (op.dense or op.cost > 0) and n <= MAX_FORMED_STATES
    cdef double passes = pow(len(states), order - by_matrix)
    if passes * (pow(n, order + 1) if op.dense else op.cost + n + 1e5) > MOST_READ:
        return None
    unit, nowhere, parts, count = partial(np.eye, 1, op.n), np.zeros(op.n), [], 0
    for older in product(states, repeat=op.order - 1):
        factors = [unit(state)[0] for state in older]
        if by_matrix:
            P = linearized(op, nowhere, factors[0], nowhere).T[states]
        else:
            P = np.empty((len(states), op.n))
            for state, column in zip(states, P):
                op.product(nowhere, (*factors, unit(state)[0]), column)
        # The share for v is added here, since the operator's may be the rounding of a subtraction.
        missing = 1 - P.sum(axis=1)
        P += np.outer(missing * (missing > 1e-13), v)
        columns, rows = np.nonzero(P > 0)
        histories = np.column_stack([np.full((len(rows), len(older)), older, int), states[columns]])
        parts.append((rows, histories, P[columns, rows]))
        if (count := count + len(rows)) > MOST_ENTRIES:
            return None
    return tuple([np.concatenate(each) for each in zip(*parts)])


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
