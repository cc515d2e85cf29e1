/* Newton's method on small problems, one in each lane: the steps of contraction.pyx, or the cold
 * ones of newton.pyx.
 *
 * Lanes cannot branch, so nothing here pivots or gives up. Only the plainest verdict is trusted: a
 * problem that is odd in any way is left unsolved, for the general driver to start afresh. */

#define MOST MLPR_MAX_LANED

INLINE vec gather(const double *const *from, ptrdiff_t index)
{
    double entries[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) entries[lane] = from[lane][index];
    return load(entries);
}

/* S[i, j, k] = alpha (R[i, k, j] + R[i, j, k]) with the columns of R rescaled. Returns the mask of
 * the lanes that have no negative entry in R, no zero in v and only small errors in the sums. */
INLINE int load_lanes(int n, const mlpr_lanes *job, vec *S, vec *v)
{
    const vec alpha = load(job->alpha);
    vec least = splat(0.0), error = least, product = splat(1.0), scales[MOST * MOST];
    for (int at = 0; at < n * n * n; at++) S[at] = gather(job->R, at);
    for (int c = 0; c < n * n; c++) {
        vec total = S[c];
        least = minimum(least, total);
        for (int i = 1; i < n; i++) {
            least = minimum(least, S[i * n * n + c]);
            total = add(total, S[i * n * n + c]);
        }
        error = add(error, magnitude(subtract(total, splat(1.0))));
        scales[c] = divide(alpha, total);
    }
    for (int k = 0; k < n; k++) {
        v[k] = gather(job->v, k);
        product = multiply(product, v[k]);
        for (int j = 0; j <= k; j++)
            for (int i = 0; i < n; i++) {
                vec *lower = S + (i * n + k) * n + j, *upper = S + (i * n + j) * n + k;
                *lower = *upper =
                    madd(*lower, scales[k * n + j], multiply(*upper, scales[j * n + k]));
            }
    }
    double errors[WIDTH], products[WIDTH];
    store(errors, error), store(products, product);
    int plain = 0;
    for (int lane = 0; lane < job->count; lane++)
        plain |= (errors[lane] <= job->tolerated && products[lane] > 0.0) << lane;
    return plain & ~negatives(least);
}

/* J = G'(x) and F = G(x) - x. Returns the residual. */
INLINE vec linearize_lanes(int n, const vec *S, const vec *teleport, const vec *x, vec *J, vec *F)
{
    vec residual = splat(0.0);
    for (int i = 0; i < n; i++) {
        vec twice = splat(0.0);
        UNROLL
        for (int j = 0; j < n; j++) {
            vec slope = multiply(S[(i * n + j) * n], x[0]);
            for (int k = 1; k < n; k++) slope = madd(S[(i * n + j) * n + k], x[k], slope);
            twice = madd(slope, x[j], twice);
            J[i * n + j] = slope;
        }
        F[i] = madd(splat(0.5), twice, subtract(teleport[i], x[i]));
        residual = add(residual, magnitude(F[i]));
    }
    return residual;
}

/* What `dobrushin` gives. */
INLINE vec contraction_of_lanes(int n, const vec *J, vec mass)
{
    vec widest = mass;
    for (int k = 1; k < n; k++)
        for (int j = 0; j < k; j++) {
            vec total = maximum(J[j], J[k]);
            for (int i = 1; i < n; i++) total = add(total, maximum(J[i * n + j], J[i * n + k]));
            widest = maximum(widest, total);
        }
    return subtract(widest, mass);
}

/* J = I - J + pin u 1ᵀ */
INLINE void pin_lanes(int n, vec *J, vec pin, const vec *u)
{
    for (int i = 0; i < n; i++) {
        const vec shift = multiply(pin, u[i]);
        UNROLL
        for (int j = 0; j < n; j++) J[i * n + j] = subtract(shift, J[i * n + j]);
        J[i * n + i] = add(J[i * n + i], splat(1.0));
    }
}

/* Gaussian elimination: F = A⁻¹ F. */
INLINE void eliminate_lanes(int n, vec *A, vec *F)
{
    UNROLL
    for (int k = 0; k < n; k++) {
        const vec inverse = divide(splat(-1.0), A[k * n + k]);
        for (int j = k + 1; j < n; j++) A[k * n + j] = multiply(A[k * n + j], inverse);
        F[k] = multiply(F[k], inverse);
        for (int i = k + 1; i < n; i++) {
            for (int j = k + 1; j < n; j++)
                A[i * n + j] = madd(A[i * n + k], A[k * n + j], A[i * n + j]);
            F[i] = madd(A[i * n + k], F[k], F[i]);
        }
    }
    UNROLL
    for (int i = n - 1; i >= 0; i--) {
        F[i] = subtract(splat(0.0), F[i]);
        for (int j = n - 1; j > i; j--) F[i] = madd(A[i * n + j], F[j], F[i]);
    }
}

/* Gauss-Jordan elimination: A = A⁻¹. */
INLINE void invert_lanes(int n, vec *A)
{
    for (int k = 0; k < n; k++) {
        const vec inverse = divide(splat(1.0), A[k * n + k]);
        A[k * n + k] = splat(1.0);
        for (int j = 0; j < n; j++) A[k * n + j] = multiply(A[k * n + j], inverse);
        for (int i = 0; i < n; i++) {
            if (i == k) continue;
            const vec weight = subtract(splat(0.0), A[i * n + k]);
            A[i * n + k] = splat(0.0);
            for (int j = 0; j < n; j++) A[i * n + j] = madd(weight, A[k * n + j], A[i * n + j]);
        }
    }
}

