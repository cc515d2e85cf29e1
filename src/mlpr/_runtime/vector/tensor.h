/* Passes over a tensor of order 2. Constant arguments choose the block of slabs and rows that is
 * held in registers, and the compiler unrolls the loops over them. */

typedef struct {
    ptrdiff_t n, slab_size;
    int packed, fetches, checks;
    const double *a, *b; /* the weights of the previous and of the current state */
    const double *first, *upcoming; /* of R, and of the memory to fetch instead of it; or NULL */
} pass;

/* What a survey finds. */
typedef struct {
    double *sums; /* what the columns lack, from the present row on */
    ptrdiff_t padded;
    vec signs;
} tally;

/* Fetch the share of the next rows that matches this vector's share of the present ones; or half as
 * much of what is upcoming. */
INLINE void fetch_ahead(int slabs, int rows, pass p, const double *R, ptrdiff_t length, ptrdiff_t j)
{
    UNROLL
    for (int s = 0; s < slabs; s++) {
        const double *here = R + s * p.slab_size + rows * j;
        if (p.upcoming)
            for (int line = 0; line < rows * WIDTH / 2; line += 8)
                mlpr_prefetch(p.upcoming + (size_t)(here - p.first) / 2 + line);
        else
            for (int line = 0; line < rows * WIDTH; line += 8)
                mlpr_prefetch(here + rows * length + line);
    }
}

/* For `count` columns from j: left += aᵀ block, and right += block b. R points at row k. */
INLINE void linearize_block(int slabs, int rows, pass p, const double *R, ptrdiff_t length,
                            ptrdiff_t k, ptrdiff_t j, ptrdiff_t count, vec *left, vec right[][4],
                            tally *t)
{
    const vec b = load_some(p.b + j, count);
    if (p.fetches) fetch_ahead(slabs, rows, p, R, length, j);
    const double *row = R + j;
    double *sums = p.checks ? t->sums + j : NULL;
    UNROLL
    for (int r = 0; r < rows; r++, row += length) {
        const vec a = splat(p.a[k + r]);
        vec lack = p.checks ? load(sums) : a;
        HOLD_POINTER(row);
        UNROLL
        for (int s = 0; s < slabs; s++) {
            vec entries = load_some(row + s * p.slab_size, count);
            HOLD_VECTOR(entries);
            left[s] = madd(a, entries, left[s]);
            right[s][r] = madd(b, entries, right[s][r]);
            HOLD_VECTOR(right[s][r]);
            if (p.checks) {
                lack = subtract(lack, entries);
                t->signs = join_signs(t->signs, entries);
            }
        }
        if (p.checks) {
            store(sums, lack);
            sums += t->padded;
            HOLD_POINTER(sums);
        }
    }
}

/* Write each row's sum in `right` to M, or if it `adds`, add it. */
INLINE void finish_rows(int slabs, int rows, pass p, double *M, vec right[][4], int adds, tally *t)
{
    for (int s = 0; s < slabs; s++) {
        if (rows == 4)
            put_sums(M + s * p.n, right[s], adds);
        else
            M[s * p.n] = adds ? M[s * p.n] + sum(right[s][0]) : sum(right[s][0]);
    }
    if (p.checks) t->sums += rows * t->padded;
}

/* Add the rows from k to M. What belongs in its last, partial vector is gathered in `ends`. */
INLINE const double *linearize_rows(int slabs, int rows, pass p, const double *R, ptrdiff_t k,
                                    double *M, vec *ends, tally *t)
{
    const ptrdiff_t n = p.n, length = p.packed ? mlpr_packed_length(n, k) : n;
    vec left[2], right[2][4];
    ptrdiff_t j = 0;
    for (int s = 0; s < slabs; s++)
        for (int r = 0; r < rows; r++) right[s][r] = splat(0.0);
    for (; j + WIDTH <= length; j += WIDTH) {
        for (int s = 0; s < slabs; s++) left[s] = load(M + s * n + j);
        linearize_block(slabs, rows, p, R, length, k, j, WIDTH, left, right, t);
        for (int s = 0; s < slabs; s++) store(M + s * n + j, left[s]);
    }
    if (j < length) linearize_block(slabs, rows, p, R, length, k, j, n % WIDTH, ends, right, t);
    finish_rows(slabs, rows, p, M + k, right, 1, t);
    return R + rows * length;
}

