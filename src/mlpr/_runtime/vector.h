/* The vector kernels, chosen at run time. Matrices are row-major.
 *
 * A slab is one row of R, seen as an n x n matrix [previous, current].
 */
#ifndef MLPR_VECTOR_H
#define MLPR_VECTOR_H

#include <stddef.h>

/* The most doubles in a vector, of any variant. */
#define MLPR_MAX_WIDTH 8
/* The largest n that `newton_lanes` takes side by side; and that it takes, if `contracting`. */
#define MLPR_MAX_LANED 7
#define MLPR_MAX_SMALL 16

/* A problem in each lane. One that met tol has nit > 0; of the others only x may be written. */
typedef struct {
    const double *R[MLPR_MAX_WIDTH], *v[MLPR_MAX_WIDTH];
    double alpha[MLPR_MAX_WIDTH];
    const double *transposed; /* the R that all share, from mlpr_transpose; or NULL */
    int count;       /* of the problems, at most the width */
    int alone;       /* there is just one, and it is `contracting` */
    int max_steps;
    double contracting; /* start from v if G contracts by this factor; 0 for the cold start */
    double tolerated; /* the errors of a tensor's column sums, added up */
    double tol;
    double noise; /* the relative rounding error of an entry of the residual */
    double *x[MLPR_MAX_WIDTH], residual[MLPR_MAX_WIDTH];
    double contraction[MLPR_MAX_WIDTH]; /* Dobrushin's coefficient of G'(x), if `contracting` */
    double error[MLPR_MAX_WIDTH];       /* by Newton's correction, if not */
    int nit[MLPR_MAX_WIDTH];
} mlpr_lanes;

typedef struct {
    const char *name;
    int width; /* the doubles in a vector */

    /* M[i] = aᵀ slab_i + slab_i b. One of a and b may be NULL, for zeros. */
    void (*linearize)(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *a,
                      const double *b, double *M);
    /* out[i] = xᵀ slab_i y */
    void (*bilinear)(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *x,
                     const double *y, double *out);
    /* The same two for a = b = y = x, from slabs packed by mlpr_pack. */
    void (*linearize_packed)(ptrdiff_t n, ptrdiff_t slabs, const double *packed, const double *x,
                             double *M);
    void (*bilinear_packed)(ptrdiff_t n, ptrdiff_t slabs, const double *packed, const double *x,
                            double *out);
    /* As `linearize` at x on n slabs, while half as many entries from `upcoming` on are fetched. */
    void (*linearize_in_stack)(ptrdiff_t n, const double *R, const double *x,
                               const double *upcoming, double *M);
    /* The same, where `upcoming` may be NULL, and in that pass: lacks = `share` less the sum of the
     * slabs, with its rows padded to whole vectors. Returns nonzero if an entry may be negative. */
    int (*survey)(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *x,
                  const double *upcoming, double share, double *lacks, double *M);
    /* The largest magnitude in the sum of so many surveys' lacks; infinity for a NaN. */
    double (*largest_lack)(ptrdiff_t n, ptrdiff_t surveys, const double *lacks);

    /* out = A x */
    void (*matvec)(ptrdiff_t rows, ptrdiff_t columns, const double *A, const double *x,
                   double *out);
    /* out += Aᵀ weights, for rows that are `stride` apart */
    void (*combine)(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride, const double *A,
                    const double *weights, double *out);
    /* left = aᵀ A and right += A b, for `count` matrices A. `left` needs a spare vector. */
    void (*multiply_sides)(ptrdiff_t count, ptrdiff_t rows, ptrdiff_t columns, const double *A,
                           const double *a, const double *b, double *left, double *right);
    /* Sum `columns` columns of rows that are `stride` apart, and return the sums' largest
     * distance from 1: infinity if an entry is negative or not finite. */
    double (*column_sums)(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride, const double *A,
                          double *sums);
    /* Dobrushin's coefficient: the 1-norm of M on vectors that sum to 0, where its columns all sum
     * to `mass`. A quicker bound, such as their distance from `center`, serves if it is
     * `enough`. */
    double (*dobrushin)(ptrdiff_t n, const double *M, double mass, const double *center,
                        double enough);
    /* out = Aᵀ, for at least `width` rows and columns */
    void (*transpose_matrix)(ptrdiff_t rows, ptrdiff_t columns, const double *A, double *out);
    /* Put (I - s M)⁻¹ b after b, by Neumann's series, to within about `goal`; false if the terms
     * shrink too slowly. b has the 1-norm `size`, and is followed by room for three vectors. */
    int (*sum_series)(ptrdiff_t n, const double *M, double s, double size, double goal, double *b);

    /* LU in place. Returns the sign of the determinant, 0 if A is singular. */
    int (*factor)(ptrdiff_t n, double *A, int *pivots);
    void (*solve)(ptrdiff_t n, const double *LU, const int *pivots, double *b);
    void (*newton_lanes)(int n, mlpr_lanes *job);
} mlpr_kernels;

/* The variants that this processor can run, best first; NULL past the last. */
const mlpr_kernels *mlpr_variant(int index);

/* R(x ⊗ x) and its Jacobian stay the same when entry [k, j] of a slab is moved onto [j, k]. So a
 * slab packs into rows that end with the block of MLPR_MAX_WIDTH² entries on its diagonal. */

static inline ptrdiff_t mlpr_packed_length(ptrdiff_t n, ptrdiff_t k)
{
    const ptrdiff_t length = (k | (MLPR_MAX_WIDTH - 1)) + 1;
    return length < n ? length : n;
}

static inline ptrdiff_t mlpr_packed_size(ptrdiff_t n)
{
    const ptrdiff_t rest = n % MLPR_MAX_WIDTH, whole = n - rest;
    return whole * (whole + MLPR_MAX_WIDTH) / 2 + rest * n;
}

static inline void mlpr_pack(ptrdiff_t n, const double *slab, double *packed)
{
    for (ptrdiff_t k = 0; k < n; k++) {
        const ptrdiff_t block = k - k % MLPR_MAX_WIDTH, length = mlpr_packed_length(n, k);
        for (ptrdiff_t j = 0; j < block; j++) *packed++ = slab[k * n + j] + slab[j * n + k];
        for (ptrdiff_t j = block; j < length; j++) *packed++ = slab[k * n + j];
    }
}

/* Up to MLPR_MAX_SMALL states, entry [k, j, i] is R[i, k, j] + R[i, j, k], and i is padded to
 * fours. */

static inline ptrdiff_t mlpr_transposed_size(ptrdiff_t n) { return (n + 3) / 4 * 4 * n * n; }

static inline void mlpr_transpose(ptrdiff_t n, const double *R, double *transposed)
{
    for (ptrdiff_t k = 0; k < n; k++)
        for (ptrdiff_t j = 0; j < n; j++)
            for (ptrdiff_t i = 0; i < (n + 3) / 4 * 4; i++)
                *transposed++ = i < n ? R[(i * n + k) * n + j] + R[(i * n + j) * n + k] : 0.0;
}

#endif
