"""The states that some states lead to, in time proportional to the entries."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from mlpr._operators.sparse_block cimport Block, Place, place_of


cdef enum:
    BY_CHAIN = -1

# An entry, as listed under one of its two states.
cdef struct Link:
    int32_t partner     # the other state, or BY_CHAIN for an entry of Q
    int32_t next

cdef struct Search:
    double* inside
    int64_t* ends       # of each state's links; they begin where those of the state before end
    Link* links
    int32_t* order      # the states inside, as they were found
    int32_t* waiting    # those whose every pair so far has a column in S
    Py_ssize_t found
    bint sent_to_target


cdef Py_ssize_t room_to_search(Block S, Block Q) noexcept nogil:
    """In doubles."""
    return 2 * S.n + 2 + 2 * S.nnz + (0 if Q is None else Q.nnz)


cdef void find_reachable(
    Block S, Block Q, Rules rules, double* inside, double* room
) noexcept nogil:
    """Mark with 1 in `inside` all that its marked states lead to, but for teleportation."""
    cdef Py_ssize_t n = S.n, done = 0, waiting = 0, left, i, e
    cdef int32_t state
    cdef Search search = Search(
        inside, <int64_t*>room + 1, <Link*>(room + 2 * n + 2), <int32_t*>(room + n + 2),
        <int32_t*>(room + n + 2) + n, 0, False,
    )
    list_links(S, Q, &search)
    for i in range(n):
        if inside[i]:
            inside[i] = 0
            reach(&search, i)
    while done < search.found:
        state = search.order[done]
        done += 1
        for e in range(search.ends[state - 1], search.ends[state]):
            i = search.links[e].partner
            if rules.mixed if i == BY_CHAIN else rules.second_order and inside[i] != 0:
                reach(&search, search.links[e].next)
        if rules.second_order and S.pattern != NULL and not falls_back(S, rules, &search, state):
            search.waiting[waiting] = state
            waiting += 1
        if done == search.found:
            left, waiting = waiting, 0
            for i in range(left):
                search.waiting[waiting] = search.waiting[i]
                waiting += not falls_back(S, rules, &search, search.waiting[i])


cdef inline void reach(Search* search, Py_ssize_t state) noexcept nogil:
    if not search.inside[state]:
        search.inside[state], search.order[search.found] = 1, <int32_t>state
        search.found += 1


cdef bint falls_back(Block S, Rules rules, Search* search, int32_t current) noexcept nogil:
    """If some state inside has no column with this current state, follow the dangling rule."""
    cdef Py_ssize_t covered = 0, e
    for e in range(S.pattern_starts[current], S.pattern_starts[current + 1]):
        covered += search.inside[S.pattern[e]] != 0
    if covered == search.found:
        return False
    for e in range(search.ends[current - 1], search.ends[current]):
        if rules.backoff and search.links[e].partner == BY_CHAIN:
            reach(search, search.links[e].next)
    for e in range(S.n if rules.target != NULL and not search.sent_to_target else 0):
        if rules.target[e] > 0:
            reach(search, e)
    search.sent_to_target = True
    return True


cdef void list_links(Block S, Block Q, Search* search) noexcept nogil:
    """A counting sort: the first sweep counts, and the second places."""
    cdef Py_ssize_t i
    memset(search.ends - 1, 0, (S.n + 2) * sizeof(int64_t))
    sweep(S, search.ends + 1, NULL)
    sweep(Q, search.ends + 1, NULL)
    for i in range(S.n):
        search.ends[i + 1] += search.ends[i]
    sweep(S, search.ends, search.links)
    sweep(Q, search.ends, search.links)


cdef void sweep(Block block, int64_t* cursors, Link* links) noexcept nogil:
    cdef Py_ssize_t band, e
    cdef Place at
    for band in range(0 if block is None else block.bands):
        for e in range(block.first_entries[band], block.first_entries[band + 1]):
            at = place_of(block, band, e)
            if block.first_order:
                put(cursors + at.current, links, Link(BY_CHAIN, at.next))
            else:
                put(cursors + at.current, links, Link(at.previous, at.next))
                put(cursors + at.previous, links, Link(at.current, at.next))


cdef inline void put(int64_t* cursor, Link* links, Link link) noexcept nogil:
    if links:
        links[cursor[0]] = link
    cursor[0] += 1
