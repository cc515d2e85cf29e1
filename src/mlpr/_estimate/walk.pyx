"""A step of a walk on smoothed grams, in time proportional to their number.

Z[c] is the mass whose history ends in the context c. Longer contexts keep some of it for their own
grams, and U[c] is what reaches c. A gram's flow is its own share of U[c], and F[c i] is the sum of
the flows of the longer grams that end in c i. With γ the share that a context passes on,

    U[c] = Z[c] - Σ (Z[a c] - γ(a c) U[a c]),        Z′[c i] = F[c i] + U[c] p(i | c).

All but the last sum stay within one current state, so blocks of states are worked on in cache.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from mlpr._operators.grams cimport AHEAD, Columns, Contexts
from mlpr._runtime.arrays cimport allocate, doubles
from mlpr._runtime.cutoffs cimport MAX_ORDER, THREADED_ENTRIES
from mlpr._runtime.level1 cimport copy, fill, total
from mlpr._runtime.parts cimport for_parts, part_start
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport parallel_for


cdef enum:
    BLOCK = 8192    # grams
    SLICES = 4      # of the blocks; each adds at random to a vector of its own


cdef struct Level:
    Py_ssize_t offset       # of its contexts in Z
    const int64_t* first    # as in `Columns`
    const double* own
    const double* passed
    int64_t* bounds         # the first context of each block, and the end
    int32_t* parent         # of each context
    int32_t* context        # of each gram
    const int32_t* shorter  # the gram that it ends in; at length 1, its state
    # But for the longest grams:
    int32_t* becomes        # the context that it is, counted within its length; or -1
    double* probability

cdef struct Layout:
    Py_ssize_t n            # with the mark, which is the last
    int order
    Level levels[MAX_ORDER]
    const double* base      # the probabilities after no context
    Py_ssize_t slices
    Py_ssize_t first_blocks[SLICES + 1]
    Py_ssize_t widest       # the most contexts or grams of one block and length

cdef struct Step:
    const Layout* layout
    const double* Z
    double alpha
    double* out
    double* room            # for each slice: F of the states, and two lengths' U and F of a block
    double unplaced[SLICES]     # the mass that reaches the empty context


cdef inline Py_ssize_t room_of_slice(const Layout* layout) noexcept nogil:
    return layout.n + 4 * layout.widest


cdef double step_block(const Step* job, Py_ssize_t block, double* arriving) noexcept nogil:
    """Returns the mass that reaches the empty context."""
    cdef const Layout* layout = job.layout
    cdef Level level = layout.levels[layout.order - 1], below = level
    cdef Py_ssize_t low, high, c, e
    cdef const double* Z
    cdef const double* U = job.Z + level.offset
    cdef double* F = NULL
    cdef double* U_below = NULL
    cdef double* F_below
    cdef double* out
    cdef double* room
    cdef double unplaced = 0, alpha = job.alpha, arrived
    cdef int length
    for length in range(layout.order, 0, -1):
        Z, F_below = job.Z + level.offset, arriving
        if length > 1:  # these two are indexed as if they were whole
            below = layout.levels[length - 2]
            low, high = below.bounds[block], below.bounds[block + 1]
            room = arriving + layout.n + 2 * layout.widest * (length & 1)
            U_below, F_below = room - low, room + layout.widest - below.first[low]
            copy(high - low, job.Z + below.offset + low, room)
            fill(below.first[high] - below.first[low], 0, room + layout.widest)
        low, high = level.bounds[block], level.bounds[block + 1]
        if length > 1:
            for c in range(low, high):
                U_below[level.parent[c]] -= Z[c] - level.passed[c] * U[c]
        else:
            for c in range(low, high):
                unplaced += level.passed[c] * U[c]
        low, high = level.first[low], level.first[high]
        if length == layout.order:
            for e in range(low, high):
                F_below[level.shorter[e]] += level.own[e] * U[level.context[e]]
        else:
            for e in range(low, high):
                prefetch(F_below + level.shorter[min(e + AHEAD, high - 1)])
                F_below[level.shorter[e]] += F[e] + level.own[e] * U[level.context[e]]
            out = job.out + layout.levels[length].offset
            for e in range(low, high):
                prefetch(out + level.becomes[min(e + AHEAD, high - 1)])
                arrived = alpha * (F[e] + level.probability[e] * U[level.context[e]])
                if level.becomes[e] >= 0:
                    out[level.becomes[e]] = arrived
        level, U, F = below, U_below, F_below
    return unplaced


cdef void step_slice(void* context, Py_ssize_t number, int slot) noexcept nogil:
    cdef Step* job = <Step*>context
    cdef Py_ssize_t block
    cdef double* arriving = job.room + number * room_of_slice(job.layout)
    cdef double unplaced = 0
    fill(job.layout.n, 0, arriving)
    for block in range(job.layout.first_blocks[number], job.layout.first_blocks[number + 1]):
        unplaced += step_block(job, block, arriving)
    job.unplaced[number] = unplaced


cdef void gather_states(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Step job = (<Step*>context)[0]
    cdef Py_ssize_t n = job.layout.n, stride = room_of_slice(job.layout), i, number
    cdef double arriving
    for i in range(part_start(n, part), part_start(n, part + 1)):
        arriving = 0
        for number in range(job.layout.slices):
            arriving += job.room[number * stride + i] + job.unplaced[number] * job.layout.base[i]
        job.out[i] = job.alpha * arriving


@cython.final
cdef class Walk:
    """On the smoothed `Grams` of marked paths, with `links` as from `shorter_grams`."""

    cdef Layout layout
    cdef readonly Py_ssize_t size   # of Z
    cdef readonly Py_ssize_t grams
    cdef list owners

    def __cinit__(self, grams, links, base):
        cdef Py_ssize_t parents = 0
        cdef Contexts contexts
        cdef Columns columns
        if not 0 < len(grams) == len(links) <= MAX_ORDER:
            raise ValueError("expected a supported order")
        self.owners = [tuple(grams), tuple(links), base]
        self.layout.n, self.layout.order = len(base), len(grams)
        self.layout.base = doubles(base, len(base))
        for length, level in enumerate(grams):
            contexts, columns = level.contexts, level.columns
            if contexts is None or columns is None or not (
                contexts.parents == parents and contexts.count == columns.count
                and columns.height == len(base) > 0 and (length == 0) == (contexts.starts == NULL)
            ):
                raise ValueError("expected the contexts and the columns of one count")
            self.add_level(length, contexts, columns, level.passed, links[length])
            parents = contexts.count
        for length in range(1, len(grams)):
            self.find_contexts(length, grams[length - 1].contexts, grams[length].contexts)
        self.cut_blocks([level.contexts for level in grams])

    cdef int add_level(
        self, int length, Contexts contexts, Columns columns, passed, const int32_t[::1] links
    ) except -1:
        cdef Level* level = &self.layout.levels[length]
        cdef const Level* below = level - 1
        cdef Py_ssize_t c, e, low = 0, high = self.layout.n
        cdef bint fits = True
        level.offset, level.first, level.own = self.size, columns.first, columns.weights
        level.passed = doubles(passed, contexts.count)
        level.parent = <int32_t*>allocate(self.owners, 4 * contexts.count)
        level.context = <int32_t*>allocate(self.owners, 4 * columns.nnz)
        level.shorter = &links[0]
        self.size, self.grams = self.size + contexts.count, self.grams + columns.nnz
        if len(links) != columns.nnz:
            raise ValueError("expected a link for each gram")
        number_runs(contexts.starts, contexts.parents, level.parent)
        number_runs(columns.first, contexts.count, level.context)
        for e in range(columns.nnz):
            if length:
                c = level.parent[level.context[e]]
                low, high = below.first[c], below.first[c + 1]
            fits &= low <= links[e] < high
        if not fits:
            raise ValueError("expected each gram to end in one of its context's parent")
        return 0

    cdef int find_contexts(self, int length, Contexts contexts, Contexts longer) except -1:
        """Those that the grams of this length are. The grams that end in one gram come in the
        order of their oldest states, and so do the children of the context that this gram is.
        """
        cdef Level* level = &self.layout.levels[length - 1]
        cdef const Level* below = level - 1
        cdef Py_ssize_t count = level.first[contexts.count], e, c, parent
        scratch = []
        cdef int32_t* taken = <int32_t*>allocate(scratch, 4 * contexts.count, True)
        cdef double lower
        level.becomes = <int32_t*>allocate(self.owners, 4 * count)
        level.probability = <double*>allocate(self.owners, 8 * count)
        for e in range(count):
            c, parent = level.context[e], level.shorter[e]
            lower = below.probability[parent] if length > 1 else self.layout.base[parent]
            level.probability[e], level.becomes[e] = level.own[e] + level.passed[c] * lower, -1
            if length > 1:
                parent = below.becomes[parent]
            if parent >= 0 and longer.starts[parent] + taken[parent] < longer.starts[parent + 1]:
                level.becomes[e] = <int32_t>(longer.starts[parent] + taken[parent])
                taken[parent] += 1
        return 0

    cdef int cut_blocks(self, list contexts) except -1:
        cdef Layout* layout = &self.layout
        cdef const int64_t* starts[MAX_ORDER]
        cdef Py_ssize_t firsts[MAX_ORDER]
        cdef Py_ssize_t state, grams, done = 0, low, blocks = 0, number
        cdef Level* level
        cdef int length
        for length in range(layout.order):
            starts[length] = (<Contexts>contexts[length]).starts
            layout.levels[length].bounds = <int64_t*>allocate(
                self.owners, 8 * (self.grams // BLOCK + 2), True
            )
        layout.slices = SLICES if self.grams > THREADED_ENTRIES else 1
        for state in range(1, layout.n + 1):
            grams = 0
            for length in range(layout.order):
                firsts[length] = starts[length][firsts[length - 1]] if length else state
                grams += layout.levels[length].first[firsts[length]]
            if grams - done < BLOCK and state < layout.n:
                continue
            for length in range(layout.order):
                level = &layout.levels[length]
                low, level.bounds[blocks + 1] = level.bounds[blocks], firsts[length]
                if length < layout.order - 1:
                    layout.widest = max(
                        layout.widest, firsts[length] - low,
                        level.first[firsts[length]] - level.first[low],
                    )
            blocks, done = blocks + 1, grams
            for number in range(1, layout.slices + 1):
                if done * layout.slices <= number * self.grams:
                    layout.first_blocks[number] = blocks
        return 0

    def room(self):
        """How many doubles `step` works in."""
        return self.layout.slices * room_of_slice(&self.layout)

    def step(self, Z, double alpha, out, room, int workers):
        """out = alpha Z′. Mass that reaches the mark leaves."""
        cdef Step job
        job.layout, job.Z, job.alpha = &self.layout, doubles(Z, self.size), alpha
        job.out, job.room = doubles(out, self.size, True), doubles(room, self.room(), True)
        with nogil:
            parallel_for(step_slice, &job, self.layout.slices, workers)
            for_parts(gather_states, &job, self.layout.n, workers)
        job.out[self.layout.n - 1] = 0


def distance(x, double rate, y):
    """‖x - rate y‖₁"""
    cdef Py_ssize_t n = len(x), i
    cdef const double* a = doubles(x, n)
    cdef const double* b = doubles(y, n)
    cdef double lanes[8]    # separate sums, so that no addition waits for the last
    cdef int lane
    fill(8, 0, lanes)
    for i in range(0, n - 7, 8):
        for lane in range(8):
            lanes[lane] += fabs(a[i + lane] - rate * b[i + lane])
    for i in range(n - n % 8, n):
        lanes[0] += fabs(a[i] - rate * b[i])
    return total(8, lanes)


cdef void number_runs(const int64_t* first, Py_ssize_t runs, int32_t* out) noexcept nogil:
    """Give each place the run that it lies in, with no branch to mispredict."""
    cdef Py_ssize_t run, place, count = first[runs] if runs else 0
    for place in range(count):
        out[place] = 0
    for run in range(runs):
        if first[run] < count:
            out[first[run]] = <int32_t>run
    for place in range(1, count):
        out[place] = max(out[place], out[place - 1])
