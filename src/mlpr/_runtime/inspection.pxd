# The check of a raw n x nᵈ matrix, on threads. Both ways return how far a column sum is from 1.

from libc.math cimport INFINITY

from mlpr._runtime.level1 cimport largest
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.vector cimport Kernels
from mlpr._runtime.workspace cimport FOR_COLUMNS, FOR_PRODUCT, Workspace


cdef enum:
    CHUNK_COLUMNS = 2048    # a thread's share of the column sums, which stays in its first cache
    MAX_SURVEYS = 4         # ranges of slabs; each has its own sums, so they are few
    ONE_SURVEY_UP_TO = 46   # states, and
    TWO_SURVEYS_UP_TO = 128

cdef struct Inspection:
    const Kernels* kernels
    Py_ssize_t n
    Py_ssize_t columns
    const double* R
    double* sums
    double* worst           # of each chunk

cdef struct Survey:
    const Kernels* kernels
    Py_ssize_t n
    Py_ssize_t surveys
    const double* R
    const double* x
    const double* upcoming
    double* M
    double* lacks
    Py_ssize_t size         # of each survey's lacks
    bint negative[MAX_SURVEYS]


cdef inline void sum_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Inspection* job = <Inspection*>context
    cdef Py_ssize_t first = chunk * CHUNK_COLUMNS
    job.worst[chunk] = job.kernels.column_sums(
        job.n, min(<Py_ssize_t>CHUNK_COLUMNS, job.columns - first), job.columns,
        job.R + first, job.sums + first,
    )


cdef inline double sum_columns(
    Workspace work, Py_ssize_t n, Py_ssize_t columns, const double* R, int workers
) noexcept nogil:
    """It leaves the sums in FOR_COLUMNS. Infinity means a bad entry."""
    cdef Py_ssize_t chunks = (columns - 1) // CHUNK_COLUMNS + 1
    cdef double* sums = work.reserve(FOR_COLUMNS, columns + chunks)
    if sums == NULL:
        return INFINITY
    cdef Inspection job = Inspection(work.kernels, n, columns, R, sums, sums + columns)
    parallel_for(sum_chunk, &job, chunks, workers)
    return largest(chunks, job.worst)


cdef inline void survey_range(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef Survey* job = <Survey*>context
    cdef Py_ssize_t n = job.n, pairs = (n + 1) // 2     # the kernel takes slabs in twos
    cdef Py_ssize_t first = pairs * index // job.surveys * 2
    cdef Py_ssize_t stop = min(pairs * (index + 1) // job.surveys * 2, n)
    job.negative[index] = job.kernels.survey(
        n, stop - first, job.R + first * n * n, job.x, job.upcoming, 1.0 / job.surveys,
        job.lacks + index * job.size, job.M + first * n,
    )


cdef inline double survey(
    Workspace work, Py_ssize_t n, const double* R, const double* x, const double* upcoming,
    double* M, int workers,
) noexcept nogil:
    """At order 2, with M = the Jacobian at x from the same pass. Infinity: a bad entry, or -0."""
    cdef int width = work.kernels.width, index
    cdef Survey job
    job.kernels, job.n, job.R, job.x, job.M = work.kernels, n, R, x, M
    job.surveys = 1 if n <= ONE_SURVEY_UP_TO else 2 if n <= TWO_SURVEYS_UP_TO else MAX_SURVEYS
    job.upcoming = upcoming if job.surveys == 1 else NULL
    job.size = (n + width - 1) // width * width * n
    job.lacks = work.reserve(FOR_PRODUCT, job.surveys * job.size)
    if job.lacks == NULL:
        return INFINITY
    parallel_for(survey_range, &job, job.surveys, workers)
    for index in range(job.surveys):
        if job.negative[index]:
            return INFINITY
    return work.kernels.largest_lack(n, job.surveys, job.lacks)
