/* LU for the sizes at which LAPACK's overhead shows.
 *
 * A Π = L U, with pivoting among columns so that every sweep is contiguous. U has a unit diagonal,
 * and the diagonal of L is stored inverted. The work goes by panels of four rows.
 */

/* With fewer states, the ends of the rows cost a wide vector more than it gains. */
#define WIDE_FROM 100

/* Clear the columns of `row` that the `count` finished rows from k have their pivots in. */
INLINE void eliminate(int count, ptrdiff_t n, const double *A, ptrdiff_t k, double *row)
{
    double weights[4];
    UNROLL
    for (int r = 0; r < count; r++) {
        double entry = row[k + r];
        for (int s = 0; s < r; s++) entry += weights[s] * A[(k + s) * n + k + r];
        row[k + r] = entry, weights[r] = -entry;
    }
    add_rows(count, 0, n - k - count, A + k * n + k + count, n, weights, row + k + count);
}

/* Pivot in row i and scale it. Returns the factor that this gives the determinant's sign. */
INLINE int finish_row(ptrdiff_t n, double *A, ptrdiff_t i, int *pivots)
{
    double *row = A + i * n, largest = fabs(row[i]);
    ptrdiff_t best = i;
    for (ptrdiff_t j = i + 1; j < n; j++)
        if (mlpr_unlikely(fabs(row[j]) > largest)) largest = fabs(row[j]), best = j;
    if (!(largest > 0.0)) return 0;
    pivots[i] = (int)best;
    if (best != i)
        for (ptrdiff_t r = 0; r < n; r++) {
            const double moved = A[r * n + i];
            A[r * n + i] = A[r * n + best];
            A[r * n + best] = moved;
        }
    const double inverse = row[i] = 1.0 / row[i];
    for (ptrdiff_t j = i + 1; j < n; j++) row[j] *= inverse;
    return (best != i) == (inverse < 0.0) ? 1 : -1;
}

/* A few states: scalar code, which the compiler unrolls. */
INLINE int factor_small(ptrdiff_t n, double *A, int *pivots)
{
    int sign = 1;
    UNROLL
    for (ptrdiff_t i = 0; i < n; i++) {
        for (ptrdiff_t k = 0; k < i; k++)
            for (ptrdiff_t j = k + 1; j < n; j++) A[i * n + j] -= A[i * n + k] * A[k * n + j];
        if (!(sign *= finish_row(n, A, i, pivots))) break;
    }
    return sign;
}

INLINE int factor_panels(ptrdiff_t n, double *A, int *pivots)
{
    int sign = 1;
    for (ptrdiff_t k = 0; k < n; k += 4) {
        UNROLL
        for (int r = 0; r < 4; r++) {
            if (k + r == n) return sign;
            if (r) eliminate(r, n, A, k, A + (k + r) * n);
            if (!(sign *= finish_row(n, A, k + r, pivots))) return 0;
        }
        for (ptrdiff_t i = k + 4; i < n; i++) eliminate(4, n, A, k, A + i * n);
    }
    return sign;
}

TARGET static int factor(ptrdiff_t n, double *A, int *pivots)
{
    int sign;
#ifdef NARROWER
    if (n < WIDE_FROM) return NARROWER.factor(n, A, pivots);
#endif
#define CALL(n) sign = factor_small(n, A, pivots)
    BY_SIZE(n, CALL, sign = NARROWER.factor(n, A, pivots), sign = factor_panels(n, A, pivots));
#undef CALL
    return sign;
}

/* Substitution among the unknowns from `first` to `stop`, for which those before and after have
 * been taken from b. */
INLINE void substitute_down(ptrdiff_t n, const double *restrict LU, ptrdiff_t first, int count,
                            const double *known, double *restrict b)
{
    UNROLL
    for (int r = 0; r < count; r++) {
        const double *row = LU + (first + r) * n + first;
        double rest = b[first + r] - (known ? known[r] : 0.0);
        for (int s = 0; s < r; s++) rest -= row[s] * b[first + s];
        b[first + r] = rest * row[r];
    }
}

INLINE void substitute_up(ptrdiff_t n, const double *restrict LU, ptrdiff_t first, int count,
                          const double *known, double *restrict b)
{
    UNROLL
    for (int r = count - 1; r >= 0; r--) {
        const double *row = LU + (first + r) * n + first;
        double rest = b[first + r] - (known ? known[r] : 0.0);
        for (int s = count - 1; s > r; s--) rest -= row[s] * b[first + s];
        b[first + r] = rest;
    }
}

INLINE void substitute_panels(ptrdiff_t n, const double *LU, double *b)
{
    const ptrdiff_t whole = n - n % 4;
    double known[4];
    for (ptrdiff_t i = 0; i < whole; i += 4) {
        dot_rows(4, i, LU + i * n, n, b, known);
        substitute_down(n, LU, i, 4, known, b);
    }
    for (ptrdiff_t i = whole; i < n; i++) known[i - whole] = dot(whole, LU + i * n, b);
    substitute_down(n, LU, whole, (int)(n % 4), known, b);
    substitute_up(n, LU, whole, (int)(n % 4), NULL, b);
    for (ptrdiff_t i = whole - 4; i >= 0; i -= 4) {
        dot_rows(4, n - i - 4, LU + i * n + i + 4, n, b + i + 4, known);
        substitute_up(n, LU, i, 4, known, b);
    }
}

TARGET static void solve(ptrdiff_t n, const double *LU, const int *pivots, double *b)
{
#define CALL(n) substitute_down(n, LU, 0, n, NULL, b), substitute_up(n, LU, 0, n, NULL, b)
    BY_SIZE(n, CALL, NARROWER.solve(n, LU, pivots, b); return, substitute_panels(n, LU, b));
#undef CALL
    for (ptrdiff_t i = n - 2; i >= 0; i--)
        if (pivots[i] != i) {
            const double moved = b[i];
            b[i] = b[pivots[i]];
            b[pivots[i]] = moved;
        }
}
