"""What counted steps gain in log-likelihood from one more state of history."""

from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t

from mlpr._operators.grams cimport Columns, Contexts
from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for


cdef enum:
    PARTS = 1024    # of the parents; each has its own sum, so threads do not change the total
    THREADED_ENTRIES = 32768


cdef struct Counts:
    const int64_t* first
    const int32_t* rows
    const double* weights

cdef struct Gain:
    Py_ssize_t n
    Py_ssize_t parents
    const int64_t* starts
    Counts shorter
    Counts longer
    double* laws        # for each thread, the probability of each next state after one parent
    double sums[PARTS]


cdef inline double mass_of(const Counts* counts, Py_ssize_t column) noexcept nogil:
    cdef double mass = 0
    cdef Py_ssize_t e
    for e in range(counts.first[column], counts.first[column + 1]):
        mass += counts.weights[e]
    return mass


cdef void gain_of_part(void* context, Py_ssize_t part, int slot) noexcept nogil:
    cdef Gain* job = <Gain*>context
    cdef Counts shorter = job.shorter, longer = job.longer
    cdef double* law = job.laws + slot * job.n
    cdef double total = 0, mass, ratio
    cdef Py_ssize_t parent, child, e
    for parent in range(job.parents * part // PARTS, job.parents * (part + 1) // PARTS):
        if shorter.first[parent + 1] - shorter.first[parent] < 2:   # its next state is certain
            continue
        mass = mass_of(&shorter, parent)
        for e in range(shorter.first[parent], shorter.first[parent + 1]):
            law[shorter.rows[e]] = shorter.weights[e] / mass
        for child in range(job.starts[parent], job.starts[parent + 1]):
            mass = mass_of(&longer, child)
            for e in range(longer.first[child], longer.first[child + 1]):
                ratio = longer.weights[e] / mass / law[longer.rows[e]]
                if 0 < ratio < INFINITY:    # or else the weight is lost beside its column's
                    total += longer.weights[e] * log(ratio)
    job.sums[part] = total


def likelihood_gain(
    Columns shorter not None, Contexts contexts not None, Columns longer not None, int workers
):
    """Σ count × log(p(next | context) / p(next | its parent)) over the entries of `longer`.

    Both must be of one marginal count, so that a parent has each next state of its children.
    """
    if not (
        shorter.first and longer.first and contexts.starts and shorter.height == longer.height
        and contexts.parents == shorter.count and contexts.count == longer.count
    ):
        raise ValueError("expected the columns of these contexts, and those of their parents")
    cdef Gain job
    cdef list owners = []
    cdef double total = 0
    cdef int part
    workers = max(min(workers, MAX_WORKERS), 1) if longer.nnz > THREADED_ENTRIES else 1
    job.n, job.parents, job.starts = longer.height, contexts.parents, contexts.starts
    job.shorter = Counts(shorter.first, shorter.rows, shorter.weights)
    job.longer = Counts(longer.first, longer.rows, longer.weights)
    job.laws = <double*>allocate(owners, sizeof(double) * workers * job.n, True)
    with nogil:
        parallel_for(gain_of_part, &job, PARTS, workers)
    for part in range(PARTS):
        total += job.sums[part]
    return total


def normalize(Columns columns not None):
    """Turn counts into probabilities in place, once the test is done with them."""
    cdef Counts counts = Counts(columns.first, columns.rows, columns.weights)
    cdef Py_ssize_t column, e
    cdef double mass
    with nogil:
        for column in range(columns.count):
            mass = mass_of(&counts, column)
            for e in range(counts.first[column], counts.first[column + 1]):
                columns.weights[e] /= mass
