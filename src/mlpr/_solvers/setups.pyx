"""Setting a small solve up costs as much as the solve, so set-ups for raw matrices are kept."""

cimport cython
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport int64_t, intptr_t

from mlpr._core cimport DenseOperator, Operator, blank_operator, chosen_kernels
from mlpr._runtime.arrays cimport allocate
from mlpr._runtime.cutoffs cimport THREADED_ENTRIES
from mlpr._runtime.platform cimport exchange
from mlpr._solvers.dispatch cimport solve_into
from mlpr._solvers.lanes cimport solve_in_lane

from mlpr._runtime.checks import check_workers


cdef enum:
    SLOTS = 32  # sizes that differ by this much share a slot, which bounds the memory kept

# The address of an idle set-up, or 0. A thread takes it out while it works with it.
cdef int64_t idle[SLOTS]


@cython.final
cdef class Setup:
    def __cinit__(self, Operator op not None, tuple settings not None):
        self.run, self.settings, self.owners = Run.__new__(Run, op, settings), settings, []
        self.vectors = <double*>allocate(self.owners, 2 * op.n * sizeof(double))

    cdef double solve_matrix(
        self, const double* R, double tolerated, double alpha, const double* v, const double* x0,
        double* x,
    ) noexcept nogil:
        (<DenseOperator>self.run.op).point_to(R)
        if x0 == NULL and solve_in_lane(self.run, alpha, v, x):
            return 0
        cdef double deviation = (<DenseOperator>self.run.op).attach_at(R, x0 if x0 else v)
        if deviation <= tolerated:
            solve_into(self.run, alpha, v, x0, x)
        return deviation


cdef Setup take_setup(Py_ssize_t n, int order, tuple settings, workers):
    """One whose operator has no matrix yet. `workers` is the user's argument."""
    cdef Setup setup = swap(n, None)
    if setup is None or setup.run.n != n or setup.run.order != order or not (
        setup.settings is settings or setup.run.configure(settings)
    ):
        setup = Setup.__new__(Setup, blank_operator(n, order), settings)
    cdef DenseOperator op = <DenseOperator>setup.run.op
    op.point_to(NULL)
    setup.settings, op.work.kernels, op.work.workers = settings, chosen_kernels(), 1
    if <double>n * op.columns >= THREADED_ENTRIES:
        op.workers = check_workers(workers)
    return setup


cdef void keep_setup(Setup setup) noexcept:
    """Hand back one from `take_setup`."""
    cdef DenseOperator op = <DenseOperator>setup.run.op
    if op.n <= KEPT_STATES and <double>op.n * op.columns <= KEPT_ENTRIES and not op.work.halted:
        swap(op.n, setup)


cdef Setup swap(Py_ssize_t n, Setup setup):
    """Put it, or None, in the slot for n, and return what was there."""
    cdef void* address = NULL
    if setup is not None:
        Py_INCREF(setup)
        address = <void*>setup
    address = <void*><intptr_t>exchange(&idle[n % SLOTS], <intptr_t>address)
    if address == NULL:
        return None
    setup = <Setup>address
    Py_DECREF(setup)
    return setup
