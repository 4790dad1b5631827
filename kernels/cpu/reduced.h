// Products in fewer bits, as int8.c and bf16.c share them. Both operands are laid out in
// 32-bit words of several depths each: a in strips of rows, and b in panels of columns with a word in each
// lane. A file includes this and defines the six functions that are declared here. It first sets ROWS and
// VECTORS, the size of its register tile.
#pragma once

#include "kernels/cpu/activations.h"
#include "kernels/cpu/kernels.h"

#if defined(__AVX2__)
#include <immintrin.h>
// Keeps a value in its register and its additions in their order, which the compiler would trade for spills.
#define PIN(value) __asm__("" : "+v"(value))
#else
#define PIN(value) (void)(value)
#endif

enum {
    COLUMNS = VECTORS * LANES,
    GROUP_WORDS = 64,        // of depth. Within a group, a strip's rows are this far apart.
    BLOCK_WORDS = 32 * 1024, // of b, which stay in the second-level cache while all strips pass
    LINE_BYTES = 64,
    TASKS_PER_THREAD = 4,
};

typedef uint32_t Word __attribute__((may_alias));
typedef uint32_t UnalignedBits __attribute__((vector_size(LANES * 4), aligned(4), may_alias));

#define EACH_OF_TILE(r, v)                                                                                   \
    UNROLLED for (int(r) = 0; (r) < ROWS; (r)++) UNROLLED for (int(v) = 0; (v) < VECTORS; (v)++)

INLINE Bits load_words(const Word *from) {
    return *(const UnalignedBits *)from;
}

INLINE void store_words(Word *to, Bits words) {
    *(UnalignedBits *)to = words;
}

// out = addend + alpha * strip * panel, for ROWS by COLUMNS values.
typedef struct {
    const Word *strip, *panel;
    int depth;
    float alpha;
    float *out;
    const float *addend;
    size_t out_row, addend_row;
    const char *ahead; // the weights that come next, fetched `ahead_step` bytes for each word of depth
    size_t ahead_step;
} Tile;

static size_t strip_words(int depth);
static size_t panel_words(int depth);
// `values` is [count, depth], in rows `stride` apart. The rest of the strip or panel is zero.
static void pack_strip(Word *strip, const float *values, size_t stride, int count, int depth);
static void pack_panel(Word *panel, const float *values, size_t stride, int count, int depth);
// Moves `ahead` on.
static __attribute__((noinline)) void multiply_tile(Tile *tile);
static void multiply_unpacked(Backend *backend, const MatmulArgs *args);

static size_t packed_size(int columns, int depth) {
    return (size_t)ceil_div(columns, COLUMNS) * panel_words(depth);
}

static void pack(Backend *backend, const PackArgs *args) {
    size_t depth = (size_t)args->depth;
#pragma omp parallel for num_threads(threads_for(backend, args->columns *depth))
    for (int first = 0; first < args->columns; first += COLUMNS)
        pack_panel((Word *)args->out + packed_size(first, args->depth), args->weight + first * depth, depth,
                   min_int(COLUMNS, args->columns - first), args->depth);
}

// The last two are constants wherever the speed matters.
INLINE void finish_rows(const MatmulArgs *args, const float *sums, int row, int rows, int column, int columns,
                        Activation activation) {
    float *out = args->out + (size_t)row * args->columns + column;
    for (int r = 0, stride = args->columns; r < rows; r++, out += stride, sums += COLUMNS)
        UNROLLED for (int c = 0; c < COLUMNS; c += LANES) {
            Vec value = load(sums + c);
            store_some(out + c, activation ? activate(value, activation).value : value, columns - c);
        }
}

// Writes [ROWS, COLUMNS] of beta * addend + bias.
static void gather_terms(const MatmulArgs *args, float *terms, int row, int rows, int column) {
    const float beta = args->beta, *addend = args->addend;
    const size_t stride = (size_t)args->columns;
    UNROLLED for (int c = 0; c < COLUMNS; c += LANES) {
        int left = args->columns - column - c;
        Vec bias = args->bias ? load_some(args->bias + column + c, left) : splat(0);
        UNROLLED for (int r = 0; r < ROWS; r++)
            store(terms + r * COLUMNS + c,
                  addend && r < rows ? load_some(addend + (row + r) * stride + column + c, left) * beta + bias
                                     : bias);
    }
}

// A sum starts from its other terms however its tile is stored, so that a row does not depend on its batch.
static void compute_tile(const MatmulArgs *args, Tile *tile, int row, int rows, int column) {
    static const float zeros[COLUMNS];
    _Alignas(LINE_BYTES) float sums[ROWS * COLUMNS];
    size_t stride = (size_t)args->columns, at = row * stride + column;
    int columns = args->columns - column;
    bool whole = rows == ROWS && columns >= COLUMNS, direct = whole && !args->activation;
    for (int r = 0; r < rows; r++)
        UNROLLED for (int c = 0; c < COLUMNS; c += LINE_BYTES / sizeof(float))
            __builtin_prefetch(args->out + at + r * stride + c, 1);
    if (whole && !args->addend) {
        tile->addend = args->bias ? args->bias + column : zeros;
        tile->addend_row = 0;
    } else if (whole && args->beta == 1 && !args->bias) {
        tile->addend = args->addend + at;
        tile->addend_row = stride;
    } else {
        gather_terms(args, sums, row, rows, column);
        tile->addend = sums;
        tile->addend_row = COLUMNS;
    }
    tile->out = direct ? args->out + at : sums;
    tile->out_row = direct ? stride : COLUMNS;
    multiply_tile(tile);
    tile->addend = tile->out = NULL;
    if (direct) return;
    if (columns >= COLUMNS && args->activation == ACTIVATION_GELU)
        finish_rows(args, sums, row, rows, column, COLUMNS, ACTIVATION_GELU);
    else
        finish_rows(args, sums, row, rows, column, columns, args->activation);
}

