// Attention over whole sequences on tensor cores, in the manner of FlashAttention-2. Each warp keeps sixteen
// queries, their scores and their sums in registers, while the block passes keys and values through shared
// memory.
#include "kernels/cuda/attention_fragments.cuh"

template <int WIDTH> struct PrefillShared {
    static constexpr int KEYS = WIDTH > 64 ? 32 : 64;
    Stage<KEYS, WIDTH> stages[2];
};

// Scores are plain products here. The heads' scale joins them in the exponent.
template <int WIDTH> struct PrefillWarp {
    const AttentionArgs &args;
    const WarpRows &rows;
    int head;
    float doublings, slack; // in a unit of score; and SLACK in those units
    Operands<WIDTH> queries;
    Accumulators<WIDTH> mixed;
    float base[2] = {LOWEST_SCORE, LOWEST_SCORE}; // the score whose weight is 1
    float total[2] = {};                          // of this lane's columns
    uint32_t dropout_keys[2] = {};

    template <int KEYS> DEVICE void turn_into_weights(Accumulators<KEYS> &scores) {
        float top[2] = {-INFINITY, -INFINITY};
        scores.each([&](float &score, int half, int) { top[half] = fmaxf(top[half], score); });
        if (__ballot_sync(ALL_LANES, top[0] > base[0] + slack || top[1] > base[1] + slack)) {
            float factor[2];
            UNROLLED for (int half = 0; half < 2; half++) {
                float raised = fmaxf(base[half], warp_max<4>(top[half]));
                factor[half] = ex2((base[half] - raised) * doublings);
                total[half] *= factor[half];
                base[half] = raised;
            }
            mixed.each([&](float &sum, int half, int) { sum *= factor[half]; });
        }
        float offset[2] = {-base[0] * doublings, -base[1] * doublings};
        scores.each([&](float &score, int half, int) {
            score = ex2(score * doublings + offset[half]);
            total[half] += score;
        });
    }

    // A whole stage that every query sees, with no bias and no dropout: the inner loop.
    template <int KEYS> DEVICE void attend_all(const Stage<KEYS, WIDTH> &stage) {
        Accumulators<KEYS> scores;
        scores.add_dots(queries, stage, 0, 0);
        turn_into_weights(scores);
        mixed.add_rows(scores, stage, 1, 0);
    }

    // Any sixteen keys, from `key`, which is in that row of the stage.
    template <int KEYS> DEVICE void attend_some(const Stage<KEYS, WIDTH> &stage, int row, int key) {
        Accumulators<SIDE> scores;
        scores.add_dots(queries, stage, 0, row);
        if (args.bias.table)
            scores.each([&](float &score, int half, int column) {
                int distance = key + column - rows.own[half];
                score += args.bias.table[bias_at(args.bias, args.heads, head, distance)] * slack *
                         (LOG2_E / SLACK);
            });
        if (!rows.all_see(key, SIDE))
            scores.each([&](float &score, int half, int column) {
                if (!rows.sees(half, key + column)) score = -INFINITY;
            });
        turn_into_weights(scores);
        if (args.dropout.rate > 0)
            scores.each([&](float &weight, int half, int column) {
                weight *=
                    dropout_factor(args.dropout, dropout_keys[half], attention_column(head, key + column));
            });
        mixed.add_rows(scores, stage, 1, row);
    }
};

template <int WIDTH> DEVICE void prefill_tile(const AttentionArgs &args, Portion portion) {
    constexpr int KEYS = PrefillShared<WIDTH>::KEYS;
    auto &stages = shared_as<PrefillShared<WIDTH>>().stages;
    int head = blockIdx.y, width = args.heads.width;
    HeadPlace at = place_head(&args, portion.owner, head);
    WarpRows rows = warp_rows<false>(args, at, portion);
    float doublings = args.heads.scale * LOG2_E;
    PrefillWarp<WIDTH> warp = {args, rows, head, doublings, SLACK / doublings};
    warp.queries.read({typed<Bf16>(args.qkv) + at.query, at.stride}, rows, width);
    UNROLLED for (int half = 0; half < 2; half++) if (args.dropout.rate > 0) warp.dropout_keys[half] =
        dropout_key(args.dropout, at.start + rows.own[half]);

    const Bf16 *pairs = typed<Bf16>(attention_pairs(&args));
    bool plain = !args.bias.table && !(args.dropout.rate > 0);
    pass_through_stages<KEYS>(
        any_partners<false>(args, at, portion.first, portion.count, SIDE),
        [&](int stage, int first, int count) {
            stages[stage].template fetch<THREADS>(0, Strided{pairs + at.key, at.pair_stride}.from(first),
                                                  count, width);
            stages[stage].template fetch<THREADS>(1, Strided{pairs + at.value, at.pair_stride}.from(first),
                                                  count, width);
        },
        [&](int stage, int first) {
            if (plain && rows.all_see(first, KEYS)) return warp.attend_all(stages[stage]);
#pragma unroll 1
            for (int key = max(first, rows.any.begin); key < min(first + KEYS, rows.any.end); key += SIDE)
                warp.attend_some(stages[stage], key - first, key);
        });

    UNROLLED for (int half = 0; half < 2; half++) {
        float total = warp_sum<4>(warp.total[half]);
        if (!rows.has(half)) continue;
        size_t index = (size_t)(at.start + rows.own[half]) * args.heads.query + head;
        warp.mixed.write(typed<Bf16>(args.out) + index * width, half, 1 / total, width);
        if (!fragment_column()) args.log_sums[index] = warp.base[half] * args.heads.scale + logf(total);
    }
}

template <int WIDTH>
__global__ void __launch_bounds__(THREADS, WIDTH > 64 ? 2 : 3)
    prefill_mma_kernel(ARGUMENTS AttentionArgs args) {
    if constexpr (HAS_MMA)
        each_tile(sequence_tiling<false>(args, BLOCK_ROWS), blockIdx.x,
                  [&](Portion portion) { prefill_tile<WIDTH>(args, portion); });
}

bool attention_on_tensor_cores(Backend *backend, const AttentionArgs &args) {
    if (!tensor_cores_take(backend, args.heads, {args.out, args.qkv, args.source.pairs})) return false;
    with_padded_width(args.heads, [&](auto padded) {
        constexpr int WIDTH = decltype(padded)::value;
        TileShape shape = {BLOCK_ROWS, SIDE, SIDE, WIDTH, sizeof(PrefillShared<WIDTH>), true};
        launch(backend, "attention", prefill_mma_kernel<WIDTH>,
               sequence_grid<AttentionPass::FORWARD>(backend, args, shape), args);
    });
    return true;
}
