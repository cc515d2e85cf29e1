"""The states that some states lead to at order 1 or 2, in time proportional to the entries."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from mlpr._operators.sparse_block cimport Bands, Block, Place, band_start, place_of
from mlpr._operators.sparse_model cimport Level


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


cdef Py_ssize_t room_to_search(const Model* model) noexcept nogil:
    """In doubles."""
    cdef Py_ssize_t room = 2 * model.n + 2
    cdef int length
    if model.order <= 2:
        for length in range(model.order):
            if model.levels[length].block:
                room += (length + 1) * (<Block>model.levels[length].block).nnz
    return room


cdef void find_reachable(const Model* model, double* inside, double* room) noexcept nogil:
    """Mark with 1 in `inside` all that its marked states lead to, but for teleportation."""
    cdef Py_ssize_t n = model.n, done = 0, waiting = 0, left, i, e
    cdef int32_t state
    cdef Search search = Search(
        inside, <int64_t*>room + 1, <Link*>(room + 2 * n + 2), <int32_t*>(room + n + 2),
        <int32_t*>(room + n + 2) + n, 0, False,
    )
    list_links(model, &search)
    for i in range(n):
        if inside[i]:
            inside[i] = 0
            reach(&search, i)
    while done < search.found:
        state = search.order[done]
        done += 1
        for e in range(search.ends[state - 1], search.ends[state]):
            i = search.links[e].partner
            if model.beta < 1 if i == BY_CHAIN else model.beta > 0 and inside[i] != 0:
                reach(&search, search.links[e].next)
        if model.beta > 0 and not falls_back(model, &search, state):
            search.waiting[waiting] = state
            waiting += 1
        if done == search.found:
            left, waiting = waiting, 0
            for i in range(left):
                search.waiting[waiting] = search.waiting[i]
                waiting += not falls_back(model, &search, search.waiting[i])


cdef inline void reach(Search* search, Py_ssize_t state) noexcept nogil:
    if not search.inside[state]:
        search.inside[state], search.order[search.found] = 1, <int32_t>state
        search.found += 1


cdef bint falls_back(const Model* model, Search* search, int32_t current) noexcept nogil:
    """If some state inside has no column with this current state, follow the dangling rule."""
    cdef const Level* pairs = &model.levels[1]
    cdef Py_ssize_t covered = 0, e
    for e in range(pairs.starts[current], pairs.starts[current + 1]):
        covered += search.inside[pairs.oldest[e]] != 0
    if covered == search.found:
        return False
    for e in range(search.ends[current - 1], search.ends[current]):
        if model.backoff and search.links[e].partner == BY_CHAIN:
            reach(search, search.links[e].next)
    if model.target != NULL and not search.sent_to_target:
        for e in range(model.n):
            if model.target[e] > 0:
                reach(search, e)
    search.sent_to_target = True
    return True


cdef void list_links(const Model* model, Search* search) noexcept nogil:
    """A counting sort: the first sweep counts, and the second places."""
    cdef Py_ssize_t i
    memset(search.ends - 1, 0, (model.n + 2) * sizeof(int64_t))
    for i in range(model.order):
        sweep(&model.levels[i], search.ends + 1, NULL)
    for i in range(model.n):
        search.ends[i + 1] += search.ends[i]
    for i in range(model.order):
        sweep(&model.levels[i], search.ends, search.links)


cdef void sweep(const Level* level, int64_t* cursors, Link* links) noexcept nogil:
    if level.block == NULL:
        return
    cdef const Bands* bands = &(<Block>level.block).bands
    cdef Py_ssize_t band, e
    cdef Place at
    for band in range(bands.count):
        for e in range(band_start(bands, band), band_start(bands, band + 1)):
            at = place_of(bands, band, e)
            if level.starts == NULL:
                put(cursors + at.column, links, Link(BY_CHAIN, at.row))
            else:
                put(cursors + at.column, links, Link(at.oldest, at.row))
                put(cursors + at.oldest, links, Link(at.column, at.row))


cdef inline void put(int64_t* cursor, Link* links, Link link) noexcept nogil:
    if links:
        links[cursor[0]] = link
    cursor[0] += 1
