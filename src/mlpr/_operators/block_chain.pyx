"""A first-order chain that is stored as a square `Block`.

Its series only has to gain a few digits at a time, since the caller then works out the residual
anew. So the series runs in single precision, which halves the traffic that bounds its speed.
"""

cimport cython
from libc.math cimport fabsf
from libc.string cimport memset

from mlpr._core cimport Operator
from mlpr._operators.sparse_block cimport Bands, Place, band_start, place_of
from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.level1 cimport add, dot, total
from mlpr._runtime.parts cimport MAX_PARTS, count_parts, for_parts, part_start
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.workspace cimport FOR_TERMS

from mlpr._operators.banding import unbanded


cdef enum:
    FINISHED_ROWS = 2048    # at a time, in the first cache
    CACHED = 1 << 20        # states; a longer term does not stay in cache
    THIN = 8192             # entries of a tile: two for each cache line of its page of a term

cdef double ACCURACY = 1e-5     # that a series in single precision can be trusted to reach
cdef float NEGLIGIBLE = 1e-18   # adding and taking this keeps a term from the slow subnormal range


cdef struct Copying:
    const Bands* bands
    Tiles tiles


cdef void copy_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef Bands bands = (<Copying*>context).bands[0]
    cdef Tiles tiles = (<Copying*>context).tiles
    cdef int64_t* firsts = tiles.first_entries + band * tiles.pages
    cdef Py_ssize_t page = 0, e, stop = band_start(&bands, band + 1)
    cdef Place at
    for e in range(band_start(&bands, band), stop):
        at = place_of(&bands, band, e)
        while page <= at.column >> PAGE_BITS:
            firsts[page], page = e, page + 1
        tiles.rows[e] = <uint16_t>(at.row - bands.first_rows[band])
        tiles.columns[e] = <uint16_t>at.column
        tiles.weights[e] = <float>bands.entries[e].weight if bands.entries[e].weight > 1e-12 else 0
    for page in range(page, tiles.pages):
        firsts[page] = stop


@cython.final
cdef class Float32Block:
    def __cinit__(self, Block block not None, int workers):
        if not 0 < block.height == block.width or block.passing == NULL:
            raise ValueError("expected a square block that lists what its columns pass on")
        cdef Py_ssize_t bands = block.bands.count, pages = ((block.width - 1) >> PAGE_BITS) + 1
        self.block, self.owners = block, []
        self.tiles = Tiles(
            bands, pages, block.bands.first_rows,
            <int64_t*>allocate(self.owners, 8 * (bands * pages + 1)),
            <uint16_t*>allocate(self.owners, 2 * block.nnz),
            <uint16_t*>allocate(self.owners, 2 * block.nnz),
            <float*>allocate(self.owners, 4 * block.nnz),
        )
        self.tiles.first_entries[bands * pages] = block.nnz
        cdef Copying job = Copying(&block.bands, self.tiles)
        with nogil:
            parallel_for(copy_band, &job, bands, workers)


cdef struct Term:
    Tiles tiles
    Py_ssize_t n
    float s
    float lost
    float* term
    float* out
    float* series
    float* spill
    Py_ssize_t spilled
    float* products
    double* norms       # of each band
    # For the start and the end:
    double unit
    double* b
    const double* landing


cdef void multiply_page(void* context, Py_ssize_t page, int slot) noexcept nogil:
    """The products of the page's thin tiles, which would each fetch the page from memory again."""
    cdef Term job = (<Term*>context)[0]
    cdef const float* term = job.term + (page << PAGE_BITS)
    cdef const int64_t* tile
    cdef Py_ssize_t band, e
    for band in range(job.tiles.bands):
        tile = job.tiles.first_entries + band * job.tiles.pages + page
        if tile[1] - tile[0] < THIN:
            for e in range(tile[0], tile[1]):
                job.products[e] = job.tiles.weights[e] * term[job.tiles.columns[e]]


