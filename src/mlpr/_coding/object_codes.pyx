"""Python objects as codes, by the equality that a dict goes by.

As long as all are integers, or all strings, their values are copied out for a coder of those.
Otherwise they are looked up in batches, so that the waits for memory overlap. A batch owns its
objects, so nothing that a label's ``__hash__`` or ``__eq__``, or another thread, does to the user's
lists can do harm.
"""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.mem cimport PyMem_RawFree
from cpython.object cimport Py_EQ, PyObject, PyObject_RichCompareBool, PyTypeObject
from cpython.ref cimport Py_XDECREF, Py_XINCREF
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from mlpr._coding.slots cimport Slot, Table, make_room, scrambled
from mlpr._coding.strings cimport is_text, room_for, write_text
from mlpr._runtime.platform cimport prefetch

import numpy as np

from mlpr._coding.integer_codes import IntegerCoder
from mlpr._coding.recode import with_room
from mlpr._coding.text_codes import TextCoder

__all__ = ["ObjectCoder"]

cnp.import_array()

cdef extern from "Python.h":
    Py_hash_t PyObject_Hash(object item) except? -1  # Cython has it as a long: half, on Windows
    PyObject** PySequence_Fast_ITEMS(object sequence)
    Py_ssize_t PySequence_Fast_GET_SIZE(object sequence)
    bint PyLong_CheckExact(PyObject* item)
    bint PyFloat_CheckExact(PyObject* item)
    double PyFloat_AS_DOUBLE(PyObject* item)
    PyTypeObject* Py_TYPE(PyObject* item)
    # There another thread could free a list while we peek into it.
    bint FREE_THREADED "CYTHON_COMPILING_IN_CPYTHON_FREETHREADING"

cdef enum:
    BATCH = 256         # objects whose slots and labels all stay in the first cache
    VALUES = 131072     # integers or strings that go to their coder at once
    TEXT = 1 << 22      # bytes of those strings, and the most that one may have
    AHEAD = 16          # objects that are asked for from memory before they are needed
    PATHS_AHEAD = 3
    SIGNAL_MASK = 0xFFF

cdef enum Mode:
    INTEGERS
    STRINGS
    OBJECTS

cdef object NAN = float("nan")
cdef object INT64 = np.int64, INT32 = np.int32, FLOAT64 = np.float64


