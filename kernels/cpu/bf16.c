// Products of operands that are rounded to bf16, summed in fp32. Without AVX-512's instruction for them they
// are only emulated, for checks.
enum { ROWS = TILE_ROWS, VECTORS = TILE_VECTORS };

#include "kernels/cpu/reduced.h"

enum { GROUP = 2 * GROUP_WORDS, PAIRS = 2 * LANES }; // depths: of a group, and of one vector of words

INLINE Vec add_products(Vec sums, Bits a, Bits b) {
#if defined(__AVX512BF16__)
    return _mm512_dpbf16_ps(sums, (__m512bh)a, (__m512bh)b);
#else
    return sums + (Vec)(a & 0xffff0000) * (Vec)(b & 0xffff0000) + (Vec)(a << 16) * (Vec)(b << 16);
#endif
}

static int depth_words(int depth) {
    return ceil_div(depth, PAIRS) * LANES;
}

// [groups, ROWS, GROUP_WORDS]
static size_t strip_words(int depth) {
    return (size_t)ceil_div(depth, GROUP) * ROWS * GROUP_WORDS;
}

// [words, COLUMNS]
static size_t panel_words(int depth) {
    return (size_t)depth_words(depth) * COLUMNS;
}

// In the upper half: to the nearest, and to even between two. A NaN is left, so that no carry undoes it.
INLINE Bits round_upper(Vec value) {
    Bits bits = (Bits)value;
    return bits + ((0x7fff + (bits >> 16 & 1)) & (Bits)(value <= INFINITY));
}

// Which two depths share a word does not matter, since both operands come through here.
INLINE Bits round_pairs(const float *values, int left) {
    Vec low = load_some(values, left), high = load_some(values + LANES, left - LANES);
#if defined(__AVX512BF16__)
    return (Bits)_mm512_cvtne2ps_pbh(high, low);
#else
    return round_upper(low) >> 16 | (round_upper(high) & 0xffff0000);
#endif
}

static void pack_strip(Word *strip, const float *values, int count, int depth) {
    if (count < ROWS) memset(strip, 0, sizeof(Word) * strip_words(depth));
    for (int r = 0; r < count; r++, values += depth)
        for (int k = 0; k < depth; k += PAIRS)
            store_words(strip + (k / GROUP * ROWS + r) * GROUP_WORDS + k % GROUP / 2,
                        round_pairs(values + k, depth - k));
}

static void pack_panel(Word *panel, const float *values, int count, int depth) {
    if (count < COLUMNS) memset(panel, 0, sizeof(Word) * panel_words(depth));
    for (int first = 0; first < depth; first += GROUP)
        for (int c = 0; c < count; c++)
            for (int k = first; k < min_int(first + GROUP, depth); k += PAIRS) {
                Bits words = round_pairs(values + (size_t)c * depth + k, depth - k);
                UNROLLED for (int i = 0; i < LANES; i++) panel[(k / 2 + i) * COLUMNS + c] = words[i];
            }
}

static void multiply_tile(Tile *tile) {
    const Word *strip = tile->strip, *b = tile->panel;
    const char *ahead = tile->ahead;
    Vec running[ROWS][VECTORS];
    EACH_OF_TILE(r, v) running[r][v] = splat(0);
    for (int left = depth_words(tile->depth); left > 0; left -= GROUP_WORDS, strip += ROWS * GROUP_WORDS)
        for (const Word *a = strip, *end = a + min_int(left, GROUP_WORDS); a < end; a++, b += COLUMNS) {
            __builtin_prefetch(ahead, 0, 2);
            ahead += tile->ahead_step;
            EACH_OF_TILE(r, v) {
                running[r][v] =
                    add_products(running[r][v], a[r * GROUP_WORDS] + (Bits){0}, load_words(b + v * LANES));
                PIN(running[r][v]);
            }
        }
    tile->ahead = ahead;
    const Tile to = *tile;
    EACH_OF_TILE(r, v)
    store(to.out + r * to.out_row + v * LANES,
          running[r][v] * to.alpha + load(to.addend + r * to.addend_row + v * LANES));
}

void FOR_ISA(cpu_fill_bf16)(Ops *ops) {
    fill_reduced(ops);
}
