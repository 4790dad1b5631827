// Products in int8. Each group of 256 depths of either operand is rotated, and rounded with a scale of its
// own. The rotation is orthogonal and the same for both, so it leaves their product as it is. It spreads the
// few very large values that trained models have over the group, where they would otherwise set a scale that
// rounds all the rest to nothing. Activations are stored with 128 added, which offsets take away again.
//
// Without VNNI, a multiplication gives 16-bit sums of two products, and widening each would cost as much
// again. So a span of eight words is summed in 16 bits, where it may wrap on the way. Coarser scales make its
// true sum fit: each half of a lane takes 16 depths, whose norm is at most 181 in both operands, and
// 181 * 181 < 2^15.
#if defined(__AVX2__) && !defined(__AVX512VNNI__) && !defined(__AVXVNNI__)
#define SHORT_SUMS 1
#else
#define SHORT_SUMS 0
#endif

// Short sums need registers for their products too.
enum { ROWS = SHORT_SUMS && LANES == 8 ? 4 : TILE_ROWS, VECTORS = TILE_VECTORS };

#include "kernels/cpu/reduced.h"

enum {
    GROUP = 4 * GROUP_WORDS, // depths
    HADAMARD = 64,           // depths of one transform, to a multiple of which a row is padded
    HADAMARD_VECTORS = HADAMARD / LANES,
    SPAN_WORDS = SHORT_SUMS ? 8 : GROUP_WORDS, // that share an offset
    STRIP_SCALES = ROWS * GROUP_WORDS,
    STRIP_GROUP = STRIP_SCALES + LINE_BYTES / sizeof(Word),
    PANEL_GROUP = (1 + GROUP_WORDS / SPAN_WORDS + GROUP_WORDS) * COLUMNS,
};

static const float LARGEST = 127, LARGEST_NORM = 179; // which rounding may raise by 2
static const float LARGEST_PAIR = 127;   // of two weights' sum: 255 times that, rounded, must not saturate
static const float LEAST_SCALE = 1e-18F; // of a group of zeros; the product of two is still normal
static const uint32_t MIDDLE_BYTES = 0x80808080;

typedef uint16_t Shorts __attribute__((vector_size(LANES * 4)));

// Adds the products of four unsigned and four signed bytes in each lane.
INLINE Bits add_products(Bits sums, Bits a, Bits b) {
#if defined(__AVX512VNNI__)
    return (Bits)_mm512_dpbusd_epi32((__m512i)sums, (__m512i)a, (__m512i)b);
#elif defined(__AVXVNNI__)
    return (Bits)_mm256_dpbusd_avx_epi32((__m256i)sums, (__m256i)a, (__m256i)b);
#elif defined(__AVX512BW__)
    return (Bits)((Shorts)sums + (Shorts)_mm512_maddubs_epi16((__m512i)a, (__m512i)b));
#elif defined(__AVX2__)
    return (Bits)((Shorts)sums + (Shorts)_mm256_maddubs_epi16((__m256i)a, (__m256i)b));
#else
    UNROLLED for (int shift = 0; shift < 32; shift += 8) sums +=
        (a >> shift & 0xff) * (Bits)((Mask)(b << (24 - shift)) >> 24);
    return sums;
#endif
}

INLINE Mask widen(Bits sums) {
#if SHORT_SUMS && LANES == 16
    return (Mask)_mm512_madd_epi16((__m512i)sums, _mm512_set1_epi16(1));
#elif SHORT_SUMS
    return (Mask)_mm256_madd_epi16((__m256i)sums, _mm256_set1_epi16(1));
#else
    return (Mask)sums;
#endif
}

static int depth_words(int depth) {
    return round_up(depth, HADAMARD) / 4;
}

// For each group, [ROWS, GROUP_WORDS] and then [ROWS] scales.
static size_t strip_words(int depth) {
    return (size_t)ceil_div(depth, GROUP) * STRIP_GROUP;
}

// For each group, [COLUMNS] scales and then [spans, 1 + SPAN_WORDS, COLUMNS] with the offsets first.
static size_t panel_words(int depth) {
    int words = depth_words(depth);
    return (size_t)(ceil_div(words, GROUP_WORDS) + ceil_div(words, SPAN_WORDS) + words) * COLUMNS;
}

