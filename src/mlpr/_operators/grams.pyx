"""Counted grams: for each length, the contexts that occur and a column of next states for each.

Only compiled code makes these, so their indices need no check. Python cannot write to those.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport INT32_MAX
from libc.string cimport memset

from mlpr._runtime.arrays cimport allocate, view

import numpy as np

cnp.import_array()


@cython.final
cdef class Contexts:
    def arrays(self):
        """`starts` and `oldest`, from length 2 on."""
        if not self.parents and not self.starts:
            raise ValueError("expected contexts of length 2 or more")
        starts = view(self, self.starts, self.parents + 1, np.int64)
        return starts, view(self, self.oldest, self.count, np.int32)


@cython.final
cdef class Columns:
    def arrays(self):
        """`weights`, `rows` and `first`, as SciPy's `csc_array` takes them."""
        if not self.first:
            raise ValueError("expected built columns")
        weights = view(self, self.weights, self.nnz, np.float64)
        rows = view(self, self.rows, self.nnz, np.int32)
        return weights, rows, view(self, self.first, self.count + 1, np.int64)

    def writeable_weights(self):
        """For whoever counted them, to turn into probabilities in place."""
        weights = self.arrays()[0]
        cnp.PyArray_ENABLEFLAGS(weights, cnp.NPY_ARRAY_WRITEABLE)
        return weights


cdef Contexts new_contexts(Py_ssize_t n, Py_ssize_t parents, Py_ssize_t count):
    """To be filled in, with `most`, but for the last start. `parents` is -1 at length 1."""
    if count > INT32_MAX:
        raise ValueError(f"{count:,} histories of one length are too many; use a lower order")
    cdef Contexts made = Contexts.__new__(Contexts)
    made.n, made.parents, made.count, made.owners = n, max(parents, 0), count, []
    if parents >= 0:
        made.starts = <int64_t*>allocate(made.owners, 8 * (parents + 1))
        made.oldest = <int32_t*>allocate(made.owners, 4 * (count + AHEAD))
        memset(made.oldest + count, 0, 4 * AHEAD)
        made.starts[parents] = count
    return made


cdef Columns new_columns(Py_ssize_t height, Py_ssize_t count, Py_ssize_t nnz):
    """To be filled in, but for the last of `first`."""
    cdef Columns made = Columns.__new__(Columns)
    made.height, made.count, made.nnz, made.owners = height, count, nnz, []
    made.first = <int64_t*>allocate(made.owners, 8 * (count + 1))
    made.rows = <int32_t*>allocate(made.owners, 4 * nnz)
    made.weights = <double*>allocate(made.owners, 8 * nnz)
    made.first[count] = nnz
    return made