/* The test of `remainder` in conditioning.pyx that needs no product: Kantorovich's, entry by entry.
 * A is the pinned Jacobian at x. A problem that fails, as by a NaN, gets an infinite error. */
INLINE void judge_lanes(int n, mlpr_lanes *job, vec *A, const vec *x, const vec *F)
{
    vec size = splat(0.0), gain = size, relative = size, condition = size, steepest = size;
    invert_lanes(n, A);
    for (int i = 0; i < n; i++) {
        const vec inverse = divide(splat(1.0), x[i]);
        vec d = splat(0.0), spread = d;
        for (int j = 0; j < n; j++) {
            d = madd(A[i * n + j], F[j], d);
            spread = madd(magnitude(A[i * n + j]), x[j], spread);
        }
        d = madd(splat(job->noise), spread, magnitude(d));
        size = add(size, d), gain = add(gain, spread), steepest = maximum(steepest, inverse);
        relative = maximum(relative, multiply(d, inverse));
        condition = maximum(condition, multiply(spread, inverse));
    }
    double bend[WIDTH], inverse_least[WIDTH];
    store(job->error, madd(multiply(relative, relative), gain, size));
    store(bend, multiply(relative, condition)), store(inverse_least, steepest);
    for (int lane = 0; lane < WIDTH; lane++)
        if (!(bend[lane] <= 0.01 && inverse_least[lane] <= 1e9)) job->error[lane] = INFINITY;
}

INLINE void newton_in_lanes(int n, mlpr_lanes *job)
{
    vec S[MOST * MOST * MOST], J[MOST * MOST], v[MOST], teleport[MOST], x[MOST], F[MOST];
    const vec alpha = load(job->alpha), mass = add(alpha, alpha), one = splat(1.0);
    const int cold = job->contracting == 0.0;
    double values[WIDTH];
    int open = load_lanes(n, job, S, v);
    if (!open) return;
    vec moves = one;
    for (int i = 0; i < n; i++) {
        teleport[i] = multiply(subtract(one, alpha), v[i]);
        x[i] = cold ? teleport[i] : v[i];
    }

    for (int nit = 0;; nit++) {
        store(values, linearize_lanes(n, S, teleport, x, J, F));
        if (nit == 0 && !cold)
            open &= signs_of(subtract(contraction_of_lanes(n, J, mass), splat(job->contracting)));
        const int before = open;
        for (int lane = 0; lane < job->count; lane++)
            if ((open >> lane & 1) && values[lane] <= job->tol) {
                open ^= 1 << lane;
                job->nit[lane] = nit, job->residual[lane] = values[lane];
            }
        if (!open || nit >= job->max_steps) break;

        /* A lane that has stopped keeps its x, so the last J and F are those of every answer. */
        if (open != before) {
            for (int lane = 0; lane < WIDTH; lane++) values[lane] = open >> lane & 1;
            moves = load(values);
        }
        pin_lanes(n, J, cold && nit == 0 ? splat(0.0) : mass, v);
        eliminate_lanes(n, J, F);
        vec total = splat(0.0);
        for (int i = 0; i < n; i++) {
            x[i] = maximum(madd(moves, F[i], x[i]), splat(0.0));
            total = i ? add(total, x[i]) : x[i];
        }
        total = divide(one, madd(moves, total, subtract(one, moves)));
        for (int i = 0; i < n; i++) x[i] = multiply(x[i], total);
    }

    int solved = 0;
    for (int lane = 0; lane < job->count; lane++) solved |= job->nit[lane];
    if (!solved) return;
    for (int i = 0; i < n; i++) {
        store(values, x[i]);
        for (int lane = 0; lane < job->count; lane++) job->x[lane][i] = values[lane];
    }
    if (cold) {
        pin_lanes(n, J, mass, x);
        judge_lanes(n, job, J, x, F);
    } else {
        store(job->contraction, contraction_of_lanes(n, J, mass));
    }
}

TARGET static void newton_lanes(int n, mlpr_lanes *job)
{
    const int one_by_one = job->alone || n > MOST;
#ifdef NARROWER
    /* A column is padded to fours, which must make whole vectors. */
    if (one_by_one ? n < WIDTH || (n + 3) / 4 * 4 % WIDTH : job->count <= NARROWER.width) {
        NARROWER.newton_lanes(n, job);
        return;
    }
#endif
    if (one_by_one) {
        for (int lane = 0; lane < job->count; lane++) {
            job->nit[lane] = 0;
            newton_small(n, job, lane);
        }
        return;
    }
    for (int lane = 0; lane < WIDTH; lane++) {
        job->nit[lane] = 0;
        if (lane >= job->count)
            job->R[lane] = job->R[0], job->v[lane] = job->v[0], job->alpha[lane] = job->alpha[0];
    }
#ifdef UNROLLS_LANES /* which takes too long to compile where a vector is a struct */
#define CALL(n) case n: newton_in_lanes(n, job); return
    switch (n) {
        CALL(2); CALL(3); CALL(4); CALL(5); CALL(6);
    }
#undef CALL
#endif
    newton_in_lanes(n, job);
}