@cython.final
@cython.no_gc   # so that no label's code can find it
cdef class ObjectCoder:
    """Numbers hashable objects as they first appear, or by value if all are integers or strings."""

    #: The place of the first object that cannot be hashed, and that object; no more are coded then.
    cdef readonly tuple unhashable
    cdef Mode mode
    cdef int workers
    cdef Py_ssize_t count, waiting  # the objects that are coded, and those that wait for it

    cdef object coder               # of integers or of strings
    cdef int64_t[::1] values        # the integers that wait, or where each string starts
    cdef uint8_t[::1] text

    cdef PyObject* batch[BATCH]
    cdef Table table                # a key is a label's address, and owns it
    cdef int32_t[::1] codes
    cdef int64_t[::1] hashes        # by code

    def __cinit__(self, int workers):
        self.mode, self.workers = INTEGERS, workers
        self.coder, self.values = IntegerCoder(True, workers), np.empty(VALUES + 1, np.int64)
        self.codes, self.hashes = np.empty(0, np.int32), np.empty(0, np.int64)

    def __dealloc__(self):
        cdef size_t at
        if self.mode == OBJECTS:
            self.drop_batch()
        if self.table.count:
            for at in range(self.table.mask + 1):
                Py_XDECREF(<PyObject*>self.table.slots[at].key)
        PyMem_RawFree(self.table.slots)

    @property
    def is_uniform(self):
        """Whether the objects are all integers or all strings."""
        return self.mode != OBJECTS

    def add(self, items):
        """Add the objects of an iterable."""
        self.extend(items if type(items) is list or type(items) is tuple else list(items))

    def add_paths(self, paths, as_path):
        """Add the objects of each path, and return where each path starts and the last one ends.

        ``as_path(path, number)`` gives the objects of what is no plain list, tuple or vector.
        """
        offsets = np.full(1024, self.count + self.waiting, np.int64)
        cdef int64_t[::1] ends = offsets
        cdef Py_ssize_t number = 0
        for path in paths:
            look_ahead(paths, number + PATHS_AHEAD)
            if type(path) is list or type(path) is tuple:
                self.extend(path)
            elif is_vector(path):
                self.extend_by_vector(path)
            else:
                self.add(as_path(path, number))
            number += 1
            if number == ends.shape[0]:
                ends = offsets = with_room(offsets, number, 1)
            ends[number] = self.count + self.waiting
            if number & SIGNAL_MASK == 0:
                PyErr_CheckSignals()
        return offsets[:number + 1]

    def finish(self):
        """Return the codes, and the labels by code. Nothing can be added afterwards."""
        self.flush()
        if self.mode != OBJECTS:
            codes, distinct = self.coder.finish()
            return codes, distinct.tolist() if self.mode == INTEGERS else distinct
        cdef list labels = [None] * self.table.count
        cdef Slot* slots = self.table.slots
        cdef size_t at
        if self.table.count:
            for at in range(self.table.mask + 1):
                if at + AHEAD <= self.table.mask:
                    prefetch(<void*>slots[at + AHEAD].key)
                if slots[at].number:
                    labels[slots[at].number - 1] = <object><PyObject*>slots[at].key
        return np.asarray(self.codes)[:self.count], labels

    cdef int extend(self, items) except -1:
        """Add a list or a tuple. Python code may run, and change it, between any two pieces."""
        cdef Py_ssize_t at = 0, stop = PySequence_Fast_GET_SIZE(items)
        while at < stop:
            with cython.critical_section(items):
                stop = min(stop, PySequence_Fast_GET_SIZE(items))
                if self.mode == INTEGERS:
                    at = self.take_integers(PySequence_Fast_ITEMS(items), at, stop)
                elif self.mode == STRINGS:
                    at = self.take_strings(PySequence_Fast_ITEMS(items), at, stop)
                else:
                    at = self.take_objects(PySequence_Fast_ITEMS(items), at, stop)
            if at < stop and self.waiting:
                self.flush()
            elif at < stop:     # there was room, so the object is of another kind
                self.change_mode()
        return 0

    cdef inline Py_ssize_t take_integers(
        self, PyObject** items, Py_ssize_t at, Py_ssize_t stop
    ) except -1:
        cdef int64_t* values = &self.values[0]
        cdef Py_ssize_t waiting = self.waiting
        cdef int overflow = 0
        while at < stop and waiting < VALUES:
            if at + AHEAD < stop:
                prefetch(items[at + AHEAD])
            if not is_integer(items[at]):
                break
            values[waiting] = PyLong_AsLongLongAndOverflow(<object>items[at], &overflow)
            if overflow:
                break
            at, waiting = at + 1, waiting + 1
        self.waiting = waiting
        return at

    cdef inline Py_ssize_t take_strings(
        self, PyObject** items, Py_ssize_t at, Py_ssize_t stop
    ) noexcept:
        cdef int64_t* starts = &self.values[0]
        cdef uint8_t* text = &self.text[0]
        cdef Py_ssize_t waiting = self.waiting
        while at < stop and waiting < VALUES:
            if at + AHEAD < stop:
                ask_for(items[at + AHEAD])
            if not is_text(items[at]) or room_for(items[at]) > TEXT - starts[waiting]:
                break
            starts[waiting + 1] = write_text(text + starts[waiting], items[at]) - text
            at, waiting = at + 1, waiting + 1
        self.waiting = waiting
        return at

    cdef inline Py_ssize_t take_objects(
        self, PyObject** items, Py_ssize_t at, Py_ssize_t stop
    ) noexcept:
        while at < stop and self.waiting < BATCH:
            if at + AHEAD < stop:
                ask_for(items[at + AHEAD])
            Py_XINCREF(items[at])
            self.batch[self.waiting] = items[at]
            at, self.waiting = at + 1, self.waiting + 1
        return at

    cdef int extend_by_vector(self, cnp.ndarray vector) except -1:
        cdef Py_ssize_t count = cnp.PyArray_DIM(vector, 0), step = cnp.PyArray_STRIDE(vector, 0), i
        cdef Py_ssize_t size = cnp.PyArray_ITEMSIZE(vector)
        cdef char* item = cnp.PyArray_BYTES(vector)
        if self.mode != INTEGERS or self.waiting + count > VALUES or not (
            cnp.PyArray_ISSIGNED(vector) and size >= 4 and cnp.PyArray_ISBEHAVED_RO(vector)
        ):
            return self.extend(vector.tolist())
        for i in range(self.waiting, self.waiting + count):
            self.values[i] = (<int64_t*>item)[0] if size == 8 else (<int32_t*>item)[0]
            item += step
        self.waiting += count
        return 0

    cdef int change_mode(self) except -1:
        """Try strings if nothing came yet. Else code all again as objects: 1.0 may follow a 1."""
        if self.mode == INTEGERS and not self.count:
            self.coder, self.text = TextCoder(self.workers), np.empty(TEXT, np.uint8)
            self.mode, self.values[0] = STRINGS, 0
            return 0
        cdef const int32_t[::1] codes
        codes, found = self.finish()
        cdef tuple labels = tuple(found)
        cdef Py_ssize_t i
        self.mode, self.coder, self.count = OBJECTS, None, 0
        for i in range(codes.shape[0]):
            self.take_objects(PySequence_Fast_ITEMS(labels), codes[i], codes[i] + 1)
            if self.waiting == BATCH:
                self.flush()
        return 0

    cdef int flush(self) except -1:
        cdef Py_ssize_t count = self.waiting
        if self.mode == INTEGERS:
            self.coder.add(self.values[:count])
        elif self.mode == STRINGS:
            self.coder.add(self.text, self.values[:count], self.values[1:count + 1])
        else:
            if self.unhashable is None:
                self.code_batch(count)
            self.drop_batch()
            if self.count % VALUES + count >= VALUES:
                with nogil:     # so that other threads get a turn
                    pass
        self.count, self.waiting = self.count + count, 0
        return PyErr_CheckSignals()

    cdef void drop_batch(self) noexcept:
        while self.waiting:
            self.waiting -= 1
            Py_XDECREF(self.batch[self.waiting])

    cdef int reserve(self, Py_ssize_t more) except -1:
        make_room(&self.table, more)
        if self.count + more > self.codes.shape[0]:
            self.codes = with_room(np.asarray(self.codes), self.count, more)
        if self.table.count + more > self.hashes.shape[0]:
            self.hashes = with_room(np.asarray(self.hashes), self.table.count, more)
        return 0

    cdef int code_batch(self, Py_ssize_t count) except -1:
        """Ask for the slots of all the objects, then for the labels in those, then look."""
        cdef int64_t hashes[BATCH]
        cdef uint32_t short_hashes[BATCH]
        cdef PyObject* items[BATCH]
        self.reserve(count)
        cdef Slot* slots = self.table.slots
        cdef size_t mask = self.table.mask, at
        cdef Py_ssize_t i
        for i in range(count):
            items[i] = <PyObject*>NAN if is_nan(self.batch[i]) else self.batch[i]
            try:
                hashes[i] = PyObject_Hash(<object>items[i])
            except TypeError:
                self.unhashable = self.count + i, <object>items[i]
                return 0
            short_hashes[i] = scrambled(hashes[i])
            prefetch(slots + (short_hashes[i] & mask))
        for i in range(count):
            at = short_hashes[i] & mask
            while slots[at].hash != short_hashes[i] and slots[at].number:
                at = (at + 1) & mask
            ask_for(<PyObject*>slots[at].key)
        for i in range(count):
            self.codes[self.count + i] = self.code_of(items[i], hashes[i], short_hashes[i])
        return 0

    cdef inline int32_t code_of(self, PyObject* item, int64_t hash, uint32_t short_hash) except -1:
        cdef size_t at = short_hash & self.table.mask
        cdef Slot* slot = self.table.slots + at
        while slot.number:
            if slot.hash == short_hash and self.is_label(slot, item, hash):
                return slot.number - 1
            at = (at + 1) & self.table.mask
            slot = self.table.slots + at
        Py_XINCREF(item)
        self.hashes[self.table.count] = hash
        self.table.count += 1
        slot[0] = Slot(<uint64_t>item, short_hash, <int32_t>self.table.count)
        return slot.number - 1

    cdef inline bint is_label(self, const Slot* slot, PyObject* item, int64_t hash) except -1:
        cdef PyObject* label = <PyObject*>slot.key
        if label == item:
            return True
        # A dict compares only what has the whole hash in common, but with these it cannot show.
        if not (is_plain(label) and is_plain(item)) and self.hashes[slot.number - 1] != hash:
            return False
        return PyObject_RichCompareBool(<object>label, <object>item, Py_EQ)


