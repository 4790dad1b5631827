// Attention's backward pass on tensor cores. As in attention_backward.cu, blocks that own queries run first,
// and then blocks that own keys, so no gradient needs atomics. Each warp keeps sixteen rows and their
// gradients in registers, while the block passes their partners through shared memory.
#include "kernels/cuda/attention_fragments.cuh"

constexpr int MAX_BUCKETS = 48; // with more, their sums would not fit in shared memory

// With a bias, blocks that own queries have its gradient after this: [buckets, a lane's two rows, THREADS].
template <int WIDTH> struct GradientShared {
    static constexpr int PASSING = WIDTH > 64 ? 32 : 64;
    Stage<PASSING, WIDTH> stages[2];
    struct Queries { // that pass
        float log_sums[PASSING], expected[PASSING];
        int32_t seeds[PASSING];
    } queries[2];
};

// Both gradients of a wide head's keys would not fit in registers, so those take a turn each.
enum Wanted { D_SCORING = 1, D_VALUES = 2, D_BOTH = 3 };

// The scores come from the first half of a stage and `scoring`; their gradient from the second and `mixing`.
template <int WIDTH, bool OWNS_KEYS> struct GradientWarp {
    using Shared = GradientShared<WIDTH>;
    const AttentionBackwardArgs &args;
    const WarpRows &rows;
    Operands<WIDTH> scoring, mixing;
    Accumulators<WIDTH> d_scoring,
        d_values; // the first still lacks the heads' scale; the second is only for keys
    float log_sums[2] = {}, expected[2] = {}; // of queries that it owns; expected is out . d_out
    uint32_t dropout_keys[2] = {};

    static DEVICE float &bias_sum(int bucket, int half) {
        return reinterpret_cast<float *>(&shared_as<Shared>() +
                                         1)[(2 * bucket + half) * THREADS + threadIdx.x];
    }

    // Also leaves `expected` in the scratch, for the blocks that own keys.
    DEVICE void begin_queries(const HeadPlace &at, int head) {
        const AttentionArgs &forward = args.forward;
        Operands<WIDTH> out;
        out.read({typed<Bf16>(forward.out) + at.out, at.out_stride}, rows, forward.heads.width);
        UNROLLED for (int k = 0; k < WIDTH / SIDE; k++) each_of_four([&](int i) {
            expected[i % 2] += first_of(out.at[k][i]) * first_of(mixing.at[k][i]) +
                               second_of(out.at[k][i]) * second_of(mixing.at[k][i]);
        });
        UNROLLED for (int half = 0; half < 2; half++) {
            size_t row = at.start + rows.own[half], index = row * forward.heads.query + head;
            expected[half] = warp_sum<4>(expected[half]);
            if (rows.has(half) && !fragment_column()) args.scratch[index] = expected[half];
            log_sums[half] = forward.log_sums[index];
            if (forward.dropout.rate > 0) dropout_keys[half] = dropout_key(forward.dropout, row);
#pragma unroll 1
            for (int bucket = 0; forward.bias.table && bucket < forward.bias.bucket_count; bucket++)
                bias_sum(bucket, half) = 0;
        }
    }

    // Sixteen partners from `partner`, which is in that row of the stage.
    template <Wanted WANTED> DEVICE void pass(int stage_index, int row, int partner, int head) {
        const AttentionArgs &forward = args.forward;
        const auto &stage = shared_as<Shared>().stages[stage_index];
        const auto &passing = shared_as<Shared>().queries[stage_index];
        auto distance = [&](int half, int column) {
            return OWNS_KEYS ? rows.own[half] - partner - column : partner + column - rows.own[half];
        };
        Accumulators<SIDE> weights, d_scores;
        weights.add_dots(scoring, stage, 0, row);
        if (WANTED & D_SCORING) d_scores.add_dots(mixing, stage, 1, row);
        weights.each([&](float &score, int half, int column) {
            score = score * (forward.heads.scale * LOG2_E) -
                    LOG2_E * (OWNS_KEYS ? passing.log_sums[row + column] : log_sums[half]);
        });
        if (forward.bias.table)
            weights.each([&](float &exponent, int half, int column) {
                exponent +=
                    LOG2_E *
                    forward.bias.table[bias_at(forward.bias, forward.heads, head, distance(half, column))];
            });
        if (!rows.all_see(partner, SIDE))
            weights.each([&](float &exponent, int half, int column) {
                if (!rows.sees(half, partner + column)) exponent = -INFINITY;
            });
        auto differentiate = [&](auto factor_of) {
            UNROLLED for (int n = 0; n < 2; n++) each_of_four([&](int i) {
                int half = i / 2, column = weights.column(n, i);
                float weight = ex2(weights.at[n][i]), factor = factor_of(half, column);
                d_scores.at[n][i] = weight * (d_scores.at[n][i] * factor -
                                              (OWNS_KEYS ? passing.expected[row + column] : expected[half]));
                weights.at[n][i] = weight * factor;
            });
        };
        if (forward.dropout.rate > 0)
            differentiate([&](int half, int column) {
                Dropout dropout = {passing.seeds, forward.dropout.site, forward.dropout.rate};
                return OWNS_KEYS ? dropout_factor(dropout, dropout_key(dropout, row + column),
                                                  attention_column(head, rows.own[half]))
                                 : dropout_factor(dropout, dropout_keys[half],
                                                  attention_column(head, partner + column));
            });
        else
            differentiate([](int, int) { return 1.0F; });
        if (!OWNS_KEYS && forward.bias.table)
            d_scores.each([&](float &d_score, int half, int column) {
                bias_sum(bias_bucket(forward.bias, distance(half, column)), half) += d_score;
            });
        if (WANTED & D_SCORING) d_scoring.add_rows(d_scores, stage, 0, row);
        if (WANTED & D_VALUES) d_values.add_rows(weights, stage, 1, row);
    }

    // Each query owns its row of the bias' gradient.
    DEVICE void write_bias(const HeadPlace &at, int head) const {
        const AttentionArgs &forward = args.forward;
#pragma unroll 1
        for (int bucket = 0; bucket < forward.bias.bucket_count; bucket++) {
            UNROLLED for (int half = 0; half < 2; half++) {
                float sum = warp_sum<4>(bias_sum(bucket, half));
                size_t index = (size_t)(at.start + rows.own[half]) * forward.bias.bucket_count + bucket;
                if (rows.has(half) && !fragment_column())
                    args.d_bias[index * forward.heads.query + head] += sum;
            }
        }
    }
};

