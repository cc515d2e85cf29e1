/* Template: the cold Newton steps of newton.pyx on four small problems, one in each lane.
 *
 * Lanes cannot branch, so nothing here pivots or gives up. Only the plainest verdict is trusted: a
 * problem that is odd in any way is left unsolved, for the general driver to start afresh.
 */

TARGET INLINE v4 NAME(gather)(const double *const *from, ptrdiff_t index)
{
    double entries[4] = {from[0][index], from[1][index], from[2][index], from[3][index]};
    return LOAD(entries);
}

TARGET INLINE v4 NAME(magnitude)(v4 a) { return MAX(a, MUL(SPLAT(-1.0), a)); }

/* S[i, j, k] = alpha (R[i, k, j] + R[i, j, k]) with the columns of R rescaled. Returns the mask of
 * the lanes that have no negative entry in R, no zero in v and only small errors in the sums. */
TARGET INLINE int NAME(load_lanes)(const int n, mlpr_lanes *job, v4 *S, v4 *v)
{
    v4 deficit = SPLAT(0.0), error = deficit, positive = SPLAT(1.0);
    v4 column[MLPR_MAX_LANED], scaled[MLPR_MAX_LANED * MLPR_MAX_LANED * MLPR_MAX_LANED];
    for (int c = 0; c < n * n; c++) {
        v4 sum = SPLAT(0.0);
        for (int i = 0; i < n; i++) {
            column[i] = NAME(gather)(job->R, i * n * n + c);
            deficit = MAX(deficit, MUL(SPLAT(-1.0), column[i]));
            sum = ADD(sum, column[i]);
        }
        error = ADD(error, NAME(magnitude)(ADD(sum, SPLAT(-1.0))));
        sum = DIV(LOAD(job->alpha), sum);
        for (int i = 0; i < n; i++) scaled[i * n * n + c] = MUL(column[i], sum);
    }
    for (int i = 0; i < n; i++) {
        v[i] = NAME(gather)(job->v, i);
        positive = MUL(positive, v[i]);
        for (int j = 0; j < n; j++)
            for (int k = 0; k < n; k++)
                S[(i * n + j) * n + k] =
                    ADD(scaled[(i * n + k) * n + j], scaled[(i * n + j) * n + k]);
    }
    double negative[4], errors[4], product[4];
    STORE(negative, deficit), STORE(errors, error), STORE(product, positive);
    int plain = 0;
    for (int lane = 0; lane < 4; lane++)
        if (negative[lane] == 0.0 && errors[lane] <= job->tolerated && product[lane] > 0.0)
            plain |= 1 << lane;
    return plain;
}

/* Gaussian elimination: F = A⁻¹ F. */
TARGET INLINE void NAME(eliminate_lanes)(const int n, v4 *A, v4 *F)
{
    for (int k = 0; k < n; k++) {
        const v4 inverse = DIV(SPLAT(-1.0), A[k * n + k]);
        for (int j = k + 1; j < n; j++) A[k * n + j] = MUL(A[k * n + j], inverse);
        F[k] = MUL(F[k], inverse);
        for (int i = k + 1; i < n; i++) {
            for (int j = k + 1; j < n; j++)
                A[i * n + j] = MADD(A[i * n + k], A[k * n + j], A[i * n + j]);
            F[i] = MADD(A[i * n + k], F[k], F[i]);
        }
    }
    for (int i = n - 1; i >= 0; i--) {
        F[i] = MUL(SPLAT(-1.0), F[i]);
        for (int j = n - 1; j > i; j--) F[i] = MADD(A[i * n + j], F[j], F[i]);
    }
}

/* Gauss-Jordan elimination: A = A⁻¹. */
TARGET INLINE void NAME(invert_lanes)(const int n, v4 *A)
{
    for (int k = 0; k < n; k++) {
        const v4 inverse = DIV(SPLAT(1.0), A[k * n + k]);
        A[k * n + k] = SPLAT(1.0);
        for (int j = 0; j < n; j++) A[k * n + j] = MUL(A[k * n + j], inverse);
        for (int i = 0; i < n; i++) {
            if (i == k) continue;
            const v4 factor = MUL(SPLAT(-1.0), A[i * n + k]);
            A[i * n + k] = SPLAT(0.0);
            for (int j = 0; j < n; j++) A[i * n + j] = MADD(factor, A[k * n + j], A[i * n + j]);
        }
    }
}

/* The test of `remainder` in conditioning.pyx that needs no product: Kantorovich's, entry by entry.
 * A is minus the pinned Jacobian at x. A problem that fails, as by a NaN, gets nit = 0 again. */
