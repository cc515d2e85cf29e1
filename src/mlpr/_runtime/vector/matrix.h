/* Products with matrices, and measures of them. */

/* Neumann's series is given up when a term is more than this share of the one before. */
#define SERIES_RATE 0.34
/* With fewer states, the rows' least entries lie too far below their others to give a bound. */
#define OVERLAP_FROM 24

INLINE double dot(ptrdiff_t n, const double *a, const double *b)
{
    vec even = splat(0.0), odd = even;
    ptrdiff_t j = 0;
    for (; j + 2 * WIDTH <= n; j += 2 * WIDTH) {
        even = madd(load(a + j), load(b + j), even);
        odd = madd(load(a + j + WIDTH), load(b + j + WIDTH), odd);
    }
    if (j + WIDTH <= n) {
        even = madd(load(a + j), load(b + j), even);
        j += WIDTH;
    }
    if (j < n) odd = madd(load_part(a + j, n - j), load_part(b + j, n - j), odd);
    return sum(add(even, odd));
}

/* out = the products of x with `rows` rows, 4 or 8, which are `stride` apart */
INLINE void dot_rows(int rows, ptrdiff_t n, const double *A, ptrdiff_t stride, const double *x,
                     double *out)
{
    vec totals[8];
    ptrdiff_t j = 0;
    for (int r = 0; r < rows; r++) totals[r] = splat(0.0);
    for (; j + WIDTH <= n; j += WIDTH)
        UNROLL
        for (int r = 0; r < rows; r++)
            totals[r] = madd(load(A + r * stride + j), load(x + j), totals[r]);
    if (j < n)
        UNROLL
        for (int r = 0; r < rows; r++)
            totals[r] =
                madd(load_part(A + r * stride + j, n - j), load_part(x + j, n - j), totals[r]);
    for (int r = 0; r < rows; r += 4) put_sums(out + r, totals + r, 0);
}

INLINE void multiply_rows(ptrdiff_t rows, ptrdiff_t n, const double *A, const double *x,
                          double *out)
{
    ptrdiff_t i = 0;
    for (; i + 8 <= rows; i += 8) dot_rows(8, n, A + i * n, n, x, out + i);
    for (; i + 4 <= rows; i += 4) dot_rows(4, n, A + i * n, n, x, out + i);
    for (; i < rows; i++) out[i] = dot(n, A + i * n, x);
}

TARGET static void matvec(ptrdiff_t rows, ptrdiff_t columns, const double *A, const double *x,
                          double *out)
{
#define CALL(n) multiply_rows(rows, n, A, x, out)
    BY_SIZE(columns, CALL, NARROWER.matvec(rows, columns, A, x, out), CALL(columns));
#undef CALL
}

/* out += the sum of `rows` weighted rows, at most four, which are `stride` apart. If it `fetches`,
 * the rows that follow are asked for meanwhile. */
INLINE void add_rows(int rows, int fetches, ptrdiff_t n, const double *restrict A, ptrdiff_t stride,
                     const double *restrict weights, double *restrict out)
{
    ptrdiff_t j = 0;
    for (; j + WIDTH <= n; j += WIDTH) {
        vec total = load(out + j);
        for (int line = 0; fetches && line < rows * WIDTH; line += 8)
            mlpr_prefetch(A + rows * (n + j) + line);
        UNROLL
        for (int r = 0; r < rows; r++)
            total = madd(splat(weights[r]), load(A + r * stride + j), total);
        store(out + j, total);
    }
    UNROLL
    for (int lane = 0; lane < WIDTH - 1; lane++)
        if (j + lane < n)
            for (int r = 0; r < rows; r++) out[j + lane] += weights[r] * A[r * stride + j + lane];
}

INLINE void add_all_rows(int fetches, ptrdiff_t rows, ptrdiff_t n, ptrdiff_t stride,
                         const double *A, const double *weights, double *out)
{
    ptrdiff_t i = 0;
    for (; i + 4 <= rows; i += 4) add_rows(4, fetches, n, A + i * stride, stride, weights + i, out);
    for (; i < rows; i++) add_rows(1, 0, n, A + i * stride, stride, weights + i, out);
}

TARGET static void combine(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride, const double *A,
                           const double *weights, double *out)
{
#ifdef NARROWER
    if (columns < WIDTH) {
        NARROWER.combine(rows, columns, stride, A, weights, out);
        return;
    }
#endif
    add_all_rows(0, rows, columns, stride, A, weights, out);
}

