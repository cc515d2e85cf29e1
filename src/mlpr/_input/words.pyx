"""Text as integer codes: a hash table that numbers the distinct words."""

from cpython.conversion cimport PyOS_string_to_double
from cpython.exc cimport PyErr_CheckSignals
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport NAN
from libc.stdint cimport INT32_MAX, UINT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, strchr

from mlpr._input.spans cimport count_spans
from mlpr._runtime.platform cimport prefetch

import numpy as np

__all__ = ["Words"]

cdef enum:
    # How a word is spelled; io/_table.py has the same values.
    TEXT = 0
    DIGITS = 1
    NUMBER = 2
    FIGURES = 3

cdef enum:
    SIGNAL_MASK = 0xFFFF
    ROUND = 16384   # words for which room is made at once
    BATCH = 64      # words whose cache misses overlap

cdef struct Slot:
    uint32_t hash
    uint32_t place  # of the word in the pool; 0 marks a free slot

cdef struct Head:
    # In the pool, it is followed by the word and a NUL, filled up to a multiple of its size.
    int32_t code
    int32_t length


cdef inline uint64_t mix(uint64_t key) noexcept nogil:
    key = (key ^ (key >> 32)) * 0x9E3779B97F4A7C15ULL
    return key ^ (key >> 29)


cdef inline uint32_t hash_of(const uint8_t* word, Py_ssize_t length) noexcept nogil:
    cdef uint64_t key = mix(length), block = 0
    cdef uint32_t low, high
    cdef Py_ssize_t at = 0
    if length >= 8:
        while at + 8 < length:
            memcpy(&block, word + at, 8)
            key = mix(key ^ block)
            at += 8
        memcpy(&block, word + length - 8, 8)
    elif length >= 4:
        memcpy(&low, word, 4)
        memcpy(&high, word + length - 4, 4)
        block = <uint64_t>high << 32 | low
    elif length:
        block = word[0] | word[length >> 1] << 8 | word[length - 1] << 16
    return <uint32_t>(mix(mix(key ^ block)) >> 32)


cdef object grown(array, size):
    larger = np.zeros(max(size, 2 * len(array)), np.asarray(array).dtype)
    larger[:len(array)] = array
    return larger


