"""Grams packed into records, dealt into parts by their current state, and sorted in cache."""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport INT32_MAX, int32_t, uint8_t
from libc.string cimport memcpy, memset

from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport parallel_for
from mlpr._tensor.sources cimport BATCH, Batch, Source


cdef enum:
    MIN_PART = 4096         # records, on average
    MAX_PART_BITS = 11      # with more parts, their ends no longer stay in cache while dealing
    MIN_CHUNK = 65536       # items of a source, for one thread
    CHUNKS = 64             # about the most
    BY_INSERTION = 48       # records; below this, the counters of a radix sort cost more
    MAX_DIGIT_BITS = 12


@cython.final
cdef class Records:
    pass


cdef struct Chunk:
    PyObject* source
    Py_ssize_t first
    Py_ssize_t stop
    bint faulty

cdef struct Dealing:
    PyObject* work
    Py_ssize_t n
    Layout layout
    Py_ssize_t parts
    Chunk* chunks
    int64_t* cursors    # for each chunk and part
    int64_t* ends
    uint64_t* records   # NULL while they are only counted
    uint64_t* room      # for each thread
    Py_ssize_t per_thread


cdef inline Py_ssize_t part_of(const Batch* batch, Py_ssize_t i, int low_bits) noexcept nogil:
    return (batch.history[0][i] - 1) >> low_bits


cdef void pack(const Layout* layout, const Batch* batch, uint64_t* keys) noexcept nogil:
    """Word w of gram i goes to keys[w BATCH + i]. A field at a time, so that loops vectorise."""
    cdef Py_ssize_t count = batch.count, i
    cdef int field, shift
    cdef uint64_t* word
    cdef const int32_t* states = batch.history[0]
    cdef const uint8_t* depth = &batch.depth[0]
    cdef int32_t low_mask = <int32_t>((1ULL << layout.low_bits) - 1)
    memset(keys + BATCH, 0, (layout.words - 1) * BATCH * sizeof(uint64_t))
    shift = layout.shift[0]
    for i in range(count):
        keys[i] = <uint64_t>((states[i] - 1) & low_mask) << shift
    for field in range(1, layout.order):
        word, shift = keys + layout.word[field] * BATCH, layout.shift[field]
        states = batch.history[field]
        for i in range(count):
            word[i] |= <uint64_t>(states[i] & -<int32_t>(depth[i] > field)) << shift
    word, states = keys + (layout.words - 1) * BATCH, batch.next
    for i in range(count):
        word[i] |= <uint64_t>states[i]
    if layout.width > layout.words:
        memcpy(keys + layout.words * BATCH, batch.weights, count * sizeof(double))


cdef inline bint scatter(
    const Batch* batch, const uint64_t* keys, int width, int low_bits, int64_t* cursors,
    const int64_t* ends, uint64_t* records,
) noexcept nogil:
    """False if there are more grams than were counted."""
    cdef Py_ssize_t i, part, at
    cdef int word
    for i in range(batch.count):
        if batch.depth[i]:
            part = part_of(batch, i, low_bits)
            at = cursors[part]
            if at == ends[part]:
                return False
            cursors[part] = at + 1
            prefetch(records + at * width + 16)
            for word in range(width):
                records[at * width + word] = keys[word * BATCH + i]
    return True


cdef void deal_chunk(void* context, Py_ssize_t number, int slot) noexcept nogil:
    cdef Dealing* job = <Dealing*>context
    cdef Chunk* chunk = job.chunks + number
    cdef int64_t* cursors = job.cursors + number * job.parts
    cdef const int64_t* ends = job.ends + number * job.parts
    cdef uint64_t* keys = job.room + slot * job.per_thread
    cdef int width = job.layout.width, low_bits = job.layout.low_bits
    cdef Py_ssize_t first = chunk.first, i
    cdef bint fits = True
    cdef Batch batch
    batch.n, batch.order, batch.out_of_range = job.n, job.layout.order, False
    batch.room = <int32_t*>(keys + width * BATCH)
    if (<Workspace>job.work).stops(slot):
        return
    (<Source>chunk.source).seek(&batch, first)
    while first < chunk.stop and fits:
        (<Source>chunk.source).read(&batch, first, min(first + BATCH, chunk.stop))
        first += BATCH
        if job.records == NULL:
            for i in range(batch.count):
                if batch.depth[i]:
                    cursors[part_of(&batch, i, low_bits)] += 1
            continue
        pack(&job.layout, &batch, keys)
        if width == 1:
            fits = scatter(&batch, keys, 1, low_bits, cursors, ends, job.records)
        elif width == 2:
            fits = scatter(&batch, keys, 2, low_bits, cursors, ends, job.records)
        else:
            fits = scatter(&batch, keys, width, low_bits, cursors, ends, job.records)
    if job.records:
        for i in range(job.parts):
            fits &= cursors[i] == ends[i]
    chunk.faulty = batch.out_of_range or not fits


