/* The kernels, written once for vectors of any WIDTH, and their table. */

/* Make `CALL(size)` with a constant for the smallest sizes, so that its loops unroll. A variant
 * whose vectors they would not fill makes the call `NARROW`, to its NARROWER variant, instead. */
#ifdef NARROWER
#define BY_SIZE(n, CALL, NARROW, OTHERWISE) \
    if (n < WIDTH) {                        \
        NARROW;                             \
    } else                                  \
        OTHERWISE
#else
#define BY_SIZE(n, CALL, NARROW, OTHERWISE) \
    switch (n) {                            \
    case 2: CALL(2); break;                 \
    case 3: CALL(3); break;                 \
    case 4: CALL(4); break;                 \
    case 5: CALL(5); break;                 \
    case 6: CALL(6); break;                 \
    case 7: CALL(7); break;                 \
    default: OTHERWISE;                     \
    }
#endif

/* A whole vector, or at the end of a row the `count` entries that are left. */
INLINE vec load_some(const double *p, ptrdiff_t count)
{
    return count == WIDTH ? load(p) : load_part(p, count);
}

/* The mask of the lanes below 0, which -0 is not. */
INLINE int negatives(vec a) { return signs_of(add(a, splat(0.0))); }

INLINE double largest_lane(vec a)
{
    double lanes[WIDTH], result;
    store(lanes, a);
    result = lanes[0];
    for (int i = 1; i < WIDTH; i++) result = lanes[i] > result ? lanes[i] : result;
    return result;
}

#include "matrix.h"
#include "tensor.h"
#include "lu.h"
#include "small.h"
#include "lanes.h"

#define TABLE_NAMED(name)                                                                         \
    const mlpr_kernels mlpr_##name = {                                                            \
        #name, WIDTH, linearize, bilinear, linearize_packed, bilinear_packed, linearize_in_stack, \
        survey, largest_lack, matvec, combine, multiply_sides, column_sums, dobrushin,            \
        transpose_matrix, sum_series, factor, solve, newton_lanes}
#define TABLE(name) TABLE_NAMED(name)
TABLE(VARIANT);
