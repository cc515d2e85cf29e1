"""Counting grams of every length up to the order, from one sort.

Sorted records that share a context lie together, with those that have no older state first. So a
walk over a part meets the contexts of each length in order. It is made twice: to count what there
is, and then to write each part's share where it belongs.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from cpython.ref cimport PyObject
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from mlpr._operators.grams cimport Columns, Contexts, new_columns, new_contexts
from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.cutoffs cimport MAX_ORDER
from mlpr._runtime.platform cimport advise_large
from mlpr._runtime.status cimport NO_MEMORY
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.workspace cimport Workspace
from mlpr._tensor.records cimport Layout, Records, field_of, partition, sort_records


cdef enum:
    THREADED_RECORDS = 32768
    MIN_TABLE = 256     # slots, so that the few next states of most contexts seldom collide


# What a part has of one length.
cdef struct Tally:
    int64_t contexts
    int64_t entries
    int64_t first_context   # where they go in the output
    int64_t first_entry
    int64_t worst           # the context whose column sum is farthest from 1
    double worst_sum

# The output for one length.
cdef struct Level:
    bint has_entries
    int64_t* starts
    int32_t* oldest
    int64_t* first
    int32_t* rows
    double* weights

# A distinct record.
cdef struct Gram:
    const uint64_t* record
    double weight
    int32_t next        # or -1
    uint8_t shared      # fields, with the gram before
    uint8_t depth

# In the hash table of a context's next states. It is free unless `entry` is that context's.
cdef struct Slot:
    int32_t next
    uint32_t entry      # counted from 1 within the part and the length

cdef struct Counting:
    PyObject* work
    Py_ssize_t n
    Layout layout
    const int64_t* bounds
    uint64_t* records
    bint marginal
    bint normalize
    bint writes
    Level levels[MAX_ORDER]
    Tally* tallies      # for each part and length
    void* rooms[MAX_WORKERS]
    size_t sizes[MAX_WORKERS]


# One part's grams, and what is known of its contexts at the length in hand.
cdef struct Part:
    Gram* grams
    Py_ssize_t count
    Py_ssize_t contexts
    uint32_t* heads     # the first gram of each context, and `count`
    uint32_t* ranks     # for each gram, how many contexts or entries come before it
    Slot* table


cdef inline Py_ssize_t merge(
    const Layout* layout, int order, int words, const uint64_t* records, Py_ssize_t count,
    Gram* grams,
) noexcept nogil:
    """Turn runs of equal records into grams, with no branch to mispredict. Returns their number."""
    cdef Py_ssize_t i, distinct = count > 0
    cdef int width = layout.width, field, shared, depth, word
    cdef const uint64_t* record = records
    cdef const uint64_t* before = records
    cdef bint fresh
    grams[0].record = records
    for i in range(1, count):
        record, fresh = records + i * width, False
        for word in range(words):
            fresh |= record[word] != record[word - width]
        grams[distinct].record = record
        distinct += fresh
    grams[distinct].record = records + count * width
    for i in range(distinct):
        record, shared, depth, fresh = grams[i].record, 0, 1, i == 0
        for field in range(order):
            word = layout.word[field] if words > 1 else 0
            fresh |= (record[word] ^ before[word]) >> layout.shift[field] != 0
            shared += not fresh
            depth += (field > 0) & (field_of(layout, record, field) != 0)
        grams[i].next = <int32_t>(field_of(layout, record, order) - 1)
        grams[i].shared, grams[i].depth, before = shared, depth, record
    return distinct


cdef void weigh(const Layout* layout, Part* part) noexcept nogil:
    cdef Gram* gram
    cdef const uint64_t* record
    cdef double weight = 0, per_word = 1.0 / layout.width
    cdef Py_ssize_t i
    for i in range(part.count):
        gram = part.grams + i
        if layout.width == layout.words:
            gram.weight = <int64_t>((gram[1].record - gram.record) * per_word + 0.5)
            continue
        gram.weight, record = 0, gram.record
        while record < gram[1].record:
            memcpy(&weight, record + layout.words, sizeof(double))
            gram.weight += weight
            record += layout.width


cdef void find_states(const Layout* layout, Part* part, Py_ssize_t states) noexcept nogil:
    """The contexts of length 1, which include the states that have no gram."""
    cdef Py_ssize_t i, state
    memset(part.heads, 0, (states + 1) * sizeof(uint32_t))
    for i in range(part.count):
        part.heads[field_of(layout, part.grams[i].record, 0) + 1] = <uint32_t>(i + 1)
    for state in range(states):
        part.heads[state + 1] = max(part.heads[state + 1], part.heads[state])
    part.contexts = states


cdef void find_children(
    const Counting* job, Part* part, int length, Py_ssize_t first_parent, Py_ssize_t first
) noexcept nogil:
    """Go on from the contexts that are one shorter to those of this length."""
    cdef const Level* level = &job.levels[length - 1]
    cdef const Gram* grams = part.grams
    cdef Py_ssize_t i, found = 0
    for i in range(part.count):
        part.ranks[i] = <uint32_t>found
        found += (grams[i].shared < length) & (grams[i].depth >= length)
    part.ranks[part.count] = <uint32_t>found
    if job.writes:
        for i in range(part.contexts):
            level.starts[first_parent + i] = first + part.ranks[part.heads[i]]
    for i in range(part.count + 1):     # the last gram with a rank is the one that opens it
        part.heads[part.ranks[i]] = <uint32_t>i
    if job.writes:
        for i in range(found):
            level.oldest[first + i] = <int32_t>(
                field_of(&job.layout, grams[part.heads[i]].record, length - 1) - 1
            )
    part.contexts = found


cdef Py_ssize_t take_entries(
    const Counting* job, Part* part, int length, Tally at
) noexcept nogil:
    """Each gram with just so much history is an entry. Returns their number."""
    cdef Level level = job.levels[length - 1]
    cdef const Gram* grams = part.grams
    cdef Py_ssize_t i, found = 0
    for i in range(part.count):
        part.ranks[i] = <uint32_t>found
        found += (grams[i].depth == length) & (grams[i].next >= 0)
    part.ranks[part.count] = <uint32_t>found
    if job.writes:
        for i in range(part.count):
            if part.ranks[i] < found:   # a gram that is no entry is overwritten by the next
                level.rows[at.first_entry + part.ranks[i]] = grams[i].next
                level.weights[at.first_entry + part.ranks[i]] = grams[i].weight
        for i in range(part.contexts):
            level.first[at.first_context + i] = at.first_entry + part.ranks[part.heads[i]]
    return found


cdef Py_ssize_t sum_entries(
    const Counting* job, Part* part, int length, Tally at
) noexcept nogil:
    """The grams with at least so much history add up by their next state. Returns the entries."""
    cdef Level level = job.levels[length - 1]
    cdef const Gram* gram
    cdef Slot* slot
    cdef Py_ssize_t context, i, most, cleared = 0
    cdef uint32_t found = 0, before, mask, place
    cdef bint fresh, writes = job.writes
    cdef int32_t* rows = level.rows + at.first_entry - 1 if writes else NULL
    cdef double* weights = level.weights + at.first_entry - 1 if writes else NULL
    if writes:
        memset(weights + 1, 0, at.entries * sizeof(double))
    for context in range(part.contexts):
        if writes:
            level.first[at.first_context + context] = at.first_entry + found
        before, mask, most = found, MIN_TABLE - 1, part.heads[context + 1] - part.heads[context]
        while mask < 2 * min(most, job.n) - 1:
            mask = 2 * mask + 1
        if mask >= cleared:
            memset(part.table + cleared, 0, (<size_t>mask + 1 - cleared) * sizeof(Slot))
            cleared = <Py_ssize_t>mask + 1
        for i in range(part.heads[context], part.heads[context + 1]):
            gram = part.grams + i
            if gram.depth < length or gram.next < 0:
                continue
            place = (<uint64_t>gram.next * 0x9E3779B97F4A7C15ULL) >> 32
            while True:
                slot, place = part.table + (place & mask), place + 1
                fresh = slot.entry <= before
                if fresh | (slot.next == gram.next):
                    break
            found += fresh
            slot.next, slot.entry = gram.next, slot.entry + (found - slot.entry) * fresh
            if writes:
                rows[slot.entry] = gram.next
                weights[slot.entry] += gram.weight
    return found


cdef void normalize(const Counting* job, int length, Tally* tally) noexcept nogil:
    """Note the column sum that is farthest from 1, and divide by the sums if that is asked."""
    cdef Level level = job.levels[length - 1]
    cdef Py_ssize_t context, first, stop = tally.first_entry + tally.entries, e
    cdef double mass
    for context in range(tally.first_context + tally.contexts - 1, tally.first_context - 1, -1):
        first, mass = level.first[context], 0
        for e in range(first, stop):
            mass += level.weights[e]
        if first < stop and fabs(mass - 1) >= fabs(tally.worst_sum - 1):
            tally.worst, tally.worst_sum = context, mass
        if job.normalize and fabs(mass - 1) > 2 * DBL_EPSILON:
            for e in range(first, stop):
                level.weights[e] /= mass
        stop = first


cdef void count_part(void* context, Py_ssize_t number, int slot) noexcept nogil:
    cdef Counting* job = <Counting*>context
    cdef const Layout* layout = &job.layout
    cdef Py_ssize_t count = job.bounds[number + 1] - job.bounds[number]
    cdef Py_ssize_t span = <Py_ssize_t>1 << layout.low_bits
    cdef Py_ssize_t states = min(span, job.n - number * span)
    cdef uint64_t* records = job.records + job.bounds[number] * layout.width
    cdef Tally* tally = job.tallies + number * layout.order
    cdef Py_ssize_t entries
    cdef int length
    cdef Part part
    if (<Workspace>job.work).stops(slot) or not make_room(job, slot, count, states, &part):
        return
    if not job.writes:
        sort_records(layout, records, count, <uint64_t*>part.grams)
    if layout.order == 2 and layout.words == 1:
        part.count = merge(layout, 2, 1, records, count, part.grams)
    else:
        part.count = merge(layout, layout.order, layout.words, records, count, part.grams)
    if job.writes:
        weigh(layout, &part)
    for length in range(1, layout.order + 1):
        if length == 1:
            find_states(layout, &part, states)
        else:
            find_children(job, &part, length, (tally - 1).first_context, tally.first_context)
        if not job.levels[length - 1].has_entries:
            entries = 0
        elif job.marginal and length < layout.order:
            entries = sum_entries(job, &part, length, tally[0])
        else:
            entries = take_entries(job, &part, length, tally[0])
        if not job.writes:
            tally.contexts, tally.entries = part.contexts, entries
        elif entries:
            normalize(job, length, tally)
        tally += 1


cdef bint make_room(
    Counting* job, int slot, Py_ssize_t count, Py_ssize_t states, Part* part
) noexcept nogil:
    """Lay the part's arrays out in the thread's own memory. The grams' also serves the sort."""
    cdef size_t grams = (count + 1) * max(sizeof(Gram), job.layout.width * sizeof(uint64_t))
    cdef size_t table = (4 * min(count, job.n) + MIN_TABLE) * sizeof(Slot)
    cdef size_t size = grams + table + (2 * count + states + 2) * sizeof(uint32_t)
    if job.sizes[slot] < size:
        PyMem_RawFree(job.rooms[slot])
        job.rooms[slot] = PyMem_RawMalloc(size) if count < INT32_MAX else NULL
        job.sizes[slot] = size if job.rooms[slot] else 0
        advise_large(job.rooms[slot], size)
    if job.rooms[slot] == NULL:
        (<Workspace>job.work).halted = NO_MEMORY
        return False
    part.grams, part.table = <Gram*>job.rooms[slot], <Slot*>(<char*>job.rooms[slot] + grams)
    part.ranks = <uint32_t*>(<char*>part.table + table)
    part.heads = part.ranks + count + 1
    return True