cdef Layout lay_out(Py_ssize_t n, int order, Py_ssize_t items, bint weighted):
    """Fields fill the words from the last, so that the order of keys is that of their words."""
    cdef Layout layout
    cdef int state_bits = (<object>(n - 1)).bit_length(), field, bits, word = 0
    cdef int part_bits = min((<object>(items // MIN_PART)).bit_length(), MAX_PART_BITS, state_bits)
    cdef int used[MAX_ORDER + 1]
    layout.order, layout.low_bits = order, state_bits - part_bits
    layout.bits, used[0] = (<object>n).bit_length(), 0
    for field in range(order, -1, -1):
        bits = layout.bits if field else layout.low_bits
        if used[word] + bits > 63:
            word += 1
            used[word] = 0
        layout.word[field], layout.shift[field] = word, used[word]
        used[word] += bits
    layout.words, layout.width = word + 1, word + 1 + weighted
    for field in range(order + 1):
        layout.word[field] = word - layout.word[field]
    for field in range(layout.words):
        layout.used[field] = used[word - field]
    return layout


cdef Records partition(Py_ssize_t n, int order, list sources, Workspace work):
    """Two passes over the sources: one counts each part's records, and one deals them out."""
    if not (0 < n <= INT32_MAX and 0 < order <= MAX_ORDER):
        raise ValueError("expected from 1 to 2**31 - 1 states, and a supported order")
    cdef Py_ssize_t items = 0, count = 0, first, number, part, at = 0
    cdef bint weighted = False
    cdef Source source
    for item in sources:
        source = <Source?>item
        items, weighted = items + source.size, weighted or source.weighted
    cdef Records made = Records.__new__(Records)
    made.n, made.layout, made.owners = n, lay_out(n, order, items, weighted), []
    made.parts = ((n - 1) >> made.layout.low_bits) + 1

    scratch = []
    cdef Py_ssize_t size = max(items // CHUNKS + 1, MIN_CHUNK)
    cdef Dealing job
    job.work, job.n, job.layout, job.parts = <PyObject*>work, n, made.layout, made.parts
    job.chunks = <Chunk*>allocate(scratch, sizeof(Chunk) * (CHUNKS + len(sources)))
    for source in sources:
        for first in range(0, source.size, size):
            job.chunks[count] = Chunk(<PyObject*>source, first, min(first + size, source.size), 0)
            count += 1
    cdef int workers = <int>max(min(work.workers, items // MIN_CHUNK), 1)
    job.per_thread = made.layout.width * BATCH + (order + 1) * (BATCH + order) // 2 + 8
    job.room = <uint64_t*>allocate(scratch, 8 * workers * job.per_thread, True)
    job.cursors = <int64_t*>allocate(scratch, 8 * count * job.parts, True)
    job.ends = <int64_t*>allocate(scratch, 8 * count * job.parts)
    job.records = NULL
    run_chunks(&job, count, workers, work, f"expected indices from 0 to {n - 1}")

    made.bounds = <int64_t*>allocate(made.owners, 8 * (job.parts + 1))
    for part in range(job.parts):
        made.bounds[part] = at
        for number in range(count):
            first = number * job.parts + part
            job.cursors[first], at = at, at + job.cursors[first]
            job.ends[first] = at
    made.bounds[job.parts] = at
    made.records = job.records = <uint64_t*>allocate(made.owners, 8 * at * made.layout.width)
    run_chunks(&job, count, workers, work, "the input changed while it was being counted")
    return made


cdef int run_chunks(Dealing* job, Py_ssize_t count, int workers, Workspace work, fault) except -1:
    cdef Py_ssize_t number
    with nogil:
        parallel_for(deal_chunk, job, count, workers)
    work.raise_if_halted()
    for number in range(count):
        if job.chunks[number].faulty:
            raise ValueError(fault)
    return 0


cdef inline void insertion_sort(
    uint64_t* records, Py_ssize_t count, int words, int width, uint64_t* held
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef int word
    for i in range(1, count):
        memcpy(held, records + i * width, width * sizeof(uint64_t))
        j = i
        while j:
            word = 0
            while word < words - 1 and records[(j - 1) * width + word] == held[word]:
                word += 1
            if records[(j - 1) * width + word] <= held[word]:
                break
            memcpy(records + j * width, records + (j - 1) * width, width * sizeof(uint64_t))
            j -= 1
        memcpy(records + j * width, held, width * sizeof(uint64_t))


cdef inline void radix_pass(
    const uint64_t* records, Py_ssize_t count, int width, int word, int shift, int bits,
    uint64_t* out,
) noexcept nogil:
    cdef Py_ssize_t places[1 << MAX_DIGIT_BITS]
    cdef Py_ssize_t i, at = 0, mask = (1 << bits) - 1, digit
    cdef int w
    memset(places, 0, sizeof(Py_ssize_t) << bits)
    for i in range(count):
        places[(records[i * width + word] >> shift) & mask] += width
    for digit in range(mask + 1):
        places[digit], at = at, at + places[digit]
    for i in range(count):
        digit = (records[i * width + word] >> shift) & mask
        at = places[digit]
        places[digit] = at + width
        for w in range(width):
            out[at + w] = records[i * width + w]


cdef void sort_records(
    const Layout* layout, uint64_t* records, Py_ssize_t count, uint64_t* spare
) noexcept nogil:
    """A stable sort, so that weights add up in the order given. `spare` is as large.

    It goes by radix from the lowest digit, which has no branches to mispredict.
    """
    cdef int width = layout.width, most = 7, word, passes, shift, bits
    cdef uint64_t* source = records
    if count < BY_INSERTION:
        insertion_sort(records, count, layout.words, width, spare)
        return
    while most < MAX_DIGIT_BITS and 2 << most < count:
        most += 1
    for word in range(layout.words - 1, -1, -1):
        shift = 0
        for passes in range((layout.used[word] + most - 1) // most, 0, -1):
            bits = (layout.used[word] - shift) // passes
            if width == 1:
                radix_pass(source, count, 1, 0, shift, bits, spare)
            elif width == 2:
                radix_pass(source, count, 2, word, shift, bits, spare)
            else:
                radix_pass(source, count, width, word, shift, bits, spare)
            source, spare, shift = spare, source, shift + bits
    if source != records:
        memcpy(records, source, count * width * sizeof(uint64_t))
