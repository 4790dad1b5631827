// Vectors of LANES floats. The kernels are written once on these and compiled for each instruction set,
// with ISA, LANES, TILE_ROWS and TILE_VECTORS set by the build.
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__) && LANES == 16
#include <immintrin.h>
#define MASKED_LANES 1
#else
#define MASKED_LANES 0
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")
// Under UBSan, GCC 11 cannot unroll a loop whose condition has a shift.
enum { LANE_BITS = LANES == 16 ? 4 : LANES == 8 ? 3 : 2 };
#define JOIN_EXPANDED(name, isa) name##_##isa
#define JOIN(name, isa) JOIN_EXPANDED(name, isa)
#define FOR_ISA(name) JOIN(name, ISA)

typedef float Vec __attribute__((vector_size(LANES * 4)));
typedef int32_t Mask __attribute__((vector_size(LANES * 4)));
typedef uint32_t Bits __attribute__((vector_size(LANES * 4)));
typedef float Quad __attribute__((vector_size(16)));
typedef float UnalignedVec __attribute__((vector_size(LANES * 4), aligned(4), may_alias));

INLINE Vec splat(float value) {
    return value - (Vec){0};
}

INLINE Vec load(const float *from) {
    return *(const UnalignedVec *)from;
}

INLINE void store(float *to, Vec value) {
    *(UnalignedVec *)to = value;
}

#if MASKED_LANES
INLINE __mmask16 first_lanes(int count) {
    return (__mmask16)(count > 0 ? (1U << count) - 1 : 0);
}
#endif

// For the end of a row: `left` floats remain, and lanes beyond them read as `fill`.
INLINE Vec load_or(const float *from, int left, float fill) {
    if (__builtin_expect(left >= LANES, 1)) return load(from);
#if MASKED_LANES
    return _mm512_mask_loadu_ps(splat(fill), first_lanes(left), from);
#else
    float lanes[LANES];
    for (int i = 0; i < LANES; i++) lanes[i] = i < left ? from[i] : fill;
    return load(lanes);
#endif
}

INLINE Vec load_some(const float *from, int left) {
    return load_or(from, left, 0);
}

INLINE void store_some(float *to, Vec value, int left) {
    if (__builtin_expect(left >= LANES, 1)) {
        store(to, value);
        return;
    }
#if MASKED_LANES
    _mm512_mask_storeu_ps(to, first_lanes(left), value);
#else
    float lanes[LANES];
    store(lanes, value);
    for (int i = 0; i < left; i++) to[i] = lanes[i];
#endif
}

INLINE Vec choose(Mask where, Vec yes, Vec no) {
    return (Vec)((where & (Mask)yes) | (~where & (Mask)no));
}

// Gives b where either is NaN.
INLINE Vec larger(Vec a, Vec b) {
#if MASKED_LANES
    return _mm512_max_ps(a, b);
#elif defined(__AVX2__) && LANES == 8
    return __builtin_ia32_maxps256(a, b);
#else
    return choose(a > b, a, b);
#endif
}

INLINE bool any_lane(Mask mask) {
#if MASKED_LANES
    return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask) != 0;
#elif defined(__AVX2__) && LANES == 8
    return __builtin_ia32_movmskps256((Vec)mask) != 0;
#else
    int32_t any = 0;
    for (int i = 0; i < LANES; i++) any |= mask[i];
    return any != 0;
#endif
}

// Bit i is whether a[i] > b[i].
INLINE unsigned lanes_above(Vec a, Vec b) {
#if MASKED_LANES
    return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#elif defined(__AVX2__) && LANES == 8
    return (unsigned)__builtin_ia32_movmskps256((Vec)(a > b));
#else
    unsigned bits = 0;
    for (int i = 0; i < LANES; i++) bits |= (unsigned)(a[i] > b[i]) << i;
    return bits;
#endif
}