cdef void next_in_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    """The band's rows of the next term, finished while they are in cache."""
    cdef Term job = (<Term*>context)[0]
    cdef Tiles tiles = job.tiles
    cdef Py_ssize_t top = tiles.first_rows[band], height = tiles.first_rows[band + 1] - top
    cdef Py_ssize_t page, e, i
    cdef const int64_t* tile
    cdef const float* term
    cdef float* out = job.out + top
    cdef float* series = job.series + top
    cdef float negligible = NEGLIGIBLE
    cdef double norm = 0
    if job.lost and top < job.spilled:
        for i in range(height):
            out[i] = job.lost * job.spill[top + i]
    else:
        memset(out, 0, height * sizeof(float))
    for page in range(tiles.pages):
        tile, term = tiles.first_entries + band * tiles.pages + page, job.term + (page << PAGE_BITS)
        if job.products and tile[1] - tile[0] < THIN:
            for e in range(tile[0], tile[1]):
                out[tiles.rows[e]] += job.products[e]
        else:
            for e in range(tile[0], tile[1]):
                out[tiles.rows[e]] += tiles.weights[e] * term[tiles.columns[e]]
    for page in range((height - 1) // FINISHED_ROWS + 1):
        top = page * FINISHED_ROWS
        for i in range(top, min(top + FINISHED_ROWS, height)):
            out[i] = (job.s * out[i] + negligible) - negligible
            series[i] += out[i]
        norm += distance(min(height - top, FINISHED_ROWS), out + top, 0, NULL)
    job.norms[band] = norm


cdef inline double distance(Py_ssize_t n, const float* x, float a, const float* y) noexcept nogil:
    """‖x - a y‖₁, where y may be NULL. Separate sums keep an addition from waiting for the last."""
    cdef float lanes[16]
    cdef Py_ssize_t i, j
    cdef double result = 0
    memset(lanes, 0, sizeof(lanes))
    for i in range(n // 16):
        for j in range(16):
            lanes[j] += fabsf(x[16 * i + j] - a * y[16 * i + j] if y else x[16 * i + j])
    for i in range(n // 16 * 16, n):
        result += fabsf(x[i] - a * y[i] if y else x[i])
    for j in range(16):
        result += lanes[j]
    return result


cdef void compare_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term* job = <Term*>context
    cdef Py_ssize_t first = part_start(job.n, part), count = part_start(job.n, part + 1) - first
    job.norms[part] = distance(count, job.term + first, job.s, job.out + first)


cdef void start_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term job = (<Term*>context)[0]
    cdef Py_ssize_t i
    cdef float negligible = NEGLIGIBLE
    for i in range(part_start(job.n, part), part_start(job.n, part + 1)):
        job.term[i] = (<float>(job.b[i] * job.unit) + negligible) - negligible
        job.spill[i] = (<float>job.landing[i] + negligible) - negligible
        job.series[i] = 0


cdef void finish_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Term job = (<Term*>context)[0]
    cdef Py_ssize_t i
    for i in range(part_start(job.n, part), part_start(job.n, part + 1)):
        job.b[i] += job.unit * (job.series[i] + job.s * (job.term[i] + job.out[i]))


cdef class BlockChain(Chain):
    """The block's columns sum to 1, but for what they pass on to `landing`, at first v."""

    def __init__(self, Float32Block block32 not None, Operator op not None, double share):
        if block32.block.height != op.n:
            raise ValueError("expected a block of the operator's size")
        self.block32, self.block, self.n, self.work = block32, block32.block, op.n, op.work
        self.cost, self.share = 10.0 * (self.block.nnz + op.n), share
        self.landing, self.leaks, self.accuracy = &op.v, self.block.passers > 0, ACCURACY

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        self.block.product(NULL, z, 0, out, self.work.workers)
        if self.block.passers:
            add(self.n, self.block.passed_on(z), self.landing[0], out)

    cdef bint multiply_transposed(self, const double* z, double* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef double landed = dot(self.n, self.landing[0], z) if self.block.passers else 0
        self.work.spend(self.cost)
        self.block.transposed_product(z, out, self.work.workers)
        for i in range(self.block.passers):
            out[self.block.passing[i]] += self.block.shares[i] * landed
        return True

    cdef bint start_series(self, const double* b, double size) noexcept nogil:
        cdef Py_ssize_t n = self.n, bands = self.block.bands.count, i
        cdef Py_ssize_t products = self.block.nnz if n > CACHED else 0
        cdef double* room = self.work.reserve(FOR_TERMS, bands + (5 * n + products + 1) // 2)
        cdef Term job
        if room == NULL:
            return False
        self.series, self.unit = <float*>(room + bands), size + 1e-300
        self.spill, self.spilled = self.series + n, n
        self.products = self.series + 5 * n if products else NULL
        for i in range(3):
            self.terms[i] = self.series + (2 + i) * n
        job.n, job.term, job.series, job.spill = n, self.terms[0], self.series, self.spill
        job.unit, job.b, job.landing = 1 / self.unit, <double*>b, self.landing[0]
        for_parts(start_part, &job, n, self.work.workers)
        while self.spilled and self.spill[self.spilled - 1] == 0:
            self.spilled -= 1
        return True

    cdef double next_term(self, double s) noexcept nogil:
        cdef Py_ssize_t bands = self.block.bands.count, i
        cdef double lost = 0
        for i in range(self.block.passers):
            lost += self.block.shares[i] * self.terms[0][self.block.passing[i]]
        cdef Term job = Term(
            self.block32.tiles, self.n, <float>s, <float>lost, self.terms[0], self.terms[2],
            self.series, self.spill, self.spilled, self.products,
            self.work.reserve(FOR_TERMS, bands), 0, NULL, NULL,
        )
        if self.products:
            parallel_for(multiply_page, &job, job.tiles.pages, self.work.workers)
        parallel_for(next_in_band, &job, bands, self.work.workers)
        self.terms[0], self.terms[1], self.terms[2] = self.terms[2], self.terms[0], self.terms[1]
        return self.unit * total(bands, job.norms)

    cdef double irregularity(self, double s) noexcept nogil:
        cdef double norms[MAX_PARTS]
        cdef Term job
        job.n, job.s, job.norms = self.n, <float>(s * s), norms
        job.term, job.out = self.terms[0], self.terms[2]
        for_parts(compare_part, &job, self.n, self.work.workers)
        return self.unit * total(count_parts(self.n), norms)

    cdef void add_series(self, double* b, double tail) noexcept nogil:
        cdef Term job
        job.n, job.series, job.unit, job.b = self.n, self.series, self.unit, b
        job.s, job.term, job.out = <float>tail, self.terms[0], self.terms[1]
        for_parts(finish_part, &job, self.n, self.work.workers)

    cdef object stored(self):
        from scipy.sparse import csc_array

        return csc_array(unbanded(self.block, self.work.workers).arrays(), (self.n, self.n))
