from mlpr._linalg.chain_solver cimport ChainSolver
from mlpr._linalg.dense_lu cimport DenseLU
from mlpr._linalg.system cimport LinearSystem


cdef class GMRES(LinearSystem):
    cdef DenseLU lu         # takes over once the system is `direct`
    cdef ChainSolver chain  # preconditions, once it has made a sparse LU; or None
    # The system, as `factor` was told it.
    cdef double s
    cdef double c
    cdef const double* u
    cdef const double* column
    cdef const double* row