// Keys and values, or queries and d_out.
template <bool OF_KEYS>
DEVICE Strided pair_half(const AttentionBackwardArgs &args, const HeadPlace &at, int half) {
    if (OF_KEYS)
        return {typed<Bf16>(attention_pairs(&args.forward)) + (half ? at.value : at.key), at.pair_stride};
    return half ? Strided{typed<Bf16>(args.d_out) + at.out, at.out_stride}
                : Strided{typed<Bf16>(args.forward.qkv) + at.query, at.stride};
}

// Starts to copy what each of the queries in `count` rows from `first` needs beside its stage.
template <int WIDTH>
DEVICE void fetch_queries(const AttentionBackwardArgs &args, int stage, int first, int count, int head) {
    auto &to = shared_as<GradientShared<WIDTH>>().queries[stage];
    int own = threadIdx.x;
    if (own >= GradientShared<WIDTH>::PASSING) return;
    size_t index = (size_t)(first + own) * args.forward.heads.query + head;
    cp_async<4>(to.log_sums + own, args.forward.log_sums + index, own < count);
    cp_async<4>(to.expected + own, args.scratch + index, own < count);
    if (args.forward.dropout.rate > 0)
        cp_async<4>(to.seeds + own, args.forward.dropout.seeds + first + own, own < count);
}

