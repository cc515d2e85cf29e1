# The leading fields of the structs in XLA's C interface, to which later versions only append. So
# no jaxlib is needed to build the handler.

from libc.stdint cimport int64_t


cdef enum:
    METADATA = 1            # the extension by which XLA asks for our version
    EXECUTE = 3             # the stage
    STRING = 4              # the kind of an attribute
    F32 = 11
    F64 = 12
    INVALID_ARGUMENT = 3    # the code of an error

cdef struct Header:
    size_t struct_size
    void* extension

cdef struct Version:
    Header header
    int major
    int minor

cdef struct Metadata:
    size_t struct_size
    Version version
    unsigned int traits

cdef struct Extension:
    size_t struct_size
    int kind
    void* next
    Metadata* metadata      # only in one of that kind

cdef struct Buffer:
    Header header
    int dtype
    void* data
    int64_t rank
    int64_t* shape

cdef struct Buffers:
    Header header
    int64_t count
    int* kinds
    Buffer** items

cdef struct Text:
    const char* start
    size_t length

cdef struct Attributes:
    Header header
    int64_t count
    int* kinds
    Text** names
    void** items

cdef struct Failure:
    Header header
    const char* message
    int code

cdef struct Api:
    Header header
    Version version
    void* internal
    void* (*create_error)(Failure* failure) noexcept nogil

cdef struct Frame:
    Header header
    Api* api
    void* context
    int stage
    Buffers arguments
    Buffers results
    Attributes attributes
