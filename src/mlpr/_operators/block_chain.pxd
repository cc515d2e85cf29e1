from libc.stdint cimport int64_t, uint32_t

from mlpr._linalg.chain_solver cimport Chain
from mlpr._operators.sparse_block cimport Block


cdef enum:
    PAGE_BITS = 16
    ROW_MASK = 65535


# Its column is counted from the start of its page, and its row from that of its band.
cdef struct RoughEntry:
    uint32_t place  # column << 16 | row
    float weight


# A square block again in single precision, in half the bytes.
cdef class RoughBlock:
    cdef Block block
    cdef Py_ssize_t pages           # of columns
    cdef int64_t* first_entries     # of each page of each band, and nnz
    cdef RoughEntry* entries
    cdef list owners


cdef class BlockChain(Chain):
    cdef Block block
    cdef RoughBlock rough
    cdef double unit                # of the terms, so that they suit single precision
    cdef float* terms[3]            # the newest first
    cdef float* series
    cdef float* spill               # `landing`
