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
from mlpr._runtime.arrays cimport allocate, doubles
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.level1 cimport copy
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.workspace cimport Workspace


cdef enum:
    MIN_CHUNK = 16384   # contexts
    MEMO = 1024         # moves of a parent that are kept at hand for its children
    AHEAD = 16          # searches between a prefetch and its use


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

cdef struct Column:
    const int32_t* rows
    const double* weights

cdef struct Move:
    int32_t start           # a context
    int32_t next            # a state
    int32_t end             # a context


cdef inline Py_ssize_t column_size(const Level* level, Py_ssize_t history) noexcept nogil:
    if level.first == NULL:
        return 0
    return level.first[history - level.offset + 1] - level.first[history - level.offset]


cdef inline int32_t lengthened(const Level* level, int32_t history, int32_t state) noexcept nogil:
    """The history's child with this oldest state, if it is of this level and has one; or itself."""
    if history < level.offset:
        return history
    cdef const Level* longer = level + 1
    cdef Py_ssize_t child = child_of(longer.starts, longer.oldest, history - level.offset, state)
    return history if child < 0 else <int32_t>(longer.offset + child)


cdef inline void fetch_children(
    const Level* level, const int32_t* histories, Py_ssize_t count
) noexcept nogil:
    """Prefetch what `lengthened` will read for the histories that come later in this list."""
    if count > 2 * AHEAD:
        prefetch(level[1].starts + max(histories[2 * AHEAD] - level.offset, 0))
        prefetch(level[1].oldest + level[1].starts[max(histories[AHEAD] - level.offset, 0)])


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
        if job.length > 2:
            fetch_children(level - 2, made.prefix + parent, parents[1] - parent)
        child = parent - shorter.offset
        for child in range(level.starts[child], level.starts[child + 1]):
            history, prefix = level.offset + child, level.oldest[child]
            if job.length > 2:
                prefix = lengthened(level - 2, made.prefix[parent], level.oldest[child])
                if prefix < shorter.offset:
                    job.closed = False
                    return
            size = column_size(level, history)
            if made.backoff and size == 0:
                size = job.first[parent]
            made.parent[history], made.prefix[history] = <int32_t>parent, <int32_t>prefix
            made.current[history], job.first[history] = made.current[parent], size
            made.flags[history] = (made.flags[parent] & DEAD) | (0 if size else UNSEEN)


cdef void move_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """A move ends where that of its context's parent does, or in a child of that."""
    cdef Linking* job = <Linking*>context
    cdef int length
    for length in range(1, (<Histories>job.made).order + 1):
        if (<Workspace>job.work).stops(slot):
            return
        inherit_moves(job, <Histories>job.made, length, chunk)
        if length < (<Histories>job.made).order:
            lengthen_moves(job, <Histories>job.made, length, chunk)


cdef inline Column column_of(
    const Linking* job, const int32_t* parent, int length, Py_ssize_t history
) noexcept nogil:
    """The entries that a history with moves follows: its own, or those that it backs off to."""
    cdef const Level* level = &job.levels[length - 1]
    while column_size(level, history) == 0:
        level, history = level - 1, parent[history]
    cdef Py_ssize_t first = level.first[history - level.offset]
    return Column(level.rows + first, level.weights + first)


cdef void inherit_moves(Linking* job, Histories made, int length, Py_ssize_t chunk) noexcept nogil:
    """Give the moves their weights, and the ends that they have without the oldest state."""
    cdef const int64_t* bounds = bounds_of(made.bounds, length, chunk)
    cdef const int64_t* first = job.first
    cdef Py_ssize_t history, e
    cdef int32_t parent = -1, next
    cdef Column column
    cdef Move memo[MEMO]
    cdef Move* known
    memset(memo, -1, sizeof(memo))
    for history in range(bounds[0], bounds[1]):
        if first[history] == first[history + 1]:
            continue
        if length > 1 and parent != made.parent[history]:
            parent = made.parent[history]
            if first[parent] < first[parent + 1]:
                column = column_of(job, made.parent, length - 1, parent)
                for e in range(first[parent], first[parent + 1]):
                    next = column.rows[e - first[parent]]
                    memo[next & (MEMO - 1)] = Move(parent, next, job.rows[e])
        column = column_of(job, made.parent, length, history)
        for e in range(first[history], first[history + 1]):
            next = column.rows[e - first[history]]
            known = memo + (next & (MEMO - 1))
            if known.start != parent or known.next != next:
                known[0] = Move(parent, next, end_of_move(job, made, length - 1, parent, next))
            job.rows[e], job.weights[e] = known.end, column.weights[e - first[history]]


cdef int32_t end_of_move(
    const Linking* job, Histories made, int length, int32_t history, int32_t next
) noexcept nogil:
    """The longest context that this one, followed by `next`, ends in."""
    if length == 0:
        return next
    if length == 1:
        return lengthened(job.levels, next, history)
    cdef const Level* level = &job.levels[length - 1]
    cdef int32_t end = end_of_move(job, made, length - 1, made.parent[history], next)
    return lengthened(level, end, level.oldest[history - level.offset])


cdef void lengthen_moves(Linking* job, Histories made, int length, Py_ssize_t chunk) noexcept nogil:
    cdef const int64_t* bounds = bounds_of(made.bounds, length, chunk)
    cdef const Level* level = &job.levels[length - 1]
    cdef Py_ssize_t history, e, stop = job.first[bounds[1]]
    cdef int32_t oldest
    for history in range(bounds[0], bounds[1]):
        oldest = level.oldest[history - level.offset] if length > 1 else <int32_t>history
        for e in range(job.first[history], job.first[history + 1]):
            fetch_children(level, job.rows + e, stop - e)
            job.rows[e] = lengthened(level, job.rows[e], oldest)
            if made.link and length == 1 and job.rows[e] >= made.n:
                made.link[job.rows[e]] = job.weights[e]
            if made.chance and job.rows[e] >= level[1].offset:
                made.chance[job.rows[e]] = job.weights[e]


def link_histories(levels, bint backoff, bint mixed, int workers, passed=None, base=None):
    """The histories of these (contexts, columns or None), and the matrix of their moves.

    It is None if a prefix is missing. `mixed` says that Q has a share in every step. Smoothed
    histories have what each `passed` on, and the probabilities after no context in `base`.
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
    if passed is not None:
        made.owners.append(passed)
        made.passed = doubles(passed, count)
        made.chance = <double*>allocate(made.owners, 8 * count, True)
        copy(made.n, doubles(base, made.n), made.chance)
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
        if made.chance:
            for history in range(made.n, count):
                made.chance[history] += (
                    made.passed[made.prefix[history]] * made.chance[made.parent[history]]
                )
        if made.link:
            if made.chance:
                copy(count, made.chance, made.link)
            for history in range(job.levels[2].offset, count):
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
