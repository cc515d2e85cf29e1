"""The kernels and a dense solve for other extension modules; cython_api.pxd describes them."""

cimport cython
from cpython.pyport cimport PY_SSIZE_T_MAX
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY

from mlpr._core cimport DenseOperator, blank_operator, chosen_kernels
from mlpr._runtime.arrays cimport doubles, new_vector
from mlpr._runtime.level1 cimport copy, fill, to_simplex
from mlpr._runtime.status cimport CONVERGED
from mlpr._runtime.vector cimport Kernels
from mlpr._solvers.dispatch cimport solve_into
from mlpr._solvers.driver cimport Run
from mlpr._solvers.lanes cimport solve_in_lane

from mlpr._linalg.dense_lu import load_lapack
from mlpr._runtime import checks
from mlpr._solvers import options

load_lapack()   # now, as these functions never take the GIL

cdef const Kernels* kernels = chosen_kernels()
cdef double tolerated = checks.ROUNDED
cdef tuple settings = options.settings("auto", options.TOL, 0, {})


cdef void bilinear(
    Py_ssize_t n, const double* R, const double* x, const double* y, double* out
) noexcept nogil:
    kernels.bilinear(n, n, R, x, y, out)


cdef void left(Py_ssize_t n, const double* R, const double* x, double* out) noexcept nogil:
    kernels.linearize(n, n, R, x, NULL, out)


cdef void right(Py_ssize_t n, const double* R, const double* x, double* out) noexcept nogil:
    kernels.linearize(n, n, R, NULL, x, out)


cdef void jacobian(
    Py_ssize_t n, const double* R, double alpha, const double* x, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    kernels.linearize(n, n, R, x, x, out)
    for i in range(n * n):
        out[i] *= alpha


@cython.final
@cython.internal
cdef class Workspace:
    cdef Run run
    cdef object owner
    cdef double* v

    def __cinit__(self, Py_ssize_t n):
        self.run = Run(blank_operator(n, 2), settings)
        self.run.work.polls_signals, self.run.error = False, INFINITY
        self.owner = new_vector(n)
        self.v = doubles(self.owner, n)


cdef void* new_workspace(Py_ssize_t n) except NULL:
    workspace = Workspace(n)
    Py_INCREF(workspace)
    return <void*>workspace


cdef void free_workspace(void* workspace) noexcept:
    if workspace:
        Py_DECREF(<object>workspace)


cdef int solve(
    Py_ssize_t n, const double* R, double alpha, const double* v, double tol, Py_ssize_t maxiter,
    double* x, Py_ssize_t* nit, double* residual, void* workspace,
) noexcept nogil:
    if not (n > 0 and R and x and 0 <= alpha <= 1 and 0 < tol < INFINITY and maxiter >= 0):
        return BAD_ARGUMENT
    if workspace == NULL:
        return solve_once(n, R, alpha, v, tol, maxiter, x, nit, residual)
    if (<Workspace>workspace).run.n != n:
        return BAD_ARGUMENT
    if not set_teleport(n, v, (<Workspace>workspace).v):
        return NOT_STOCHASTIC
    return solve_on(
        (<Workspace>workspace).run, R, alpha, (<Workspace>workspace).v, tol, maxiter,
        x, nit, residual,
    )


cdef double last_error(void* workspace) noexcept nogil:
    return (<Workspace>workspace).run.error if workspace else INFINITY


cdef int solve_once(
    Py_ssize_t n, const double* R, double alpha, const double* v, double tol, Py_ssize_t maxiter,
    double* x, Py_ssize_t* nit, double* residual,
) noexcept with gil:
    cdef int status
    try:
        workspace = Workspace(n)
    except (MemoryError, ValueError):  # NumPy's ValueError is for a size past the address space
        return OUT_OF_MEMORY
    with nogil:
        status = solve(n, R, alpha, v, tol, maxiter, x, nit, residual, <void*>workspace)
    return status


cdef bint set_teleport(Py_ssize_t n, const double* v, double* out) noexcept nogil:
    cdef double total
    if v == NULL:
        fill(n, 1.0 / n, out)
        return True
    copy(n, v, out)
    return kernels.column_sums(n, 1, 1, v, &total) <= tolerated and to_simplex(n, out)


cdef int solve_on(
    Run run, const double* R, double alpha, const double* v, double tol, Py_ssize_t maxiter,
    double* x, Py_ssize_t* nit, double* residual,
) noexcept nogil:
    # Signals are not polled and there is no callback, so only a want of memory halts it.
    run.work.halted = CONVERGED
    run.tol, run.maxiter = tol, min(maxiter, PY_SSIZE_T_MAX // 4)
    (<DenseOperator>run.op).point_to(R)
    if not solve_in_lane(run, alpha, v, x):
        if not (<DenseOperator>run.op).attach_at(R, v) <= tolerated:
            return OUT_OF_MEMORY if run.work.halted else NOT_STOCHASTIC
        solve_into(run, alpha, v, NULL, x)
    if run.work.halted:
        return OUT_OF_MEMORY
    if nit:
        nit[0] = run.nit
    if residual:
        residual[0] = run.residual
    return run.status
