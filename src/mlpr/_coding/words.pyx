"""Text as integer codes: a hash table that numbers the distinct words."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport INT32_MAX, UINT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from mlpr._coding.ranges cimport Range, count_ranges, for_ranges
from mlpr._coding.slots cimport Slot, Table, make_room, scrambled
from mlpr._coding.spans cimport count_spans, eight_at, four_at, write_utf8
from mlpr._runtime.platform cimport prefetch

import numpy as np

from mlpr._coding.label_order import span_order
from mlpr._coding.recode import with_room

__all__ = ["Words"]

cdef enum:
    SIGNAL_MASK = 0xFFFF
    ROUND = 131072  # words that the threads look up, before one of them adds the new ones
    PART = 4096     # words for a thread, and new ones for which room is made at once
    BATCH = 64      # words whose cache misses overlap; a power of two
    SHORT = 11      # bytes of a word that its slot holds, so that the pool is not needed
    AHEAD = 16      # words that are asked for from memory before they are needed
    UNKNOWN = -1

cdef struct Head:
    # In the pool, it is followed by the word, and by room up to a multiple of its size.
    int32_t code
    int32_t length

cdef struct Lookup:
    # The slot of a long word has its place in the pool as the key, and its code negated.
    Table table
    uint64_t* pool
    const uint8_t* text
    Py_ssize_t size     # of the text
    const int64_t* starts
    const int64_t* ends
    int32_t* codes

cdef struct Padded:
    const uint8_t* rows
    Py_ssize_t width
    int kind            # the bytes of a character
    uint8_t* text       # with twice the width for each row
    int64_t* ends


cdef inline Slot signature(const uint8_t* word, Py_ssize_t length, Py_ssize_t room) noexcept nogil:
    """The word's key and hash. If it is short, no other short word has both.

    So much `room` may be read. The lengths of short words vary, so no branch depends on them.
    """
    cdef const uint8_t* ones = (    # SHORT of them
        b"\377\377\377\377\377\377\377\377\377\377\377\0\0\0\0\0\0\0\0\0\0\0\0"
    )
    cdef uint8_t padded[SHORT + 1]
    cdef uint64_t key = length
    cdef Py_ssize_t at = 0
    if length > SHORT:
        while at + 8 < length:
            key = (key ^ eight_at(word + at)) * 0x9E3779B97F4A7C15ULL
            key, at = key ^ (key >> 32), at + 8
        return Slot(0, scrambled(key ^ eight_at(word + length - 8)), 0)
    if room <= SHORT:
        memset(padded, 0, SHORT + 1)
        word = <const uint8_t*>memcpy(padded, word, length)
    key = eight_at(word) & eight_at(ones + SHORT - length)
    cdef uint32_t rest = four_at(word + 8) & four_at(ones + SHORT - length + 8)
    rest |= <uint32_t>length * four_at(b"\0\0\0\1")
    rest = (rest ^ (rest >> 16)) * 0x7FEB352DU  # each step can be undone
    rest = (rest ^ (rest >> 15)) * 0x846CA68BU
    return Slot(key, scrambled(key) ^ rest ^ (rest >> 16), 0)


cdef inline bint holds(const Head* head, const uint8_t* word, Py_ssize_t length) noexcept nogil:
    cdef const uint8_t* own = <const uint8_t*>(head + 1)
    if head.length != length or eight_at(own + length - 8) != eight_at(word + length - 8):
        return False
    return eight_at(own) == eight_at(word) if length <= 16 else memcmp(own, word, length - 8) == 0


cdef inline Slot* slot_of(const Lookup* job, Py_ssize_t cell, const Slot* wanted) noexcept nogil:
    """The slot that has the cell's word, or the free one where it belongs."""
    cdef Py_ssize_t start = job.starts[cell], length = job.ends[cell] - start
    cdef size_t at = wanted.hash & job.table.mask
    cdef Slot* slot = job.table.slots + at
    while slot.number:
        if slot.hash == wanted.hash:
            if length <= SHORT:
                if slot.key == wanted.key and slot.number > 0:
                    break
            elif slot.number < 0:
                if holds(<Head*>(job.pool + slot.key), job.text + start, length):
                    break
        at = (at + 1) & job.table.mask
        slot = job.table.slots + at
    return slot


cdef inline Slot ask_for_slot(const Lookup* job, Py_ssize_t cell) noexcept nogil:
    """Return the word's signature, and prefetch the slots in which it most likely lies."""
    cdef Py_ssize_t start = job.starts[cell]
    cdef Slot wanted = signature(job.text + start, job.ends[cell] - start, job.size - start)
    prefetch(job.table.slots + (wanted.hash & job.table.mask))
    prefetch(job.table.slots + ((wanted.hash + 1) & job.table.mask))
    return wanted


