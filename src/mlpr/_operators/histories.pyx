"""The states of the exact chain, and its moves along stored entries.

A walker need remember no more than the longest context that its history ends in, provided that a
context's prefix, which lacks its current state, is a context too. An entry (c, i) then moves it
from c to the longest context that c followed by i ends in.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport INT32_MAX
from libc.string cimport memset

from mlpr._operators.grams cimport Columns, Contexts, child_of, new_columns
from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.workspace cimport Workspace


cdef enum:
    MIN_CHUNK = 16384   # contexts
    MEMO = 256          # links of one state that are remembered; its contexts share them
    AHEAD = 8           # links between a prefetch and its use


@cython.final
cdef class Histories:
    """Made by `link_histories`, and immutable."""


cdef struct Level:
    Py_ssize_t offset
    const int64_t* starts
    const int32_t* oldest
    const int64_t* first    # or NULL
    const int32_t* rows
    const double* weights

cdef struct Linking:
    PyObject* made
    PyObject* work
    Level levels[MAX_ORDER + 1]
    int length              # in hand
    bint closed
    int64_t* first
    int32_t* rows
    double* weights

cdef struct Memo:
    int32_t current
    int32_t next
    Py_ssize_t pair         # the context of the two, or -1


cdef inline Py_ssize_t column_size(const Level* level, Py_ssize_t history) noexcept nogil:
    if level.first == NULL:
        return 0
    return level.first[history - level.offset + 1] - level.first[history - level.offset]


cdef void relate_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Give the contexts of one length their parents, prefixes, flags and numbers of moves."""
    cdef Linking* job = <Linking*>context
    relate(job, <Histories>job.made, chunk)


cdef void relate(Linking* job, Histories made, Py_ssize_t chunk) noexcept nogil:
    cdef const Level* level = &job.levels[job.length - 1]
    cdef const Level* shorter = level - 1
    cdef const int64_t* parents = bounds_of(made.bounds, job.length - 1, chunk)
    cdef Py_ssize_t parent, child, history, prefix, size
    for parent in range(parents[0], parents[1]):
        child = parent - shorter.offset
        for child in range(level.starts[child], level.starts[child + 1]):
            history, prefix = level.offset + child, level.oldest[child]
            if job.length > 2:
                prefix = made.prefix[parent] - (level - 2).offset
                prefix = child_of(shorter.starts, shorter.oldest, prefix, level.oldest[child])
                if prefix < 0:
                    job.closed = False
                    return
                prefix += shorter.offset
            size = column_size(level, history)
            if made.backoff and size == 0:
                size = job.first[parent]
            made.parent[history], made.prefix[history] = <int32_t>parent, <int32_t>prefix
            made.current[history], job.first[history] = made.current[parent], size
            made.flags[history] = (made.flags[parent] & DEAD) | (0 if size else UNSEEN)


cdef void move_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Linking* job = <Linking*>context
    if not (<Workspace>job.work).stops(slot):
        find_moves(job, <Histories>job.made, chunk)


cdef void find_moves(Linking* job, Histories made, Py_ssize_t chunk) noexcept nogil:
    """A state at a time, so that the contexts that its links lead to are fetched once."""
    cdef const int64_t* states = bounds_of(made.bounds, 1, chunk)
    cdef const Level* level
    cdef Py_ssize_t state, low, high, child
    cdef int length
    cdef Memo memo[MEMO]
    memset(memo, -1, sizeof(memo))
    for state in range(states[0], states[1]):
        low, high = state, state + 1
        for length in range(1, made.order + 1):
            level = &job.levels[length - 1]
            if length > 1:
                low, high = level.starts[low], level.starts[high]
            for child in range(low, high):
                move_from(job, made, length, level.offset + child, memo)


cdef inline void move_from(
    Linking* job, Histories made, int length, Py_ssize_t history, Memo* memo
) noexcept nogil:
    cdef int32_t past[MAX_ORDER]    # its states, newest first
    cdef const Level* levels = job.levels
    cdef const Level* source = NULL
    cdef Py_ssize_t at = job.first[history], size = job.first[history + 1] - at, ancestor = history
    cdef Py_ssize_t first = 0, e, end, longer
    cdef int back, reach = min(length + 1, made.order)
    cdef int32_t next
    cdef Memo* known
    if size == 0:
        return
    for back in range(length - 1, -1, -1):
        if source == NULL and column_size(&levels[back], ancestor):
            source = &levels[back]
            first = source.first[ancestor - source.offset]
        if back:
            past[back] = levels[back].oldest[ancestor - levels[back].offset]
            ancestor = made.parent[ancestor]
    past[0] = <int32_t>ancestor
    for e in range(size):
        end = next = source.rows[first + e]
        if reach > 1:
            known = memo + (next & (MEMO - 1))
            if known.next != next or known.current != past[0]:
                if length == 1 and first + e + 2 * AHEAD < source.first[made.n]:
                    prefetch(levels[1].starts + source.rows[first + e + 2 * AHEAD])
                    prefetch(levels[1].oldest + levels[1].starts[source.rows[first + e + AHEAD]])
                longer = child_of(levels[1].starts, levels[1].oldest, next, past[0])
                known[0] = Memo(past[0], next, longer)
            longer, back = known.pair, 1
            while longer >= 0:
                end, back = levels[back].offset + longer, back + 1
                if back == reach:
                    break
                longer = child_of(levels[back].starts, levels[back].oldest, longer, past[back - 1])
        job.rows[at + e], job.weights[at + e] = <int32_t>end, source.weights[first + e]
        if made.link and length == 1 and end >= made.n:
            made.link[end] = source.weights[first + e]


