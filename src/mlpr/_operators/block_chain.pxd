from libc.stdint cimport int64_t, uint16_t

from mlpr._linalg.chain_solver cimport Chain
from mlpr._operators.sparse_block cimport Block


cdef enum:
    PAGE_BITS = 16  # of a column within its page


# A tile is the entries of one band of rows in one page of columns.
cdef struct Tiles:
    Py_ssize_t bands
    Py_ssize_t pages
    const int64_t* first_rows   # of each band, and the height
    int64_t* first_entries      # of each tile, band by band, and nnz
    uint16_t* rows              # counted from the start of the band
    uint16_t* columns           # and of the page
    float* weights


# A square block again in single precision, in half the bytes.
cdef class Float32Block:
    cdef Block block
    cdef Tiles tiles
    cdef list owners


cdef class BlockChain(Chain):
    cdef Block block
    cdef Float32Block block32
    cdef double unit                # of the terms, so that they suit single precision
    cdef float* terms[3]            # the newest first
    cdef float* series
    cdef float* spill               # `landing`
    cdef Py_ssize_t spilled         # its rows from here on are 0
    cdef float* products            # of the entries of thin tiles; NULL if a term stays in cache