cdef inline void ask_for_word(const Lookup* job, Py_ssize_t cell, uint32_t hash) noexcept nogil:
    """Prefetch from the pool what a long word will be compared with."""
    cdef Py_ssize_t length = job.ends[cell] - job.starts[cell]
    cdef const Slot* slots = job.table.slots
    cdef size_t at = hash & job.table.mask
    if length > SHORT:
        while slots[at].hash != hash and slots[at].number:
            at = (at + 1) & job.table.mask
        if slots[at].number < 0:
            prefetch(job.pool + slots[at].key)
            prefetch(job.pool + slots[at].key + (length + 7) // 8)


cdef void look_up(void* context, const Range* part) noexcept nogil:
    """Code the words that are known. It changes nothing else, so threads may share the work."""
    cdef Lookup job = (<Lookup*>context)[0]
    cdef Slot wanted[BATCH]     # a ring of the words that are on their way
    cdef Py_ssize_t start = part.start, stop = part.stop, i, cell
    cdef int32_t number
    for i in range(start, stop + 2 * AHEAD):
        if i < stop:
            wanted[i & (BATCH - 1)] = ask_for_slot(&job, i)
        cell = i - AHEAD
        if start <= cell < stop:
            ask_for_word(&job, cell, wanted[cell & (BATCH - 1)].hash)
        cell -= AHEAD
        if start <= cell:
            number = slot_of(&job, cell, wanted + (cell & (BATCH - 1))).number
            if number or job.starts[cell] == job.ends[cell]:
                job.codes[cell] = max(number, -number)
            else:
                job.codes[cell] = UNKNOWN


cdef void write_rows(void* context, const Range* part) noexcept nogil:
    cdef Padded job = (<Padded*>context)[0]
    cdef const uint8_t* row
    cdef uint8_t* out
    cdef Py_ssize_t i, size
    for i in range(part.start, part.stop):
        row, size = job.rows + i * job.width, job.width
        while size >= 8 and eight_at(row + size - 8) == 0:
            size -= 8
        while size and row[size - 1] == 0:
            size -= 1
        out = job.text + 2 * i * job.width
        if job.kind == 4:
            job.ends[i] = write_utf8(out, 4, row, (size + 3) // 4) - job.text
        else:
            job.ends[i] = write_utf8(out, 1, row, size) - job.text


@cython.final
cdef class Words:
    """The distinct words of a text, numbered as they first appear. Word 0 is the empty one."""

    cdef uint64_t[::1] pool
    cdef Table table
    cdef uint32_t[::1] places   # by code
    cdef Py_ssize_t count, used

    def __cinit__(self):
        self.pool, self.places = np.zeros(1024, np.uint64), np.zeros(256, np.uint32)
        self.count, self.used = 1, 2
        make_room(&self.table, 1)

    def __dealloc__(self):
        PyMem_RawFree(self.table.slots)

    def __len__(self):
        return self.count

    cdef inline Head* head(self, Py_ssize_t code) noexcept nogil:
        return <Head*>&self.pool[self.places[code]]

    cdef int reserve(self, Py_ssize_t words, Py_ssize_t size) except -1:
        """Make room for so many new words, which have `size` bytes in all."""
        cdef Py_ssize_t units = self.used + size // 8 + 2 * words + 2
        if size > INT32_MAX or units > UINT32_MAX or self.count > INT32_MAX - words:
            raise ValueError("the text has over 2^31 distinct words, or 32 GB of them")
        if units > self.pool.shape[0]:
            self.pool = with_room(np.asarray(self.pool), self.used, units - self.used)
        if self.count + words > self.places.shape[0]:
            self.places = with_room(np.asarray(self.places), self.count, words)
        return make_room(&self.table, words)

    cdef int insert(self, Lookup* job, const int32_t* cells, Py_ssize_t count) except -1:
        """Code these cells, none of them empty, and keep the words that are new."""
        cdef Slot wanted[BATCH]
        cdef Py_ssize_t batch, first, i, cell, size = 0
        cdef Slot* slot
        for i in range(count):
            size += job.ends[cells[i]] - job.starts[cells[i]]
        self.reserve(count, size)
        job.table, job.pool = self.table, &self.pool[0]
        with nogil:
            for batch in range(count_ranges(count, BATCH)):
                first = batch * BATCH
                for i in range(min(count - first, BATCH)):
                    wanted[i] = ask_for_slot(job, cells[first + i])
                for i in range(min(count - first, BATCH)):
                    cell = cells[first + i]
                    slot = slot_of(job, cell, wanted + i)
                    if not slot.number:
                        slot[0], size = wanted[i], job.ends[cell] - job.starts[cell]
                        self.keep(slot, job.text + job.starts[cell], size)
                    job.codes[cell] = max(slot.number, -slot.number)
        return 0

    cdef inline void keep(self, Slot* slot, const uint8_t* word, Py_ssize_t length) noexcept nogil:
        slot.number = <int32_t>self.count
        if length > SHORT:
            slot.key, slot.number = self.used, -slot.number
        self.places[self.count] = <uint32_t>self.used
        self.head(self.count)[0] = Head(<int32_t>self.count, <int32_t>length)
        memcpy(self.head(self.count) + 1, word, length)
        self.used += 2 + length // 8
        self.table.count, self.count = self.count, self.count + 1

    def add(
        self,
        const uint8_t[::1] text not None,
        const int64_t[::1] starts not None,
        const int64_t[::1] ends not None,
        int workers=1,
    ):
        """Return the code of each word ``text[starts[i]:ends[i]]``, which is in UTF-8.

        It releases the GIL, and only one thread at a time may use the words.
        """
        cdef Py_ssize_t count = count_spans(text, starts, ends), first, size, new, i
        found = np.zeros(count, dtype=np.int32)
        cdef int32_t[::1] codes = found, unknown = np.empty(min(count, ROUND), np.int32)
        cdef Lookup job
        if text.shape[0] == 0:    # all are the empty word
            return found
        for first in range(0, count, ROUND):
            size, new = min(count - first, ROUND), 0
            job = Lookup(
                self.table, &self.pool[0], &text[0], text.shape[0], &starts[first], &ends[first],
                &codes[first],
            )
            for_ranges(look_up, &job, size, PART, workers)
            for i in range(size):
                unknown[new] = <int32_t>i
                new += job.codes[i] == UNKNOWN
            for i in range(0, new, PART):
                self.insert(&job, &unknown[i], min(new - i, PART))
            PyErr_CheckSignals()
        return found

    def add_strings(self, strings, int workers=1):
        """Return the code of each item of an array of NumPy's strings; bytes count as Latin-1."""
        if strings.dtype.kind not in "SU" or not strings.dtype.isnative or strings.ndim != 1:
            raise TypeError("expected a vector of strings in the machine's byte order")
        cdef Py_ssize_t count = len(strings), width = strings.itemsize
        if not count * width:
            return np.zeros(count, np.int32)
        cdef const uint8_t[::1] rows = np.require(strings, requirements=["C", "A"]).view(np.uint8)
        cdef uint8_t[::1] text = np.empty(2 * count * width, np.uint8)
        cdef int64_t[::1] ends = np.empty(count, np.int64)
        cdef Padded job = Padded(&rows[0], width, strings.dtype.alignment, &text[0], &ends[0])
        for_ranges(write_rows, &job, count, PART, workers)
        return self.add(text, np.arange(0, len(text), 2 * width, np.int64), ends, workers)

    cdef const int64_t[::1] known(self, codes):
        wanted = np.ascontiguousarray(codes, dtype=np.int64)
        if len(wanted) and not 0 <= wanted.min() <= wanted.max() < self.count:
            raise IndexError(f"there is no word {wanted[(wanted < 0) | (wanted >= self.count)][0]}")
        return wanted

    def decode(self, codes):
        """Return the words that have these codes."""
        cdef const int64_t[::1] wanted = self.known(codes)
        cdef Py_ssize_t i
        cdef Head* head
        cdef list found = [None] * wanted.shape[0]
        for i in range(wanted.shape[0]):
            if i + AHEAD < wanted.shape[0]:
                prefetch(self.head(wanted[i + AHEAD]))
            head = self.head(wanted[i])
            found[i] = PyUnicode_DecodeUTF8(<char*>(head + 1), head.length, "surrogatepass")
            if i & SIGNAL_MASK == 0:
                PyErr_CheckSignals()
        return found

    def sorted(self, codes):
        """Return the codes in the order of their words, which is that of Python's strings."""
        wanted = np.asarray(self.known(codes))
        places, pool = np.asarray(self.places)[wanted].astype(np.int64), np.asarray(self.pool)
        starts, lengths = 8 * places + 8, pool.view(np.int32)[2 * places + 1]
        return wanted[span_order(pool.view(np.uint8), starts, starts + lengths)]
