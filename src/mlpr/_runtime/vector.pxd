# Declarations of vector.h.

ctypedef const double* source

cdef extern from "vector.h" nogil:
    ctypedef Py_ssize_t extent "ptrdiff_t"
    enum: MAX_WIDTH "MLPR_MAX_WIDTH"
    enum: MAX_LANED "MLPR_MAX_LANED"
    enum: MAX_SMALL "MLPR_MAX_SMALL"
    extent packed_size "mlpr_packed_size"(extent n)
    void pack_slab "mlpr_pack"(extent n, const double* slab, double* packed)
    extent transposed_size "mlpr_transposed_size"(extent n)
    void transpose "mlpr_transpose"(extent n, const double* R, double* transposed)
    ctypedef struct Lanes "mlpr_lanes":
        const double* R[MAX_WIDTH]
        const double* v[MAX_WIDTH]
        double alpha[MAX_WIDTH]
        int count
        bint alone
        const double* transposed
        int max_steps
        double contracting
        double tolerated
        double tol
        double noise
        double* x[MAX_WIDTH]
        double residual[MAX_WIDTH]
        double contraction[MAX_WIDTH]
        double error[MAX_WIDTH]
        int nit[MAX_WIDTH]
    ctypedef struct Kernels "mlpr_kernels":
        const char* name
        int width
        void (*linearize)(extent, extent, source, source, source, double*) nogil
        void (*bilinear)(extent, extent, source, source, source, double*) nogil
        void (*linearize_packed)(extent, extent, source, source, double*) nogil
        void (*bilinear_packed)(extent, extent, source, source, double*) nogil
        void (*linearize_in_stack)(extent, source, source, source, double*) nogil
        bint (*survey)(extent, extent, source, source, source, double, double*, double*) nogil
        double (*largest_lack)(extent, extent, source) nogil
        void (*matvec)(extent, extent, source, source, double*) nogil
        void (*combine)(extent, extent, extent, source, source, double*) nogil
        void (*multiply_sides)(
            extent, extent, extent, source, source, source, double*, double*
        ) nogil
        double (*column_sums)(extent, extent, extent, source, double*) nogil
        double (*dobrushin)(extent, source, double, source, double) nogil
        void (*transpose_matrix)(extent, extent, source, double*) nogil
        bint (*sum_series)(extent, source, double, double, double, double*) nogil
        int (*factor)(extent, double*, int*) nogil
        void (*solve)(extent, source, const int*, double*) nogil
        void (*newton_lanes)(int, Lanes*) nogil
