/* What differs between compilers and systems: atomics, the process id, a clock, memory hints. */
#ifndef MLPR_PLATFORM_H
#define MLPR_PLATFORM_H

#include <stddef.h>
#include <stdint.h>
#include <time.h>

#if defined(_WIN32)
#include <process.h>
/* As in windows.h, whose macros would clash with our names. */
__declspec(dllimport) unsigned long long __stdcall GetTickCount64(void);
#define mlpr_process_id() ((int64_t)_getpid())
/* A new thread has Python's floating-point mode there, from which MinGW's default differs. */
#define MLPR_THREADS_INHERIT_MODE 0
#else
#include <sys/mman.h>
#include <unistd.h>
#define mlpr_process_id() ((int64_t)getpid())
#define MLPR_THREADS_INHERIT_MODE 1
#endif

#if defined(__GNUC__)
#define mlpr_fetch_add(place, amount) __atomic_fetch_add(place, amount, __ATOMIC_ACQ_REL)
#define mlpr_exchange(place, value) __atomic_exchange_n(place, value, __ATOMIC_ACQ_REL)
#define mlpr_load(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define mlpr_prefetch(address) __builtin_prefetch(address)
#define mlpr_prefetch_once(address) __builtin_prefetch(address, 0, 0)
#define mlpr_unlikely(condition) __builtin_expect(condition, 0)
#else
#include <intrin.h>
#define mlpr_fetch_add(place, amount) _InterlockedExchangeAdd64(place, amount)
#define mlpr_exchange(place, value) _InterlockedExchange64(place, value)
#define mlpr_load(place) _InterlockedOr64(place, 0)
#define mlpr_prefetch(address) ((void)0)
#define mlpr_prefetch_once(address) ((void)0)
#define mlpr_unlikely(condition) (condition)
#endif

/* Seconds from an arbitrary origin. Windows counts them in steps of up to 16 ms. */
static inline double mlpr_seconds(void)
{
#if defined(_WIN32)
    return 1e-3 * (double)GetTickCount64();
#else
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#endif
}

/* Ask for huge pages under a large block, as NumPy does: they cut page faults and TLB misses. */
static inline void mlpr_advise_large(void *block, size_t bytes)
{
#if defined(MADV_HUGEPAGE)
    if (block && bytes >= (size_t)4 << 20) {
        size_t skip = 4096 - (uintptr_t)block % 4096;
        madvise((char *)block + skip, bytes - skip, MADV_HUGEPAGE);
    }
#else
    (void)block, (void)bytes;
#endif
}

#endif
