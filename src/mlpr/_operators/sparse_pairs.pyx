"""The chain on pairs of a sparse tensor, in O(nonzeros + n) a step.

Its vector z holds the probability that the last step took each link; then that it teleported from
each state; then, if empty columns have a vector of their own, that it jumped there from each
state. A pair's probability is its link's, plus the jumps from its first state that land on its
second. Only the pairs that are columns of S are ever formed: all others move alike.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from mlpr._operators.pair_chain cimport PairChain
from mlpr._operators.pair_index cimport LOOK_AHEAD, NO_LINK, Arrival, PairIndex, Turn
from mlpr._runtime.arrays cimport data, doubles, new_vector
from mlpr._runtime.level1 cimport total
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport parallel_for, task_t
from mlpr._runtime.workspace cimport FOR_PRODUCT

import numpy as np


cdef enum:
    CHUNK_WORK = 16384      # arrivals, turns, links and states
    PHASES = 32
    MIN_PHASE = 8           # chunks

# What z holds for an arrival. `link` then becomes the probability of its pair.
cdef struct Inflow:
    double link
    double teleport         # from its previous state, to anywhere

cdef struct Sweep:
    const int32_t* first_arrival
    const int32_t* first_column
    const int32_t* first_turn
    const int32_t* first_link
    const Arrival* arrivals
    const Turn* turns
    const double* chain
    Py_ssize_t teleports    # where the second part of z starts
    Py_ssize_t jumps        # and the third
    double alpha
    double beta
    bint backoff
    const double* v
    const double* target    # or NULL

    const double* z
    double teleported       # the sums of its last two parts
    double jumped
    double* out
    const int32_t* first_states     # of each chunk of this phase
    Inflow* inflows                 # of each arrival of this phase
    double* jumps_in                # the same for the third part of z

# A state's probability, and the part of it that comes by empty columns.
cdef struct Visits:
    double all
    double unseen


cdef void gather_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """All the random reads, in a loop of their own so that many are under way at once."""
    cdef Sweep* job = <Sweep*>context
    cdef Py_ssize_t skipped = job.first_arrival[job.first_states[0]], a
    cdef Py_ssize_t first = job.first_arrival[job.first_states[chunk]] - skipped
    cdef Py_ssize_t stop = job.first_arrival[job.first_states[chunk + 1]] - skipped
    cdef const Arrival* arrivals = job.arrivals + skipped
    cdef const double* links = job.z
    cdef const double* teleports = job.z + job.teleports
    cdef Inflow* inflows = job.inflows
    for a in range(first, stop):
        prefetch(links + arrivals[a + LOOK_AHEAD].link)
        prefetch(teleports + arrivals[a + LOOK_AHEAD].previous)
        inflows[a].link = 0 if arrivals[a].link == NO_LINK else links[arrivals[a].link]
        inflows[a].teleport = teleports[arrivals[a].previous]
    for a in range(first, stop if job.target else first):
        job.jumps_in[a] = job.z[job.jumps + arrivals[a].previous]


cdef inline void refresh(
    const Sweep* job, Py_ssize_t j, Inflow* inflows, size_t first, size_t count
) noexcept nogil:
    """Read again those links into j that are among `count` from `first` on."""
    cdef const Arrival* arrivals = job.arrivals + job.first_arrival[j]
    cdef const double* places[2]    # chosen by an index, as a branch could not be predicted
    cdef Py_ssize_t a
    for a in range(job.first_arrival[j + 1] - job.first_arrival[j]):
        places[0], places[1] = &inflows[a].link, job.z + arrivals[a].link
        inflows[a].link = places[arrivals[a].link - first < count][0]


cdef inline Visits arrive(const Sweep* job, Py_ssize_t j, Inflow* inflows) noexcept nogil:
    """Add up the visits to j, and turn the inflows of its columns into their probabilities."""
    cdef Py_ssize_t columns = job.first_column[j + 1] - job.first_column[j], a
    cdef double landing = job.v[j], seen = 0, unseen = 0, left = 0
    cdef const double* jumps_in = job.jumps_in + (inflows - job.inflows)
    for a in range(columns):
        inflows[a].link += landing * inflows[a].teleport
        seen += inflows[a].link
        left += inflows[a].teleport
    for a in range(columns, job.first_arrival[j + 1] - job.first_arrival[j]):
        unseen += inflows[a].link
    unseen += landing * (job.teleported - left)
    if job.target:
        landing, left = job.target[j], total(columns, jumps_in)
        for a in range(columns):
            inflows[a].link += landing * jumps_in[a]
        seen += landing * left
        unseen += landing * (job.jumped - left)
    return Visits(seen + unseen, unseen)


cdef inline void depart(
    const Sweep* job, Py_ssize_t j, Visits visits, const Inflow* inflows
) noexcept nogil:
    """Send the visits to j on, along its links and by its jumps."""
    cdef const double* chain = job.chain + job.first_link[j]
    cdef const Turn* turns = job.turns + job.first_turn[j]
    cdef double* links = job.out + job.first_link[j]
    cdef double second_order = job.alpha * job.beta, dangling = second_order * visits.unseen
    cdef double first_order = job.alpha * (1 - job.beta) * visits.all
    cdef double teleported = (1 - job.alpha) * visits.all, chained = 0
    cdef Py_ssize_t e
    if job.backoff:
        first_order += dangling
    elif job.target:
        job.out[job.jumps + j] = dangling
    else:
        teleported += dangling
    for e in range(job.first_link[j + 1] - job.first_link[j]):
        links[e] = first_order * chain[e]
        chained += chain[e]
    job.out[job.teleports + j] = teleported if chained else teleported + first_order
    for e in range(job.first_turn[j + 1] - job.first_turn[j]):
        prefetch(turns + e + 4 * LOOK_AHEAD)
        links[turns[e].link] += second_order * turns[e].weight * inflows[turns[e].arrival].link


cdef inline Inflow* inflows_of(const Sweep* job, Py_ssize_t j) noexcept nogil:
    return job.inflows + (job.first_arrival[j] - job.first_arrival[job.first_states[0]])


cdef void move_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Sweep job = (<Sweep*>context)[0]   # a copy, which no store to `out` can change
    cdef Py_ssize_t first = job.first_states[chunk], stop = job.first_states[chunk + 1], j
    cdef Py_ssize_t own = job.first_link[first]
    cdef Inflow* inflows
    for j in range(first, stop):
        inflows = inflows_of(&job, j)
        if job.out == job.z:
            refresh(&job, j, inflows, own, job.first_link[j] - own)
        depart(&job, j, arrive(&job, j, inflows), inflows)


cdef void unpack_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Write every state's probability to `out`, and then every column's."""
    cdef Sweep* job = <Sweep*>context
    cdef double* pairs = job.out + (job.jumps - job.teleports)
    cdef Py_ssize_t j, a
    cdef Inflow* inflows
    for j in range(job.first_states[chunk], job.first_states[chunk + 1]):
        inflows = inflows_of(job, j)
        job.out[j] = max(arrive(job, j, inflows).all, 0.0)
        for a in range(job.first_column[j + 1] - job.first_column[j]):
            pairs[job.first_column[j] + a] = inflows[a].link