template <int WIDTH, bool OWNS_KEYS, Wanted WANTED>
DEVICE void gradient_tile(const AttentionBackwardArgs &args, Portion portion) {
    constexpr int PASSING = GradientShared<WIDTH>::PASSING;
    const AttentionArgs &forward = args.forward;
    int width = forward.heads.width, sharing = OWNS_KEYS ? forward.heads.query / forward.heads.key_value : 1;
    int first_head = blockIdx.y * sharing;
    HeadPlace at = place_head(&forward, portion.owner, first_head);
    WarpRows rows = warp_rows<OWNS_KEYS>(forward, at, portion);
    GradientWarp<WIDTH, OWNS_KEYS> warp = {args, rows};
    warp.scoring.read(pair_half<OWNS_KEYS>(args, at, 0), rows, width);
    warp.mixing.read(pair_half<OWNS_KEYS>(args, at, 1), rows, width);
    if (!OWNS_KEYS) warp.begin_queries(at, first_head);
#pragma unroll 1
    for (int head = first_head; head < first_head + sharing; head++)
        pass_through_stages<PASSING>(
            any_partners<OWNS_KEYS>(forward, at, portion.first, portion.count, SIDE),
            [&](int stage, int first, int count) {
                UNROLLED for (int half = 0; half < 2; half++) {
                    Strided from = pair_half<!OWNS_KEYS>(args, at, half).from(first);
                    from.first += (head - first_head) * width;
                    shared_as<GradientShared<WIDTH>>().stages[stage].template fetch<THREADS>(half, from,
                                                                                             count, width);
                }
                if (OWNS_KEYS) fetch_queries<WIDTH>(args, stage, at.start + first, count, head);
            },
            [&](int stage, int first) {
#pragma unroll 1
                for (int partner = max(first, rows.any.begin); partner < min(first + PASSING, rows.any.end);
                     partner += SIDE)
                    warp.template pass<WANTED>(stage, partner - first, partner, head);
            });

    if (!OWNS_KEYS && forward.bias.table) warp.write_bias(at, first_head);
    UNROLLED for (int half = 0; half < 2; half++) {
        if (!rows.has(half)) continue;
        Bf16 *row = OWNS_KEYS ? typed<Bf16>(attention_d_pairs(&args)) + rows.own[half] * at.pair_stride
                              : typed<Bf16>(args.d_qkv) + rows.own[half] * at.stride;
        if (WANTED & D_SCORING)
            warp.d_scoring.write(row + (OWNS_KEYS ? at.key : at.query), half, forward.heads.scale, width);
        if (WANTED & D_VALUES) warp.d_values.write(row + at.value, half, 1, width);
    }
}

template <int WIDTH, bool OWNS_KEYS>
__global__ void __launch_bounds__(THREADS, WIDTH > 64 || OWNS_KEYS ? 2 : 3)
    gradients_mma_kernel(ARGUMENTS AttentionBackwardArgs args) {
    if constexpr (HAS_MMA)
        each_tile(sequence_tiling<OWNS_KEYS>(args.forward, BLOCK_ROWS), blockIdx.x, [&](Portion portion) {
            constexpr bool IN_TURN = OWNS_KEYS && WIDTH > 64;
            gradient_tile<WIDTH, OWNS_KEYS, OWNS_KEYS && !IN_TURN ? D_BOTH : D_SCORING>(args, portion);
            if constexpr (IN_TURN) gradient_tile<WIDTH, true, D_VALUES>(args, portion);
        });
}

bool attention_backward_on_tensor_cores(Backend *backend, const AttentionBackwardArgs &args) {
    const AttentionArgs &forward = args.forward;
    int buckets = forward.bias.table ? forward.bias.bucket_count : 0;
    if (buckets > MAX_BUCKETS || !tensor_cores_take(backend, forward.heads,
                                                    {forward.out, forward.qkv, forward.source.pairs,
                                                     args.d_out, args.d_qkv, attention_d_pairs(&args)}))
        return false;
    with_padded_width(forward.heads, [&](auto padded) {
        constexpr int WIDTH = decltype(padded)::value;
        TileShape shape = {BLOCK_ROWS, SIDE, SIDE, WIDTH, sizeof(GradientShared<WIDTH>), true},
                  with_bias = shape;
        with_bias.shared_bytes += sizeof(float) * buckets * 2 * THREADS;
        launch(backend, "attention_backward", gradients_mma_kernel<WIDTH, false>,
               sequence_grid<AttentionPass::QUERY_GRADIENTS>(backend, forward, with_bias), args);
        launch(backend, "attention_backward", gradients_mma_kernel<WIDTH, true>,
               sequence_grid<AttentionPass::KEY_GRADIENTS>(backend, forward, shape), args);
    });
    return true;
}
