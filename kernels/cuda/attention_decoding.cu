// Cached attention on tensor cores. Groups are often small, so each warp works alone on a tile of one group's
// queries, from all the heads that share a key head. Keys are the rows of its products and queries the
// columns, of which an mma has only eight. After the shared context, four lanes follow each query's own
// ancestors.
#include "kernels/cuda/attention_fragments.cuh"

constexpr int BAND = 8; // queries in one mma

template <int WIDTH> union DecodingShared {
    static constexpr int QUERIES = WIDTH > 64 ? 2 * BAND : 4 * BAND, STAGES = WIDTH > 64 ? 2 : 3;
    Stage<SIDE, WIDTH> stages[STAGES];
    struct {
        float mixed[QUERIES][WIDTH + 4]; // not yet divided by the totals
        float base[QUERIES], total[QUERIES];
    } context; // once it has passed
};

// Each lane describes the query of its number. Past the last query they repeat it, and nothing is stored.
struct DecodingTile {
    const Bf16 *entries, *context; // of the key head
    int count, seen;
    int row, head, depth, begin;

    DEVICE const Bf16 *query(const CachedAttentionArgs &args, int number) const {
        return typed<Bf16>(args.qkv) + __shfl_sync(ALL_LANES, row, number) * cached_query_stride(&args) +
               __shfl_sync(ALL_LANES, head, number) * args.heads.width;
    }
};

// Over the eight lanes that hold one column of a fragment.
template <class Join> DEVICE float over_column(float value, Join join) {
    UNROLLED for (int distance = 4; distance < WARP; distance *= 2) value =
        join(value, __shfl_xor_sync(ALL_LANES, value, distance));
    return value;
}

// The softmax of a lane's two queries in each band. Scores are plain products, as in attention_prefill.cu.
template <int WIDTH, int BANDS> struct ContextWarp {
    float doublings, slack;
    unsigned queries[BANDS][WIDTH / 8];
    float mixed[BANDS][WIDTH / SIDE][4] = {}; // transposed
    float base[BANDS][2], total[BANDS][2] = {};

    // Calls body(band, i) for a lane's scores: of key fragment_row() + i / 2 * 8, and of its query i % 2.
    template <class Body> static DEVICE void each_score(Body body) {
        UNROLLED for (int band = 0; band < BANDS; band++) each_of_four([&](int i) { body(band, i); });
    }

    DEVICE void raise_bases(float (&scores)[BANDS][4]) {
        UNROLLED for (int band = 0; band < BANDS; band++) {
            UNROLLED for (int i = 0; i < 2; i++) {
                float top = over_column(fmaxf(scores[band][i], scores[band][i + 2]),
                                        [](float a, float b) { return fmaxf(a, b); });
                float raised = fmaxf(base[band][i], top), factor = ex2((base[band][i] - raised) * doublings);
                base[band][i] = raised;
                total[band][i] *= factor;
                UNROLLED for (int k = 0; k < WIDTH / SIDE; k++) {
                    mixed[band][k][i] *= factor;
                    mixed[band][k][i + 2] *= factor;
                }
            }
        }
    }

    // Sixteen keys from `first`, of which some queries may not see all if they are at an `edge`.
    DEVICE void attend(const Stage<SIDE, WIDTH> &stage, const DecodingTile &tile, int first, bool edge) {
        float scores[BANDS][4] = {};
        unsigned patch[4], weights[BANDS][2];
        UNROLLED for (int k = 0; k < WIDTH / SIDE; k++) {
            ldmatrix(patch, stage.down_first(0, 0) + SIDE * k);
            UNROLLED for (int band = 0; band < BANDS; band++)
                mma_m16n8k16(scores[band], patch, queries[band][2 * k], queries[band][2 * k + 1]);
        }
        if (edge)
            each_score([&](int band, int i) {
                int key = first + fragment_row() + i / 2 * 8;
                if (key < __shfl_sync(ALL_LANES, tile.begin, BAND * band + fragment_column() + i % 2) ||
                    key >= tile.seen)
                    scores[band][i] = -INFINITY;
            });
        float excess = -INFINITY;
        each_score([&](int band, int i) {
            if (i < 2) excess = fmaxf(excess, fmaxf(scores[band][i], scores[band][i + 2]) - base[band][i]);
        });
        if (__ballot_sync(ALL_LANES, excess > slack)) raise_bases(scores);
        each_score([&](int band, int i) {
            scores[band][i] = ex2(scores[band][i] * doublings - base[band][i % 2] * doublings);
            total[band][i % 2] += scores[band][i];
            if (i % 2) weights[band][i / 2] = movmatrix(pack_bf16(scores[band][i - i % 2], scores[band][i]));
        });
        UNROLLED for (int k = 0; k < WIDTH / SIDE; k++) {
            ldmatrix_transposed(patch, stage.across_first(0, WIDTH) + SIDE * k);
            UNROLLED for (int band = 0; band < BANDS; band++)
                mma_m16n8k16(mixed[band][k], patch, weights[band][0], weights[band][1]);
        }
    }

    DEVICE void write(DecodingShared<WIDTH> &shared) {
        each_score([&](int band, int i) {
            int query = BAND * band + fragment_column() + i % 2;
            UNROLLED for (int k = 0; k < WIDTH / SIDE; k++)
                shared.context.mixed[query][SIDE * k + fragment_row() + i / 2 * 8] = mixed[band][k][i];
            if (i >= 2) return;
            float sum = over_column(total[band][i % 2], [](float a, float b) { return a + b; });
            if (fragment_row()) return;
            shared.context.base[query] = base[band][i % 2];
            shared.context.total[query] = sum;
        });
    }
};

