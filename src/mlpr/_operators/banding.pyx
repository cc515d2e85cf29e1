"""From a matrix by columns to the bands of a `Block`, and back."""

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from mlpr._operators.grams cimport AHEAD, Columns, Contexts, first_from, new_columns
from mlpr._operators.sparse_block cimport (
    MIN_BAND, ROW_BITS, USUAL_BITS, Bands, Block, Entry, Place, column_start, place_of,
)
from mlpr._runtime.arrays cimport allocate, doubles
from mlpr._runtime.threads cimport parallel_for


cdef enum:
    HEIGHT_BITS = 15    # of a band's rows, whose sums must stay in cache beside x
    TILE_BITS = 14      # of the oldest states in a tile
    BIN_BITS = 14       # rows are counted in about so many bins, and a band is whole bins
    BANDS = 32          # unless that makes them too tall or too small
    CHUNKS = 32         # of columns, which threads share
    CACHED_WIDTH = 1 << 20  # a longer y does not stay in cache, and is prefetched


cdef struct Dealing:
    Bands* bands
    const int64_t* first    # as in `Columns`
    const int32_t* rows
    const double* weights
    const int64_t* starts   # as in `Contexts`, or NULL
    const int32_t* oldest
    Py_ssize_t bounds[CHUNKS + 1]   # the first parent, or else column, of each chunk
    int bin_bits            # rows in a bin
    int tile_bits
    Py_ssize_t places       # for each chunk: bins, and later segments
    int64_t* cursors
    const int32_t* band_of  # each bin
    bint writes


cdef inline Py_ssize_t first_column(const Dealing* job, Py_ssize_t parent) noexcept nogil:
    return job.starts[parent] if job.starts else parent


