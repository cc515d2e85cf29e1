/* The operations of portable.h in AVX2 with FMA. */
#define TARGET __attribute__((target("avx2,fma")))
#include "variants.h"

#ifdef HAVE_X86_VECTORS
#include "x86.h"

#define WIDTH 4
#define VARIANT avx2
#define UNROLLS_LANES
typedef __m256d vec;

#define load _mm256_loadu_pd
#define store _mm256_storeu_pd
#define splat _mm256_set1_pd
#define add _mm256_add_pd
#define subtract _mm256_sub_pd
#define multiply _mm256_mul_pd
#define divide _mm256_div_pd
#define madd _mm256_fmadd_pd
#define maximum _mm256_max_pd
#define minimum _mm256_min_pd
#define join_signs _mm256_or_pd
#define signs_of _mm256_movemask_pd
#define sum sum_256

INLINE vec magnitude(vec a) { return _mm256_andnot_pd(splat(-0.0), a); }

INLINE vec load_part(const double *p, ptrdiff_t count)
{
    static const int64_t masks[8] = {-1, -1, -1, -1, 0, 0, 0, 0};
    return _mm256_maskload_pd(p, _mm256_loadu_si256((const __m256i *)(masks + 4 - count)));
}

INLINE vec add_neighbours(vec a, vec b)
{
    return add(_mm256_blend_pd(a, b, 10), _mm256_shuffle_pd(a, b, 5));
}

INLINE void put_sums(double *p, const vec *four, int adds)
{
    const vec ab = add_neighbours(four[0], four[1]), cd = add_neighbours(four[2], four[3]);
    put_256(p, add(_mm256_blend_pd(ab, cd, 12), _mm256_permute2f128_pd(ab, cd, 0x21)), adds);
}

INLINE void transpose(vec *block)
{
    const vec a = _mm256_unpacklo_pd(block[0], block[1]);
    const vec b = _mm256_unpackhi_pd(block[0], block[1]);
    const vec c = _mm256_unpacklo_pd(block[2], block[3]);
    const vec d = _mm256_unpackhi_pd(block[2], block[3]);
    block[0] = _mm256_insertf128_pd(a, _mm256_castpd256_pd128(c), 1);
    block[1] = _mm256_insertf128_pd(b, _mm256_castpd256_pd128(d), 1);
    block[2] = _mm256_permute2f128_pd(a, c, 0x31);
    block[3] = _mm256_permute2f128_pd(b, d, 0x31);
}

#include "kernels.h"
#endif