INLINE void linearize_slabs(int slabs, pass p, const double *R, double *M, tally *t)
{
    const ptrdiff_t n = p.n, whole = n - n % WIDTH;
    vec ends[2] = {splat(0.0), splat(0.0)};
    ptrdiff_t k = 0;
    for (; k + 4 <= n; k += 4) R = linearize_rows(slabs, 4, p, R, k, M, ends, t);
    for (; k < n; k++) R = linearize_rows(slabs, 1, p, R, k, M, ends, t);
    for (int s = 0; s < slabs; s++) {
        double end[WIDTH];
        store(end, ends[s]);
        UNROLL
        for (int j = 0; j < WIDTH - 1; j++)
            if (whole + j < n) M[s * n + whole + j] += end[j];
    }
    if (p.checks) t->sums -= n * t->padded;
}

#ifdef HELD_PARTS
/* The same two for rows of few vectors, `parts`, whose sums over k stay in registers. */
INLINE void linearize_short_rows(int slabs, int rows, int parts, pass p, const double *R,
                                 ptrdiff_t k, double *M, vec left[][2], tally *t)
{
    vec right[2][4];
    for (int s = 0; s < slabs; s++)
        for (int r = 0; r < rows; r++) right[s][r] = splat(0.0);
    UNROLL
    for (int q = 0; q < parts; q++) {
        const ptrdiff_t count = q < parts - 1 ? WIDTH : p.n - q * WIDTH;
        linearize_block(slabs, rows, p, R + k * p.n, p.n, k, q * WIDTH, count, left[q], right, t);
    }
    finish_rows(slabs, rows, p, M + k, right, 0, t);
}

INLINE void linearize_short_slabs(int slabs, int parts, pass p, const double *R, double *M,
                                  tally *t)
{
    vec left[HELD_PARTS][2];
    ptrdiff_t k = 0;
    p.fetches = p.upcoming != NULL; /* to fetch so small a tensor costs more than it gains */
    for (int q = 0; q < parts; q++) left[q][0] = left[q][1] = splat(0.0);
    for (; k + 4 <= p.n; k += 4) linearize_short_rows(slabs, 4, parts, p, R, k, M, left, t);
    for (; k < p.n; k++) linearize_short_rows(slabs, 1, parts, p, R, k, M, left, t);
    for (int s = 0; s < slabs; s++)
        UNROLL
        for (int q = 0; q < parts; q++) {
            const ptrdiff_t count = q < parts - 1 ? WIDTH : p.n - q * WIDTH;
            double *part = M + s * p.n + q * WIDTH;
            store_part(part, add(load_part(part, count), left[q][s]), count);
        }
    if (p.checks) t->sums -= p.n * t->padded;
}

INLINE void linearize_short(int parts, pass p, ptrdiff_t slabs, const double *R, double *M,
                            tally *t)
{
    ptrdiff_t i = 0;
    for (; i + 2 <= slabs; i += 2)
        linearize_short_slabs(2, parts, p, R + i * p.slab_size, M + i * p.n, t);
    if (i < slabs) linearize_short_slabs(1, parts, p, R + i * p.slab_size, M + i * p.n, t);
}
#endif

INLINE void linearize_all(pass p, ptrdiff_t slabs, const double *R, double *M, tally *t)
{
    ptrdiff_t i = 0;
#ifdef HELD_PARTS
#define CALL(parts) case parts: linearize_short(parts, p, slabs, R, M, t); return
    if (!p.packed) switch ((p.n + WIDTH - 1) / WIDTH) {
        CALL(2); CALL(3); CALL(4); CALL(5); CALL(HELD_PARTS);
    }
#undef CALL
#endif
    memset(M, 0, slabs * p.n * sizeof(double));
    for (; i + 2 <= slabs; i += 2)
        linearize_slabs(2, p, R + i * p.slab_size, M + i * p.n, t);
    if (i < slabs) linearize_slabs(1, p, R + i * p.slab_size, M + i * p.n, t);
}

