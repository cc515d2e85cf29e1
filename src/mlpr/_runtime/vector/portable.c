/* The variant for any processor, and the choice among the variants. */
#define WIDTH 4
#define VARIANT portable
#include "portable.h"

const mlpr_kernels *mlpr_variant(int index)
{
    const mlpr_kernels *usable[4];
    int count = 0;
#ifdef HAVE_X86_VECTORS
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
            __builtin_cpu_supports("avx512vl"))
            usable[count++] = &mlpr_avx512;
        usable[count++] = &mlpr_avx2;
    }
#endif
    usable[count++] = &mlpr_portable;
    usable[count++] = &mlpr_portable8;
    return 0 <= index && index < count ? usable[index] : NULL;
}
