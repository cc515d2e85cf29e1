"""Many problems in one call: each thread has a set-up, and takes chunks in turn."""

cimport cython
from libc.stdint cimport int8_t

from mlpr._core cimport DenseOperator
from mlpr._runtime.arrays cimport data, doubles, order_of
from mlpr._runtime.cutoffs cimport THREADED_ENTRIES
from mlpr._runtime.platform cimport exchange, load
from mlpr._runtime.status cimport CONVERGED
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.vector cimport MAX_SMALL, MAX_WIDTH, Lanes
from mlpr._solvers.dispatch cimport solve_into
from mlpr._solvers.driver cimport AUTO, STABLE, Run
from mlpr._solvers.lanes cimport fits_lanes, solve_lanes
from mlpr._solvers.setups cimport keep_setup, take_setup

import numpy as np

from mlpr._runtime import checks
from mlpr._tensor import parts_of

cdef double TYPED = checks.TYPED


cdef enum:
    LITTLE_WORK = 4096      # entries of R, over all problems, that are not worth a thread
    CACHED_TWICE = 30000    # entries of a matrix that leaves room in the cache for the next one


cdef class Batch:
    """R is a `Tensor`, or n x nᵈ matrices: one, or one for each problem along a leading axis.

    `workers` is the user's argument.
    """

    def __init__(self, R, tuple settings not None, Py_ssize_t count, workers):
        self.count, self.owners, self.setups = count, [], [setup_for(R, settings, workers)]
        cdef Run run = (<Setup>self.setups[0]).run
        cdef int threads = 1
        entries = (<object>run.n) ** <object>(run.order + 1)
        if count > 1 and count * entries >= LITTLE_WORK:
            threads = min(checks.check_workers(workers), count, <int>MAX_WORKERS)
            self.setups += [setup_for(R, settings, workers) for _ in range(threads - 1)]
        self.n, self.per_chunk = run.n, 1
        if entries < LITTLE_WORK:
            self.per_chunk = MAX_WIDTH * min(1 + count // (128 * threads), 32)
        elif entries < THREADED_ENTRIES:    # a thread fetches its next matrix as it solves one
            self.per_chunk = min(1 + count // (16 * threads), 32)
        if isinstance(R, np.ndarray):
            self.R = self.rows(R, entries)

    cdef Rows rows(self, array, Py_ssize_t length) except *:
        if array is None:
            return Rows(NULL, 0)
        self.owners.append(array)
        if array.size == length:
            return Rows(doubles(array, length), 0)
        return Rows(doubles(array, <object>self.count * length), length)

    cdef int run(self) except -1:
        """Work on all problems, once."""
        cdef Setup setup
        cdef int threads = len(self.setups), slot
        cdef Py_ssize_t chunks = (self.count + self.per_chunk - 1) // self.per_chunk
        for slot, setup in enumerate(self.setups):
            setup.run.work.polls_signals, setup.run.work.cancelled = slot == 0, &self.cancelled
            self.by_slot[slot] = <PyObject*>setup
        with nogil:
            parallel_for(work_on_chunk, <void*>self, chunks, threads, watch)
        for setup in self.setups:
            setup.run.work.polls_signals, setup.run.work.cancelled = True, NULL
        for setup in self.setups:
            setup.run.work.raise_if_halted()
        if self.R.first:
            keep_setup(self.setups[0])
        return 0

    cdef bint stops(self, Setup setup) noexcept nogil:
        if setup.run.work.halted:
            exchange(&self.cancelled, 1)
        return load(&self.cancelled)

    cdef void work_on(self, Setup setup, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        pass


cdef Setup setup_for(R, tuple settings, workers):
    if not isinstance(R, np.ndarray):
        return Setup(parts_of(R).operator(workers), settings)
    n, columns = R.shape[R.ndim - 2], R.shape[R.ndim - 1]
    return take_setup(n, order_of(n, columns), settings, workers)


cdef void work_on_chunk(void* batch, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Py_ssize_t first = chunk * (<Batch>batch).per_chunk
    cdef Py_ssize_t stop = min(first + (<Batch>batch).per_chunk, (<Batch>batch).count)
    (<Batch>batch).work_on(<Setup>(<Batch>batch).by_slot[slot], first, stop)


cdef void watch(void* batch) noexcept nogil:
    (<Setup>(<Batch>batch).by_slot[0]).run.work.poll()


def solve(R, settings, count, workers, alpha, v, x0):
    """x, status, nit, residual, error, stable, and how far each matrix's column sums are from 1.

    That may be 0 if within ROUNDED. If one is not within TYPED, the rest is unfinished.
    """
    cdef Solves batch = Solves(R, settings, count, workers)
    return batch.solve(alpha, v, x0)


@cython.final
@cython.internal
cdef class Solves(Batch):
    cdef Rows alpha, v, x0
    cdef bint in_lanes
    cdef double* x
    cdef int8_t* status
    cdef int64_t* nit
    cdef double* residual
    cdef double* error
    cdef double* deviation
    cdef int8_t* stable

    cdef tuple solve(self, alphas, teleports, starts):
        cdef Py_ssize_t n = self.n, count = self.count
        cdef Run run = (<Setup>self.setups[0]).run
        self.alpha = self.rows(alphas, 1)
        self.v, self.x0 = self.rows(teleports, n), self.rows(starts, n)
        self.in_lanes = starts is None and fits_lanes(run)

        x, status, nit = np.empty((count, n)), np.empty(count, np.int8), np.empty(count, np.int64)
        residual, error, deviation = np.empty(count), np.empty(count), np.zeros(count)
        self.x, self.status = <double*>data(x), <int8_t*>data(status)
        self.nit, self.residual = <int64_t*>data(nit), <double*>data(residual)
        self.error, self.deviation = <double*>data(error), <double*>data(deviation)
        stable = np.empty(count, bool)
        self.stable = <int8_t*>data(stable)
        self.run()
        return x, status, nit, residual, error, stable, deviation

    cdef void work_on(self, Setup setup, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t b
        if self.in_lanes and not self.stops(setup):
            self.try_lanes(setup.run, first, stop)
        for b in range(first, stop):
            if self.stops(setup):
                return
            if not (self.in_lanes and self.nit[b]):
                self.solve_one(setup, b)

    cdef void solve_one(self, Setup setup, Py_ssize_t b) noexcept nogil:
        cdef double alpha = row(self.alpha, b)[0]
        cdef const double* v = row(self.v, b)
        cdef const double* x0 = row(self.x0, b)
        cdef double* x = self.x + b * self.n
        if self.R.first == NULL:
            solve_into(setup.run, alpha, v, x0, x)
        else:
            if self.n > MAX_SMALL and self.R.stride and b + 1 < self.count:
                (<DenseOperator>setup.run.op).upcoming = row(self.R, b) + self.lead()
            self.deviation[b] = setup.solve_matrix(row(self.R, b), TYPED, alpha, v, x0, x)
            (<DenseOperator>setup.run.op).upcoming = NULL
            if not self.deviation[b] <= TYPED:
                exchange(&self.cancelled, 1)
        self.status[b], self.nit[b] = setup.run.status, setup.run.nit
        self.residual[b], self.error[b] = setup.run.residual, setup.run.error
        self.stable[b] = setup.run.stability == STABLE

    cdef Py_ssize_t lead(self) noexcept nogil:
        """By how many entries the fetching runs ahead of the solve."""
        return self.R.stride if self.R.stride <= CACHED_TWICE else self.R.stride // 2

    cdef void try_lanes(self, Run run, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """Solve the easy problems a vector at a time, and leave the others with nit = 0."""
        cdef Py_ssize_t n = self.n, b, lane
        cdef Lanes lanes
        lanes.alone = False
        while first < stop:
            lanes.count = <int>min(run.work.kernels.width, stop - first)
            for lane in range(lanes.count):
                b = first + lane
                lanes.R[lane] = row(self.R, b) if self.R.first else (<DenseOperator>run.op).R
                lanes.v[lane], lanes.x[lane] = row(self.v, b), self.x + b * n
                lanes.alpha[lane] = row(self.alpha, b)[0]
            solve_lanes(run, &lanes)
            run.work.spend(20 * n * n * n)
            for lane in range(lanes.count):
                b = first + lane
                self.nit[b] = lanes.nit[lane]
                if lanes.nit[lane]:
                    self.status[b], self.stable[b] = CONVERGED, run.method == AUTO
                    self.residual[b], self.error[b] = lanes.residual[lane], lanes.error[lane]
            first += lanes.count
