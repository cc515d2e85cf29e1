# Declarations of vector.h.

cdef extern from "vector.h" nogil:
    ctypedef Py_ssize_t extent "ptrdiff_t"
    enum: MAX_LANED "MLPR_MAX_LANED"
    enum: MAX_PACKED "MLPR_MAX_PACKED"
    extent packed_size "mlpr_packed_size"(extent n)
    void pack_slab "mlpr_pack"(extent n, const double* slab, double* packed)
    ctypedef struct Lanes "mlpr_lanes":
        const double* R[4]
        const double* v[4]
        double alpha[4]
        double tolerated
        double tol
        double noise
        double wanted
        int max_steps
        double* x[4]
        double residual[4]
        double error[4]
        int nit[4]
    ctypedef struct Kernels "mlpr_kernels":
        const char* name
        void (*linearize)(
            extent, extent, const double*, const double*, const double*, double*
        ) nogil
        void (*bilinear)(extent, extent, const double*, const double*, const double*, double*) nogil
        void (*symmetric)(extent, extent, const double*, const double*, double*, double*) nogil
        void (*matvec)(extent, extent, const double*, const double*, double*) nogil
        bint (*survey)(
            extent, extent, extent, extent, const double*, const double*, double*, double*
        ) nogil
        void (*combine)(extent, extent, extent, const double*, const double*, double*) nogil
        double (*column_sums)(extent, extent, extent, const double*, double*) nogil
        int (*factor)(extent, double*, int*) nogil
        void (*solve)(extent, const double*, const int*, double*) nogil
        void (*newton_lanes)(int, Lanes*) nogil
