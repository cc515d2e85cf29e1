# A thread's mode of arithmetic: its rounding, and whether it flushes tiny numbers to zero.

cdef extern from "<fenv.h>" nogil:
    ctypedef struct fenv_t:
        pass
    const fenv_t* FE_DFL_ENV
    int fegetenv(fenv_t* mode)
    int fesetenv(const fenv_t* mode)

cdef extern from "platform.h" nogil:
    const bint THREADS_INHERIT_MODE "MLPR_THREADS_INHERIT_MODE"
