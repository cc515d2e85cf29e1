"""From coordinates in any order to a `Block`: sort, add up repeats, normalise, cut into bands."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from mlpr._operators.sparse_block cimport AHEAD, MIN_BAND, USUAL_BITS, Block, Entry
from mlpr._runtime.arrays cimport data, doubles, new_vector
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport parallel_for

import numpy as np


cdef enum:
    MAX_HEIGHT = 32768
    TILE_BITS = 14          # of the previous states in a tile
    BANDS = 32              # unless that makes them too tall or too small
    PADDING = 256           # zero entries after the last, for the prefetch to read
    SORT_CHUNKS = 64


cdef void* owned(Block block, array) except NULL:
    block.owners.append(array)
    return data(array)


cdef object checked_indices(indices, Py_ssize_t n, Py_ssize_t count):
    indices = np.asarray(indices)
    if indices.shape != (count,) or (count and indices.dtype.kind not in "iu"):
        raise ValueError(f"expected {count} integer indices")
    if count and not 0 <= indices.min() <= indices.max() < n:
        raise ValueError(f"expected indices from 0 to {n - 1}")
    return indices.astype(np.int32)     # a copy, so that no other thread can change it now


cdef void sort(Entry* entries, Entry* spare, Py_ssize_t count, int bits) noexcept nogil:
    """A stable sort by the lowest `bits` of the key: by radix from the top, then by insertion."""
    cdef Py_ssize_t ends[257]
    cdef Py_ssize_t i, j
    cdef Entry entry
    cdef int shift = max(bits - 8, 0)
    if count <= 40:
        for i in range(1, count):
            entry, j = entries[i], i
            while j and entries[j - 1].key > entry.key:
                entries[j] = entries[j - 1]
                j -= 1
            entries[j] = entry
        return
    memset(ends, 0, sizeof(ends))
    for i in range(count):
        ends[((entries[i].key >> shift) & 255) + 1] += 1
    for i in range(256):
        ends[i + 1] += ends[i]
    for i in range(count):
        j = (entries[i].key >> shift) & 255
        spare[ends[j]] = entries[i]
        ends[j] += 1
    memcpy(entries, spare, count * sizeof(Entry))
    j = 0
    for i in range(256 if shift else 0):
        if ends[i] - j > 1:
            sort(entries + j, spare, ends[i] - j, shift)
        j = ends[i]


cdef struct Worst:
    Py_ssize_t current
    Py_ssize_t previous
    double sum

cdef struct Sorting:
    Py_ssize_t n
    int bits
    bint normalize
    Entry* entries          # by current state, with the key previous << bits | next
    Entry* spare
    const int64_t* starts   # of each current state's entries
    int64_t* lengths        # what is left of them after merging
    Py_ssize_t columns[SORT_CHUNKS]
    Worst worst[SORT_CHUNKS]


cdef void sort_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Sort the entries of some current states, add up repeats and normalise the columns."""
    cdef Sorting* job = <Sorting*>context
    cdef Py_ssize_t current, count, read, kept, first, e, columns = 0
    cdef Worst worst = Worst(0, 0, 1)
    cdef Entry* entries
    cdef uint64_t previous
    cdef double mass
    for current in range(job.n * chunk // SORT_CHUNKS, job.n * (chunk + 1) // SORT_CHUNKS):
        entries = job.entries + job.starts[current]
        count = job.starts[current + 1] - job.starts[current]
        sort(entries, job.spare + job.starts[current], count, 2 * job.bits)
        read = kept = 0
        while read < count:
            first, previous, mass = kept, entries[read].key >> job.bits, 0
            while read < count and entries[read].key >> job.bits == previous:
                if kept > first and entries[kept - 1].key == entries[read].key:
                    entries[kept - 1].weight += entries[read].weight
                elif entries[read].weight != 0:
                    entries[kept] = entries[read]
                    kept += 1
                read += 1
            if kept == first:
                continue
            for e in range(first, kept):
                mass += entries[e].weight
            columns += 1
            if fabs(mass - 1) > fabs(worst.sum - 1):
                worst = Worst(current, previous, mass)
            if job.normalize and fabs(mass - 1) > 2 * DBL_EPSILON:
                for e in range(first, kept):
                    entries[e].weight /= mass
        job.lengths[current] = kept
    job.columns[chunk], job.worst[chunk] = columns, worst


def build(
    Py_ssize_t n, next, current, previous, weights, bint normalize=False, int workers=1,
    bint keep_pattern=False,
):
    """Return the block with these entries. `previous` may be None for 0, `weights` for 1."""
    cdef Py_ssize_t count = len(next), e, j
    if not 0 < n < 2**31:
        raise ValueError("expected from 1 to 2**31 - 1 states")
    cdef Block block = Block.__new__(Block)
    cdef int bits = (<object>(n - 1)).bit_length()
    block.n, block.index_bits, block.owners = n, max(bits, USUAL_BITS), []
    block.row_bits = 64 - 2 * block.index_bits

    block.first_order = previous is None
    next, current = checked_indices(next, n, count), checked_indices(current, n, count)
    previous = None if previous is None else checked_indices(previous, n, count)
    cdef const int32_t* rows = <int32_t*>data(next)
    cdef const int32_t* currents = <int32_t*>data(current)
    cdef const int32_t* earlier = NULL if previous is None else <int32_t*>data(previous)
    cdef const double* values = NULL if weights is None else doubles(weights, count)

    grouped, places = new_vector(2 * count), np.zeros(2 * n + 1, np.int64)
    cdef Sorting job
    cdef int64_t* starts = <int64_t*>data(places)
    cdef Entry* entry
    job.n, job.bits, job.normalize = n, bits, normalize
    job.entries, job.starts, job.lengths = <Entry*>data(grouped), starts, starts + n + 1
    with nogil:
        for e in range(count):
            starts[currents[e] + 1] += 1
        for j in range(n):
            starts[j + 1] += starts[j]
            job.lengths[j] = starts[j]
        for e in range(count):
            if e + AHEAD < count:
                prefetch(job.lengths + currents[e + AHEAD])
                prefetch(job.entries + job.lengths[currents[e + AHEAD // 2]])
            entry = job.entries + job.lengths[currents[e]]
            job.lengths[currents[e]] += 1
            entry.key = (<uint64_t>earlier[e] << job.bits if earlier else 0) | <uint64_t>rows[e]
            entry.weight = values[e] if values else 1
    next = current = previous = None

    spare = new_vector(2 * count)
    job.spare = <Entry*>data(spare)
    with nogil:
        parallel_for(sort_chunk, &job, SORT_CHUNKS, workers if count > MIN_BAND else 1)
    spare = None
    cdef Worst worst = job.worst[0]
    for e in range(SORT_CHUNKS):
        block.columns += job.columns[e]
        if fabs(job.worst[e].sum - 1) > fabs(worst.sum - 1):
            worst = job.worst[e]
    block.worst, block.nnz = (worst.current, worst.previous, worst.sum), places[n + 1:].sum()

    fill_bands(block, &job)
    if keep_pattern:
        fill_pattern(block, &job)
    return block


cdef int fill_bands(Block block, Sorting* job) except -1:
    """Cut the rows into bands with about as many entries each, and deal the entries out."""
    cdef Py_ssize_t n = block.n, i, j, e, band = 0, first = 0, size = 0
    cdef Py_ssize_t target = max(block.nnz // BANDS + 1, MIN_BAND)
    cdef Py_ssize_t height = min(1 << block.row_bits, MAX_HEIGHT), most = n // height + BANDS + 2
    # Each tile reads y anew, which pays only if it has several entries for each cache line of y.
    cdef int tile_bits = TILE_BITS if 4 * target // ((n >> TILE_BITS) + 1) >= n else 31
    cdef Py_ssize_t tiles = (n >> tile_bits) + 1, tile, last = job.starts[n] - 1
    block.scattered = min(tile_bits, job.bits) > TILE_BITS and not block.first_order
    cdef uint64_t row_mask = (1ULL << job.bits) - 1, key
    cdef Entry* entry
    per_row, cursors = np.zeros(n, np.int64), np.zeros(most * tiles + 1, np.int64)
    cdef int64_t* of_row = <int64_t*>data(per_row)      # first its entries, then its band
    cdef int64_t* cursor = <int64_t*>data(cursors)      # of each tile
    block.first_rows = <int64_t*>owned(block, np.zeros(most + 1, np.int64))
    block.first_entries = <int64_t*>owned(block, np.zeros(most + 1, np.int64))
    block.entries = <Entry*>owned(block, new_vector(2 * (block.nnz + PADDING)))
    with nogil:
        memset(block.entries + block.nnz, 0, PADDING * sizeof(Entry))
        for j in range(n):
            for e in range(job.starts[j], job.starts[j] + job.lengths[j]):
                of_row[job.entries[e].key & row_mask] += 1
        for i in range(n):
            size += of_row[i]
            of_row[i] = band
            if size >= target or i + 1 - first == height or i + 1 == n:
                block.first_entries[band + 1] = block.first_entries[band] + size
                cursor[band + 1] = size if tiles == 1 else 0
                block.first_rows[band + 1] = first = i + 1
                band, size = band + 1, 0
        block.bands = band
        for j in range(n if tiles > 1 else 0):
            for e in range(job.starts[j], job.starts[j] + job.lengths[j]):
                key = job.entries[e].key
                cursor[of_row[key & row_mask] * tiles + (key >> job.bits >> tile_bits) + 1] += 1
        for tile in range(block.bands * tiles):
            cursor[tile + 1] += cursor[tile]
        for j in range(n):
            for e in range(job.starts[j], job.starts[j] + job.lengths[j]):
                prefetch(of_row + (job.entries[min(e + AHEAD, last)].key & row_mask))
                key = job.entries[e].key
                band = of_row[key & row_mask]
                tile = band * tiles + (key >> job.bits >> tile_bits)
                entry = block.entries + cursor[tile]
                cursor[tile] += 1
                entry.key = (<uint64_t>j << block.index_bits | key >> job.bits) << block.row_bits
                entry.key |= (key & row_mask) - block.first_rows[band]
                entry.weight = job.entries[e].weight
    return 0


cdef int fill_pattern(Block block, Sorting* job) except -1:
    cdef Py_ssize_t j, e, found = 0
    cdef int32_t previous
    block.pattern_starts = <int64_t*>owned(block, np.zeros(block.n + 1, np.int64))
    block.pattern = <int32_t*>owned(block, np.empty(block.columns + 1, np.int32))
    with nogil:
        for j in range(block.n):
            for e in range(job.starts[j], job.starts[j] + job.lengths[j]):
                previous = <int32_t>(job.entries[e].key >> job.bits)
                if e == job.starts[j] or block.pattern[found - 1] != previous:
                    block.pattern[found] = previous
                    found += 1
            block.pattern_starts[j + 1] = found
    return 0