/* For `count` columns: left += aᵀ block, and right += block b. */
INLINE void multiply_block(int rows, ptrdiff_t count, const double *A, ptrdiff_t stride,
                           const double *a, const double *b, double *left, vec *right)
{
    const vec weights = load_some(b, count);
    vec total = load(left);
    UNROLL
    for (int r = 0; r < rows; r++) {
        vec entries = load_some(A + r * stride, count);
        HOLD_VECTOR(entries);
        total = madd(splat(a[r]), entries, total);
        right[r] = madd(weights, entries, right[r]);
    }
    store(left, total);
}

INLINE void multiply_band(int rows, ptrdiff_t columns, const double *restrict A,
                          const double *restrict a, const double *b, double *restrict left,
                          double *right)
{
    vec totals[4];
    ptrdiff_t j = 0;
    for (int r = 0; r < rows; r++) totals[r] = splat(0.0);
    for (; j + WIDTH <= columns; j += WIDTH)
        multiply_block(rows, WIDTH, A + j, columns, a, b + j, left + j, totals);
    if (j < columns) multiply_block(rows, columns - j, A + j, columns, a, b + j, left + j, totals);
    if (rows == 4)
        put_sums(right, totals, 1);
    else
        for (int r = 0; r < rows; r++) right[r] += sum(totals[r]);
}

TARGET static void multiply_sides(ptrdiff_t count, ptrdiff_t rows, ptrdiff_t columns,
                                  const double *A, const double *a, const double *b, double *left,
                                  double *right)
{
    memset(left, 0, (count * columns + WIDTH) * sizeof(double));
    for (; count > 0; count--, A += rows * columns, left += columns, right += rows) {
        ptrdiff_t i = 0;
#define BAND(height) multiply_band(height, columns, A + i * columns, a + i, b, left, right + i)
        for (; i + 4 <= rows; i += 4) BAND(4);
        if (rows - i == 3) BAND(3);
        if (rows - i == 2) BAND(2);
        if (rows - i == 1) BAND(1);
#undef BAND
    }
}

/* Signs and magnitudes are compared as integers: that vectorises, and NaN sorts last. */
INLINE int64_t bits_of(double a)
{
    int64_t bits;
    memcpy(&bits, &a, sizeof bits);
    return bits;
}

/* Add `rows` rows to the sums. The result is negative if an entry is. */
INLINE int64_t add_to_sums(int rows, ptrdiff_t columns, ptrdiff_t stride, const double *restrict A,
                           double *restrict sums)
{
    int64_t signs = 0;
    for (ptrdiff_t j = 0; j < columns; j++)
        UNROLL
        for (int r = 0; r < rows; r++) {
            signs |= bits_of(A[r * stride + j] + 0.0); /* -0.0 becomes 0.0 */
            sums[j] += A[r * stride + j];
        }
    return signs;
}

TARGET static double column_sums(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                                 const double *A, double *sums)
{
    int64_t signs = 0, worst = 0;
    ptrdiff_t i = 0;
    memset(sums, 0, columns * sizeof(double));
    for (; i + 4 <= rows; i += 4) signs |= add_to_sums(4, columns, stride, A + i * stride, sums);
    for (; i < rows; i++) signs |= add_to_sums(1, columns, stride, A + i * stride, sums);
    for (ptrdiff_t j = 0; j < columns; j++) {
        const int64_t bits = bits_of(fabs(sums[j] - 1.0));
        worst = bits > worst ? bits : worst;
    }
    double distance;
    memcpy(&distance, &worst, sizeof distance);
    return signs < 0 || isnan(distance) ? INFINITY : distance;
}

/* Where the block of columns from k begins. The last overlaps the one before, which does a maximum
 * or a copy no harm. */
INLINE ptrdiff_t block_at(ptrdiff_t k, ptrdiff_t n, ptrdiff_t width)
{
    return k < n - width ? k : n - width;
}

TARGET static void transpose_matrix(ptrdiff_t rows, ptrdiff_t columns, const double *A, double *out)
{
    const ptrdiff_t band = 256; /* rows, which stay in the cache while their columns are taken */
    vec block[WIDTH];
    for (ptrdiff_t first = 0; first < rows; first += band)
        for (ptrdiff_t column = 0; column < columns; column += WIDTH)
            for (ptrdiff_t row = first; row < rows && row < first + band; row += WIDTH) {
                const ptrdiff_t i = block_at(row, rows, WIDTH);
                const ptrdiff_t j = block_at(column, columns, WIDTH);
                for (int r = 0; r < WIDTH; r++) block[r] = load(A + (i + r) * columns + j);
                transpose(block);
                for (int c = 0; c < WIDTH; c++) store(out + (j + c) * rows + i, block[c]);
            }
}

