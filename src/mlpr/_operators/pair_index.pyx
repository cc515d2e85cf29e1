"""A sparse tensor arranged by current state, for the chain on pairs.

A link is a pair (current, next) that S or Q has an entry for. Each state is a junction, whose
entries of S turn its arrivals into its links. So a step reads the links into a state at random,
and all else in order.
"""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t

from mlpr._operators.sparse_block cimport Block
from mlpr._runtime.arrays cimport data
from mlpr._runtime.platform cimport prefetch

import numpy as np


@cython.final
cdef class PairIndex:
    """Made by `arrange`, and immutable."""

    cdef void* own(self, Py_ssize_t nbytes) except NULL:
        """Zeroed memory, whose pages cost nothing until they are written."""
        self.owners.append(np.zeros(nbytes // 8 + 1))
        return data(self.owners[len(self.owners) - 1])


cdef PairIndex blank(Py_ssize_t n):
    cdef PairIndex made = PairIndex.__new__(PairIndex)
    made.n, made.owners = n, []
    return made


def arrange(Block S not None, Block Q):
    """The junctions of the triples S and of the first-order chain Q, which may be None."""
    cdef Py_ssize_t n = S.n, most = S.nnz + (Q.nnz if Q else 0)
    if n < 1 or (Q is not None and Q.n != n):
        raise ValueError("expected built blocks of one size")
    if most + S.columns > INT32_MAX:
        raise ValueError(f"{most:,} entries are too many for the chain on pairs")
    cdef PairIndex made = blank(n), pairs = blank(n), scratch = blank(n)
    group(made, S)
    group(pairs, Q)
    made.first_link = <int32_t*>made.own(4 * (n + 1))
    made.chain = <double*>made.own(8 * most)
    cdef int32_t* heads = <int32_t*>scratch.own(4 * (most + LOOK_AHEAD))
    cdef int32_t* marks = <int32_t*>scratch.own(4 * n)
    with nogil:
        find_links(made, pairs, heads, marks)
    pairs = None

    scratch.first_arrival = <int32_t*>scratch.own(4 * (n + 2))
    scratch.arrivals = <Arrival*>scratch.own(sizeof(Arrival) * made.links)
    made.first_arrival = <int32_t*>made.own(4 * (n + 1))
    made.first_column = <int32_t*>made.own(4 * (n + 1))
    made.arrivals = <Arrival*>made.own(sizeof(Arrival) * (made.links + S.columns + LOOK_AHEAD))
    marks = <int32_t*>scratch.own(4 * n)
    with nogil:
        reverse_links(made, heads, scratch)
        find_arrivals(made, scratch, marks)
    return made


cdef int group(PairIndex made, Block block) except -1:
    """Sort the entries by current state into turns, which for now hold states."""
    cdef Py_ssize_t n = made.n, count = block.nnz if block else 0, e
    cdef int32_t* starts = <int32_t*>made.own(4 * (n + 2))
    made.first_turn, made.turns = starts, <Turn*>made.own(sizeof(Turn) * (count + LOOK_AHEAD))
    if count == 0:
        return 0
    coordinates = block.coordinates()
    cdef const int32_t* next = <int32_t*>data(coordinates[0])
    cdef const int32_t* current = <int32_t*>data(coordinates[1])
    cdef const int32_t* previous = <int32_t*>data(coordinates[2])
    cdef const double* weights = <double*>data(coordinates[3])
    with nogil:
        count_places(n, count, current, starts)
        for e in range(count):
            if e + LOOK_AHEAD < count:
                prefetch(made.turns + starts[current[e + LOOK_AHEAD] + 1])
            made.turns[starts[current[e] + 1]] = Turn(previous[e], next[e], weights[e])
            starts[current[e] + 1] += 1
    return 0


cdef void count_places(
    Py_ssize_t n, Py_ssize_t count, const int32_t* keys, int32_t* starts
) noexcept nogil:
    """starts[k + 1] = where key k starts, so that dealing the keys out moves that to starts[k]."""
    cdef Py_ssize_t e, k
    for e in range(count):
        starts[keys[e] + 2] += 1
    for k in range(n):
        starts[k + 2] += starts[k + 1]


cdef void find_links(
    PairIndex made, PairIndex pairs, int32_t* heads, int32_t* marks
) noexcept nogil:
    """Number each state's links, and note where they lead. marks[i] is 1 + the last link to i."""
    cdef Py_ssize_t j, e
    cdef int32_t links = 0, first
    cdef Turn* turn
    for j in range(made.n):
        first = links
        for e in range(pairs.first_turn[j], pairs.first_turn[j + 1]):
            turn = pairs.turns + e
            prefetch(marks + turn[LOOK_AHEAD].link)
            heads[links], made.chain[links] = turn.link, turn.weight
            marks[turn.link] = links = links + 1
        for e in range(made.first_turn[j], made.first_turn[j + 1]):
            turn = made.turns + e
            if marks[turn.link] <= first:
                heads[links] = turn.link
                marks[turn.link] = links = links + 1
            turn.link = marks[turn.link] - 1 - first
        made.first_link[j + 1] = links
    made.links = links


cdef void reverse_links(PairIndex made, const int32_t* heads, PairIndex into) noexcept nogil:
    """List the links by the state that they lead to."""
    cdef int32_t* starts = into.first_arrival
    cdef Py_ssize_t j, link
    count_places(made.n, made.links, heads, starts)
    for j in range(made.n):
        for link in range(made.first_link[j], made.first_link[j + 1]):
            prefetch(starts + heads[link + LOOK_AHEAD] + 1)
            prefetch(into.arrivals + starts[heads[link + LOOK_AHEAD // 2] + 1])
            into.arrivals[starts[heads[link] + 1]] = Arrival(<int32_t>link, <int32_t>j)
            starts[heads[link] + 1] += 1


cdef void find_arrivals(PairIndex made, PairIndex into, int32_t* marks) noexcept nogil:
    """Merge each state's columns and the links into it. marks[k] is 1 + the last arrival from k."""
    cdef Py_ssize_t j, e
    cdef int32_t count = 0, first
    cdef Turn* turn
    cdef Arrival arrival
    for j in range(made.n):
        first = count
        for e in range(made.first_turn[j], made.first_turn[j + 1]):
            turn = made.turns + e
            prefetch(marks + turn[LOOK_AHEAD].arrival)
            if marks[turn.arrival] <= first:
                made.arrivals[count] = Arrival(NO_LINK, turn.arrival)
                marks[turn.arrival] = count = count + 1
            turn.arrival = marks[turn.arrival] - 1 - first
        made.first_column[j + 1] = made.first_column[j] + count - first
        for e in range(into.first_arrival[j], into.first_arrival[j + 1]):
            arrival = into.arrivals[e]
            if marks[arrival.previous] > first:
                made.arrivals[marks[arrival.previous] - 1] = arrival
            else:
                made.arrivals[count] = arrival
                count += 1
        made.first_arrival[j + 1] = count
