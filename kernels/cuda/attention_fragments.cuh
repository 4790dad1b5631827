// What the tensor-core attention kernels share: bf16 rows on their way through shared memory, and a warp's
// sixteen rows in registers. WIDTH is the head's width, padded with zeros to a multiple of 16.
#pragma once

#include "kernels/cuda/attention_grid.cuh"
#include "kernels/cuda/mma.cuh"

#include <initializer_list>

#define UNROLLED _Pragma("unroll")

constexpr int SIDE = 16;                 // rows of a fragment
constexpr int BLOCK_ROWS = WARPS * SIDE; // that a block owns in prefill and the backward pass
constexpr float LOG2_E = 1.44269504F;

// A softmax is taken against a score that may be so many doublings below the largest. Sums then seldom have
// to be rescaled, and bf16 weights lose nothing by being large.
constexpr float SLACK = 8;

// Rows must be whole 16-byte pieces.
inline bool tensor_cores_take(const Backend *backend, Heads heads,
                              std::initializer_list<const void *> operands) {
    for (const void *address : operands)
        if (reinterpret_cast<uintptr_t>(address) % 16) return false;
    return backend->bf16_operands && !backend->plain_kernels && heads.width % 8 == 0;
}

// Calls `body` with a constant for WIDTH.
template <class Body> void with_padded_width(Heads heads, Body body) {
    if (heads.width <= 32) return body(std::integral_constant<int, 32>());
    if (heads.width <= 48) return body(std::integral_constant<int, 48>());
    if (heads.width <= 64) return body(std::integral_constant<int, 64>());
    body(std::integral_constant<int, MAX_HEAD_WIDTH>());
}

// A lane's place in each 8 by 8 matrix of a fragment. It holds that column and the next.
DEVICE int fragment_row() {
    return lane_index() / 4;
}

DEVICE int fragment_column() {
    return lane_index() % 4 * 2;
}

DEVICE unsigned load_pair(const Bf16 *from) {
    return *reinterpret_cast<const unsigned *>(from);
}

DEVICE float first_of(unsigned pair) {
    return __uint_as_float(pair << 16);
}

DEVICE float second_of(unsigned pair) {
    return __uint_as_float(pair & 0xffff0000U);
}

// Rows in device memory.
struct Strided {
    const Bf16 *first;
    size_t stride;

    DEVICE Strided from(int row) const {
        return {first + row * stride, stride};
    }
};

// Each row is a key and its value, or a query and its d_out.
template <int ROWS, int WIDTH> struct alignas(16) Stage {
    static constexpr int STRIDE =
        2 * WIDTH + 8; // an odd number of 16-byte pieces, so eight rows share no bank
    Bf16 values[ROWS][STRIDE];

    // Starts to copy into one half, by a block or a warp. Missing rows and columns become zeros.
    template <int COPIERS> DEVICE void fetch(int half, Strided from, int rows, int width) {
        constexpr int ACROSS = WIDTH <= 32 ? 4 : 8, DOWN = COPIERS / ACROSS;
        static_assert(ROWS % DOWN == 0, "each pass copies whole rows");
        int row = threadIdx.x % COPIERS / ACROSS, column = threadIdx.x % ACROSS * 8;
        if (WIDTH % (8 * ACROSS) && column >= WIDTH) return;
        const Bf16 *source = from.from(row).first + column;
        UNROLLED for (int r = 0; r < ROWS; r += DOWN, source += DOWN * from.stride) {
            UNROLLED for (int c = 0; c < WIDTH; c += 8 * ACROSS)
                cp_async<16>(&values[row + r][half * WIDTH + column + c], source + c,
                             row + r < rows && column + c < width);
        }
    }

    // What a lane gives ldmatrix for a 16 by 16 patch, to get its quarters column by column, or row by row.
    DEVICE const Bf16 *down_first(int row, int column) const {
        return &values[row + lane_index() % 16][column + lane_index() / 16 * 8];
    }

    DEVICE const Bf16 *across_first(int row, int column) const {
        return &values[row + lane_index() % 8 + lane_index() / 16 * 8][column + lane_index() / 8 % 2 * 8];
    }
};

// The whole block passes a span of rows through two stages, so that one fills while the other is used.
// fetch(stage, first, count) starts the copies; use(stage, first) finds them complete.
template <int ROWS, class Fetch, class Use> DEVICE void pass_through_stages(Span span, Fetch fetch, Use use) {
    if (span.begin >= span.end) return;
    __syncthreads(); // other warps may still be using the stages for the span before
    fetch(0, span.begin, span.end - span.begin);
    cp_async_commit();
#pragma unroll 1
    for (int first = span.begin, stage = 0; first < span.end; first += ROWS, stage ^= 1) {
        cp_async_wait<0>();
        __syncthreads();
        if (first + ROWS < span.end) fetch(stage ^ 1, first + ROWS, span.end - first - ROWS);
        cp_async_commit();
        use(stage, first);
    }
}

