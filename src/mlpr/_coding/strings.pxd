# Python's strings, read in place. They must be exactly of type str.

from cpython.object cimport PyObject
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from mlpr._coding.spans cimport write_utf8


cdef extern from "Python.h" nogil:
    bint PyUnicode_CheckExact(PyObject* item)
    bint PyUnicode_IS_COMPACT(PyObject* text)
    bint PyUnicode_IS_ASCII(PyObject* text)
    int PyUnicode_KIND(PyObject* text)
    void* PyUnicode_DATA(PyObject* text)
    Py_ssize_t PyUnicode_GET_LENGTH(PyObject* text)


cdef inline bint is_text(PyObject* item) noexcept nogil:
    """Before Python 3.12, a string that is not compact may have no characters yet."""
    return PyUnicode_CheckExact(item) and PyUnicode_IS_COMPACT(item)


cdef inline Py_ssize_t room_for(PyObject* text) noexcept nogil:
    """The most bytes that it can take in UTF-8."""
    cdef Py_ssize_t length = PyUnicode_GET_LENGTH(text)
    return length if PyUnicode_IS_ASCII(text) else 2 * PyUnicode_KIND(text) * length


cdef inline uint8_t* write_text(uint8_t* out, PyObject* text) noexcept nogil:
    cdef Py_ssize_t length = PyUnicode_GET_LENGTH(text)
    if not PyUnicode_IS_ASCII(text):
        return write_utf8(out, PyUnicode_KIND(text), PyUnicode_DATA(text), length)
    memcpy(out, PyUnicode_DATA(text), length)
    return out + length