cdef void count_bins(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Dealing* job = <Dealing*>context
    cdef int64_t* counts = job.cursors + chunk * job.places
    cdef const int32_t* rows = job.rows
    cdef int bits = job.bin_bits
    cdef Py_ssize_t e, stop = job.first[first_column(job, job.bounds[chunk + 1])]
    for e in range(job.first[first_column(job, job.bounds[chunk])], stop):
        counts[rows[e] >> bits] += 1


cdef void deal_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """Move each entry's cursor on, and if the job `writes`, put the entry there."""
    cdef Dealing job = (<Dealing*>context)[0]   # copies, which no store can change
    cdef Bands bands = job.bands[0]
    cdef int64_t* cursors = job.cursors + chunk * job.places
    cdef Py_ssize_t parent, column, e, band, tile = 0, at
    cdef uint64_t key
    for parent in range(job.bounds[chunk], job.bounds[chunk + 1]):
        for column in range(first_column(&job, parent), first_column(&job, parent + 1)):
            key = <uint64_t>parent << bands.oldest_bits
            if job.starts:
                key, tile = key | <uint64_t>job.oldest[column], job.oldest[column] >> job.tile_bits
            key <<= bands.row_bits
            for e in range(job.first[column], job.first[column + 1]):
                band = job.band_of[job.rows[e] >> job.bin_bits]
                at = cursors[band * bands.tiles + tile]
                cursors[band * bands.tiles + tile] = at + 1
                if job.writes:
                    bands.entries[at].key = key | <uint64_t>(job.rows[e] - bands.first_rows[band])
                    bands.entries[at].weight = job.weights[e]


def banded(
    Columns columns not None, Contexts contexts, bint lists_passing, int workers, passed=None
):
    """The block of these columns. If their `contexts` are given, its keys hold those."""
    if not columns.first or (
        contexts is not None and (contexts.starts == NULL or contexts.count != columns.count)
    ):
        raise ValueError("expected built columns, and a context of length 2 or more for each")
    cdef Block block = Block.__new__(Block)
    cdef Bands* bands = &block.bands
    block.height, block.width, block.nnz = columns.height, columns.count, columns.nnz
    block.contexts, block.owners, bands.row_bits = contexts, [], ROW_BITS
    cdef Dealing job
    job.bands, job.first, job.rows, job.weights = (
        bands, columns.first, columns.rows, columns.weights
    )
    job.starts = job.oldest = NULL
    if contexts is not None:
        job.starts, job.oldest, block.width = contexts.starts, contexts.oldest, contexts.parents
        bands.oldest_bits = max(bits_of(contexts.n), USUAL_BITS)
        bands.row_bits = min(64 - bands.oldest_bits - bits_of(block.width), ROW_BITS)

    cdef int height_bits = ROW_BITS if contexts is None else min(bands.row_bits, HEIGHT_BITS)
    job.bin_bits = min(max(bits_of(block.height) - BIN_BITS, 0), height_bits)
    cdef Py_ssize_t bins = ((block.height - 1) >> job.bin_bits) + 1
    cdef Py_ssize_t chunks = min(block.nnz // max(bins, MIN_BAND) + 1, CHUNKS), chunk, b
    share_out(&job, block.width, block.nnz, chunks)
    scratch = []
    cdef int64_t* by_bin = <int64_t*>allocate(scratch, 8 * chunks * bins, True)
    cdef int32_t* band_of = <int32_t*>allocate(scratch, 4 * bins)
    job.cursors, job.places, job.band_of = by_bin, bins, band_of
    with nogil:
        parallel_for(count_bins, &job, chunks, workers)
    cut_bands(block, &job, chunks, height_bits, band_of)

    job.places, job.writes = bands.count * bands.tiles, False
    job.cursors = <int64_t*>allocate(scratch, 8 * chunks * job.places, True)
    bands.first_entries = <int64_t*>allocate(block.owners, 8 * (job.places + 1))
    bands.entries = <Entry*>allocate(block.owners, sizeof(Entry) * (block.nnz + 8 * AHEAD))
    with nogil:
        memset(bands.entries + block.nnz, 0, 8 * AHEAD * sizeof(Entry))     # the prefetch reads on
        if bands.tiles > 1:
            parallel_for(deal_chunk, &job, chunks, workers)
        if bands.tiles == 1:
            for chunk in range(chunks):
                for b in range(bins):
                    job.cursors[chunk * job.places + band_of[b]] += by_bin[chunk * bins + b]
        place_cursors(&job, chunks)
        job.writes = True
        parallel_for(deal_chunk, &job, chunks, workers)
    block.passed = passed
    if lists_passing:
        list_passing(block, columns)
    return block


cdef inline int bits_of(Py_ssize_t count) noexcept nogil:
    """That the numbers below it need."""
    cdef int bits = 0
    while (<Py_ssize_t>1 << bits) < count:
        bits += 1
    return bits


cdef void share_out(
    Dealing* job, Py_ssize_t width, Py_ssize_t nnz, Py_ssize_t chunks
) noexcept nogil:
    """Give the chunks about as many entries each."""
    cdef Py_ssize_t chunk, low = 0, high, middle
    for chunk in range(chunks):
        high = width
        while low < high:
            middle = (low + high) >> 1
            if job.first[first_column(job, middle)] < nnz // chunks * chunk:
                low = middle + 1
            else:
                high = middle
        job.bounds[chunk] = low
    job.bounds[chunks] = width


cdef int cut_bands(
    Block block, Dealing* job, Py_ssize_t chunks, int height_bits, int32_t* band_of
) except -1:
    """Cut the rows into bands with about as many entries each, and those into tiles."""
    cdef Bands* bands = &block.bands
    # Each band reads y anew, which without x is most of the traffic.
    cdef Py_ssize_t wanted = BANDS // 4 if block.contexts is None else BANDS
    cdef Py_ssize_t target = max(block.nnz // wanted + 1, MIN_BAND), size = 0, b, chunk, stop
    cdef Py_ssize_t most = (block.height >> height_bits) + BANDS + 2
    bands.first_rows = <int64_t*>allocate(block.owners, 8 * (most + 1), True)
    for b in range(job.places):
        for chunk in range(chunks):
            size += job.cursors[chunk * job.places + b]
        band_of[b], stop = <int32_t>bands.count, min((b + 1) << job.bin_bits, block.height)
        if size >= target or (stop - bands.first_rows[bands.count]) >> height_bits or (
            stop == block.height
        ):
            bands.count += 1
            bands.first_rows[bands.count], size = stop, 0
    # Each tile reads y anew, which pays only if it has several entries for each cache line of y.
    cdef Py_ssize_t n = 1 if block.contexts is None else block.contexts.n
    job.tile_bits = TILE_BITS if 4 * target // ((n >> TILE_BITS) + 1) >= block.width else 31
    bands.tiles = (n >> job.tile_bits) + 1
    if block.contexts is None:
        block.scattered = block.width > CACHED_WIDTH
    else:
        block.scattered = min(job.tile_bits, bits_of(n)) > TILE_BITS
    return 0


cdef void place_cursors(Dealing* job, Py_ssize_t chunks) noexcept nogil:
    """Turn the counts into where each chunk's part of each segment starts."""
    cdef Py_ssize_t segment, chunk, at = 0
    cdef int64_t* cursor
    for segment in range(job.places):
        job.bands.first_entries[segment] = at
        for chunk in range(chunks):
            cursor = job.cursors + chunk * job.places + segment
            cursor[0], at = at, at + cursor[0]
    job.bands.first_entries[job.places] = at


cdef int list_passing(Block block, Columns columns) except -1:
    cdef const double* passed = NULL
    cdef Py_ssize_t column, count = 0
    if block.passed is not None:
        passed, count = doubles(block.passed, columns.count), columns.count
    else:
        for column in range(columns.count):
            count += columns.first[column] == columns.first[column + 1]
    block.passing = <int32_t*>allocate(block.owners, 4 * (count + 1))
    block.shares = <double*>allocate(block.owners, 8 * (count + 1))
    for column in range(columns.count):
        block.passing[block.passers] = <int32_t>column
        block.shares[block.passers] = passed[column] if passed else 1
        block.passers += passed != NULL or columns.first[column] == columns.first[column + 1]
    return 0


cdef struct Gathering:
    const Bands* bands
    Py_ssize_t width
    Py_ssize_t ranges
    const int64_t* starts   # or NULL
    const int32_t* oldest
    int32_t* column_of      # each entry
    int64_t* first
    int32_t* rows
    double* weights


cdef void gather_range(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    """A counting sort of some columns' entries, which lie together in each segment."""
    cdef Gathering job = (<Gathering*>context)[0]
    cdef Bands bands = job.bands[0]
    cdef Py_ssize_t low = job.width * chunk // job.ranges
    cdef Py_ssize_t high = job.width * (chunk + 1) // job.ranges, segment, column, e, at = 0
    cdef Py_ssize_t left = job.starts[low] if job.starts else low
    cdef Py_ssize_t right = job.starts[high] if job.starts else high
    cdef Place place
    memset(job.first + left, 0, (right - left) * sizeof(int64_t))
    for segment in range(bands.count * bands.tiles):
        e = column_start(&bands, segment, low)
        at += e - bands.first_entries[segment]
        for e in range(e, column_start(&bands, segment, high)):
            place = place_of(&bands, 0, e)
            column = place.column
            if job.starts:
                column = first_from(
                    job.oldest, job.starts[column], job.starts[column + 1], place.oldest
                )
            job.column_of[e] = <int32_t>column
            job.first[column] += 1
    for column in range(left, right):
        job.first[column] = at = at + job.first[column]
    for segment in range(bands.count * bands.tiles - 1, -1, -1):
        at = column_start(&bands, segment, low)
        for e in range(column_start(&bands, segment, high) - 1, at - 1, -1):
            column = job.column_of[e]
            job.first[column] -= 1
            job.rows[job.first[column]] = place_of(&bands, segment // bands.tiles, e).row
            job.weights[job.first[column]] = bands.entries[e].weight


def unbanded(Block block not None, int workers):
    """The inverse of `banded`."""
    if block.bands.entries == NULL:
        raise ValueError("expected a built block")
    cdef Contexts contexts = block.contexts
    cdef Columns columns = new_columns(
        block.height, block.width if contexts is None else contexts.count, block.nnz
    )
    scratch = []
    cdef Gathering job = Gathering(
        &block.bands, block.width, min(block.nnz // MIN_BAND + 1, 4 * CHUNKS), NULL, NULL,
        <int32_t*>allocate(scratch, 4 * block.nnz), columns.first, columns.rows, columns.weights,
    )
    if contexts is not None:
        job.starts, job.oldest = contexts.starts, contexts.oldest
    with nogil:
        parallel_for(gather_range, &job, job.ranges, workers)
    return columns
