/* Never the best variant: it lets the tests run the logic of AVX-512 on any processor. */
#define WIDTH 8
#define HELD_PARTS 6
#define VARIANT portable8
#define NARROWER mlpr_portable
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("O1") /* or it takes minutes to compile */
#endif
#define UNROLL
#include "portable.h"
