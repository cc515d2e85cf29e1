/* What the variants share. Each has a file that defines a type `vec` of WIDTH doubles, with the
 * operations that portable.h describes, and then includes kernels.h. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "platform.h"
#include "vector.h"

#if defined(__GNUC__)
#define INLINE TARGET static inline __attribute__((always_inline))
#ifndef UNROLL
#define UNROLL _Pragma("GCC unroll 8")
#endif
#else
#define INLINE static __forceinline
#define UNROLL
#define restrict __restrict
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER)
#define HAVE_X86_VECTORS
#endif

extern const mlpr_kernels mlpr_avx512, mlpr_avx2, mlpr_portable, mlpr_portable8;