TARGET INLINE void NAME(judge_lanes)(const int n, mlpr_lanes *job, v4 *A, const v4 *x, const v4 *F)
{
    v4 size = SPLAT(0.0), gain = size, relative = size, condition = size, steepest = size;
    NAME(invert_lanes)(n, A);
    for (int i = 0; i < n; i++) {
        const v4 inverse = DIV(SPLAT(1.0), x[i]);
        v4 d = SPLAT(0.0), spread = d;
        for (int j = 0; j < n; j++) {
            d = MADD(A[i * n + j], F[j], d);
            spread = MADD(NAME(magnitude)(A[i * n + j]), x[j], spread);
        }
        d = MADD(SPLAT(job->noise), spread, NAME(magnitude)(d));
        size = ADD(size, d), gain = ADD(gain, spread), steepest = MAX(steepest, inverse);
        relative = MAX(relative, MUL(d, inverse)), condition = MAX(condition, MUL(spread, inverse));
    }
    double contraction[4], inverse_least[4];
    STORE(job->error, MADD(MUL(relative, relative), gain, size));
    STORE(contraction, MUL(relative, condition)), STORE(inverse_least, steepest);
    for (int lane = 0; lane < 4; lane++)
        if (!(contraction[lane] <= 0.01 && inverse_least[lane] <= 1e9 &&
              job->error[lane] <= 0.9 * job->wanted))
            job->nit[lane] = 0;
}

TARGET INLINE void NAME(newton_in_lanes)(const int n, mlpr_lanes *job)
{
    v4 S[MLPR_MAX_LANED * MLPR_MAX_LANED * MLPR_MAX_LANED], A[MLPR_MAX_LANED * MLPR_MAX_LANED];
    v4 v[MLPR_MAX_LANED], x[MLPR_MAX_LANED], F[MLPR_MAX_LANED];
    const v4 minus = SPLAT(-1.0), alpha = LOAD(job->alpha), rest = MADD(minus, alpha, SPLAT(1.0));
    double values[4], moving[4] = {1.0, 1.0, 1.0, 1.0};
    int open = NAME(load_lanes)(n, job, S, v);
    if (!open) return;
    for (int i = 0; i < n; i++) x[i] = MUL(rest, v[i]);

    for (int nit = 0;; nit++) {
        /* A = G' - I - pin v 1ᵀ and F = x - G(x) */
        const v4 pin = MUL(SPLAT(nit ? -2.0 : 0.0), alpha);
        v4 residual = SPLAT(0.0), sum = residual;
        for (int i = 0; i < n; i++) {
            v4 twice = SPLAT(0.0);
            for (int j = 0; j < n; j++) {
                v4 slope = MUL(S[(i * n + j) * n], x[0]);
                for (int k = 1; k < n; k++) slope = MADD(S[(i * n + j) * n + k], x[k], slope);
                twice = MADD(slope, x[j], twice);
                A[i * n + j] = MADD(pin, v[i], slope);
            }
            A[i * n + i] = ADD(A[i * n + i], minus);
            F[i] = MADD(minus, MADD(SPLAT(0.5), twice, MUL(rest, v[i])), x[i]);
            residual = ADD(residual, NAME(magnitude)(F[i]));
        }

        STORE(values, residual);
        for (int lane = 0; nit && lane < 4; lane++)
            if ((open >> lane & 1) && values[lane] <= job->tol) {
                open ^= 1 << lane, moving[lane] = 0.0;
                job->nit[lane] = nit, job->residual[lane] = values[lane];
                for (int i = 0; i < n; i++) {
                    double entries[4];
                    STORE(entries, x[i]);
                    job->x[lane][i] = entries[lane];
                }
            }
        if (!open || nit >= job->max_steps) break;

        /* A lane that has stopped keeps its x, so the last A and F are those of every answer. */
        NAME(eliminate_lanes)(n, A, F);
        const v4 moves = LOAD(moving);
        for (int i = 0; i < n; i++) {
            x[i] = MAX(MADD(moves, F[i], x[i]), SPLAT(0.0));
            sum = ADD(sum, x[i]);
        }
        sum = MADD(moves, sum, MADD(minus, moves, SPLAT(1.0)));
        for (int i = 0; i < n; i++) x[i] = DIV(x[i], sum);
    }
    for (int i = 0; i < n; i++) { /* the verdict pins with x, not v */
        const v4 change = MUL(ADD(alpha, alpha), MADD(minus, x[i], v[i]));
        for (int j = 0; j < n; j++) A[i * n + j] = ADD(A[i * n + j], change);
    }
    NAME(judge_lanes)(n, job, A, x, F);
}

TARGET static void NAME(newton_lanes)(int n, mlpr_lanes *job)
{
    for (int lane = 0; lane < 4; lane++) job->nit[lane] = 0;
    if (n == 3)
        NAME(newton_in_lanes)(3, job);
    else if (n == 4)
        NAME(newton_in_lanes)(4, job);
    else if (n <= MLPR_MAX_LANED) /* unrolling these would triple the time to compile */
        NAME(newton_in_lanes)(n, job);
}
