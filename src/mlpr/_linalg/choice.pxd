# Which linear solver a matrix gets.

from mlpr._linalg.chain_solver cimport ChainSolver
from mlpr._linalg.dense_lu cimport BUILTIN, BY_SIZE, DenseLU, Library
from mlpr._linalg.gmres cimport GMRES
from mlpr._linalg.system cimport LinearMap, LinearSystem


cdef inline LinearSystem system_for(LinearMap M, Library library, ChainSolver chain):
    cdef DenseLU lu = DenseLU.__new__(DenseLU, M)
    lu.library = library
    if M.dense:
        return lu
    if library != BY_SIZE:
        raise ValueError(
            "linear_solver chooses the LU of dense storage, but this problem is solved by "
            "products; leave it out, or pass mlpr.Tensor(R, storage='dense')"
        )
    cdef GMRES gmres = GMRES.__new__(GMRES, M)
    lu.library = BUILTIN    # LAPACK's threads would spin through the products between two LUs
    gmres.lu, gmres.chain = lu, chain
    return gmres