// clang-format off
// These keep a row of like values from gathering in one place.
static const float FIRST_SIGNS[HADAMARD] = {
     1,  1,  1,  1,  1,  1,  1,  1,  1, -1,  1, -1,  1, -1,  1, -1,
     1,  1, -1, -1,  1,  1, -1, -1,  1, -1, -1,  1,  1, -1, -1,  1,
     1,  1,  1,  1, -1, -1, -1, -1,  1, -1,  1, -1, -1,  1, -1,  1,
     1,  1, -1, -1, -1, -1,  1,  1,  1, -1, -1,  1, -1,  1,  1, -1,
};
// Of each lane's own value, in the steps that pair lanes 1, 2, 4 and 8 apart.
static const float LANE_SIGNS[4][16] = {
    { 1, -1,  1, -1,  1, -1,  1, -1,  1, -1,  1, -1,  1, -1,  1, -1},
    { 1,  1, -1, -1,  1,  1, -1, -1,  1,  1, -1, -1,  1,  1, -1, -1},
    { 1,  1,  1,  1, -1, -1, -1, -1,  1,  1,  1,  1, -1, -1, -1, -1},
    { 1,  1,  1,  1,  1,  1,  1,  1, -1, -1, -1, -1, -1, -1, -1, -1},
};
// clang-format on

INLINE void hadamard(Vec out[HADAMARD_VECTORS], const float *values) {
    UNROLLED for (int i = 0; i < HADAMARD_VECTORS; i++) {
        out[i] = load(values + i * LANES) * (load(FIRST_SIGNS + i * LANES) / 8);
        UNROLLED for (int step = 0; step < LANE_BITS; step++) out[i] =
            out[i] * load(LANE_SIGNS[step]) + swap_lanes(out[i], 1 << step);
    }
    UNROLLED for (int distance = 1; distance < HADAMARD_VECTORS; distance *= 2)
        UNROLLED for (int i = 0; i < HADAMARD_VECTORS; i++) if (!(i & distance)) {
        Vec difference = out[i] - out[i + distance];
        out[i] += out[i + distance];
        out[i + distance] = difference;
    }
}

// Then a reflection mixes the transforms. After it, one NaN has made all values NaN.
INLINE void rotate(Vec *out, const float *values, int transforms) {
    UNROLLED for (int t = 0; t < transforms; t++) hadamard(out + t * HADAMARD_VECTORS, values + t * HADAMARD);
    UNROLLED for (int i = 0; i < HADAMARD_VECTORS; i++) {
        Vec sum = out[i];
        UNROLLED for (int t = 1; t < transforms; t++) sum += out[t * HADAMARD_VECTORS + i];
        UNROLLED for (int t = 0; t < transforms; t++) out[t * HADAMARD_VECTORS + i] -=
            sum * (2.0F / (float)transforms);
    }
}

INLINE Vec vector_root(Vec value) {
#if MASKED_LANES
    return _mm512_sqrt_ps(value);
#elif defined(__AVX2__) && LANES == 8
    return _mm256_sqrt_ps(value);
#else
    return square_root(value);
#endif
}

INLINE Vec magnitude(Vec value) {
    return (Vec)((Bits)value & 0x7fffffff);
}

// In each lane, a scale that brings its values within the limits. Two vectors share the halves of their
// words.
INLINE Vec least_scales(const Vec *values, int vectors, bool of_weights) {
    Vec largest = {0}, norms = {0};
    UNROLLED for (int i = 0; i < vectors; i += 2) {
        largest = larger(largest, larger(magnitude(values[i]), magnitude(values[i + 1])));
        if (!SHORT_SUMS) continue;
        if (of_weights)
            largest = larger(largest, magnitude(values[i] + values[i + 1]) * (LARGEST / LARGEST_PAIR));
        Vec squares = values[i] * values[i] + values[i + 1] * values[i + 1];
        UNROLLED for (int distance = 1; distance < 8; distance *= 2) squares += swap_lanes(squares, distance);
        norms = larger(norms, squares);
    }
    largest *= 1 / LARGEST;
    return SHORT_SUMS ? larger(vector_root(norms) * (1 / LARGEST_NORM), largest) : largest;
}

