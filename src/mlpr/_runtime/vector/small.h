/* The steps of contraction.pyx on one small problem, with its states in the lanes.
 *
 * R is transposed once, so that a column fills a few vectors. After that no step needs a sum across
 * lanes but for its norms. As in lanes.h, a problem that is odd in any way is left unsolved.
 */

#define SMALL MLPR_MAX_SMALL
#define PARTS (SMALL / WIDTH) /* the most vectors that a column has; `parts` is how many it has */
#define EACH_PART UNROLL for (int p = 0; p < parts; p++)

/* From here, a few terms of Neumann's series are quicker than elimination. */
#define SERIES_FROM 8

/* In a stack, the next tensor comes from memory while this one is solved, a few lines at a time. */
typedef struct {
    const double *next, *end;
} upcoming;

INLINE void fetch_lines(upcoming *tensor, ptrdiff_t lines)
{
    for (; lines > 0 && tensor->next < tensor->end; lines--, tensor->next += 8)
        mlpr_prefetch(tensor->next);
}

/* What mlpr_transpose gives, with the columns of R rescaled. False if an entry is negative, or the
 * errors of the sums are not tolerated. */
INLINE int load_small(int parts, ptrdiff_t n, const mlpr_lanes *job, int lane, vec *S,
                      upcoming *following)
{
    static const double zeros[SMALL * SMALL];
    const ptrdiff_t size = n * n;
    const double *rows[SMALL];
    double scales[SMALL * SMALL];
    vec least = splat(0.0), error = least;
    for (int i = 0; i < parts * WIDTH; i++) rows[i] = i < n ? job->R[lane] + i * size : zeros;
    for (ptrdiff_t next = 0; next < size; next += WIDTH) {
        const ptrdiff_t c = block_at(next, size, WIDTH);
        vec total = splat(0.0), block[WIDTH];
        EACH_PART {
            for (int i = 0; i < WIDTH; i++) block[i] = load(rows[p * WIDTH + i] + c);
            for (const vec *b = block; b < block + WIDTH; b += 4)
                total = add(total, add(add(b[0], b[1]), add(b[2], b[3])));
            for (int i = 0; i < WIDTH; i++) least = minimum(least, block[i]);
            transpose(block);
            for (int i = 0; i < WIDTH; i++) S[(c + i) * parts + p] = block[i];
        }
        fetch_lines(following, (parts * WIDTH / 4 - 1) * WIDTH / 4);
        error = add(error, magnitude(subtract(total, splat(1.0))));
        store(scales + c, divide(splat(1.0), total));
    }
    for (ptrdiff_t k = 0; k < n; k++)
        for (ptrdiff_t j = 0; j <= k; j++) {
            vec *lower = S + (k * n + j) * parts, *upper = S + (j * n + k) * parts;
            const vec below = splat(scales[k * n + j]), above = splat(scales[j * n + k]);
            fetch_lines(following, parts * WIDTH > 12);
            EACH_PART lower[p] = upper[p] = madd(lower[p], below, multiply(upper[p], above));
        }
    return !negatives(least) && sum(error) <= job->tolerated;
}

/* out = A x for `count` matrices A of n columns, one or two, which lie one after the other */
INLINE void times_small(int parts, int count, ptrdiff_t n, const void *A, const double *x, vec *out)
{
    const double *column = A;
    const ptrdiff_t size = n * parts * WIDTH;
    vec totals[2][PARTS];
    for (int a = 0; a < count; a++)
        EACH_PART totals[a][p] = multiply(load(column + a * size + p * WIDTH), splat(x[0]));
    for (ptrdiff_t k = 1; k < n; k++) {
        column += parts * WIDTH;
        for (int a = 0; a < count; a++)
            EACH_PART
                totals[a][p] = madd(load(column + a * size + p * WIDTH), splat(x[k]), totals[a][p]);
    }
    for (int a = 0; a < count; a++) EACH_PART out[a * parts + p] = totals[a][p];
}

INLINE double norm_small(int parts, const vec *x)
{
    vec total = magnitude(x[0]);
    for (int p = 1; p < parts; p++) total = add(total, magnitude(x[p]));
    return sum(total);
}

INLINE void store_small(int parts, double *entries, const vec *x)
{
    EACH_PART store(entries + p * WIDTH, x[p]);
}

/* What `dobrushin` gives for J, which is stored by columns and has room for whole blocks of
 * them. */
INLINE double contraction_of_small(int parts, ptrdiff_t n, vec *J, double mass, const vec *image,
                                   double enough)
{
    double rows[SMALL * SMALL + WIDTH], center[SMALL];
    vec block[WIDTH];
    for (ptrdiff_t j = n; j < parts * WIDTH; j++) EACH_PART J[j * parts + p] = splat(0.0);
    for (int q = parts - 1; q >= 0; q--) /* what a row's last vector spills is then overwritten */
        EACH_PART {
            for (int j = 0; j < WIDTH; j++) block[j] = J[(q * WIDTH + j) * parts + p];
            transpose(block);
            for (int i = 0; i < WIDTH; i++) store(rows + (p * WIDTH + i) * n + q * WIDTH, block[i]);
        }
    store_small(parts, center, image);
    return dobrushin(n, rows, mass, center, enough);
}

