/* The operations of portable.h in AVX-512. */
#define TARGET __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl")))
#include "variants.h"

#ifdef HAVE_X86_VECTORS
#include "x86.h"

#define WIDTH 8
#define VARIANT avx512
#define UNROLLS_LANES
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

INLINE __m256d fold(vec a)
{
    return _mm256_add_pd(_mm512_castpd512_pd256(a), _mm512_extractf64x4_pd(a, 1));
}

INLINE double sum(vec a) { return sum_256(fold(a)); }

INLINE void put_sums(double *p, const vec *four, int adds)
{
    put_sums_256(p, fold(four[0]), fold(four[1]), fold(four[2]), fold(four[3]), adds);
}

#include "kernels.h"
#endif