// A warp's share of a block's tile, and the partners of its rows.
struct WarpRows {
    int first, count; // in the sequence
    Span any, all;    // the partners of any of them, and those of all
    int own[2];       // this lane's two. Past the last row they repeat it, and nothing is stored.
    Span seen[2];     // their partners

    DEVICE bool has(int half) const {
        return fragment_row() + 8 * half < count;
    }

    DEVICE bool sees(int half, int partner) const {
        return partner >= seen[half].begin && partner < seen[half].end;
    }

    DEVICE bool all_see(int partner, int partners) const {
        return partner >= all.begin && partner + partners <= all.end;
    }
};

template <bool OF_KEYS>
DEVICE WarpRows warp_rows(const AttentionArgs &args, const HeadPlace &at, Portion portion) {
    WarpRows rows;
    rows.first = portion.first + warp_index() * SIDE;
    rows.count = min(SIDE, portion.first + portion.count - rows.first);
    int last = rows.first + rows.count - 1;
    rows.any = rows.all = {0, 0};
    if (rows.count > 0) {
        rows.any = any_partners<OF_KEYS>(args, at, rows.first, rows.count, SIDE);
        rows.all = {partners<OF_KEYS>(args, at, last).begin, partners<OF_KEYS>(args, at, rows.first).end};
    }
    UNROLLED for (int half = 0; half < 2; half++) {
        rows.own[half] = min(rows.first + fragment_row() + 8 * half, last);
        rows.seen[half] = partners<OF_KEYS>(args, at, rows.own[half]);
    }
    return rows;
}

// Sixteen rows of bf16, as the left operands of mma.
template <int WIDTH> struct Operands {
    unsigned at[WIDTH / SIDE][4];

    DEVICE void read(Strided from, const WarpRows &rows, int width) {
        UNROLLED for (int half = 0; half < 2; half++) {
            const Bf16 *row = from.from(rows.own[half]).first + fragment_column();
            UNROLLED for (int c = 0; c < WIDTH; c += 8) at[c / SIDE][c / 8 % 2 * 2 + half] =
                c < width ? load_pair(row + c) : 0;
        }
    }
};

// Sixteen rows of fp32 sums. at[n][i] is in row fragment_row() + i / 2 * 8, and column(n, i).
template <int COLUMNS> struct Accumulators {
    float at[COLUMNS / 8][4] = {};

    static DEVICE int column(int n, int i) {
        return 8 * n + fragment_column() + i % 2;
    }

    // Calls body(sum, which of the lane's two rows, column).
    template <class Body> DEVICE void each(Body body) {
        UNROLLED for (int n = 0; n < COLUMNS / 8; n++) {
            UNROLLED for (int i = 0; i < 4; i++) body(at[n][i], i / 2, column(n, i));
        }
    }

    // Adds the products of `own` with COLUMNS rows from `first` of one half of a stage.
    template <int ROWS, int WIDTH>
    DEVICE void add_dots(const Operands<WIDTH> &own, const Stage<ROWS, WIDTH> &stage, int half, int first) {
        const Bf16 *corner = stage.across_first(first, half * WIDTH);
        UNROLLED for (int k = 0; k < WIDTH / SIDE; k++) {
            UNROLLED for (int n = 0; n < COLUMNS / 8; n += 2) {
                unsigned b[4];
                ldmatrix(b, corner + 8 * n * stage.STRIDE + SIDE * k);
                mma_m16n8k16(at[n], own.at[k], b[0], b[1]);
                mma_m16n8k16(at[n + 1], own.at[k], b[2], b[3]);
            }
        }
    }

    // Adds COUNT rows from `first` of one half of a stage, each times its weight, which is rounded to bf16.
    template <int COUNT, int ROWS>
    DEVICE void add_rows(const Accumulators<COUNT> &weights, const Stage<ROWS, COLUMNS> &stage, int half,
                         int first) {
        const Bf16 *corner = stage.down_first(first, half * COLUMNS);
        UNROLLED for (int k = 0; k < COUNT / SIDE; k++) {
            unsigned a[4], b[4];
            UNROLLED for (int i = 0; i < 4; i++) a[i] =
                pack_bf16(weights.at[2 * k + i / 2][i % 2 * 2], weights.at[2 * k + i / 2][i % 2 * 2 + 1]);
            UNROLLED for (int n = 0; n < COLUMNS / 8; n += 2) {
                ldmatrix_transposed(b, corner + SIDE * k * stage.STRIDE + 8 * n);
                mma_m16n8k16(at[n], a, b[0], b[1]);
                mma_m16n8k16(at[n + 1], a, b[2], b[3]);
            }
        }
    }

    // One of the lane's rows, times a factor.
    DEVICE void write(Bf16 *row, int half, float factor, int width) const {
        UNROLLED for (int n = 0; n < COLUMNS / 8; n++) if (8 * n < width) *
            reinterpret_cast<unsigned *>(row + column(n, 0)) =
            pack_bf16(at[n][2 * half] * factor, at[n][2 * half + 1] * factor);
    }
};
