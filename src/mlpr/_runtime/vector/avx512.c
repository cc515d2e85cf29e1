/* The operations of portable.h in AVX-512. */
#define TARGET __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl")))
#include "variants.h"

#ifdef HAVE_X86_VECTORS
#include "x86.h"

#define WIDTH 8
#define VARIANT avx512
#define UNROLLS_LANES
#define HELD_PARTS 6 /* the vectors of a row that fit the registers, for each of two slabs */
#define NARROWER mlpr_avx2
typedef __m512d vec;

#define load _mm512_loadu_pd
#define store _mm512_storeu_pd
#define splat _mm512_set1_pd
#define add _mm512_add_pd
#define subtract _mm512_sub_pd
#define multiply _mm512_mul_pd
#define divide _mm512_div_pd
#define madd _mm512_fmadd_pd
#define magnitude _mm512_abs_pd
#define maximum _mm512_max_pd
#define minimum _mm512_min_pd
#define join_signs _mm512_or_pd

INLINE int signs_of(vec a) { return _mm512_movepi64_mask(_mm512_castpd_si512(a)); }

INLINE vec load_part(const double *p, ptrdiff_t count)
{
    return _mm512_maskz_loadu_pd((__mmask8)((1u << count) - 1), p);
}

INLINE void store_part(double *p, vec a, ptrdiff_t count)
{
    _mm512_mask_storeu_pd(p, (__mmask8)((1u << count) - 1), a);
}

INLINE __m256d fold(vec a)
{
    return _mm256_add_pd(_mm512_castpd512_pd256(a), _mm512_extractf64x4_pd(a, 1));
}

INLINE double sum(vec a) { return sum_256(fold(a)); }

/* The sums of a's pairs of lanes in the even lanes, and those of b's in the odd ones. */
INLINE vec add_neighbours(vec a, vec b)
{
    return add(_mm512_mask_blend_pd(0xAA, a, b), _mm512_shuffle_pd(a, b, 0x55));
}

INLINE void put_sums(double *p, const vec *four, int adds)
{
    const vec ab = add_neighbours(four[0], four[1]), cd = add_neighbours(four[2], four[3]);
    const vec crossed = _mm512_permutex2var_pd(ab, _mm512_setr_epi64(2, 3, 8, 9, 6, 7, 12, 13), cd);
    put_256(p, fold(add(_mm512_mask_blend_pd(0xCC, ab, cd), crossed)), adds);
}

INLINE void transpose(vec *block)
{
    vec pairs[8], fours[8];
    for (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm512_unpacklo_pd(block[i], block[i + 1]);
        pairs[i + 1] = _mm512_unpackhi_pd(block[i], block[i + 1]);
    }
    for (int i = 0; i < 8; i += 4)
        for (int j = i; j < i + 2; j++) {
            fours[j] = _mm512_shuffle_f64x2(pairs[j], pairs[j + 2], 0x88);
            fours[j + 2] = _mm512_shuffle_f64x2(pairs[j], pairs[j + 2], 0xDD);
        }
    for (int j = 0; j < 4; j++) {
        block[j] = _mm512_shuffle_f64x2(fours[j], fours[j + 4], 0x88);
        block[j + 4] = _mm512_shuffle_f64x2(fours[j], fours[j + 4], 0xDD);
    }
}

#include "kernels.h"
#endif
