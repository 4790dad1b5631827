#include "kernels/cpu/tile.h"

#include "base/numbers.h"

_Static_assert(TILE_VECTORS <= 4, "the last panel has a tile for each width");

// Kept apart so that the sums of whole tiles never leave their registers.
static __attribute__((noinline)) void store_partial_tile(const Block *block, const float *sums, int rows,
                                                         ptrdiff_t offset, int columns) {
    for (int r = 0; r < rows; r++, offset += block->out_row, sums += PANEL)
        for (int c = 0; c < columns; c += LANES) {
            Vec value = load(sums + c) * block->alpha;
            if (block->addend) value += load_some(block->addend + offset + c, columns - c) * block->beta;
            store_some(block->out + offset + c, value, columns - c);
        }
}

#define EACH_SUM(r, v)                                                                                       \
    UNROLLED for (int(r) = 0; (r) < rows; (r)++) UNROLLED for (int(v) = 0; (v) < vectors; (v)++)

// The last three are constants wherever this is inlined, so the loops unroll.
INLINE void tile_product(const Block *block, int first_row, int column, int rows, int vectors, bool fetches) {
    const ptrdiff_t a_row = block->a_row, a_step = block->a_step, b_step = block->b_step;
    const ptrdiff_t out_row = block->out_row, offset = first_row * out_row + column;
    const float *a = block->a + first_row * a_row, *b = block->b + column / PANEL * block->b_panel;
    const float *ahead = block->ahead;
    Vec sums[TILE_ROWS][TILE_VECTORS];
    EACH_SUM(r, v) {
        if (v * LANES % LINE_FLOATS == 0)
            __builtin_prefetch(block->out + offset + r * out_row + v * LANES, 1);
        sums[r][v] = splat(0);
    }
    _Pragma("GCC unroll 4") for (int k = block->depth; k > 0; k--, a += a_step, b += b_step) {
        if (fetches) {
            __builtin_prefetch(ahead, 0, 2);
            ahead += block->ahead_step;
        }
        Vec across[TILE_VECTORS];
        UNROLLED for (int v = 0; v < vectors; v++) across[v] = load(b + v * LANES);
        EACH_SUM(r, v) sums[r][v] += across[v] * a[r * a_row];
    }
    if (column + vectors * LANES > block->columns) {
        float spilled[TILE_ROWS * PANEL];
        EACH_SUM(r, v) store(spilled + r * PANEL + v * LANES, sums[r][v]);
        store_partial_tile(block, spilled, rows, offset, block->columns - column);
        return;
    }
    float *out = block->out + offset;
    const float *addend = block->addend;
    const float alpha = block->alpha, beta = block->beta;
    EACH_SUM(r, v) {
        Vec value = sums[r][v] * alpha;
        if (addend) value += load(addend + offset + r * out_row + v * LANES) * beta;
        store(out + r * out_row + v * LANES, value);
    }
}

INLINE void strip_product(const Block *block, int row, int rows) {
    int column = 0;
    for (; block->columns - column > PANEL - LANES; column += PANEL)
        if (rows == TILE_ROWS && block->ahead)
            tile_product(block, row, column, rows, TILE_VECTORS, true);
        else
            tile_product(block, row, column, rows, TILE_VECTORS, false);
    int left = block->columns - column;
    if (TILE_VECTORS > 3 && left > 2 * LANES)
        tile_product(block, row, column, rows, TILE_VECTORS - 1, false);
    else if (TILE_VECTORS > 2 && left > LANES)
        tile_product(block, row, column, rows, 2, false);
    else if (left > 0)
        tile_product(block, row, column, rows, 1, false);
}

void FOR_ISA(block_product)(const Block *block) {
    int row = 0;
    for (; row + TILE_ROWS <= block->rows; row += TILE_ROWS) strip_product(block, row, TILE_ROWS);
    for (; row + 4 <= block->rows; row += 4) strip_product(block, row, 4);
    for (; row + 2 <= block->rows; row += 2) strip_product(block, row, 2);
    if (row < block->rows) strip_product(block, row, 1);
}

// Of up to LANES by LANES values.
INLINE void transpose_square(float *to, ptrdiff_t to_row, const float *from, ptrdiff_t from_row, int rows,
                             int columns) {
    Bits square[LANES];
    UNROLLED for (int i = 0; i < LANES; i++) square[i] =
        (Bits)(i < rows ? load_some(from + i * from_row, columns) : splat(0));
    transpose_lanes(square);
    UNROLLED for (int i = 0; i < LANES; i++) if (i < columns)
        store_some(to + i * to_row, (Vec)square[i], rows);
}

void FOR_ISA(transpose)(float *to, ptrdiff_t to_row, const float *from, ptrdiff_t from_row, int rows,
                        int columns) {
    for (int r = 0; r < rows; r += LANES)
        for (int c = 0; c < columns; c += LANES)
            if (r + LANES <= rows && c + LANES <= columns)
                transpose_square(to + c * to_row + r, to_row, from + r * from_row + c, from_row, LANES,
                                 LANES);
            else
                transpose_square(to + c * to_row + r, to_row, from + r * from_row + c, from_row, rows - r,
                                 columns - c);
}
