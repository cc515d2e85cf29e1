"""Many problems in one call: each thread has an operator and a run, and takes chunks in turn."""

cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from mlpr._core cimport DenseOperator, blank_operator
from mlpr._linalg.dense_lu cimport LAPACK, DenseLU
from mlpr._runtime.arrays cimport doubles
from mlpr._runtime.platform cimport exchange, load
from mlpr._runtime.status cimport CONVERGED
from mlpr._runtime.threads cimport MAX_WORKERS, parallel_for
from mlpr._runtime.vector cimport MAX_LANED, Lanes
from mlpr._solvers.acceptance.tolerances cimport unit_noise, wanted_error
from mlpr._solvers.dispatch cimport PATIENCE, solve_into
from mlpr._solvers.driver cimport AUTO, NEWTON, Run

import numpy as np

cnp.import_array()


cdef struct Batch:
    Py_ssize_t n
    Py_ssize_t entries  # of a tensor
    Py_ssize_t count
    Py_ssize_t per_chunk
    PyObject* runs[MAX_WORKERS]
    int64_t cancelled
    # The inputs, each with a stride of 0 if all problems share it.
    const double* R     # or NULL if the operators have their tensor
    const double* alpha
    const double* v
    const double* x0    # or NULL
    Py_ssize_t alpha_stride
    Py_ssize_t v_stride
    Py_ssize_t x0_stride
    double silent       # column sums this near 1 need not be reported
    double tolerated
    int lane_steps      # 0 if the lanes do not apply
    double* x
    double* residual
    double* error
    double* deviation
    int64_t* nit
    cnp.int8_t* status


cdef bint fits_lanes(Run run) noexcept nogil:
    if not (run.n <= MAX_LANED and run.op.dense and run.order == 2):
        return False
    return (<DenseOperator>run.op).slabs == run.n and (<DenseLU>run.system).library != LAPACK


cdef void try_lanes(Batch* job, Run run, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """Solve the easy problems four at a time, and leave the others with nit = 0."""
    cdef Py_ssize_t n = job.n, b, lane
    cdef Lanes lanes
    lanes.tol, lanes.tolerated, lanes.max_steps = run.tol, job.silent, job.lane_steps
    lanes.noise, lanes.wanted = unit_noise(run.op), wanted_error(run.tol)
    while first < stop:
        for lane in range(4):
            b = min(first + lane, stop - 1)
            lanes.R[lane] = job.R + b * n * n * n if job.R else (<DenseOperator>run.op).R
            lanes.v[lane], lanes.x[lane] = job.v + b * job.v_stride, job.x + b * n
            lanes.alpha[lane] = job.alpha[b * job.alpha_stride]
        run.work.kernels.newton_lanes(<int>n, &lanes)
        run.work.spend(20 * n * n * n)
        for lane in range(min(4, stop - first)):
            job.nit[first + lane] = lanes.nit[lane]
            if lanes.nit[lane]:
                job.status[first + lane] = CONVERGED
                job.residual[first + lane] = lanes.residual[lane]
                job.error[first + lane] = lanes.error[lane]
        first += 4


cdef void solve_range(Batch* job, Run run, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t n = job.n, b
    if job.lane_steps and not load(&job.cancelled):
        try_lanes(job, run, first, stop)
    for b in range(first, stop):
        if run.work.halted or load(&job.cancelled):
            exchange(&job.cancelled, 1)
            return
        if job.lane_steps and job.nit[b]:
            continue
        if job.R:
            job.deviation[b] = (<DenseOperator>run.op).attach(job.R + b * job.entries)
            if not job.deviation[b] <= job.tolerated:
                exchange(&job.cancelled, 1)
                return
        solve_into(
            run, job.alpha[b * job.alpha_stride], job.v + b * job.v_stride,
            job.x0 + b * job.x0_stride if job.x0 else NULL, job.x + b * n,
        )
        job.status[b], job.nit[b], job.residual[b] = run.status, run.nit, run.residual
        job.error[b] = run.error


cdef void solve_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Batch* job = <Batch*>context
    cdef Py_ssize_t first = chunk * job.per_chunk
    solve_range(job, <Run>job.runs[slot], first, min(first + job.per_chunk, job.count))


cdef void watch(void* context) noexcept nogil:
    (<Run>(<Batch*>context).runs[0]).work.poll()


def blank_operators(Py_ssize_t n, int order, int count, int workers):
    """Operators for `solve` to attach a stack of tensors to."""
    operators = [blank_operator(n, order) for _ in range(count)]
    for operator in operators:
        operator.workers = workers
    return operators


def solve(list operators not None, tuple settings, Py_ssize_t count, stack, alpha, v, x0,
          double silent, double tolerated):
    """Solve on as many threads as there are operators. `stack` is (count, n, nᵈ) or None.

    Returns x, status, nit, residual, error and how far each tensor's column sums are from 1, or 0
    if within `silent`. If one of those is not within `tolerated`, the rest is unfinished.
    """
    runs = [Run(operator, settings) for operator in operators[:MAX_WORKERS]]
    cdef Batch job
    cdef Run run = runs[0]
    cdef Py_ssize_t n = run.n, slot
    cdef int workers = len(runs), order = run.order
    for slot, run in enumerate(runs):
        if (run.n, run.order) != (n, order) or not (stack is None or run.op.dense):
            raise ValueError("expected operators of one size and kind")
        run.work.polls_signals, run.work.cancelled = slot == 0, &job.cancelled
        job.runs[slot] = <PyObject*>run

    job.n, job.count, job.cancelled, job.silent, job.tolerated = n, count, 0, silent, tolerated
    cdef bint is_small = (<object>n) ** (<object>order + 1) < 4096
    job.per_chunk = max(1, min(count // (64 * workers) * 4, 256 if is_small else 1))
    job.lane_steps = 0
    if x0 is None and fits_lanes(run):
        if run.method == AUTO or run.method == NEWTON:
            # The default method cannot have lost patience within so few steps.
            job.lane_steps = min(run.maxiter, PATIENCE + 1 if run.method == AUTO else 12)
    job.entries = 0 if stack is None else (<object>n) ** (<object>order + 1)
    job.R = NULL if stack is None else doubles(stack, <object>count * job.entries)
    job.alpha_stride, job.v_stride = alpha.size != 1, n * (v.size != n)
    job.alpha = doubles(alpha, count if job.alpha_stride else 1)
    job.v = doubles(v, count * n if job.v_stride else n)
    job.x0_stride = n * (x0 is not None and x0.size != n)
    job.x0 = NULL if x0 is None else doubles(x0, count * n if job.x0_stride else n)

    x, residual, deviation = np.empty((count, n)), np.empty(count), np.zeros(count)
    status, nit = np.empty(count, np.int8), np.empty(count, np.int64)
    job.x, job.residual = doubles(x, count * n), doubles(residual, count)
    error = np.empty(count)
    job.error, job.deviation = doubles(error, count), doubles(deviation, count)
    job.status = <cnp.int8_t*>cnp.PyArray_DATA(<cnp.ndarray>status)
    job.nit = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>nit)
    cdef Py_ssize_t chunks = (count + job.per_chunk - 1) // job.per_chunk
    with nogil:
        parallel_for(solve_chunk, &job, chunks, workers, watch)
    for run in runs:
        run.work.cancelled = NULL
    for run in runs:
        run.work.raise_if_halted()
    return x, status, nit, residual, error, deviation
