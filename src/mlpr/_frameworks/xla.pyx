"""The handler that a program calls, on its own buffers, once XLA has compiled it for the CPU."""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_New

from mlpr._frameworks.direct cimport try_directly
from mlpr._frameworks.xla_abi cimport (
    EXECUTE, F32, F64, INVALID_ARGUMENT, METADATA, STRING, Buffer, Buffers, Extension, Failure,
    Frame, Header, Text, Version,
)
from mlpr._runtime.fenv cimport FE_DFL_ENV, fegetenv, fenv_t, fesetenv

from mlpr._frameworks.host import parsed_call, run

cnp.import_array()


def handler_capsule():
    return PyCapsule_New(<void*>handle, NULL, NULL)


cdef void* handle(Frame* frame) noexcept nogil:
    """Returns NULL, or an error for XLA to raise."""
    cdef Extension* extension = <Extension*>frame.header.extension
    cdef fenv_t theirs
    if extension and extension.kind == METADATA:
        extension.metadata.version = Version(Header(sizeof(Version), NULL), 0, 1)
        extension.metadata.traits = 0
        return NULL
    if frame.stage != EXECUTE:
        return NULL
    fegetenv(&theirs)   # XLA's threads flush tiny numbers to zero
    fesetenv(FE_DFL_ENV)
    cdef void* error = execute(frame)
    fesetenv(&theirs)
    return error


cdef void* execute(Frame* frame) noexcept with gil:
    cdef Text* text
    cdef Failure failure
    try:
        if frame.attributes.count != 1 or frame.attributes.kinds[0] != STRING:
            raise ValueError("expected one attribute, a string")
        text = <Text*>frame.attributes.items[0]
        call = text.start[:text.length]
        if not try_directly(parsed_call(call), frame.arguments, frame.results):
            found = run(call, arrays(frame.arguments, cnp.NPY_ARRAY_CARRAY_RO))
            for result, values in zip(arrays(frame.results, cnp.NPY_ARRAY_CARRAY), found):
                result[...] = values
    except BaseException as error:
        message = f"{type(error).__name__}: {error}".encode(errors="replace")
        failure = Failure(Header(sizeof(Failure), NULL), message, INVALID_ARGUMENT)
        return frame.api.create_error(&failure)
    return NULL


cdef list arrays(Buffers buffers, int flags):
    """NumPy's views of them, which must not outlive the call."""
    cdef list views = []
    cdef Buffer* buffer
    for buffer in buffers.items[:buffers.count]:
        if buffer.dtype != F32 and buffer.dtype != F64:
            raise TypeError("expected float32 or float64")
        views.append(cnp.PyArray_New(
            cnp.ndarray, <int>buffer.rank, <cnp.npy_intp*>buffer.shape,
            cnp.NPY_FLOAT if buffer.dtype == F32 else cnp.NPY_DOUBLE, NULL, buffer.data, 0, flags,
            None,
        ))
    return views
