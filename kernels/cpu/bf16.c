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

// Lane i of both makes word i.
INLINE Bits round_across(Vec even, Vec odd) {
#if defined(__AVX512BF16__)
    Mask halves = lane_indices() * 0x10001 + (LANES << 16);
    return (Bits)_mm512_permutexvar_epi16((__m512i)halves, (__m512i)_mm512_cvtne2ps_pbh(odd, even));
#else
    return round_upper(even) >> 16 | (round_upper(odd) & 0xffff0000);
#endif
}

// Neighbours make a word.
INLINE Bits round_along(const float *values, int left) {
    Vec low = load_some(values, left), high = load_some(values + LANES, left - LANES);
#if defined(__AVX512BF16__)
    return (Bits)_mm512_cvtne2ps_pbh(high, low);
#else
    return round_across((Vec)pick_lanes((Bits)low, (Bits)high, 2 * lane_indices()),
                        (Vec)pick_lanes((Bits)low, (Bits)high, 2 * lane_indices() + 1));
#endif
}

// Of a matrix whose rows are depths: the words of rows k and k + 1, of which `left` values remain.
INLINE Bits round_two_rows(const float *values, size_t stride, int k, int depth, int left) {
    return round_across(k < depth ? load_some(values + k * stride, left) : splat(0),
                        k + 1 < depth ? load_some(values + (k + 1) * stride, left) : splat(0));
}

INLINE size_t strip_offset(int row, int k) {
    return (size_t)(k / GROUP * ROWS + row) * GROUP_WORDS + k % GROUP / 2;
}

static void pack_strip(Word *strip, const float *values, size_t stride, int count, int depth) {
    if (count < ROWS) memset(strip, 0, sizeof(Word) * strip_words(depth));
    for (int r = 0; r < count; r++, values += stride)
        for (int k = 0; k < depth; k += PAIRS)
            store_words(strip + strip_offset(r, k), round_along(values + k, depth - k));
}

static void pack_transposed_rows(Word *strips, const MatmulArgs *args, size_t stride, Stretch rows) {
    const size_t strip_size = strip_words(args->depth);
    const int count = rows.end - rows.begin, padded = round_up(count, ROWS), depth = args->depth;
    const float *values = args->a + rows.begin;
#pragma omp for schedule(static)
    for (int k = 0; k < depth; k += PAIRS)
        for (int first = 0; first < padded; first += LANES) {
            Bits square[LANES];
            UNROLLED for (int i = 0; i < LANES; i++) square[i] =
                round_two_rows(values + first, stride, k + 2 * i, depth, count - first);
            transpose_lanes(square);
            UNROLLED for (int i = 0; i < LANES; i++) if (first + i < padded) store_words(
                strips + (first + i) / ROWS * strip_size + strip_offset((first + i) % ROWS, k), square[i]);
        }
}

static void pack_panel(Word *panel, const float *values, size_t stride, int count, int depth) {
    for (int first = 0; first < COLUMNS; first += LANES)
        for (int k = 0; k < depth; k += PAIRS) {
            Bits square[LANES];
            UNROLLED for (int i = 0; i < LANES; i++) square[i] =
                first + i < count ? round_along(values + (first + i) * stride + k, depth - k) : (Bits){0};
            transpose_lanes(square);
            UNROLLED for (int i = 0; i < LANES; i++)
                store_words(panel + (k / 2 + i) * COLUMNS + first, square[i]);
        }
}

// Some panels of an unpacked b, from depth `first` on.
static void pack_part(Backend *backend, Word *out, const MatmulArgs *args, Stretch panels, int first,
                      int depth) {
    const size_t panel_size = panel_words(depth), all_columns = (size_t)args->columns,
                 all_depths = (size_t)args->depth;
    // NOLINTNEXTLINE(clang-analyzer-deadcode.DeadStores): the analyzer does not read OpenMP's clauses
    const int threads = threads_for(backend, panel_size * (panels.end - panels.begin));
    if (args->b_layout == LAYOUT_TRANSPOSED) {
#pragma omp parallel for num_threads(threads)
        for (int p = panels.begin; p < panels.end; p++)
            pack_panel(out + (p - panels.begin) * panel_size, args->b + p * all_depths * COLUMNS + first,
                       all_depths, min_int(COLUMNS, args->columns - p * COLUMNS), depth);
        return;
    }
    const float *values = args->b + first * all_columns;
#pragma omp parallel for num_threads(threads)
    for (int word = 0; word < depth_words(depth); word++)
        for (int p = panels.begin; p < panels.end; p++)
            UNROLLED for (int c = 0; c < COLUMNS; c += LANES)
                store_words(out + (p - panels.begin) * panel_size + word * COLUMNS + c,
                            round_two_rows(values + p * COLUMNS + c, all_columns, 2 * word, depth,
                                           args->columns - p * COLUMNS - c));
}

// As training needs them. Each part of the depth adds to those before it.
static void multiply_unpacked(Backend *backend, const MatmulArgs *args) {
    enum { PART_DEPTH = 1024 }; // at which the widest panel is one block
    Word *packed = ((CpuBackend *)backend)->shared + SHARED_WORDS;
    bool transposed = args->a_layout == LAYOUT_TRANSPOSED;
    int panels = ceil_div(args->columns, COLUMNS);
    for (int k = 0; k < args->depth; k += PART_DEPTH) {
        MatmulArgs part = *args;
        part.a += transposed ? (size_t)k * args->rows.count : (size_t)k;
        part.b = (const float *)packed;
        part.depth = min_int(PART_DEPTH, args->depth - k);
        if (k + part.depth < args->depth) part.activation = ACTIVATION_NONE;
        if (k) {
            part.addend = args->out;
            part.beta = 1;
            part.bias = NULL;
        }
        for (int first = 0, most = (int)(SHARED_WORDS / panel_words(part.depth)); first < panels;
             first += most) {
            Stretch some = {first, min_int(first + most, panels)};
            pack_part(backend, packed, args, some, k, part.depth);
            multiply_panels(backend, &part, some, transposed ? pack_transposed_rows : pack_plain_rows,
                            (size_t)(transposed ? args->rows.count : args->depth));
        }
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
