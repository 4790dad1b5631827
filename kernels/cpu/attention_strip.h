// A strip of up to twelve queries, which passes over its keys with an online softmax. Each query has four
// lanes of a vector: four of its components, and then its scores for four keys. So a strip of four queries
// already fills the widest vectors, and keys and values are read where they are, without packing.
#pragma once

#include "kernels/cpu/attention.h"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

enum {
    BAND = 4,                  // queries that are mixed together; a strip is whole bands
    BAND_VECTORS = 16 / LANES, // that hold four lanes for each of them
    STRIP_QUERIES = 3 * BAND,
    STRIP_KEYS = 128,                         // in one step of the softmax
    QUAD_STEP = 4 * STRIP_QUERIES,            // floats from a query's four lanes to its next four
    SCORED_KEYS = LANES == 16 ? 8 : 4,        // at once
    MIXED_VECTORS = TILE_VECTORS > 2 ? 4 : 2, // of each query of a band, at once
    LINE_BYTES = 64,
};

typedef struct {
    float queries[MAX_HEAD_WIDTH * STRIP_QUERIES]; // [width / 4, STRIP_QUERIES, 4], scaled
    float scores[STRIP_KEYS * STRIP_QUERIES];      // [keys / 4, STRIP_QUERIES, 4], and then their weights
    float mixed[STRIP_QUERIES][MAX_HEAD_WIDTH];    // not yet divided by the totals
    float padded[STRIP_KEYS * MAX_HEAD_WIDTH];     // keys or values whose width is not whole vectors
    // [STRIP_QUERIES, 4]. A query's total is the sum of its lanes; in the others its lanes are equal.
    float largest[QUAD_STEP], total[QUAD_STEP], rescale[QUAD_STEP];
    int32_t begin[QUAD_STEP], end[QUAD_STEP]; // of the keys that it sees
    int common_begin, common_end;             // of those that all see
    int count, bands, width;
    const char *ahead, *ahead_end; // memory that is needed next, and is fetched meanwhile
} Strip;

_Static_assert(sizeof(Strip) <= SCRATCH_FLOATS * sizeof(float), "scratch");

INLINE Quad load_quad(const float *from) {
    Quad quad;
    memcpy(&quad, from, sizeof quad);
    return quad;
}

INLINE void store_quad(float *to, Quad quad) {
    memcpy(to, &quad, sizeof quad);
}

INLINE Mask load_ints(const void *from) {
    Mask ints;
    memcpy(&ints, from, sizeof ints);
    return ints;
}

// 0, 1, 2, 3, 0, 1...
INLINE Mask places_in_quads(void) {
    Mask places = {0};
    UNROLLED for (int i = 0; i < LANES; i++) places[i] = i % 4;
    return places;
}

// Four floats, in every four lanes.
INLINE Vec repeat_quad(const float *from) {
#if MASKED_LANES
    return _mm512_broadcast_f32x4(_mm_loadu_ps(from));
#elif defined(__AVX2__) && LANES == 8
    return _mm256_broadcast_ps((const __m128 *)from);
#else
    Vec repeated = {0};
    UNROLLED for (int i = 0; i < LANES; i++) repeated[i] = from[i % 4];
    return repeated;
#endif
}

// In every four lanes: two of a's, then two of b's. `places` has two bits for each.
#if MASKED_LANES
#define PICK_PAIRS(a, b, places) ((Vec)_mm512_shuffle_ps(a, b, places))
#elif defined(__AVX2__) && LANES == 8
#define PICK_PAIRS(a, b, places) ((Vec)_mm256_shuffle_ps(a, b, places))
#else
INLINE Vec pick_pairs(Vec a, Vec b, int places) {
    Vec picked = {0};
    UNROLLED for (int i = 0; i < LANES; i++) picked[i] =
        (i % 4 < 2 ? a : b)[i / 4 * 4 + (places >> i % 4 * 2) % 4];
    return picked;
}
#define PICK_PAIRS pick_pairs
#endif

