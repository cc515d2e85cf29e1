/* A vector in plain C, which compilers turn into SSE2 or NEON. */
#define TARGET
#include "variants.h"

typedef struct {
    double lane[WIDTH];
} vec;

/* Hints to work a value out here, and to keep it in a register. */
#define HOLD_VECTOR(a)
#define HOLD_POINTER(p)

#define EACH_LANE(value)                                  \
    vec result;                                           \
    for (int i = 0; i < WIDTH; i++) result.lane[i] = value; \
    return result

INLINE vec load(const double *p) { EACH_LANE(p[i]); }
/* The first `count` lanes, and zeros. Nothing beyond is read. */
INLINE vec load_part(const double *p, ptrdiff_t count) { EACH_LANE(i < count ? p[i] : 0.0); }
INLINE vec splat(double a) { EACH_LANE(a); }
INLINE vec add(vec a, vec b) { EACH_LANE(a.lane[i] + b.lane[i]); }
INLINE vec subtract(vec a, vec b) { EACH_LANE(a.lane[i] - b.lane[i]); }
INLINE vec multiply(vec a, vec b) { EACH_LANE(a.lane[i] * b.lane[i]); }
INLINE vec divide(vec a, vec b) { EACH_LANE(a.lane[i] / b.lane[i]); }
INLINE vec madd(vec a, vec b, vec c) { EACH_LANE(a.lane[i] * b.lane[i] + c.lane[i]); }
INLINE vec magnitude(vec a) { EACH_LANE(fabs(a.lane[i])); }
/* b, if either is NaN */
INLINE vec maximum(vec a, vec b) { EACH_LANE(a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE vec minimum(vec a, vec b) { EACH_LANE(a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]); }
/* A lane has its sign bit set if that of a or b is negative, and perhaps if one is -0 or NaN. */
#define join_signs minimum

/* The sign bits, the first lane's lowest. */
INLINE int signs_of(vec a)
{
    int signs = 0;
    for (int i = 0; i < WIDTH; i++) signs |= (signbit(a.lane[i]) != 0) << i;
    return signs;
}

INLINE void store(double *p, vec a)
{
    for (int i = 0; i < WIDTH; i++) p[i] = a.lane[i];
}

/* The first `count` lanes. Only a variant with HELD_PARTS needs it. */
INLINE void store_part(double *p, vec a, ptrdiff_t count)
{
    for (int i = 0; i < count; i++) p[i] = a.lane[i];
}

INLINE double sum(vec a)
{
    double result = a.lane[0];
    for (int i = 1; i < WIDTH; i++) result += a.lane[i];
    return result;
}

/* p[i] = the sum of four[i], or if it `adds`, that much more. */
INLINE void put_sums(double *p, const vec *four, int adds)
{
    for (int i = 0; i < 4; i++) p[i] = adds ? p[i] + sum(four[i]) : sum(four[i]);
}

/* Of WIDTH vectors. */
INLINE void transpose(vec *block)
{
    vec rows[WIDTH];
    for (int i = 0; i < WIDTH; i++) rows[i] = block[i];
    for (int i = 0; i < WIDTH; i++)
        for (int j = 0; j < WIDTH; j++) block[j].lane[i] = rows[i].lane[j];
}

#include "kernels.h"