INLINE void combine_slabs(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *a, double *M)
{
    memset(M, 0, slabs * n * sizeof(double));
    for (ptrdiff_t i = 0; i < slabs; i++)
        add_all_rows(n >= 32, n, n, n, R + i * n * n, a, M + i * n);
}

TARGET static void linearize(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *a,
                             const double *b, double *M)
{
    if (!a) {
        matvec(slabs * n, n, R, b, M);
        return;
    }
    if (!b) {
#define CALL(n) combine_slabs(n, slabs, R, a, M)
        BY_SIZE(n, CALL, NARROWER.linearize(n, slabs, R, a, b, M), CALL(n));
#undef CALL
        return;
    }
#define PASS(n, fetches) linearize_all((pass){n, n * n, 0, fetches, 0, a, b}, slabs, R, M, NULL)
#define CALL(n) PASS(n, 0)
    BY_SIZE(n, CALL, NARROWER.linearize(n, slabs, R, a, b, M), PASS(n, 1));
#undef CALL
#undef PASS
}

TARGET static void linearize_packed(ptrdiff_t n, ptrdiff_t slabs, const double *packed,
                                    const double *x, double *M)
{
    linearize_all((pass){n, mlpr_packed_size(n), 1, 1, 0, x, x}, slabs, packed, M, NULL);
}

TARGET static void linearize_in_stack(ptrdiff_t n, const double *R, const double *x,
                                      const double *upcoming, double *M)
{
    linearize_all((pass){n, n * n, 0, 1, 0, x, x, R, upcoming}, n, R, M, NULL);
}

TARGET static int survey(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *x,
                         const double *upcoming, double share, double *lacks, double *M)
{
    static const double ones[MLPR_MAX_WIDTH] = {1, 1, 1, 1, 1, 1, 1, 1};
    const ptrdiff_t padded = (n + WIDTH - 1) / WIDTH * WIDTH;
    const vec last = multiply(splat(share), load_part(ones, n + WIDTH - padded));
    tally t = {lacks, padded, splat(0.0)};
    for (ptrdiff_t c = 0; c < n * padded; c += WIDTH) store(lacks + c, splat(share));
    for (ptrdiff_t c = padded - WIDTH; c < n * padded; c += padded) store(lacks + c, last);
    if (upcoming)
        linearize_all((pass){n, n * n, 0, 1, 1, x, x, R, upcoming}, slabs, R, M, &t);
    else
        linearize_all((pass){n, n * n, 0, 1, 1, x, x}, slabs, R, M, &t);
    return signs_of(t.signs);
}

TARGET static double largest_lack(ptrdiff_t n, ptrdiff_t surveys, const double *lacks)
{
    const ptrdiff_t size = (n + WIDTH - 1) / WIDTH * WIDTH * n;
    vec worst = splat(0.0), all = worst; /* a maximum would lose a NaN */
    for (ptrdiff_t c = 0; c < size; c += WIDTH) {
        vec lack = load(lacks + c);
        for (ptrdiff_t s = 1; s < surveys; s++) lack = add(lack, load(lacks + s * size + c));
        worst = maximum(worst, magnitude(lack));
        all = add(all, lack);
    }
    return isnan(sum(all)) ? INFINITY : largest_lane(worst);
}