@cython.final
cdef class SparsePairs(PairChain):
    """The model is as for `SparseOperator`."""

    cdef int sweeps
    cdef double* swept
    cdef object swept_owner
    cdef PairIndex index
    cdef Sweep job
    cdef const int32_t* first_states    # of each chunk, and n
    cdef Py_ssize_t chunks

    def __init__(self, PairIndex made not None, double beta, bint backoff, target, double alpha, v):
        cdef Py_ssize_t n = made.n, j, work, done = 0
        cdef const double* landing = NULL if target is None or backoff else doubles(target, n)
        self.describe(n, alpha, v)
        bounds = np.zeros(n + 1, np.int32)
        cdef int32_t* first_states = <int32_t*>data(bounds)
        for j in range(1, n + 1):
            work = j + made.first_arrival[j] + made.first_turn[j] + made.first_link[j]
            if work - done >= CHUNK_WORK or j == n:
                self.chunks += 1
                first_states[self.chunks], done = <int32_t>j, work
        self.first_states, self.cost = first_states, 5.0 * done
        self.index, self.owners = made, (bounds, target, v)

        cdef Sweep* job = &self.job
        job.first_arrival, job.first_column = made.first_arrival, made.first_column
        job.first_turn, job.first_link = made.first_turn, made.first_link
        job.arrivals, job.turns, job.chain = made.arrivals, made.turns, made.chain
        job.alpha, job.beta, job.backoff = alpha, beta, backoff
        job.v, job.target = self.seed, landing
        job.teleports, job.jumps = made.links, made.links + n
        self.n = made.links + (2 * n if landing else n)

    def accelerate(self, int sweeps):
        """Let a step be so many Gauss-Seidel sweeps, or with 0 the chain's own.

        Returns the vector in which the sweeps are made.

        The sweeps have the chain's fixed point and approach it faster, but have another residual.
        """
        self.swept_owner = np.full(self.n if sweeps > 0 else 1, 0.0)
        self.swept = <double*>data(self.swept_owner)
        self.sweeps = max(sweeps, 0)
        return self.swept_owner

    def unpack(self, z):
        """The states' probabilities, and the columns' as the data, indices and indptr of a CSC."""
        if self.index is None:
            raise ValueError("expected an initialised operator")
        cdef const double* point = doubles(z, self.n)
        cdef Sweep* job = &self.job
        cdef Py_ssize_t n = self.states, columns = job.first_column[n], j, a
        both = new_vector(n + columns)
        indices, indptr = np.empty(columns, np.int32), np.empty(n + 1, np.int32)
        cdef double* out = <double*>data(both)
        cdef int32_t* previous = <int32_t*>data(indices)
        cdef const Arrival* arrivals
        memcpy(data(indptr), job.first_column, (n + 1) * sizeof(int32_t))
        with nogil:
            self.sweep(point, out, unpack_chunk)
            for j in range(n):
                arrivals = job.arrivals + job.first_arrival[j]
                for a in range(job.first_column[j + 1] - job.first_column[j]):
                    previous[job.first_column[j] + a] = arrivals[a].previous
        self.work.raise_if_halted()
        return both[:n].copy(), (both[n:], indices, indptr)

    cdef void step(self, const double* z, double* out) noexcept nogil:
        cdef int _
        if self.sweeps == 0:
            self.sweep(z, out, move_chunk)
            return
        memcpy(self.swept, z, self.n * sizeof(double))
        for _ in range(self.sweeps):
            self.sweep(self.swept, self.swept, move_chunk)
        memcpy(out, self.swept, self.n * sizeof(double))

    cdef void sweep(self, const double* z, double* out, task_t task) noexcept nogil:
        """In place, a chunk sees its own work and that of earlier phases, whatever threads do."""
        cdef Sweep* job = &self.job
        cdef Py_ssize_t size = max(self.chunks // PHASES, <Py_ssize_t>MIN_PHASE), chunk = 0, count
        cdef Py_ssize_t arrivals
        cdef int workers = self.work.workers if self.chunks >= MIN_PHASE else 1
        self.work.spend(self.cost)
        job.z, job.out = z, out
        job.teleported = total(self.states, z + job.teleports)
        job.jumped = total(self.states, z + job.jumps) if job.target else 0
        while chunk < self.chunks:
            job.first_states, count = self.first_states + chunk, min(size, self.chunks - chunk)
            arrivals = job.first_arrival[job.first_states[count]]
            arrivals -= job.first_arrival[job.first_states[0]]
            job.jumps_in = self.work.reserve(FOR_PRODUCT, 3 * arrivals + 1)
            if job.jumps_in == NULL:
                return
            job.inflows = <Inflow*>(job.jumps_in + arrivals)
            parallel_for(gather_chunk, job, count, workers)
            parallel_for(task, job, count, workers)
            chunk += count