/* The largest 1-norm distance of a column from `center`. */
INLINE double farthest_column(ptrdiff_t n, const double *M, const double *center)
{
    vec farthest = splat(0.0);
    for (ptrdiff_t k = 0; k < n; k += WIDTH) {
        const double *block = M + block_at(k, n, WIDTH);
        vec total = splat(0.0);
        for (ptrdiff_t i = 0; i < n; i++)
            total = add(total, magnitude(subtract(load(block + i * n), splat(center[i]))));
        farthest = maximum(farthest, total);
    }
    return largest_lane(farthest);
}

/* What all columns have in common: the sum of the rows' least entries. */
INLINE double overlap(ptrdiff_t n, const double *M)
{
    double total = 0.0;
    for (ptrdiff_t i = 0; i < n; i++) {
        vec least = load(M + i * n + n - WIDTH);
        for (ptrdiff_t k = 0; k < n - WIDTH; k += WIDTH)
            least = minimum(least, load(M + i * n + k));
        total -= largest_lane(subtract(splat(0.0), least));
    }
    return total;
}

/* The largest sum of max(a, b), for each a among `count` columns and b among `others` columns. */
INLINE vec widest_pair(int others, ptrdiff_t n, const double *a, ptrdiff_t count, const double *b)
{
    vec totals[8];
    for (int c = 0; c < others; c++) totals[c] = splat(0.0);
    for (ptrdiff_t i = 0; i < n; i++) {
        const vec entries = load_some(a + i * n, count);
        UNROLL
        for (int c = 0; c < others; c++)
            totals[c] = add(totals[c], maximum(entries, splat(b[i * n + c])));
    }
    for (int c = 1; c < others; c++) totals[0] = maximum(totals[0], totals[c]);
    return totals[0];
}

/* Half the largest distance between two columns. Two bounds on it cost n² where it costs n³. */
TARGET static double dobrushin(ptrdiff_t n, const double *M, double mass, const double *center,
                               double enough)
{
    double bound;
    vec widest = splat(mass);
    if (n < MLPR_MAX_WIDTH) {
        for (ptrdiff_t k = 0; k < n; k += WIDTH)
            for (ptrdiff_t j = 0; j < n; j++) {
                const ptrdiff_t count = n - k < WIDTH ? n - k : WIDTH;
                widest = maximum(widest, widest_pair(1, n, M + k, count, M + j));
            }
        return largest_lane(widest) - mass;
    }
    if ((bound = farthest_column(n, M, center)) <= enough) return bound;
    if (n >= OVERLAP_FROM && (bound = mass - overlap(n, M)) <= enough) return bound;
    for (ptrdiff_t k = 0; k < n; k += WIDTH)
        for (ptrdiff_t j = 0; j < k + WIDTH && j < n; j += 8) {
            const double *block = M + block_at(k, n, WIDTH), *others = M + block_at(j, n, 8);
            widest = maximum(widest, widest_pair(8, n, block, WIDTH, others));
        }
    return largest_lane(widest) - mass;
}

TARGET static int sum_series(ptrdiff_t n, const double *M, double s, double size, double goal,
                             double *b)
{
    double *total = b + n, *term = total + n, *image = term + n, factor = 1.0, rate;
    const double *last = b, *so_far = b;
    do {
        multiply_rows(n, n, M, last, image);
        factor *= s;
        vec sizes = splat(0.0);
        double rest = 0.0;
        ptrdiff_t i = 0;
        for (; i + WIDTH <= n; i += WIDTH) {
            store(total + i, madd(splat(factor), load(image + i), load(so_far + i)));
            sizes = add(sizes, magnitude(load(image + i)));
        }
        for (; i < n; i++) {
            total[i] = so_far[i] + factor * image[i];
            rest += fabs(image[i]);
        }
        rate = factor * (sum(sizes) + rest) / size;
        if (!(rate < SERIES_RATE)) return 0;
        size *= rate, so_far = total, last = image, image = term, term = (double *)last;
    } while (size * rate > goal);
    return 1;
}
