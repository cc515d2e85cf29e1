from mlpr._frameworks.xla_abi cimport Buffers


cdef bint try_directly(tuple call, Buffers arguments, Buffers results) except -1