/* totals += the block times a ⊗ b, for `count` columns from j. R points at row k. */
INLINE void weigh_block(int slabs, int rows, pass p, const double *R, ptrdiff_t length, ptrdiff_t k,
                        ptrdiff_t j, ptrdiff_t count, vec totals[][4])
{
    const vec b = load_some(p.b + j, count);
    if (p.fetches) fetch_ahead(slabs, rows, p, R, length, j);
    UNROLL
    for (int r = 0; r < rows; r++) {
        const vec weights = multiply(splat(p.a[k + r]), b);
        UNROLL
        for (int s = 0; s < slabs; s++) {
            const vec entries = load_some(R + s * p.slab_size + r * length + j, count);
            totals[r][s] = madd(weights, entries, totals[r][s]);
        }
    }
}

INLINE const double *weigh_rows(int slabs, int rows, pass p, const double *R, ptrdiff_t k,
                                vec totals[][4])
{
    const ptrdiff_t length = p.packed ? mlpr_packed_length(p.n, k) : p.n;
    ptrdiff_t j = 0;
    for (; j + WIDTH <= length; j += WIDTH)
        weigh_block(slabs, rows, p, R, length, k, j, WIDTH, totals);
    if (j < length) weigh_block(slabs, rows, p, R, length, k, j, p.n % WIDTH, totals);
    return R + rows * length;
}

INLINE void weigh_slabs(int slabs, int rows, pass p, const double *R, double *out)
{
    vec totals[4][4];
    ptrdiff_t k = 0;
    for (int r = 0; r < rows; r++)
        for (int s = 0; s < slabs; s++) totals[r][s] = splat(0.0);
    for (; k + rows <= p.n; k += rows) R = weigh_rows(slabs, rows, p, R, k, totals);
    for (; k < p.n; k++) R = weigh_rows(slabs, 1, p, R, k, totals);
    for (int r = 1; r < rows; r++)
        for (int s = 0; s < slabs; s++) totals[0][s] = add(totals[0][s], totals[r][s]);
    if (slabs == 4)
        put_sums(out, totals[0], 0);
    else
        out[0] = sum(totals[0][0]);
}

INLINE void weigh_all(pass p, ptrdiff_t slabs, const double *R, double *out)
{
    ptrdiff_t i = 0;
    for (; i + 4 <= slabs; i += 4) weigh_slabs(4, 2, p, R + i * p.slab_size, out + i);
    for (; i < slabs; i++) weigh_slabs(1, 4, p, R + i * p.slab_size, out + i);
}

/* Short rows leave much of their last vector empty, which a slab as one long row does not. */
#define FLAT_STATES 45

INLINE void bilinear_flat(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *x,
                          const double *y, double *out)
{
    const ptrdiff_t size = n * n;
    vec room[FLAT_STATES * FLAT_STATES / WIDTH + 1]; /* vectors, so that it is aligned */
    double *pairs = (double *)room;
    ptrdiff_t i = 0;
    for (ptrdiff_t k = 0; k < n; k++)
        for (ptrdiff_t next = 0; next < n; next += WIDTH) {
            const ptrdiff_t j = block_at(next, n, WIDTH);
            store(pairs + k * n + j, multiply(splat(x[k]), load(y + j)));
        }
    for (; i + 4 <= slabs; i += 4) dot_rows(4, size, R + i * size, size, pairs, out + i);
    for (; i < slabs; i++) out[i] = dot(size, R + i * size, pairs);
}

TARGET static void bilinear(ptrdiff_t n, ptrdiff_t slabs, const double *R, const double *x,
                            const double *y, double *out)
{
#define PASS(n, fetches) weigh_all((pass){n, n * n, 0, fetches, 0, x, y}, slabs, R, out)
#define CALL(n) PASS(n, 0)
    if (WIDTH <= n && n <= FLAT_STATES && slabs >= 8) {
        bilinear_flat(n, slabs, R, x, y, out);
        return;
    }
    BY_SIZE(n, CALL, NARROWER.bilinear(n, slabs, R, x, y, out), PASS(n, 1));
#undef CALL
#undef PASS
}

TARGET static void bilinear_packed(ptrdiff_t n, ptrdiff_t slabs, const double *packed,
                                   const double *x, double *out)
{
    weigh_all((pass){n, mlpr_packed_size(n), 1, 1, 0, x, x}, slabs, packed, out);
}