INLINE Mask lane_indices(void) {
    static const int32_t indices[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    Mask first;
    memcpy(&first, indices, sizeof first);
    return first;
}

INLINE Vec lane_numbers(void) {
    return __builtin_convertvector(lane_indices(), Vec);
}

// Lane i takes lane i ^ distance. The distance is a constant, so that this is one instruction.
INLINE Vec swap_lanes(Vec value, int distance) {
    Vec swapped;
    UNROLLED for (int i = 0; i < LANES; i++) swapped[i] = value[i ^ distance];
    return swapped;
}

// Lane i takes lane picks[i] of the two, of which b's come after a's.
INLINE Bits pick_lanes(Bits a, Bits b, Mask picks) {
#if defined(__clang__)
    Bits picked;
    UNROLLED for (int i = 0; i < LANES; i++) picked[i] = (picks[i] < LANES ? a : b)[picks[i] % LANES];
    return picked;
#else
    return __builtin_shuffle(a, b, picks);
#endif
}

// Of a square of lanes. Each step exchanges one bit of the row's number with that of the lane's.
INLINE void transpose_lanes(Bits rows[LANES]) {
    UNROLLED for (int step = 0; step < LANE_BITS; step++) {
        const int bit = 1 << step;
        const Mask picks = (lane_indices() & ~bit) + (lane_indices() >> step & 1) * LANES;
        UNROLLED for (int r = 0; r < LANES; r++) if (!(r & bit)) {
            Bits upper = pick_lanes(rows[r], rows[r | bit], picks);
            rows[r | bit] = pick_lanes(rows[r], rows[r | bit], picks + bit);
            rows[r] = upper;
        }
    }
}

INLINE float lane_sum(Vec value) {
    Quad quads[LANES / 4];
    memcpy(quads, &value, sizeof value);
    for (int i = 1; i < LANES / 4; i++) quads[0] += quads[i];
    return (quads[0][0] + quads[0][2]) + (quads[0][1] + quads[0][3]);
}

INLINE float lane_max(Vec value) {
    float largest = value[0];
    for (int i = 1; i < LANES; i++) largest = value[i] > largest ? value[i] : largest;
    return largest;
}

INLINE Vec square_root(Vec value) {
    for (int i = 0; i < LANES; i++) value[i] = sqrtf(value[i]);
    return value;
}

// e^x for x <= 88, as 2^n e^r with |r| <= ln 2 / 2. NaN stays NaN. Below -60 the result is 0, which keeps
// later products out of the subnormal range, where some processors are a hundred times slower.
INLINE Vec exponential(Vec x) {
    const float rounder =
        12582912.0F + 127; // adding 1.5 * 2^23 leaves n plus the exponent bias in the low bits
    Vec shifted = x * 1.44269504F + rounder;
    Vec n = shifted - rounder;
    Vec r = x - n * 0.693145752F - n * 1.42860677e-6F;
    Vec series = r * (1.0F / 720) + 1.0F / 120;
    series = series * r + 1.0F / 24;
    series = series * r + 1.0F / 6;
    series = series * r + 0.5F;
    series = series * r + 1;
    series = series * r + 1;
    return (Vec)(~(x < -60.0F) & (Mask)(series * (Vec)((Bits)shifted << 23)));
}

INLINE float dot(const float *a, const float *b, int count) {
    Vec even = {0}, odd = {0};
    int i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        even += load(a + i) * load(b + i);
        odd += load(a + i + LANES) * load(b + i + LANES);
    }
    for (; i < count; i += LANES) even += load_some(a + i, count - i) * load_some(b + i, count - i);
    return lane_sum(even + odd);
}

// y = keep * y + add * x
INLINE void blend_row(float *y, float keep, const float *x, float add, int count) {
    for (int i = 0; i < count; i += LANES)
        store_some(y + i, load_some(y + i, count - i) * keep + load_some(x + i, count - i) * add, count - i);
}

INLINE float row_max(const float *row, int count) {
    Vec even = splat(-INFINITY), odd = even;
    int i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        even = larger(even, load(row + i));
        odd = larger(odd, load(row + i + LANES));
    }
    for (; i < count; i += LANES) even = larger(even, load_or(row + i, count - i, -INFINITY));
    return lane_max(larger(even, odd));
}

INLINE float row_log_sum_exp(const float *row, int count) {
    float largest = row_max(row, count);
    Vec sum = {0};
    for (int i = 0; i < count; i += LANES)
        sum += exponential(load_or(row + i, count - i, -INFINITY) - largest);
    return largest + logf(lane_sum(sum));
}