// Writes [count, GROUP_WORDS] and [count] scales, for up to ROWS rows. A byte is the nearest integer plus
// 128, and four vectors make one of words. Each step takes all rows, so that none waits for its own division.
INLINE void round_transforms(Word *words, float *scales, const float *values, size_t stride, int count,
                             int transforms, bool of_weights) {
    const float rounder = 12582912.0F; // adding 1.5 * 2^23 leaves the integer in the low bits
    Vec rotated[ROWS][GROUP / LANES], least[ROWS];
    float factors[ROWS];
    for (int r = 0; r < count; r++) {
        Vec row[GROUP / LANES]; // apart, so that it can stay in registers
        rotate(row, values + r * stride, transforms);
        least[r] = least_scales(row, transforms * HADAMARD_VECTORS, of_weights);
        UNROLLED for (int i = 0; i < transforms * HADAMARD_VECTORS; i++) rotated[r][i] = row[i];
    }
    for (int r = 0; r < count; r++) {
        UNROLLED for (int distance = 1; distance < LANES; distance *= 2) least[r] =
            larger(least[r], swap_lanes(least[r], distance));
        scales[r] = least[r][0] + LEAST_SCALE;
        factors[r] = 1 / scales[r];
    }
    for (int r = 0; r < count; r++) UNROLLED for (int i = 0; i < transforms * HADAMARD_VECTORS; i += 4) {
            Bits bytes = -((Bits)splat(rounder) + ((Bits)splat(rounder) << 8));
            UNROLLED for (int b = 0; b < 4; b++) bytes +=
                (Bits)(rotated[r][i + b] * factors[r] + (rounder + 128)) << 8 * b;
            store_words(words + r * GROUP_WORDS + i / 4 * LANES, bytes);
        }
}

// Takes one group from each row, of which `left` values remain.
INLINE void round_groups(Word *words, float *scales, const float *values, size_t stride, int count, int left,
                         bool of_weights) {
    float padded[ROWS * GROUP];
    if (left < GROUP && left % HADAMARD) {
        for (int r = 0; r < count; r++)
            for (int k = 0; k < GROUP; k += LANES)
                store(padded + r * GROUP + k, load_some(values + r * stride + k, left - k));
        values = padded;
        stride = GROUP;
    }
    switch (ceil_div(left, HADAMARD)) { // so that each has its loops unrolled
    case 1: round_transforms(words, scales, values, stride, count, 1, of_weights); break;
    case 2: round_transforms(words, scales, values, stride, count, 2, of_weights); break;
    case 3: round_transforms(words, scales, values, stride, count, 3, of_weights); break;
    default: round_transforms(words, scales, values, stride, count, 4, of_weights);
    }
}

static void pack_strip(Word *strip, const float *values, size_t stride, int count, int depth) {
    if (count < ROWS) memset(strip, 0, sizeof(Word) * strip_words(depth));
    for (int k = 0; k < depth; k += GROUP, strip += STRIP_GROUP)
        round_groups(strip, (float *)strip + STRIP_SCALES, values + k, stride, count, depth - k, false);
}

// `span` is [1 + words, COLUMNS].
static void write_offsets(Word *span, int words) {
    for (int c = 0; c < COLUMNS; c += LANES) {
        Bits sums = {0};
        for (int w = 1; w <= words; w++)
            sums = add_products(sums, MIDDLE_BYTES + (Bits){0}, load_words(span + w * COLUMNS + c));
        store_words(span + c, SHORT_SUMS ? (Bits)(-(Shorts)sums) : -sums);
    }
}

// `group` is at the scale of the first of up to LANES columns.
static void pack_columns(Word *group, const float *values, size_t stride, int count, int left) {
    enum { TOGETHER = 4 };
    Word words[LANES * GROUP_WORDS];
    if (count < LANES) memset(words, 0x80, sizeof words);
    for (int c = 0; c < count; c += TOGETHER)
        round_groups(words + c * GROUP_WORDS, (float *)group + c, values + c * stride, stride,
                     min_int(TOGETHER, count - c), left, true);
    for (int first = 0; first < min_int(depth_words(left), GROUP_WORDS); first += LANES) {
        Bits square[LANES];
        UNROLLED for (int c = 0; c < LANES; c++) square[c] = load_words(words + c * GROUP_WORDS + first);
        transpose_lanes(square);
        UNROLLED for (int i = 0; i < LANES; i++) store_words(
            group + (2 + (first + i) / SPAN_WORDS + first + i) * COLUMNS, square[i] ^ MIDDLE_BYTES);
    }
}