cdef inline void ask_for(PyObject* item) noexcept:
    """Prefetch an object, as far as a short string goes."""
    prefetch(item)
    prefetch(<void*>(<size_t>item + 56))


cdef inline void look_ahead(paths, Py_ssize_t number) noexcept:
    """Prefetch the objects of a path that is soon to come."""
    cdef PyObject* path
    cdef Py_ssize_t i
    if FREE_THREADED or type(paths) is not list or number >= PySequence_Fast_GET_SIZE(paths):
        return
    path = PySequence_Fast_ITEMS(paths)[number]
    if type(<object>path) is list or type(<object>path) is tuple:
        for i in range(min(PySequence_Fast_GET_SIZE(<object>path), AHEAD)):
            ask_for(PySequence_Fast_ITEMS(<object>path)[i])


cdef inline bint is_plain(PyObject* item) noexcept:
    return PyLong_CheckExact(item) or PyFloat_CheckExact(item) or is_text(item)


cdef inline bint is_integer(PyObject* item) noexcept:
    cdef void* kind = Py_TYPE(item)
    return PyLong_CheckExact(item) or kind == <void*>INT64 or kind == <void*>INT32


cdef inline bint is_nan(PyObject* item) noexcept:
    """No two NaNs are equal, so the padding of many paths would be as many labels."""
    if not (PyFloat_CheckExact(item) or <void*>Py_TYPE(item) == <void*>FLOAT64):
        return False
    return PyFloat_AS_DOUBLE(item) != PyFloat_AS_DOUBLE(item)


cdef inline bint is_vector(path) noexcept:
    """Whether it is a plain array of one axis, whose `tolist` gives its labels."""
    if not cnp.PyArray_CheckExact(path) or cnp.PyArray_NDIM(<cnp.ndarray>path) != 1:
        return False
    cdef int kind = cnp.PyArray_TYPE(<cnp.ndarray>path)
    return kind != cnp.NPY_VOID and kind != cnp.NPY_DATETIME and kind != cnp.NPY_TIMEDELTA
