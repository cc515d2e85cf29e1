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
from mlpr._runtime.platform cimport prefetch
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.workspace cimport FOR_TERMS

from mlpr._operators.banding import unbanded


cdef enum:
    AHEAD = 64              # entries between a prefetch and its use
    FINISHED_ROWS = 2048    # at a time, in the first cache
    CACHED = 1 << 20        # states; a longer term does not stay in cache, and is prefetched

cdef double ACCURACY = 1e-5     # that a series in single precision can be trusted to reach
cdef float NEGLIGIBLE = 1e-18   # adding and taking this keeps a term from the slow subnormal range


cdef struct Copying:
    const Bands* bands
    Py_ssize_t pages
    int64_t* first_entries
    RoughEntry* entries


cdef void copy_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef Copying job = (<Copying*>context)[0]
    cdef Bands bands = job.bands[0]
    cdef Py_ssize_t page = 0, e, stop = band_start(&bands, band + 1)
    cdef Place at
    for e in range(band_start(&bands, band), stop):
        at = place_of(&bands, band, e)
        while page <= at.column >> PAGE_BITS:
            job.first_entries[band * job.pages + page], page = e, page + 1
        job.entries[e] = RoughEntry(
            <uint32_t>at.column << PAGE_BITS | <uint32_t>(at.row - bands.first_rows[band]),
            <float>bands.entries[e].weight if bands.entries[e].weight > 1e-12 else 0,
        )
    for page in range(page, job.pages):
        job.first_entries[band * job.pages + page] = stop


@cython.final
cdef class RoughBlock:
    def __cinit__(self, Block block not None, int workers):
        if not 0 < block.height == block.width or block.empty == NULL:
            raise ValueError("expected a square block that lists its empty columns")
        self.block, self.pages, self.owners = block, ((block.width - 1) >> PAGE_BITS) + 1, []
        cdef Py_ssize_t count = block.bands.count * self.pages
        self.first_entries = <int64_t*>allocate(self.owners, 8 * (count + 1))
        self.entries = <RoughEntry*>allocate(self.owners, sizeof(RoughEntry) * (block.nnz + AHEAD))
        self.first_entries[count] = block.nnz
        memset(self.entries + block.nnz, 0, AHEAD * sizeof(RoughEntry))
        cdef Copying job = Copying(&block.bands, self.pages, self.first_entries, self.entries)
        with nogil:
            parallel_for(copy_band, &job, block.bands.count, workers)


cdef struct Term:
    const int64_t* first_rows
    const int64_t* first_entries
    const RoughEntry* entries
    Py_ssize_t n
    Py_ssize_t pages
    float s
    float lost
    float* term
    float* out
    float* series
    float* spill
    double* norms       # of each band
    # For the start and the end:
    double unit
    double* b
    const double* landing


cdef inline void add_entry(RoughEntry entry, const float* term, float* out) noexcept nogil:
    out[entry.place & ROW_MASK] += entry.weight * term[entry.place >> PAGE_BITS]


cdef inline void add_page(
    const RoughEntry* entry, const RoughEntry* stop, const float* term, float* out, bint scattered
) noexcept nogil:
    cdef int i
    while stop - entry >= 8:    # a cache line of entries
        prefetch(entry + 4 * AHEAD)
        for i in range(8):
            if scattered:
                prefetch(term + (entry[AHEAD + i].place >> PAGE_BITS))
            add_entry(entry[i], term, out)
        entry += 8
    for i in range(stop - entry):
        add_entry(entry[i], term, out)


cdef void next_in_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    """The band's rows of the next term, finished while they are in cache."""
    cdef Term job = (<Term*>context)[0]
    cdef Py_ssize_t top = job.first_rows[band], height = job.first_rows[band + 1] - top, page, i
    cdef const int64_t* firsts = job.first_entries + band * job.pages
    cdef const float* term
    cdef float* out = job.out + top
    cdef float* series = job.series + top
    cdef float negligible = NEGLIGIBLE
    for i in range(height):
        out[i] = job.lost * job.spill[top + i]
    cdef double norm = 0
    for page in range(job.pages):
        term = job.term + (page << PAGE_BITS)
        if job.n > CACHED:
            add_page(job.entries + firsts[page], job.entries + firsts[page + 1], term, out, True)
        else:
            add_page(job.entries + firsts[page], job.entries + firsts[page + 1], term, out, False)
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
    """The block's columns sum to 1, or are listed as empty and go to the operator's v."""

    def __init__(self, RoughBlock rough not None, Operator op not None, double share):
        if rough.block.height != op.n:
            raise ValueError("expected a block of the operator's size")
        self.rough, self.block, self.n, self.work = rough, rough.block, op.n, op.work
        self.cost, self.share = 10.0 * (self.block.nnz + op.n), share
        self.landing, self.leaks, self.accuracy = &op.v, self.block.empties > 0, ACCURACY

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        self.block.product(NULL, z, 0, out, self.work.workers)
        add(self.n if self.block.empties else 0, self.block.on_empty(z), self.landing[0], out)

    cdef bint multiply_transposed(self, const double* z, double* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef double landed = dot(self.n, self.landing[0], z) if self.block.empties else 0
        self.work.spend(self.cost)
        self.block.transposed_product(z, out, self.work.workers)
        for i in range(self.block.empties):
            out[self.block.empty[i]] = landed
        return True

    cdef bint start_series(self, const double* b, double size) noexcept nogil:
        cdef Py_ssize_t n = self.n, bands = self.block.bands.count, i
        cdef double* room = self.work.reserve(FOR_TERMS, bands + 3 * n)
        cdef Term job
        if room == NULL:
            return False
        self.series, self.unit = <float*>(room + bands), size + 1e-300
        self.spill = self.series + n
        for i in range(3):
            self.terms[i] = self.series + (2 + i) * n
        job.n, job.term, job.series, job.spill = n, self.terms[0], self.series, self.spill
        job.unit, job.b, job.landing = 1 / self.unit, <double*>b, self.landing[0]
        for_parts(start_part, &job, n, self.work.workers)
        return True

    cdef double next_term(self, double s) noexcept nogil:
        cdef Py_ssize_t bands = self.block.bands.count, i
        cdef double lost = 0
        for i in range(self.block.empties):
            lost += self.terms[0][self.block.empty[i]]
        cdef Term job = Term(
            self.block.bands.first_rows, self.rough.first_entries, self.rough.entries, self.n,
            self.rough.pages, <float>s, <float>lost, self.terms[0], self.terms[2],
            self.series, self.spill, self.work.reserve(FOR_TERMS, bands), 0, NULL, NULL,
        )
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