/* F = (I - J)⁻¹ F, as `sum_series` has it. If that fails, F is as it was. */
INLINE int sum_small_series(int parts, ptrdiff_t n, const vec *J, double size, double goal, vec *F)
{
    vec term[PARTS], total[PARTS];
    double entries[SMALL], before;
    EACH_PART total[p] = term[p] = F[p];
    do {
        store_small(parts, entries, term);
        times_small(parts, 1, n, J, entries, term);
        EACH_PART total[p] = add(total[p], term[p]);
        before = size, size = norm_small(parts, term);
        if (!(size < SERIES_RATE * before)) return 0;
    } while (size * size > goal * before);
    EACH_PART F[p] = total[p];
    return 1;
}

/* Entry k of a column, in every lane. */
INLINE vec entry_of(const vec *column, ptrdiff_t k)
{
    double entry;
    memcpy(&entry, (const char *)column + k * sizeof entry, sizeof entry);
    return splat(entry);
}

/* F = (I - J + pin 1ᵀ)⁻¹ F, by Gauss-Jordan elimination on the columns, which overwrites J. */
INLINE void eliminate_small(int parts, ptrdiff_t n, vec *J, const vec *pin, vec *F)
{
    static const double units[2 * SMALL] = {[SMALL] = 1.0};
    const double *unit = units + SMALL; /* the j-th unit vector begins j entries earlier */
    for (ptrdiff_t j = 0; j < n; j++)
        EACH_PART J[j * parts + p] =
            subtract(add(pin[p], load(unit - j + p * WIDTH)), J[j * parts + p]);
    EACH_PART J[n * parts + p] = F[p];
    for (ptrdiff_t k = 0; k < n; k++) {
        vec column[PARTS];
        const vec inverse = divide(splat(1.0), entry_of(J + k * parts, k));
        EACH_PART column[p] =
            multiply(subtract(load(unit - k + p * WIDTH), J[k * parts + p]), inverse);
        for (ptrdiff_t j = k + 1; j <= n; j++) {
            const vec weight = entry_of(J + j * parts, k);
            EACH_PART J[j * parts + p] = madd(column[p], weight, J[j * parts + p]);
        }
    }
    EACH_PART F[p] = J[n * parts + p];
}

INLINE void newton_in_parts(int parts, ptrdiff_t n, mlpr_lanes *job, int lane)
{
    vec room[SMALL * SMALL * PARTS], J[(SMALL + 1) * PARTS];
    vec v[PARTS], pin[PARTS], x[PARTS], image[PARTS], F[PARTS];
    const double alpha = job->alpha[lane];
    const ptrdiff_t last = n - (parts - 1) * WIDTH;
    upcoming following = {job->R[lane] + n * n * n, job->R[lane] + n * n * n};
    if (!job->alone && !job->transposed) following.end += n * n * n;
    double entries[SMALL], damped[SMALL], residual, contraction = 0.0;
    int by_series = n >= SERIES_FROM, nit;
    const double *S = job->transposed ? job->transposed : (const double *)room;
    if (!job->transposed && !load_small(parts, n, job, lane, room, &following)) return;
    EACH_PART {
        x[p] = v[p] = load_some(job->v[lane] + p * WIDTH, p < parts - 1 ? WIDTH : last);
        pin[p] = multiply(splat(2 * alpha), v[p]);
    }

    for (nit = 0;; nit++) {
        ptrdiff_t j = 0;
        EACH_PART store(damped + p * WIDTH, multiply(splat(alpha), x[p]));
        store_small(parts, entries, x);
        for (; j + 2 <= n; j += 2) {
            times_small(parts, 2, n, S + j * n * parts * WIDTH, damped, J + j * parts);
            fetch_lines(&following, n * n / 20);
        }
        if (j < n) times_small(parts, 1, n, S + j * n * parts * WIDTH, damped, J + j * parts);
        times_small(parts, 1, n, J, entries, image);
        EACH_PART F[p] =
            madd(splat(0.5), image[p], subtract(multiply(splat(1 - alpha), v[p]), x[p]));
        residual = norm_small(parts, F);
        if (nit == 0) {
            contraction = contraction_of_small(parts, n, J, 2 * alpha, image, job->contracting);
            if (!(contraction <= job->contracting)) return;
        }
        if (residual <= job->tol) break;
        if (nit >= job->max_steps) return;

        const double goal = residual * residual / (2 * n) + 0.1 * job->tol;
        by_series = by_series && sum_small_series(parts, n, J, residual, goal, F);
        if (!by_series) eliminate_small(parts, n, J, pin, F);
        EACH_PART x[p] = maximum(add(x[p], F[p]), splat(0.0));
        const vec inverse = splat(1.0 / norm_small(parts, x));
        EACH_PART x[p] = multiply(x[p], inverse);
    }

    EACH_PART F[p] = subtract(x[p], v[p]);
    contraction += 2 * alpha * norm_small(parts, F);
    if (contraction > 0.95) contraction = contraction_of_small(parts, n, J, 2 * alpha, image, 0.95);
    memcpy(job->x[lane], entries, n * sizeof(double));
    job->nit[lane] = nit, job->residual[lane] = residual, job->contraction[lane] = contraction;
}

TARGET static void newton_small(ptrdiff_t n, mlpr_lanes *job, int lane)
{
    if (n <= WIDTH)
        newton_in_parts(1, n, job, lane);
    else if (n <= 2 * WIDTH)
        newton_in_parts(2, n, job, lane);
#if PARTS > 2
    else if (n <= 3 * WIDTH)
        newton_in_parts(3, n, job, lane);
    else if (n <= SMALL)
        newton_in_parts(4, n, job, lane);
#endif
}
