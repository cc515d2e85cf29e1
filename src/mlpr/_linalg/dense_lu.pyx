"""Systems by dense LU: our own where that is quicker, and otherwise LAPACK's."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport int64_t

from mlpr._runtime.level1 cimport copy
from mlpr._runtime.platform cimport exchange, load
from mlpr._runtime.workspace cimport FOR_FACTORS, Workspace

from importlib import import_module

# Those of lapack.pxd. A cimport would load SciPy's LAPACK in every program, which takes 0.2 s.
ctypedef int (*factor_t)(Py_ssize_t n, double* A, void* pivots) noexcept nogil
ctypedef void (*solve_t)(Py_ssize_t n, double* LU, void* pivots, double* b) noexcept nogil
cdef factor_t lu_factor
cdef solve_t lu_solve
cdef int64_t has_lapack = 0


def load_lapack():
    """The first solve that needs LAPACK does this, and takes the GIL for it."""
    global lu_factor, lu_solve
    exported = import_module("mlpr._linalg.lapack").__pyx_capi__
    factor, solve = exported["lu_factor"], exported["lu_solve"]
    lu_factor = <factor_t>PyCapsule_GetPointer(factor, PyCapsule_GetName(factor))
    lu_solve = <solve_t>PyCapsule_GetPointer(solve, PyCapsule_GetName(solve))
    exchange(&has_lapack, 1)


cdef bint loads_lapack(Workspace work) noexcept with gil:
    try:
        load_lapack()
    except BaseException as error:
        work.halt(error)
        return False
    return True


@cython.final
cdef class DenseLU(LinearSystem):
    def __cinit__(self):
        self.direct = True

    cdef int factor(
        self, double s, double c, const double* u, const double* column, const double* row
    ) noexcept nogil:
        cdef Py_ssize_t n = self.M.n, size = n + (row != NULL), i, j
        cdef Py_ssize_t room = (n + 1) * (n + 1)
        cdef const double* M = self.M.matrix()
        cdef double* A = self.work.reserve(FOR_FACTORS, room + n + 1)
        cdef double shift
        self.size = 0
        if M == NULL or A == NULL:
            return 0
        for i in range(n):
            shift = c * u[i]
            for j in range(n):
                A[i * size + j] = shift - s * M[i * n + j]
            A[i * size + i] += 1
        if row:
            for i in range(n):
                A[i * size + n] = column[i]
            copy(size, row, A + n * size)
        if self.active:
            for i in range(n):
                if not self.active[i]:
                    for j in range(size):
                        A[i * size + j] = A[j * size + i] = 0
                    A[i * size + i] = 1
        if self.units:
            for i in range(size):
                for j in range(n):
                    A[i * size + j] *= self.units[j]
        self.size, self.factors, self.pivots = size, A, A + room
        self.by_lapack = takes_lapack(self.library, size)
        if self.by_lapack and not load(&has_lapack):
            self.by_lapack = loads_lapack(self.work)
        if self.by_lapack:
            return lu_factor(size, A, self.pivots)
        return self.work.kernels.factor(size, A, <int*>self.pivots)

    cdef double solve(self, double* b, double forcing) noexcept nogil:
        cdef Py_ssize_t i
        if self.size == 0:
            return 1
        if self.by_lapack:
            lu_solve(self.size, self.factors, self.pivots, b)
        else:
            self.work.kernels.solve(self.size, self.factors, <int*>self.pivots, b)
        if self.units:
            for i in range(self.M.n):
                b[i] *= self.units[i]
        return 0


cdef inline bint takes_lapack(Library choice, Py_ssize_t size) noexcept nogil:
    """On smaller systems, LAPACK's overhead shows, or its threads spin through the next pass."""
    if choice == BY_SIZE:
        return size >= 420
    return choice == LAPACK
