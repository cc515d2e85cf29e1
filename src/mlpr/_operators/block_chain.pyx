"""A first-order chain that is stored as a square `Block`."""

from mlpr._core cimport Operator
from mlpr._runtime.level1 cimport dot
from mlpr._runtime.workspace cimport FOR_BANDS

from mlpr._operators.banding import unbanded


cdef class BlockChain(Chain):
    """The block's columns sum to 1, or are listed as empty and go to the operator's v."""

    def __init__(self, Block block not None, Operator op not None, double share):
        if not block.height == block.width == op.n or block.empty == NULL:
            raise ValueError("expected a square block that lists its empty columns")
        self.block, self.n, self.work, self.landing = block, op.n, op.work, &op.v
        self.cost, self.share, self.leaks = 10.0 * (block.nnz + op.n), share, block.empties > 0

    cdef double next_term(
        self, double s, const double* term, double* out, double* series
    ) noexcept nogil:
        return self.advance(s, term, self.block.on_empty(term), out, series)

    cdef double advance(
        self, double s, const double* y, double lost, double* out, double* series
    ) noexcept nogil:
        cdef double* norms = self.work.reserve(FOR_BANDS, self.block.bands.count)
        if norms == NULL:
            return 0
        return self.block.next_term(
            y, s, lost, self.landing[0], out, series, norms, self.work.workers
        )

    cdef bint multiply_transposed(self, const double* z, double* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef double landed = dot(self.n, self.landing[0], z) if self.block.empties else 0
        self.work.spend(self.cost)
        self.block.transposed_product(z, NULL, NULL, NULL, out, self.work.workers)
        for i in range(self.block.empties):
            out[self.block.empty[i]] = landed
        return True

    cdef object stored(self):
        from scipy.sparse import csc_array

        return csc_array(unbanded(self.block, self.work.workers).arrays(), (self.n, self.n))