template <int WIDTH, int BANDS>
DEVICE void attend_context(DecodingShared<WIDTH> &shared, const CachedAttentionArgs &args,
                           const DecodingTile &tile) {
    constexpr int STAGES = DecodingShared<WIDTH>::STAGES;
    int width = args.heads.width, earliest = (int)-warp_max((float)-tile.begin),
        latest = (int)warp_max((float)tile.begin);
    int begin = earliest < tile.seen ? earliest / SIDE * SIDE : tile.seen;
    auto fetch = [&](int stage, int first) {
        UNROLLED for (int half = 0; half < 2; half++) if (first < tile.seen) shared.stages[stage]
            .template fetch<WARP>(half, Strided{tile.context + half * width, 2 * (size_t)width}.from(first),
                                  tile.seen - first, width);
        cp_async_commit();
    };
    UNROLLED for (int stage = 0; stage < STAGES - 1; stage++) fetch(stage, begin + stage * SIDE);

    float doublings = args.heads.scale * LOG2_E;
    ContextWarp<WIDTH, BANDS> warp = {doublings, SLACK / doublings};
    UNROLLED for (int band = 0; band < BANDS; band++) {
        const Bf16 *query = tile.query(args, BAND * band + fragment_row()) + fragment_column();
        UNROLLED for (int c = 0; c < WIDTH; c += 8) warp.queries[band][c / 8] =
            c < width ? load_pair(query + c) : 0;
        warp.base[band][0] = warp.base[band][1] = LOWEST_SCORE;
    }
#pragma unroll 1
    for (int first = begin, stage = 0, spare = STAGES - 1; first < tile.seen; first += SIDE) {
        cp_async_wait<STAGES - 2>();
        __syncwarp();
        fetch(spare, first + (STAGES - 1) * SIDE);
        warp.attend(shared.stages[stage], tile, first, first < latest || first + SIDE > tile.seen);
        spare = stage;
        stage = stage + 1 < STAGES ? stage + 1 : 0;
    }
    __syncwarp();
    warp.write(shared);
}