cdef class Words:
    """The distinct words of a text, numbered as they first appear. Word 0 is the empty one."""

    cdef uint64_t[::1] pool
    cdef uint64_t[::1] slots
    cdef uint32_t[::1] places   # by code
    cdef Py_ssize_t count, used

    def __cinit__(self):
        self.pool, self.slots = np.zeros(1024, np.uint64), np.zeros(1024, np.uint64)
        self.places = np.zeros(256, np.uint32)
        self.count, self.used = 1, 2

    def __len__(self):
        return self.count

    @property
    def nbytes(self):
        return 8 * (self.pool.shape[0] + self.slots.shape[0]) + 4 * self.places.shape[0]

    cdef inline Head* head(self, Py_ssize_t code) noexcept nogil:
        return <Head*>&self.pool[self.places[code]]

    cdef int reserve(self, Py_ssize_t words, Py_ssize_t size) except -1:
        """Make room for so many new words, which have `size` bytes in all."""
        cdef Py_ssize_t units = self.used + size // 8 + 2 * words + 2
        if size > INT32_MAX or units > UINT32_MAX or self.count > INT32_MAX - words:
            raise ValueError("the text has over 2^31 distinct words, or 32 GB of them")
        if units > self.pool.shape[0]:
            self.pool = grown(self.pool, units)
        if self.count + words > self.places.shape[0]:
            self.places = grown(self.places, self.count + words)
        while 2 * (self.count + words) > self.slots.shape[0]:
            self.rehash()
        return 0

    cdef int rehash(self) except -1:
        cdef uint64_t[::1] larger = np.zeros(2 * self.slots.shape[0], np.uint64)
        cdef Slot* old = <Slot*>&self.slots[0]
        cdef Slot* new = <Slot*>&larger[0]
        cdef size_t mask = larger.shape[0] - 1, at
        cdef Py_ssize_t i
        for i in range(self.slots.shape[0]):
            if old[i].place:
                at = old[i].hash & mask
                while new[at].place:
                    at = (at + 1) & mask
                new[at] = old[i]
        self.slots = larger
        return 0

    cdef inline int32_t intern(
        self, const uint8_t* word, Py_ssize_t length, uint32_t hash
    ) noexcept nogil:
        cdef Slot* slots = <Slot*>&self.slots[0]
        cdef size_t mask = self.slots.shape[0] - 1, at = hash & mask
        cdef Head* head
        if length == 0:
            return 0
        while slots[at].place:
            if slots[at].hash == hash:
                head = <Head*>&self.pool[slots[at].place]
                if head.length == length and memcmp(head + 1, word, length) == 0:
                    return head.code
            at = (at + 1) & mask
        slots[at] = Slot(hash, <uint32_t>self.used)
        self.places[self.count] = <uint32_t>self.used
        head = self.head(self.count)
        head[0] = Head(<int32_t>self.count, <int32_t>length)
        memcpy(head + 1, word, length)
        self.used += 2 + length // 8
        self.count += 1
        return head.code

    cdef void intern_batch(
        self, const uint8_t* text, const int64_t* starts, const int64_t* ends, int32_t* codes,
        Py_ssize_t count,
    ) noexcept nogil:
        """Ask for the slots of all the words, then for what those point to, then look."""
        cdef uint32_t hashes[BATCH]
        cdef Slot* slots = <Slot*>&self.slots[0]
        cdef size_t mask = self.slots.shape[0] - 1, at
        cdef Py_ssize_t i
        for i in range(count):
            hashes[i] = hash_of(text + starts[i], ends[i] - starts[i])
            prefetch(slots + (hashes[i] & mask))
        for i in range(count if self.count > ROUND else 0):
            at = hashes[i] & mask
            while slots[at].place and slots[at].hash != hashes[i]:
                at = (at + 1) & mask
            prefetch(&self.pool[0] + slots[at].place)
            prefetch(&self.pool[0] + slots[at].place + 2)
        for i in range(count):
            codes[i] = self.intern(text + starts[i], ends[i] - starts[i], hashes[i])

    def add(
        self,
        const uint8_t[::1] text not None,
        const int64_t[::1] starts not None,
        const int64_t[::1] ends not None,
    ):
        """Return the code of each word ``text[starts[i]:ends[i]]``, which is in UTF-8.

        It releases the GIL, and only one thread at a time may use the words.
        """
        cdef Py_ssize_t count = count_spans(text, starts, ends), at = 0, last, size, i
        found = np.zeros(count, dtype=np.int32)
        cdef int32_t[::1] codes = found
        while at < count and text.shape[0]:
            last, size = min(at + ROUND, count), 0
            for i in range(at, last):
                size += ends[i] - starts[i]
            self.reserve(last - at, size)
            with nogil:
                while at < last:
                    size = min(last - at, BATCH)
                    self.intern_batch(&text[0], &starts[at], &ends[at], &codes[at], size)
                    at += size
            PyErr_CheckSignals()
        return found

    def decode(self, codes):
        """Return the words that have these codes."""
        cdef const int64_t[::1] wanted = np.ascontiguousarray(codes, dtype=np.int64)
        cdef Py_ssize_t i
        cdef Head* head
        found = []
        for i in range(wanted.shape[0]):
            if not 0 <= wanted[i] < self.count:
                raise IndexError(f"there is no word {wanted[i]}")
            head = self.head(wanted[i])
            found.append(PyUnicode_DecodeUTF8(<char*>(head + 1), head.length, "surrogatepass"))
            if i & SIGNAL_MASK == 0:
                PyErr_CheckSignals()
        return found

    def initials(self):
        """Return the first byte of each word."""
        places = np.asarray(self.places)[:self.count].astype(np.intp)
        return np.asarray(self.pool).view(np.uint8)[8 * places + 8]

    def numbers(self):
        """Return each word's spelling, and its value: NaN unless it is a plain number."""
        spellings = np.zeros(self.count, dtype=np.uint8)
        values = np.full(self.count, NAN)
        cdef uint8_t[::1] spelling = spellings
        cdef double[::1] value = values
        cdef Py_ssize_t code
        for code in range(1, self.count):
            spelling[code] = parse_number(<char*>(self.head(code) + 1), &value[code])
            if code & SIGNAL_MASK == 0:
                PyErr_CheckSignals()
        return spellings, values


cdef int parse_number(const char* word, double* value) except -1:
    cdef Py_ssize_t length = 0, digits = 0
    cdef double whole = 0
    while word[length]:
        if c'0' <= word[length] <= c'9':
            digits += 1
            whole = 10 * whole + (word[length] - c'0')
        elif strchr("+-.eE,/ '%", word[length]) == NULL:
            return TEXT
        length += 1
    if digits == 0:
        return TEXT
    if digits == length and length <= 15:  # exact in a double
        value[0] = whole
        return DIGITS

    cdef const char* first = word + (word[0] == c'+' or word[0] == c'-')
    if not c'0' <= first[first[0] == c'.'] <= c'9':
        return FIGURES
    cdef char* end
    cdef double parsed = PyOS_string_to_double(word, &end, NULL)
    if end != word + length:
        return FIGURES
    value[0] = parsed
    return DIGITS if digits == length else NUMBER
