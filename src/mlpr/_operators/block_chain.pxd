from mlpr._linalg.chain_solver cimport Chain
from mlpr._operators.sparse_block cimport Block


cdef class BlockChain(Chain):
    cdef Block block

    cdef double advance(
        self, double s, const double* y, double lost, double* out, double* series
    ) noexcept nogil
