/* What AVX2 and AVX-512 share. */
#include <immintrin.h>

/* Without this, gcc loads a vector anew for each use, and keeps a pointer for each row. */
#define HOLD_VECTOR(a) __asm__ volatile("" : "+v"(a))
#define HOLD_POINTER(p) __asm__("" : "+r"(p))

INLINE double sum_256(__m256d a)
{
    const __m128d half = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}

INLINE void put_256(double *p, __m256d a, int adds)
{
    _mm256_storeu_pd(p, adds ? _mm256_add_pd(_mm256_loadu_pd(p), a) : a);
}
