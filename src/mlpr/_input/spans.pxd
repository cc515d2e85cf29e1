# Cells of text are spans of one buffer: cell i is text[starts[i]:ends[i]].

from libc.stdint cimport int64_t, uint8_t


cdef inline Py_ssize_t count_spans(
    const uint8_t[::1] text, const int64_t[::1] starts, const int64_t[::1] ends
) except -1:
    """Check that the spans lie in the text."""
    cdef Py_ssize_t i
    if starts.shape[0] != ends.shape[0]:
        raise ValueError("expected as many starts as ends")
    for i in range(starts.shape[0]):
        if not 0 <= starts[i] <= ends[i] <= text.shape[0]:
            raise ValueError(f"cell {i} does not lie in the text")
    return starts.shape[0]