// In every four lanes: the sum of those lanes in each of four vectors.
INLINE Vec sum_quads(const Vec *four) {
    enum { LOW = 0x44, HIGH = 0xee, EVEN = 0x88, ODD = 0xdd };
    Vec first = PICK_PAIRS(four[0], four[1], LOW) + PICK_PAIRS(four[0], four[1], HIGH);
    Vec second = PICK_PAIRS(four[2], four[3], LOW) + PICK_PAIRS(four[2], four[3], HIGH);
    return PICK_PAIRS(first, second, EVEN) + PICK_PAIRS(first, second, ODD);
}

// How many of the queries that are left the next strip takes. Two of two bands beat one of three and one of
// one.
INLINE int strip_share(int left) {
    return left <= STRIP_QUERIES ? left : left <= 4 * BAND ? 2 * BAND : STRIP_QUERIES;
}

// The last band is filled up with copies of the last query.
INLINE int strip_query(const Strip *strip, int q) {
    return min_int(q, strip->count - 1);
}

INLINE float *strip_score(Strip *strip, int q, int key) {
    return strip->scores + key / 4 * QUAD_STEP + 4 * q + key % 4;
}

static void strip_begin(Strip *strip, const float *const *queries, int count, Heads heads) {
    int width = heads.width, bands = (count + BAND - 1) / BAND;
    strip->count = count;
    strip->bands = bands;
    strip->width = width;
    for (int q = 0; q < bands * BAND; q++) {
        const float *query = queries[min_int(q, count - 1)];
        float *to = strip->queries + 4 * q;
        int d = 0;
        for (; d + 4 <= width; d += 4, to += QUAD_STEP) store_quad(to, load_quad(query + d) * heads.scale);
        for (int i = 0; d < width && i < 4; i++) to[i] = d + i < width ? query[d + i] * heads.scale : 0;
        for (d = 0; d < width; d += LANES) store(strip->mixed[q] + d, splat(0));
    }
    for (int i = 0; i < QUAD_STEP; i += LANES) {
        store(strip->largest + i, splat(-1e30F)); // finite, so that subtracting it never gives NaN
        store(strip->total + i, splat(0));
    }
}

// Query q sees the keys from begins[q] up to ends[q].
static void strip_limit(Strip *strip, const int *begins, const int *ends) {
    int common_begin = 0, common_end = INT32_MAX;
    for (int q = 0; q < strip->bands * BAND; q++) {
        int begin = begins[strip_query(strip, q)], end = ends[strip_query(strip, q)];
        UNROLLED for (int i = 0; i < 4; i++) {
            strip->begin[4 * q + i] = begin;
            strip->end[4 * q + i] = end;
        }
        common_begin = max_int(common_begin, begin);
        common_end = min_int(common_end, end);
    }
    strip->common_begin = common_begin;
    strip->common_end = common_end;
}

static Strided in_whole_vectors(Strip *strip, Strided rows, int count) {
    if (strip->width % LANES == 0) return rows;
    for (int row = 0; row < count; row++)
        for (int d = 0; d < strip->width; d += LANES)
            store(strip->padded + row * MAX_HEAD_WIDTH + d,
                  load_some(from_row(rows, row).first + d, strip->width - d));
    return (Strided){strip->padded, MAX_HEAD_WIDTH};
}

INLINE void fetch_ahead(Strip *strip, int lines) {
    const char *ahead = strip->ahead;
    if (strip->ahead_end - ahead < (ptrdiff_t)lines * LINE_BYTES) return;
    UNROLLED for (int i = 0; i < lines; i++) __builtin_prefetch(ahead + i * LINE_BYTES, 0, 2);
    strip->ahead = ahead + lines * LINE_BYTES;
}