cdef int walk(Counting* job, Py_ssize_t parts, Workspace work) except -1:
    cdef int slot, workers = work.workers if job.bounds[parts] > THREADED_RECORDS else 1
    memset(job.rooms, 0, sizeof(job.rooms))
    memset(job.sizes, 0, sizeof(job.sizes))
    with nogil:
        parallel_for(count_part, job, parts, workers)
        for slot in range(workers):
            PyMem_RawFree(job.rooms[slot])
    return work.raise_if_halted()


def count_grams(
    Py_ssize_t n, list wanted not None, list sources not None, bint marginal, bint normalize,
    int workers, admit,
):
    """Count the sources' grams, up to the order ``len(wanted)``.

    For each length it returns the contexts; their columns, if that length is `wanted`; and the
    context whose column sum was farthest from 1, with that sum. If `marginal`, a gram counts at
    every length up to its own. `admit` is first told how many contexts and entries there are
    of each length, and may refuse them.
    """
    cdef Workspace work = Workspace.__new__(Workspace)
    work.workers = max(min(workers, MAX_WORKERS), 1)
    cdef int order = min(len(wanted), MAX_ORDER + 1), length
    cdef Records records = partition(n, order, sources, work)
    cdef Py_ssize_t parts = records.parts, part, parents = -1
    cdef Counting job
    cdef Tally* tally
    job.work, job.n, job.layout, job.bounds = <PyObject*>work, n, records.layout, records.bounds
    job.records, job.marginal, job.normalize = records.records, marginal, normalize
    job.tallies = <Tally*>allocate(records.owners, sizeof(Tally) * (parts + 1) * order, True)
    for length in range(order):
        job.levels[length].has_entries = wanted[length]
    job.writes = False
    walk(&job, parts, work)

    cdef Tally* totals = job.tallies + parts * order
    for part in range(parts):
        for length in range(order):
            tally = job.tallies + part * order + length
            tally.first_context, tally.first_entry = totals[length].contexts, totals[length].entries
            totals[length].contexts += tally.contexts
            totals[length].entries += tally.entries
            tally.worst_sum = 1
    admit([(totals[length].contexts, totals[length].entries) for length in range(order)])
    levels = []
    for length in range(order):
        levels.append(new_level(&job.levels[length], n, parents, totals[length]))
        parents = totals[length].contexts
    job.writes = True
    walk(&job, parts, work)
    for contexts, _ in levels[1:]:
        note_most(contexts)
    return [(*levels[i], worst_of(job.tallies + i, parts, order)) for i in range(order)]


cdef tuple new_level(Level* level, Py_ssize_t n, Py_ssize_t parents, Tally total):
    cdef Contexts contexts = new_contexts(n, parents, total.contexts)
    cdef Columns columns = None
    level.starts, level.oldest = contexts.starts, contexts.oldest
    if level.has_entries:
        columns = new_columns(n, total.contexts, total.entries)
        level.first, level.rows, level.weights = columns.first, columns.rows, columns.weights
    return contexts, columns


cdef void note_most(Contexts contexts) noexcept:
    cdef Py_ssize_t parent, most = 0
    for parent in range(contexts.parents):
        most = max(most, contexts.starts[parent + 1] - contexts.starts[parent])
    contexts.most = most


cdef tuple worst_of(const Tally* tallies, Py_ssize_t parts, Py_ssize_t stride):
    cdef Tally worst = tallies[0]
    cdef Py_ssize_t part
    for part in range(parts):
        if fabs(tallies[part * stride].worst_sum - 1) > fabs(worst.worst_sum - 1):
            worst = tallies[part * stride]
    return worst.worst, worst.worst_sum