static void pack_panel(Word *panel, const float *values, size_t stride, int count, int depth) {
    if (count < COLUMNS) memset(panel, 0, sizeof(Word) * panel_words(depth));
    for (int first = 0; first < count; first += LANES)
        for (int k = 0; k < depth; k += GROUP)
            pack_columns(panel + k / GROUP * PANEL_GROUP + first, values + first * stride + k, stride,
                         min_int(LANES, count - first), depth - k);
    for (int words = depth_words(depth), w = 0; w < words; w += SPAN_WORDS)
        write_offsets(panel + (1 + w / GROUP_WORDS + w / SPAN_WORDS + w) * COLUMNS,
                      min_int(words - w, SPAN_WORDS));
}

INLINE void multiply_word(Bits running[ROWS][VECTORS], const Word *a, const Word *b) {
    Bits across[VECTORS];
    UNROLLED for (int v = 0; v < VECTORS; v++) {
        across[v] = load_words(b + v * LANES);
        PIN(across[v]);
    }
    EACH_OF_TILE(r, v) {
        running[r][v] = add_products(running[r][v], a[r * GROUP_WORDS] + (Bits){0}, across[v]);
        PIN(running[r][v]);
    }
}

// Of one group's words. Returns where `ahead` has got to.
INLINE const char *multiply_group(Bits running[ROWS][VECTORS], const Word *a, const Word *b, int words,
                                  const char *ahead, size_t ahead_step) {
    const Word *end = a + words;
    if (!SHORT_SUMS) {
        EACH_OF_TILE(r, v) running[r][v] = load_words(b + v * LANES);
        do {
            UNROLLED for (int w = 0; w < 4; w++) {
                __builtin_prefetch(ahead, 0, 2);
                ahead += ahead_step;
                multiply_word(running, a++, b += COLUMNS);
            }
        } while (a < end);
        return ahead;
    }
    volatile Mask widened[ROWS][VECTORS]; // in memory, so that the registers are left to the running sums
    EACH_OF_TILE(r, v) widened[r][v] = (Mask){0};
    for (; a < end; a += SPAN_WORDS, b += (1 + SPAN_WORDS) * COLUMNS) {
        EACH_OF_TILE(r, v) running[r][v] = load_words(b + v * LANES);
        UNROLLED for (int w = 0; w < SPAN_WORDS; w++) {
            if (LANES == 16 || w % 2 == 0) __builtin_prefetch(ahead + w * ahead_step, 0, 2);
            multiply_word(running, a + w, b + (1 + w) * COLUMNS);
        }
        ahead += SPAN_WORDS * ahead_step;
        EACH_OF_TILE(r, v) widened[r][v] += widen(running[r][v]);
    }
    EACH_OF_TILE(r, v) running[r][v] = (Bits)widened[r][v];
    return ahead;
}

static void multiply_tile(Tile *tile) {
    const Word *strip = tile->strip, *panel = tile->panel;
    const float *addend = tile->addend;
    size_t addend_row = tile->addend_row;
    for (int left = depth_words(tile->depth); left > 0; left -= GROUP_WORDS) {
        Bits running[ROWS][VECTORS];
        tile->ahead = multiply_group(running, strip, panel + COLUMNS, min_int(left, GROUP_WORDS), tile->ahead,
                                     tile->ahead_step);
        Vec column_scales[VECTORS];
        UNROLLED for (int v = 0; v < VECTORS; v++) column_scales[v] =
            load((const float *)panel + v * LANES) * tile->alpha;
        float *out = tile->out;
        const size_t out_row = tile->out_row;
        UNROLLED for (int r = 0; r < ROWS; r++, out += out_row, addend += addend_row) {
            const float row_scale = ((const float *)strip)[STRIP_SCALES + r];
            UNROLLED for (int v = 0; v < VECTORS; v++)
                store(out + v * LANES,
                      __builtin_convertvector((Mask)running[r][v], Vec) * row_scale * column_scales[v] +
                          load(addend + v * LANES));
        }
        addend = tile->out;
        addend_row = out_row;
        strip += STRIP_GROUP;
        panel += PANEL_GROUP;
    }
}

// Gradients do not survive eight bits.
static void multiply_unpacked(Backend *backend, const MatmulArgs *args) {
    ((CpuBackend *)backend)->full_matmul(backend, args);
}

void FOR_ISA(cpu_fill_int8)(Ops *ops) {
    fill_reduced(ops);
}
