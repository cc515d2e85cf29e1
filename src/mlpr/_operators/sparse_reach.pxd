from mlpr._operators.sparse_block cimport Block


cdef struct Rules:
    bint second_order       # S counts
    bint mixed              # Q counts for every pair of states
    bint backoff            # or else for those without a column in S
    const double* target    # or these go here; NULL if not


cdef Py_ssize_t room_to_search(Block S, Block Q) noexcept nogil
cdef void find_reachable(
    Block S, Block Q, Rules rules, double* inside, double* room
) noexcept nogil