// Four values of every sixteen in a row, from lane % 4 * 4.
template <int WIDTH> struct Quarter {
    uint64_t packed[WIDTH / SIDE];

    static DEVICE int column(int k) {
        return SIDE * k + 2 * fragment_column();
    }

    DEVICE void read(const Bf16 *row, int width, bool present) {
        UNROLLED for (int k = 0; k < WIDTH / SIDE; k++) packed[k] =
            present && column(k) < width ? *reinterpret_cast<const uint64_t *>(row + column(k)) : 0;
    }

    DEVICE float at(int k, int i) const {
        unsigned pair = (unsigned)(packed[k] >> i / 2 * 32);
        return i % 2 ? second_of(pair) : first_of(pair);
    }
};

// Carries the softmax of one band's queries on through their ancestors, and completes it.
template <int WIDTH>
DEVICE void attend_ancestors(DecodingShared<WIDTH> &shared, const CachedAttentionArgs &args,
                             const DecodingTile &tile, int number) {
    constexpr int PARTS = WIDTH / SIDE, AT_ONCE = WIDTH > 64 ? 2 : 4; // so that their loads overlap
    int width = args.heads.width, head = __shfl_sync(ALL_LANES, tile.head, number);
    int depth = __shfl_sync(ALL_LANES, tile.depth, number), deepest = (int)warp_max((float)depth);
    int begin = __shfl_sync(ALL_LANES, tile.begin, number) - tile.seen;
    size_t row = __shfl_sync(ALL_LANES, tile.row, number);
    float doublings = args.heads.scale * LOG2_E;
    float base = shared.context.base[number] * doublings,
          total = shared.context.total[number]; // base is in doublings
    Quarter<WIDTH> query;
    query.read(tile.query(args, number), width, depth > 0);
    Quad mixed[PARTS];
    UNROLLED for (int k = 0; k < PARTS; k++) mixed[k] =
        load_aligned(&shared.context.mixed[number][query.column(k)]);
#pragma unroll 1
    for (int first = 0; first < deepest; first += AT_ONCE) {
        Quarter<WIDTH> keys[AT_ONCE], values[AT_ONCE];
        float scores[AT_ONCE], raised = base;
        UNROLLED for (int a = 0; a < AT_ONCE; a++) {
            bool present = first + a >= begin && first + a < depth;
            size_t slot = present ? args.lineage.ancestors[row * args.lineage.max_depth + first + a] : 0;
            keys[a].read(tile.entries + slot * 2 * width, width, present);
            values[a].read(tile.entries + slot * 2 * width + width, width, present);
            scores[a] = present ? 0 : -INFINITY;
            if (present && args.bias.table)
                scores[a] =
                    LOG2_E * args.bias.table[bias_at(args.bias, args.heads, head, first + a + 1 - depth)];
        }
        UNROLLED for (int a = 0; a < AT_ONCE; a++) {
            if (first + a >= deepest) break;
            float product = 0;
            UNROLLED for (int k = 0; k < PARTS; k++)
                each_of_four([&](int i) { product += query.at(k, i) * keys[a].at(k, i); });
            scores[a] += warp_sum<4>(product) * doublings;
            raised = fmaxf(raised, scores[a]);
        }
        float factor = ex2(base - raised);
        base = raised;
        total *= factor;
        UNROLLED for (int k = 0; k < PARTS; k++) each_of_four([&](int i) { mixed[k].at[i] *= factor; });
        UNROLLED for (int a = 0; a < AT_ONCE; a++) {
            if (first + a >= deepest) break;
            float weight = ex2(scores[a] - base);
            total += weight;
            UNROLLED for (int k = 0; k < PARTS; k++)
                each_of_four([&](int i) { mixed[k].at[i] += weight * values[a].at(k, i); });
        }
    }
    Bf16 *out = typed<Bf16>(args.out) + (row * args.heads.query + head) * width;
    float share = 1 / total;
    UNROLLED for (int k = 0; k < PARTS; k++) {
        each_of_four([&](int i) { mixed[k].at[i] *= share; });
        if (number < tile.count && query.column(k) < width)
            *reinterpret_cast<uint64_t *>(out + query.column(k)) =
                pack_bf16(mixed[k].at[0], mixed[k].at[1]) |
                (uint64_t)pack_bf16(mixed[k].at[2], mixed[k].at[3]) << 32;
    }
}