typedef struct {
    int begin, end;
} Stretch;

static int block_panels(int depth) {
    return max_int((int)(BLOCK_WORDS / panel_words(depth)), 1);
}

// `strips` and `b` start at the first of the rows and panels. While the strips pass over one block of panels,
// the next is fetched.
static void multiply_task(const MatmulArgs *args, const Word *strips, const Word *b, Stretch rows,
                          Stretch panels) {
    size_t strip_size = strip_words(args->depth), panel_size = panel_words(args->depth);
    int step = min_int(ceil_div(sizeof(Word[COLUMNS]), ceil_div(rows.end - rows.begin, ROWS)), LINE_BYTES);
    for (int first = panels.begin, end; first < panels.end; first = end) {
        end = min_int(first + block_panels(args->depth), panels.end);
        Tile tile = {.strip = strips,
                     .depth = args->depth,
                     .alpha = args->alpha,
                     .ahead = (const char *)(b + (end - panels.begin) * panel_size),
                     .ahead_step = end < panels.end ? step : 0};
        for (int row = rows.begin; row < rows.end; row += ROWS, tile.strip += strip_size)
            for (int p = first; p < end; p++) {
                tile.panel = b + (p - panels.begin) * panel_size;
                compute_tile(args, &tile, row, min_int(ROWS, rows.end - row), p * COLUMNS);
            }
    }
}

static Stretch part_of(int count, int part, int parts) {
    return (Stretch){(int)((int64_t)part * count / parts), (int)((int64_t)(part + 1) * count / parts)};
}

// All threads of a parallel region call one of these. `stride` is between the rows of a as it is stored.
typedef void RowPacker(Word *strips, const MatmulArgs *args, size_t stride, Stretch rows);

static void pack_plain_rows(Word *strips, const MatmulArgs *args, size_t stride, Stretch rows) {
    size_t strip_size = strip_words(args->depth);
#pragma omp for schedule(static)
    for (int row = rows.begin; row < rows.end; row += ROWS)
        pack_strip(strips + (row - rows.begin) / ROWS * strip_size, args->a + row * stride, stride,
                   min_int(ROWS, rows.end - row), args->depth);
}

// Gives the columns of some panels, of which b starts at the first. As many rows as fit the shared room are
// packed once, by all threads, and then multiplied.
static void multiply_panels(Backend *backend, const MatmulArgs *args, Stretch panels, RowPacker *pack_rows,
                            size_t a_stride) {
    Word *shared = ((CpuBackend *)backend)->shared;
    size_t strip_size = strip_words(args->depth), panel_size = panel_words(args->depth);
    int rows = live_rows(args->rows), count = panels.end - panels.begin,
        slab = (int)(SHARED_WORDS / strip_size) * ROWS;
    int threads = threads_for(backend, (size_t)rows * args->depth * count * COLUMNS / 64),
        tasks = threads > 1 ? TASKS_PER_THREAD * threads : 1;
    for (int first = 0; first < rows; first += slab) {
        int end = min_int(first + slab, rows), strips = ceil_div(end - first, ROWS);
        // Each part of the rows fetches all of b, so they are divided only where there are many.
        int down = max_int(min_int(tasks, strips / 16), 1), across = min_int(ceil_div(tasks, down), count);
        down = min_int(ceil_div(tasks, across), strips);
#pragma omp parallel num_threads(threads)
        {
            pack_rows(shared, args, a_stride, (Stretch){first, end});
#pragma omp for schedule(dynamic) nowait
            for (int task = 0; task < down * across; task++) {
                Stretch part = part_of(strips, task % down, down), own = part_of(count, task / down, across);
                multiply_task(args, shared + part.begin * strip_size,
                              (const Word *)args->b + own.begin * panel_size,
                              (Stretch){first + part.begin * ROWS, min_int(first + part.end * ROWS, end)},
                              (Stretch){panels.begin + own.begin, panels.begin + own.end});
            }
        }
    }
}

static void matmul(Backend *backend, const MatmulArgs *args) {
    if (args->b_layout == LAYOUT_PACKED)
        multiply_panels(backend, args, (Stretch){0, ceil_div(args->columns, COLUMNS)}, pack_plain_rows,
                        (size_t)args->depth);
    else
        multiply_unpacked(backend, args);
}

static void fill_reduced(Ops *ops) {
    ops->packed_size = packed_size;
    ops->pack = pack;
    ops->matmul = matmul;
}
