# A hash table with linear probing, which integers, words and objects each fill in their own way.

from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport INT32_MAX, int32_t, uint32_t, uint64_t

from mlpr._runtime.platform cimport advise_large


cdef extern from "Python.h" nogil:
    void* PyMem_RawCalloc(size_t count, size_t size)

cdef struct Slot:
    uint64_t key
    uint32_t hash
    int32_t number  # from 1; 0 marks a free slot

cdef struct Table:
    Slot* slots
    size_t mask     # the number of slots, less one
    Py_ssize_t count


cdef inline uint32_t scrambled(uint64_t key) noexcept nogil:
    """A hash in which every bit of the key counts, as ids may differ in any of them."""
    key = (key ^ (key >> 32)) * 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 29)) * 0xD6E8FEB86659FD93ULL
    return <uint32_t>(key >> 32)


cdef inline int make_room(Table* table, Py_ssize_t more) except -1:
    """Keep half of the slots free, even after so many more keys."""
    cdef size_t size = table.mask + 1, at, old
    if table.count + more >= INT32_MAX:
        raise ValueError("there are over 2^31 distinct labels")
    if table.slots != NULL and 2 * <size_t>(table.count + more) <= size:
        return 0
    while 2 * <size_t>(table.count + more) > size:
        size *= 2
    cdef Slot* slots = <Slot*>PyMem_RawCalloc(size, sizeof(Slot))
    if slots == NULL:
        raise MemoryError(f"no memory is left for more than {table.count:,} distinct labels")
    advise_large(slots, size * sizeof(Slot))
    if table.count:
        for old in range(table.mask + 1):
            if table.slots[old].number:
                at = table.slots[old].hash & (size - 1)
                while slots[at].number:
                    at = (at + 1) & (size - 1)
                slots[at] = table.slots[old]
    PyMem_RawFree(table.slots)
    table.slots, table.mask = slots, size - 1
    return 0