// The scores of `vectors` vectors of queries, from lane `lane`. That is a constant, so the loops unroll.
INLINE void score_vectors(Strip *strip, Strided keys, int count, int lane, int vectors) {
    const int width = strip->width;
    for (int first = 0; first < count; first += SCORED_KEYS) {
        const float *key[SCORED_KEYS], *queries = strip->queries + lane;
        Vec sums[4][SCORED_KEYS];
        UNROLLED for (int k = 0; k < SCORED_KEYS; k++) {
            key[k] = from_row(keys, min_int(first + k, count - 1)).first;
            UNROLLED for (int v = 0; v < vectors; v++) sums[v][k] = splat(0);
        }
        fetch_ahead(strip, 2 * SCORED_KEYS);
        for (int d = 0; d < width; d += 4, queries += QUAD_STEP) {
            Vec across[4];
            UNROLLED for (int v = 0; v < vectors; v++) across[v] = load(queries + v * LANES);
            UNROLLED for (int k = 0; k < SCORED_KEYS; k++) {
                Vec repeated = repeat_quad(key[k] + d);
                UNROLLED for (int v = 0; v < vectors; v++) sums[v][k] += across[v] * repeated;
            }
        }
        float *scores = strip->scores + first / 4 * QUAD_STEP + lane;
        UNROLLED for (int k = 0; k < SCORED_KEYS; k += 4) UNROLLED for (int v = 0; v < vectors; v++)
            store(scores + k / 4 * QUAD_STEP + v * LANES, sum_quads(sums[v] + k));
    }
}

static void strip_score_keys(Strip *strip, Strided keys, int count) {
    keys = in_whole_vectors(strip, keys, count);
    if (LANES == 16 && strip->bands == 3)
        score_vectors(strip, keys, count, 0, 3);
    else if (LANES == 16 && strip->bands == 2)
        score_vectors(strip, keys, count, 0, 2);
    else
        for (int band = 0; band < strip->bands; band++)
            score_vectors(strip, keys, count, 4 * BAND * band, BAND_VECTORS);
}

// Turns the scores of `count` keys from `first` into weights, and leaves the factors for what is mixed
// already.
static void strip_fold(Strip *strip, int first, int count) {
    const int lanes = strip->bands * BAND * 4, size = (count + 3) / 4 * QUAD_STEP;
    for (int key = 0; key < count; key += 4) {
        if (first + key >= strip->common_begin && first + key + 4 <= strip->common_end) continue;
        Mask keys = places_in_quads() + (first + key);
        for (int i = 0; i < lanes; i += LANES) {
            float *scores = strip->scores + key / 4 * QUAD_STEP + i;
            Mask seen = (keys >= load_ints(strip->begin + i)) & (keys < load_ints(strip->end + i));
            store(scores, choose(seen, load(scores), splat(-INFINITY)));
        }
    }
    for (int i = 0; i < lanes; i += LANES) {
        Vec before = load(strip->largest + i), largest = before;
        for (int at = i; at < size; at += QUAD_STEP) largest = larger(largest, load(strip->scores + at));
        largest = larger(largest, swap_lanes(largest, 1));
        largest = larger(largest, swap_lanes(largest, 2));
        store(strip->largest + i, largest);
        store(strip->rescale + i, exponential(before - largest));
    }
    for (int i = 0; i < lanes; i += LANES) {
        Vec largest = load(strip->largest + i), total = {0};
        for (int at = i; at < size; at += QUAD_STEP) {
            Vec weight = exponential(load(strip->scores + at) - largest);
            store(strip->scores + at, weight);
            total += weight;
        }
        store(strip->total + i, load(strip->total + i) * load(strip->rescale + i) + total);
    }
}

#define EACH_MIXED(q, v)                                                                                     \
    UNROLLED for (int(q) = 0; (q) < BAND; (q)++) UNROLLED for (int(v) = 0; (v) < vectors; (v)++)

INLINE void mix_key(Vec sums[BAND][MIXED_VECTORS], const float *weights, const float *value, int vectors) {
    Vec across[MIXED_VECTORS];
    UNROLLED for (int v = 0; v < vectors; v++) across[v] = load(value + v * LANES);
    EACH_MIXED(q, v) sums[q][v] += across[v] * weights[4 * q];
}

// For the band from query `first`, and a constant number of vectors from column `d`.
INLINE void mix_vectors(Strip *strip, Strided values, int count, int first, int d, int vectors) {
    const float *value = values.first + d, *weights = strip->scores + 4 * first;
    Vec sums[BAND][MIXED_VECTORS];
    EACH_MIXED(q, v)
    sums[q][v] = load(strip->mixed[first + q] + d + v * LANES) * strip->rescale[4 * (first + q)];
    for (; count >= 4; count -= 4, weights += QUAD_STEP) {
        fetch_ahead(strip, vectors * LANES / 4);
        UNROLLED for (int k = 0; k < 4; k++, value += values.stride)
            mix_key(sums, weights + k, value, vectors);
    }
    for (int k = 0; k < count; k++, value += values.stride) mix_key(sums, weights + k, value, vectors);
    EACH_MIXED(q, v) store(strip->mixed[first + q] + d + v * LANES, sums[q][v]);
}

