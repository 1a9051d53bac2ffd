/* Eight 16-bit numbers at once: SSE2 or NEON. SPDX-License-Identifier: MIT */
#ifndef VCACHE_LANES_H
#define VCACHE_LANES_H

#include "kernel.h"

typedef int16_t Lanes __attribute__((vector_size(16)));
/* What a comparison of lanes gives: all bits set where it holds. Masks combine with & | ~, and
 * meet numbers only through the functions below. */
typedef Lanes Mask;

static const Lanes ZERO = {0};

INLINE Lanes one_where(Mask mask) { return -mask; }
INLINE Lanes only_where(Mask mask, Lanes values) { return values & mask; }
INLINE Lanes choose(Mask mask, Lanes yes, Lanes no) { return (yes & mask) | (no & ~mask); }

#ifdef __clang__
INLINE Lanes lesser(Lanes a, Lanes b) { return __builtin_elementwise_min(a, b); }
INLINE Lanes greater(Lanes a, Lanes b) { return __builtin_elementwise_max(a, b); }
#else
INLINE Lanes lesser(Lanes a, Lanes b) { return choose(a < b, a, b); }
INLINE Lanes greater(Lanes a, Lanes b) { return choose(a > b, a, b); }
#endif

#ifdef __SSE2__
INLINE int32_t total(Lanes lanes) {
    typedef int32_t Pairs __attribute__((vector_size(16)));
    Pairs sums = __builtin_ia32_pmaddwd128(lanes, ZERO + 1);
    sums += __builtin_shufflevector(sums, sums, 2, 3, 0, 1);
    sums += __builtin_shufflevector(sums, sums, 1, 0, 3, 2);
    return sums[0];
}
#else
INLINE int32_t total(Lanes lanes) {
    int32_t sum = 0;
    for (int i = 0; i < 8; i++) sum += lanes[i];
    return sum;
}
#endif

INLINE bool any(Mask mask) {
    typedef uint64_t Halves __attribute__((vector_size(16)));
    return (((Halves)mask)[0] | ((Halves)mask)[1]) != 0;
}

#endif
