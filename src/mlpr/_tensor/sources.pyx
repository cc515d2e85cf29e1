"""What grams are counted from: coded paths, or the coordinates of entries. Nothing is copied."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memmove, memset

from mlpr._runtime.arrays cimport data, doubles

import numpy as np

cnp.import_array()


cdef class Source:
    cdef void seek(self, Batch* batch, Py_ssize_t first) noexcept nogil:
        pass

    cdef void read(self, Batch* batch, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        batch.count = 0


cdef inline int32_t checked(Batch* batch, int64_t state, int64_t least) noexcept nogil:
    """1 more than the state, which must be from `least` to n - 1."""
    if <uint64_t>state - <uint64_t>least < <uint64_t>(batch.n - least):
        return <int32_t>(state + 1)
    batch.out_of_range = True
    return 1


@cython.final
cdef class PathSource(Source):
    """Each step of the paths ``codes[offsets[p]:offsets[p + 1]]``, with the states before it."""

    cdef const int32_t* codes
    cdef const int64_t* offsets
    cdef const double* weights
    cdef Py_ssize_t paths
    cdef bint collapses

    def __cinit__(self, codes, offsets, weights, bint collapse_repeats):
        codes = np.require(codes, np.int32, ["C", "A"])
        offsets = np.require(offsets, np.int64, ["C", "A"])
        if codes.ndim != 1 or offsets.ndim != 1 or len(offsets) < 2:
            raise ValueError("expected a vector of codes, and the offsets of at least one path")
        self.codes, self.offsets = <int32_t*>data(codes), <int64_t*>data(offsets)
        self.size, self.paths, self.collapses = len(codes), len(offsets) - 1, collapse_repeats
        self.weighted, self.owners = weights is not None, (codes, offsets, weights)
        self.weights = doubles(weights, self.paths) if self.weighted else NULL
        cdef bint rising = self.offsets[0] == 0 and self.offsets[self.paths] == self.size
        cdef Py_ssize_t path
        for path in range(self.paths):
            rising &= self.offsets[path] <= self.offsets[path + 1]
        if not rising:
            raise ValueError("offsets must rise from 0 to the number of codes")

    def longest(self):
        """The states in the longest path of some weight, before any repeats are collapsed."""
        cdef Py_ssize_t path, most = 0
        for path in range(self.paths):
            if self.weights == NULL or self.weights[path] > 0:
                most = max(most, self.offsets[path + 1] - self.offsets[path])
        return most

    cdef void seek(self, Batch* batch, Py_ssize_t first) noexcept nogil:
        """Find the item's path, and put the states before it at the start of the room."""
        cdef Py_ssize_t low = 0, high = self.paths - 1, middle, at
        cdef int32_t* past = batch.room + batch.order
        cdef int32_t state
        while low < high:
            middle = (low + high) >> 1
            if self.offsets[middle + 1] <= first:
                low = middle + 1
            else:
                high = middle
        batch.path, batch.run, batch.count = low, 0, 0
        memset(batch.room, 0, batch.order * sizeof(int32_t))
        for at in range(first - 1, max(self.offsets[low], 0) - 1, -1):
            state = checked(batch, self.codes[at], 0)
            if not (self.collapses and batch.run and state == past[-batch.run]):
                if batch.run == batch.order:
                    break
                batch.run += 1
                past[-batch.run] = state

    cdef void read(self, Batch* batch, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef int order = batch.order, run = batch.run, back
        cdef int32_t* states = batch.room + order
        cdef Py_ssize_t path = batch.path, count = 0, end, at
        cdef double weight
        cdef bint collapses = self.collapses
        memmove(batch.room, batch.room + batch.count, order * sizeof(int32_t))
        while first < stop:
            while path + 1 < self.paths and self.offsets[path + 1] <= first:
                path, run = path + 1, 0
            end = max(min(self.offsets[path + 1], stop), first + 1)
            weight = self.weights[path] if self.weights else 1
            if weight > 0:
                for at in range(first, end):
                    states[count] = checked(batch, self.codes[at], 0)
                    if not (collapses and run and states[count] == states[count - 1]):
                        batch.depth[count], batch.weights[count] = run, weight
                        count, run = count + 1, min(run + 1, order)
            first = end
        batch.path, batch.run, batch.count, batch.next = path, run, count, states
        for back in range(order):
            batch.history[back] = states - 1 - back


cdef struct Indices:
    const char* start
    Py_ssize_t stride
    bint wide


@cython.final
cdef class CoordinateSource(Source):
    """Entries by their next states, their current ones, and so on.

    An older state of -1 ends that history. A next state of -1 gives the history no entry.
    """

    cdef Indices indices[MAX_ORDER + 1]
    cdef int given
    cdef const double* weights

    def __cinit__(self, indices, weights):
        arrays = [np.asarray(array) for array in indices]
        if not 2 <= len(arrays) <= MAX_ORDER + 1:
            raise ValueError(f"expected from 2 to {MAX_ORDER + 1} arrays of indices")
        self.size, self.given = len(arrays[0]), len(arrays)
        for place, array in enumerate(arrays):
            if array.shape != (self.size,) or (self.size and array.dtype.kind not in "iu"):
                raise ValueError(f"expected {self.size} integer indices")
            wide = array.dtype.itemsize > 4 or array.dtype == np.uint32
            arrays[place] = array = np.require(array, np.int64 if wide else np.int32, "A")
            self.indices[place] = Indices(<char*>data(array), array.strides[0], wide)
        self.weighted, self.owners = weights is not None, (arrays, weights)
        self.weights = doubles(weights, self.size) if self.weighted else NULL

    cdef void read(self, Batch* batch, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = stop - first, i
        cdef int place
        cdef int32_t* states
        cdef Indices indices
        cdef const char* at
        for i in range(count):
            batch.weights[i] = self.weights[first + i] if self.weights else 1
            batch.depth[i] = batch.weights[i] > 0
        for place in range(batch.order + 1):
            states = batch.room + place * BATCH
            if place:
                batch.history[place - 1] = states
            if place >= self.given:
                continue
            indices = self.indices[place]
            at = indices.start + first * indices.stride
            for i in range(count):
                states[i] = checked(
                    batch, (<int64_t*>at)[0] if indices.wide else (<int32_t*>at)[0], -(place != 1)
                )
                at += indices.stride
            if place > 1:
                for i in range(count):
                    batch.depth[i] += (batch.depth[i] == place - 1) & (states[i] != 0)
        batch.count, batch.next = count, batch.room