template <int WIDTH>
DEVICE void decoding_tile(const CachedAttentionArgs &args, Portion portion, int sharing) {
    constexpr int QUERIES = DecodingShared<WIDTH>::QUERIES;
    auto &shared = (&shared_as<DecodingShared<WIDTH>>())[warp_index()];
    size_t entry = 2 * (size_t)args.heads.width;
    int own = portion.start + portion.first + min(lane_index(), portion.count - 1);
    DecodingTile tile;
    tile.entries = typed<Bf16>(args.cache.entries) + blockIdx.y * entry * args.cache.slots;
    tile.context = tile.entries + args.lineage.context_starts[portion.owner] * entry;
    tile.count = portion.count;
    tile.seen = context_seen(&args, portion.owner);
    tile.row = own / sharing;
    tile.head = blockIdx.y * sharing + own % sharing;
    tile.depth = cached_depth(args, tile.row);
    tile.begin = cached_begin(args, tile.seen, tile.depth);
    if (tile.count <= BAND)
        attend_context<WIDTH, 1>(shared, args, tile);
    else if (QUERIES == 2 * BAND || tile.count <= 2 * BAND)
        attend_context<WIDTH, 2>(shared, args, tile);
    else if constexpr (QUERIES == 4 * BAND)
        tile.count <= 3 * BAND ? attend_context<WIDTH, 3>(shared, args, tile)
                               : attend_context<WIDTH, 4>(shared, args, tile);
    __syncwarp();
#pragma unroll 1
    for (int first = 0; first < tile.count; first += BAND)
        attend_ancestors(shared, args, tile, first + fragment_row());
    __syncwarp();
}

// blockIdx.y is a key head.
template <int WIDTH>
__global__ void __launch_bounds__(THREADS, WIDTH > 48 ? 2 : 3)
    decoding_mma_kernel(ARGUMENTS CachedAttentionArgs args, int stretch) {
    if constexpr (HAS_MMA) {
        int sharing = args.heads.query / args.heads.key_value;
        each_tile(
            {args.lineage.row_starts, args.lineage.groups, DecodingShared<WIDTH>::QUERIES, sharing, stretch},
            warp_row(), [&](Portion portion) { decoding_tile<WIDTH>(args, portion, sharing); });
    }
}

// A warp takes the tiles of its stretch in turn, and small groups make many. So a launch that would not fill
// the GPU has shorter stretches, down to where a block's four are still sure of a tile.
static int choose_stretch(const CachedAttentionArgs &args, int tile) {
    constexpr size_t BUSY_WARPS = 4096; // a few times what a GPU holds
    int stretch = tile;
    while (stretch * WARPS > tile && (size_t)args.rows * args.heads.query < BUSY_WARPS * stretch)
        stretch /= 2;
    return stretch;
}

bool cached_attention_on_tensor_cores(Backend *backend, const CachedAttentionArgs &args) {
    if (!tensor_cores_take(backend, args.heads, {args.out, args.qkv, args.cache.entries})) return false;
    with_padded_width(args.heads, [&](auto padded) {
        constexpr int WIDTH = decltype(padded)::value;
        using Shared = DecodingShared<WIDTH>;
        TileShape shape = {Shared::QUERIES, BAND, SIDE, WIDTH, WARPS * sizeof(Shared), true};
        shape.stretches = WARPS;
        shape.stretch = choose_stretch(args, shape.tile);
        launch(backend, "cached_attention", decoding_mma_kernel<WIDTH>,
               cached_grid(backend, args, shape, args.heads.query / args.heads.key_value), args,
               shape.stretch);
    });
    return true;
}
