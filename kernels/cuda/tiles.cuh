// Tiles of fp32 in shared memory and their products, on which the plain attention kernels are built. Those
// run on every GPU, and take any operands.
#pragma once

#include "kernels/cuda/attention_grid.cuh"

constexpr int SIDE = 16;      // of the patch that one warp computes
constexpr int TILE_ROWS = 32; // that a block owns
// On a multiprocessor. Shared memory allows few more, and asking for more would spill registers.
constexpr int TILE_BLOCKS = 3;

static_assert(WARPS == 4 && TILE_ROWS == 2 * SIDE, "a block's warps stand two by two");

// The padding spreads a column over the memory banks.
template <int ROWS, int COLUMNS> struct alignas(16) Tile {
    static constexpr int STRIDE = COLUMNS + 4;
    float values[ROWS * STRIDE];

    DEVICE float *at(int row, int column) {
        return values + row * STRIDE + column;
    }

    // The whole block copies. Missing rows, and columns up to the next whole patch, become zeros.
    template <class T> DEVICE void read(const T *from, size_t stride, int rows, int width) {
        int quads = (width + SIDE - 1) / SIDE * (SIDE / 4);
        for (int i = threadIdx.x; i < ROWS * quads; i += THREADS) {
            int row = i / quads, column = i % quads * 4;
            store_aligned(at(row, column), row < rows && column < width
                                               ? load(from + row * stride + column, width - column)
                                               : Quad{});
        }
    }

    template <class T> DEVICE void write(T *to, size_t stride, int rows, int width) {
        int quads = (width + 3) / 4;
        for (int i = threadIdx.x; i < rows * quads; i += THREADS) {
            int row = i / quads, column = i % quads * 4;
            store(to + row * stride + column, load_aligned(at(row, column)), width - column);
        }
    }
};

// SIDE by SIDE sums, spread over a warp. Here a lane holds four columns of two rows, eight rows apart.
struct Patch {
    Quad sums[2];

    static DEVICE int offset(int half, int stride) {
        return (lane_index() / 4 + 8 * half) * stride;
    }

    static DEVICE int column() {
        return lane_index() % 4 * 4;
    }

    DEVICE void clear() {
        sums[0] = sums[1] = Quad{};
    }

    DEVICE void read(const float *from, int stride) {
        sums[0] = load_aligned(from + offset(0, stride) + column());
        sums[1] = load_aligned(from + offset(1, stride) + column());
    }

    DEVICE void write(float *to, int stride) const {
        store_aligned(to + offset(0, stride) + column(), sums[0]);
        store_aligned(to + offset(1, stride) + column(), sums[1]);
    }

    DEVICE void scale(const Patch &factors) {
        each_of_four([&](int i) {
            sums[0].at[i] *= factors.sums[0].at[i];
            sums[1].at[i] *= factors.sums[1].at[i];
        });
    }

    // Adds a b, where b is [depth, SIDE], or with TRANSPOSED [SIDE, depth]. Depth is a multiple of SIDE.
    template <bool TRANSPOSED>
    DEVICE void add_product(const float *a, int a_stride, const float *b, int b_stride, int depth) {
#pragma unroll 2
        for (int k = 0; k < depth; k += 4) {
            Quad upper = load_aligned(a + offset(0, a_stride) + k),
                 lower = load_aligned(a + offset(1, a_stride) + k);
            each_of_four([&](int i) {
                Quad line = load_aligned(TRANSPOSED ? b + (column() + i) * b_stride + k
                                                    : b + (k + i) * b_stride + column());
                each_of_four([&](int j) {
                    sums[0].at[TRANSPOSED ? i : j] += upper.at[TRANSPOSED ? j : i] * line.at[j];
                    sums[1].at[TRANSPOSED ? i : j] += lower.at[TRANSPOSED ? j : i] * line.at[j];
                });
            });
        }
    }
};

// One warp computes the patch at (row, column) of out = a b'.
template <class Out, class A, class B>
DEVICE void dot_rows(Out &out, A &a, B &b, int row, int column, int width) {
    Patch patch;
    patch.clear();
    patch.add_product<true>(a.at(row, 0), A::STRIDE, b.at(column, 0), B::STRIDE,
                            (width + SIDE - 1) / SIDE * SIDE);
    patch.write(out.at(row, column), Out::STRIDE);
}

// TILE_ROWS by WIDTH sums in a block's registers. A warp holds every other patch of half of the rows.
template <int WIDTH> struct Sums {
    Patch patches[WIDTH / (2 * SIDE)];

    static DEVICE int row() {
        return warp_index() / 2 * SIDE;
    }

    template <class Body> DEVICE void each_patch(int width, Body body) {
#pragma unroll
        for (int p = 0; p < WIDTH / (2 * SIDE); p++) {
            int column = (2 * p + warp_index() % 2) * SIDE;
            if (column < width) body(patches[p], column);
        }
    }

    DEVICE void clear() {
        each_patch(WIDTH, [](Patch &patch, int) { patch.clear(); });
    }

    // Each row of `factors` holds one value SIDE times.
    DEVICE void scale_rows(Tile<TILE_ROWS, SIDE> &factors, int width) {
        Patch spread;
        spread.read(factors.at(row(), 0), factors.STRIDE);
        each_patch(width, [&](Patch &patch, int) { patch.scale(spread); });
    }

    template <int DEPTH>
    DEVICE void add_product(Tile<TILE_ROWS, DEPTH> &weights, Tile<DEPTH, WIDTH> &rows, int width) {
        each_patch(width, [&](Patch &patch, int column) {
            patch.add_product<false>(weights.at(row(), 0), weights.STRIDE, rows.at(0, column), rows.STRIDE,
                                     DEPTH);
        });
    }

    DEVICE void write(Tile<TILE_ROWS, WIDTH> &tile, int width) {
        each_patch(width,
                   [&](Patch &patch, int column) { patch.write(tile.at(row(), column), tile.STRIDE); });
    }
};

template <class T, int HEAD_WIDTH> struct Variant {
    using Type = T;
    static constexpr int WIDTH = HEAD_WIDTH;
};

// Calls `body` with the variant for these operands. Few in bf16 come here, so one width serves them all.
template <class Body> void with_variant(const Backend *backend, Heads heads, Body body) {
    if (backend->bf16_operands) return body(Variant<Bf16, MAX_HEAD_WIDTH>());
    heads.width <= 64 ? body(Variant<float, 64>()) : body(Variant<float, MAX_HEAD_WIDTH>());
}

inline TileShape plain_shape(Heads heads, int step, size_t shared_bytes) {
    return {TILE_ROWS, TILE_ROWS, step, round_up(heads.width, SIDE), shared_bytes};
}
