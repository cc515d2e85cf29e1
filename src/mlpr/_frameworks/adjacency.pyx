"""One pass over a networkx graph's mapping from each node to its neighbours and their attributes.

An undirected edge is there at both ends and a loop once, which is how PageRank counts them.

Each edge leads to several objects that lie anywhere in memory. So edges are taken in chunks, and
each kind of object in a loop of its own, in which the waits overlap.
"""

cimport cython
from cpython.dict cimport PyDict_Next
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AsDouble
from cpython.long cimport PyLong_AsDouble
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t

from mlpr._runtime.arrays cimport data, new_vector
from mlpr._runtime.platform cimport prefetch

import numpy as np


cdef extern from "Python.h":
    long PyLong_AsLongAndOverflow(object number, int* overflow)
    ctypedef struct PyDictObject:
        void* ma_keys


cdef enum:
    CHUNK = 512             # edges, whose objects fit the cache
    AHEAD = 4               # nodes, by which fetching runs ahead of reading
    FIRST_ENTRY = 64        # bytes into a small dict's table; its entries straddle this
    NUMBERS_PER_NODE = 4    # room for ids with gaps, in less memory than the dict takes

cdef double HEAVIEST = 1e290    # no sum of such weights overflows


@cython.internal
cdef class Places:
    """Each node's position. Small integers are looked up in an array, which waits less for memory
    than a dict does.
    """

    cdef list nodes
    cdef dict by_node               # None until it is needed
    cdef int32_t[::1] by_number     # -1 where there is no node

    def __cinit__(self, list nodes not None):
        self.nodes, self.by_number = nodes, np.full(NUMBERS_PER_NODE * len(nodes), -1, np.int32)
        cdef Py_ssize_t number, place
        for place in range(len(nodes)):
            if (number := self.number_of(nodes[place])) >= 0:
                self.by_number[number] = <int32_t>place

    cdef Py_ssize_t number_of(self, node) noexcept:
        cdef int overflow
        cdef long number = PyLong_AsLongAndOverflow(node, &overflow) if type(node) is int else -1
        return number if 0 <= number < self.by_number.shape[0] else -1

    cdef object of(self, list nodes):
        result = np.empty(len(nodes), np.int32)
        cdef int32_t* out = <int32_t*>data(result)
        cdef Py_ssize_t number, i
        for i in range(len(nodes)):
            number = self.number_of(nodes[i])
            out[i] = self.by_number[number] if number >= 0 else -1
        for i in range(len(nodes)):
            if out[i] < 0:
                if self.by_node is None:
                    self.by_node = dict(zip(self.nodes, range(len(self.nodes))))
                out[i] = self.by_node[nodes[i]]
        return result


def read_edges(adjacency, list nodes not None, bint multi, weight):
    """The sources and the targets as positions in `nodes`, and the weights, or None if all are 1.

    With `multi`, a neighbour maps the keys of its edges to their attributes. A weight that is no
    number, or negative, raises NotImplementedError.
    """
    cdef list sources = list(adjacency), rows = list(adjacency.values())
    cdef list degrees = [], ends = [], links = [], targets = [], weights = []
    cdef Places places = Places(nodes)
    cdef Py_ssize_t before, i
    for i in range(len(rows)):
        if i + 2 * AHEAD < len(rows):
            fetch_table(rows[i + 2 * AHEAD])
            fetch_items(rows[i + AHEAD])
        neighbours = rows[i]
        before = len(ends)
        for neighbour, link in neighbours.items():
            if multi:
                for attributes in link.values():
                    ends.append(neighbour)
                    links.append(attributes)
            else:
                ends.append(neighbour)
                links.append(link)
        degrees.append(len(ends) - before)
        if len(ends) >= CHUNK:
            empty_chunk(ends, links, places, weight, targets, weights)
    empty_chunk(ends, links, places, weight, targets, weights)
    strengths = np.concatenate(weights or [[]])
    starts = np.arange(len(nodes), dtype=np.int32) if sources == nodes else places.of(sources)
    return (
        np.repeat(starts, np.array(degrees, np.intp)),
        np.concatenate(targets),
        None if (strengths == 1).all() else strengths,
    )


cdef inline void fetch_table(mapping) noexcept:
    if type(mapping) is dict:
        prefetch((<PyDictObject*>mapping).ma_keys)
        prefetch(<char*>(<PyDictObject*>mapping).ma_keys + FIRST_ENTRY)


cdef inline void fetch_items(mapping) noexcept:
    cdef Py_ssize_t position = 0
    cdef PyObject* key
    cdef PyObject* value
    if type(mapping) is dict:
        while position < CHUNK and PyDict_Next(mapping, &position, &key, &value):
            prefetch(key)
            prefetch(value)


cdef int empty_chunk(
    list ends, list links, Places places, weight, list targets, list weights
) except -1:
    PyErr_CheckSignals()
    targets.append(places.of(ends))
    if weight is not None:
        weights.append(weights_of(links, weight))
    del ends[:], links[:]
    return 0


cdef object weights_of(list links, weight):
    for link in links:
        fetch_table(link)
    cdef object one = 1.0
    cdef list values = [
        (<dict>link).get(weight, one) if type(link) is dict else link.get(weight, one)
        for link in links
    ]
    result = new_vector(len(values))
    cdef double* out = <double*>data(result)
    cdef Py_ssize_t i
    for i in range(len(values)):
        try:
            value = values[i]
            out[i] = PyLong_AsDouble(value) if type(value) is int else PyFloat_AsDouble(value)
        except (TypeError, ValueError, OverflowError):
            out[i] = -1
        if not 0 <= out[i] <= HEAVIEST:
            raise NotImplementedError(
                f"an edge has the weight {values[i]!r:.40}, but weights must be finite numbers "
                "and not negative"
            )
    return result