def link_histories(levels, bint backoff, bint mixed, int workers):
    """The histories of these (contexts, columns or None), and the matrix of their moves.

    It is None if a prefix is missing. `mixed` says that Q has a share in every step.
    """
    cdef Histories made = Histories.__new__(Histories)
    cdef Workspace work = Workspace.__new__(Workspace)
    cdef Linking job
    levels = [(contexts, columns) for contexts, columns in levels]
    lay_out(made, &job, levels)
    cdef Py_ssize_t count = made.count, history, at = 0
    workers = max(min(workers, MAX_WORKERS), 1)
    made.backoff, job.made, job.work, job.closed = backoff, <PyObject*>made, <PyObject*>work, True
    made.parent = <int32_t*>allocate(made.owners, 4 * count)
    made.prefix = <int32_t*>allocate(made.owners, 4 * count)
    made.current = <int32_t*>allocate(made.owners, 4 * count)
    made.flags = <uint8_t*>allocate(made.owners, count)
    if mixed and made.order > 2:
        made.link = <double*>allocate(made.owners, 8 * count, True)
    cdef Columns moves = new_columns(count, count, 0)
    job.first = moves.first
    with nogil:
        for history in range(made.n):
            made.current[history] = <int32_t>history
            job.first[history] = column_size(job.levels, history)
            made.flags[history] = (0 if job.first[history] else UNSEEN | DEAD) | (not backoff)
        job.length = 1
        while job.closed and job.length < made.order:
            job.length += 1
            parallel_for(relate_chunk, &job, made.chunks, workers)
    if not job.closed:
        return None
    for history in range(count):
        job.first[history], at = at, at + job.first[history]
    moves.nnz = job.first[count] = at
    moves.rows = job.rows = <int32_t*>allocate(moves.owners, 4 * at)
    moves.weights = job.weights = <double*>allocate(moves.owners, 8 * at)
    with nogil:
        parallel_for(move_chunk, &job, made.chunks, workers)
        for history in range(job.levels[2].offset if made.link else count, count):
            made.link[history] = made.link[made.parent[history]]
    work.raise_if_halted()
    return made, moves


cdef int lay_out(Histories made, Linking* job, list levels) except -1:
    """Check that the levels fit together, and cut the states into chunks of equal work."""
    cdef Contexts contexts
    cdef Columns columns
    cdef Py_ssize_t parents = 0, state, done = 0, size, first, chunk
    cdef int length
    if not 0 < len(levels) <= MAX_ORDER:
        raise ValueError("expected a supported order")
    made.n, made.order, made.owners = levels[0][0].n, len(levels), []
    for length, (contexts, columns) in enumerate(levels):
        if contexts is None or not 0 < contexts.n == made.n or contexts.parents != parents or (
            (contexts.starts != NULL) != (length > 0)
            or columns is not None and (columns.count, columns.height) != (contexts.count, made.n)
        ):
            raise ValueError("expected the contexts and the columns of one count")
        job.levels[length] = Level(made.count, contexts.starts, contexts.oldest, NULL, NULL, NULL)
        if columns is not None:
            job.levels[length].first, job.levels[length].rows = columns.first, columns.rows
            job.levels[length].weights = columns.weights
        parents, made.count = contexts.count, made.count + contexts.count
    if made.count > INT32_MAX:
        raise ValueError(f"{made.count:,} histories are too many; use a lower order")

    made.bounds = <int64_t*>allocate(made.owners, 8 * made.order * (CHUNKS + 1), True)
    for state in range(1, made.n + 1):
        size = first = state
        for length in range(1, made.order):
            first = job.levels[length].starts[first]
            size += first
        if size - done >= max(made.count // (CHUNKS - 1) + 1, MIN_CHUNK) or state == made.n:
            made.chunks, done = made.chunks + 1, size
            made.bounds[made.chunks] = state
    for chunk in range(made.chunks + 1):
        first = made.bounds[chunk]
        for length in range(1, made.order):
            first = job.levels[length].starts[first]
            made.bounds[length * (CHUNKS + 1) + chunk] = job.levels[length].offset + first
    return 0