static void strip_mix_values(Strip *strip, Strided values, int count) {
    values = in_whole_vectors(strip, values, count);
    for (int d = 0; d < strip->width; d += MIXED_VECTORS * LANES)
        for (int first = 0, left = strip->width - d; first < strip->count; first += BAND)
            if (left > (MIXED_VECTORS - 1) * LANES)
                mix_vectors(strip, values, count, first, d, MIXED_VECTORS);
            else if (MIXED_VECTORS > 3 && left > 2 * LANES)
                mix_vectors(strip, values, count, first, d, MIXED_VECTORS - 1);
            else if (MIXED_VECTORS > 2 && left > LANES)
                mix_vectors(strip, values, count, first, d, 2);
            else
                mix_vectors(strip, values, count, first, d, 1);
}

// The scores of one query for keys of its own: `count` entries of a cache, each a key and then a value.
static inline void strip_score_entries(Strip *strip, int q, const float *query, float scale,
                                       const float *entries, const int32_t *slots, int count) {
    const ptrdiff_t width = strip->width;
    for (int first = 0; first < count; first += 4) {
        const float *key[4];
        Vec sums[4];
        UNROLLED for (int k = 0; k < 4; k++) {
            key[k] = entries + slots[min_int(first + k, count - 1)] * 2 * width;
            sums[k] = splat(0);
        }
        int d = 0;
        for (; d + LANES <= width; d += LANES)
            UNROLLED for (int k = 0; k < 4; k++) sums[k] += load(query + d) * load(key[k] + d);
        if (d < width)
            UNROLLED for (int k = 0; k < 4; k++) sums[k] +=
                load_some(query + d, (int)width - d) * load_some(key[k] + d, (int)width - d);
        Vec parts = sum_quads(sums);
        UNROLLED for (int distance = LANES / 2; distance >= 4; distance /= 2) parts +=
            swap_lanes(parts, distance);
        store_quad(strip_score(strip, q, first), (Quad){parts[0], parts[1], parts[2], parts[3]} * scale);
    }
}

INLINE void mix_entry_vectors(Strip *strip, int q, const float *entries, const int32_t *slots, int count,
                              int d, int vectors) {
    const ptrdiff_t width = strip->width;
    Vec sums[4];
    UNROLLED for (int v = 0; v < vectors; v++) sums[v] =
        load(strip->mixed[q] + d + v * LANES) * strip->rescale[4 * q];
    for (unsigned k = 0; k < (unsigned)count; k++) {
        const float *value = entries + (slots[k] * (ptrdiff_t)2 + 1) * width + d;
        float weight = strip->scores[k / 4 * QUAD_STEP + 4 * q + k % 4];
        UNROLLED for (int v = 0; v < vectors; v++) sums[v] +=
            (vectors > 1 ? load(value + v * LANES) : load_some(value, (int)width - d)) * weight;
    }
    UNROLLED for (int v = 0; v < vectors; v++) store(strip->mixed[q] + d + v * LANES, sums[v]);
}

static inline void strip_mix_entries(Strip *strip, int q, const float *entries, const int32_t *slots,
                                     int count) {
    int d = 0;
    for (; d + 4 * LANES <= strip->width; d += 4 * LANES)
        mix_entry_vectors(strip, q, entries, slots, count, d, 4);
    for (; d + 3 * LANES <= strip->width; d += 3 * LANES)
        mix_entry_vectors(strip, q, entries, slots, count, d, 3);
    for (; d < strip->width; d += LANES) mix_entry_vectors(strip, q, entries, slots, count, d, 1);
}

INLINE float strip_total(const Strip *strip, int q) {
    const float *total = strip->total + 4 * q;
    return (total[0] + total[1]) + (total[2] + total[3]);
}

INLINE void strip_write(const Strip *strip, int q, float *out) {
    float share = 1 / strip_total(strip, q);
    for (int d = 0, width = strip->width; d < width; d += LANES)
        store_some(out + d, load(strip->mixed[q] + d) * share, width - d);
}
