from mlpr._linalg.chain_solver cimport ChainSolver
from mlpr._linalg.dense_lu cimport DenseLU
from mlpr._linalg.system cimport LinearSystem
from mlpr._runtime.workspace cimport Workspace


cdef class GMRES(LinearSystem):
    cdef DenseLU lu         # takes over once the system is `direct`
    cdef ChainSolver chain  # for a chain that M nearly is; or None
    cdef bint prefers_lu    # iterating has proved slower than `lu`, in this problem
    cdef int lu_state       # of this system: 0 if not factored yet, 1 if it is, -1 if singular
    # The system, as `factor` was told it.
    cdef double s
    cdef double c
    cdef const double* u
    cdef const double* column
    cdef const double* row

    cdef double iterate(self, double* b, double forcing) noexcept nogil


cdef double orthogonalize(
    Workspace work, Py_ssize_t size, Py_ssize_t count, const double* basis, double* w, double* h,
    double* weights,
) noexcept nogil
