# Cells of text are spans of one buffer: cell i is text[starts[i]:ends[i]].

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef extern from "Python.h" nogil:
    uint32_t PyUnicode_READ(int kind, const void* data, Py_ssize_t index)


cdef inline Py_ssize_t count_spans(
    const uint8_t[::1] text, const int64_t[::1] starts, const int64_t[::1] ends
) except -1:
    """Check that the spans lie in the text."""
    cdef Py_ssize_t i
    cdef int64_t signs = 0, size = text.shape[0]
    if starts.shape[0] != ends.shape[0]:
        raise ValueError("expected as many starts as ends")
    for i in range(starts.shape[0]):    # without a branch, so that it is vectorised
        signs |= starts[i] | ends[i] | <int64_t>(
            <uint64_t>ends[i] - <uint64_t>starts[i] | <uint64_t>size - <uint64_t>ends[i]
        )
    if signs < 0:
        for i in range(starts.shape[0]):
            if not 0 <= starts[i] <= ends[i] <= size:
                raise ValueError(f"cell {i} does not lie in the text")
    return starts.shape[0]


cdef inline uint8_t* write_utf8(
    uint8_t* out, int kind, const void* characters, Py_ssize_t length
) noexcept nogil:
    """Write characters of `kind` bytes each, in at most twice that room, and return the end.

    Lone surrogates are written as others are, so the bytes sort as Python sorts the strings.
    """
    cdef Py_ssize_t i
    cdef uint32_t point
    cdef int more
    for i in range(length):
        point = PyUnicode_READ(kind, characters, i)
        if point < 0x80:
            out[0] = <uint8_t>point
        else:
            more = 1 + (point >= 0x800) + (point >= 0x10000)
            out[0] = <uint8_t>(0xFF80 >> more | point >> 6 * more)
            while more:
                out, more = out + 1, more - 1
                out[0] = <uint8_t>(0x80 | (point >> 6 * more) & 0x3F)
        out += 1
    return out


cdef inline uint64_t eight_at(const uint8_t* place) noexcept nogil:
    cdef uint64_t block
    memcpy(&block, place, 8)
    return block


cdef inline uint32_t four_at(const uint8_t* place) noexcept nogil:
    cdef uint32_t block
    memcpy(&block, place, 4)
    return block
