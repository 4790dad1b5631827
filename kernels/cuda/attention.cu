// Plain attention with an online softmax, where the tensor-core kernels cannot run. A block owns a tile of
// queries of one head, and passes the keys over it a tile at a time, so no more than one tile of scores ever
// exists.
#include "kernels/cuda/tiles.cuh"

constexpr int KEYS = 32;

template <int WIDTH> struct ForwardShared {
    Tile<TILE_ROWS, WIDTH> queries;
    Tile<KEYS, WIDTH> keys, values; // `keys` ends up holding the result
    Tile<TILE_ROWS, KEYS> scores;
    Tile<TILE_ROWS, SIDE> factors;
    float largest[TILE_ROWS], total[TILE_ROWS];
};

static_assert(KEYS == TILE_ROWS && sizeof(ForwardShared<MAX_HEAD_WIDTH>) <= 64 * 1024,
              "fits compute capability 7.5");

template <class T> struct KeyRange {
    const T *keys, *values;
    size_t stride;
    Span any, own; // those that any query of the tile sees, and those that this thread's does
};

// What becomes of a query's product with a key, and of its weight.
struct PlainScores {
    float scale;

    DEVICE float score(float product, int) const {
        return product * scale;
    }

    DEVICE float factor(int) const {
        return 1;
    }
};

struct FullScores {
    const AttentionArgs &args;
    int head, position; // of this thread's query
    uint32_t dropout_key;

    DEVICE float score(float product, int key) const {
        return product * args.heads.scale +
               (args.bias.table ? args.bias.table[bias_at(args.bias, args.heads, head, key - position)] : 0);
    }

    DEVICE float factor(int key) const {
        return args.dropout.rate > 0 ? dropout_factor(args.dropout, dropout_key, attention_column(head, key))
                                     : 1;
    }
};

// Four threads share a query. They turn its scores into weights, and leave the factor for its earlier sums.
template <int WIDTH, class Rule>
DEVICE void fold_scores(ForwardShared<WIDTH> &shared, LogSum &sum, int first, Span seen, const Rule &rule) {
    int query = threadIdx.x / 4, part = threadIdx.x % 4;
    Quad scores[2];
    float largest = sum.largest, total = 0;
#pragma unroll
    for (int half = 0; half < 2; half++) {
        int key = 16 * half + 4 * part;
        scores[half] = load_aligned(shared.scores.at(query, key));
        each_of_four([&](int i) {
            scores[half].at[i] = first + key + i >= seen.begin && first + key + i < seen.end
                                     ? rule.score(scores[half].at[i], first + key + i)
                                     : -INFINITY;
            largest = fmaxf(largest, scores[half].at[i]);
        });
    }
    largest = warp_max<4>(largest);
#pragma unroll
    for (int half = 0; half < 2; half++) {
        each_of_four([&](int i) {
            float weight = expf(scores[half].at[i] - largest);
            total += weight;
            scores[half].at[i] = weight * rule.factor(first + 16 * half + 4 * part + i);
        });
        store_aligned(shared.scores.at(query, 16 * half + 4 * part), scores[half]);
    }
    float factor = expf(sum.largest - largest);
    store_aligned(shared.factors.at(query, 4 * part), {{factor, factor, factor, factor}});
    sum.total = sum.total * factor + warp_sum<4>(total);
    sum.largest = largest;
}

// Leaves each query's weighted sum of values in shared.keys, not yet divided by shared.total.
template <int WIDTH, class T, class Rule>
DEVICE void attend(ForwardShared<WIDTH> &shared, KeyRange<T> range, Heads heads, const Rule &rule) {
    int query = threadIdx.x / 4;
    Sums<WIDTH> mixed;
    LogSum sum;
    mixed.clear();
    for (int first = range.any.begin; first < range.any.end; first += KEYS) {
        shared.keys.read(range.keys + first * range.stride, range.stride, range.any.end - first, heads.width);
        shared.values.read(range.values + first * range.stride, range.stride, range.any.end - first,
                           heads.width);
        __syncthreads();
        dot_rows(shared.scores, shared.queries, shared.keys, warp_index() / 2 * SIDE, warp_index() % 2 * SIDE,
                 heads.width);
        __syncthreads();
        fold_scores(shared, sum, first, range.own, rule);
        __syncthreads();
        mixed.scale_rows(shared.factors, heads.width);
        mixed.add_product(shared.scores, shared.values, heads.width);
        __syncthreads();
    }
    mixed.write(shared.keys, heads.width);
    if (threadIdx.x % 4 == 0) {
        shared.largest[query] = sum.largest;
        shared.total[query] = sum.total;
    }
    __syncthreads();
}

template <class T, int WIDTH> DEVICE void attend_tile(const AttentionArgs &args, Portion portion) {
    auto &shared = shared_as<ForwardShared<WIDTH>>();
    Heads heads = args.heads;
    int head = blockIdx.y, query = threadIdx.x / 4;
    HeadPlace place = place_head(&args, portion.owner, head);
    size_t row = portion.start + portion.first;
    const T *pairs = typed<T>(attention_pairs(&args));
    shared.queries.read(typed<T>(args.qkv) + place.query + portion.first * place.stride, place.stride,
                        portion.count, heads.width);
    attend(shared,
           KeyRange<T>{pairs + place.key, pairs + place.value, place.pair_stride,
                       any_partners<false>(args, place, portion.first, portion.count, KEYS),
                       partners<false>(args, place, portion.first + min(query, portion.count - 1))},
           heads,
           FullScores{args, head, portion.first + query,
                      args.dropout.rate > 0 && query < portion.count ? dropout_key(args.dropout, row + query)
                                                                     : 0});

    if (query >= portion.count) return;
    size_t at = (row + query) * heads.query + head;
    float share = 1 / shared.total[query];
    for (int c = threadIdx.x % 4 * 4; c < heads.width; c += 16) {
        Quad mixed = load_aligned(shared.keys.at(query, c));
        each_of_four([&](int i) { mixed.at[i] *= share; });
        store(typed<T>(args.out) + at * heads.width + c, mixed, heads.width - c);
    }
    if (threadIdx.x % 4 == 0) args.log_sums[at] = shared.largest[query] + logf(shared.total[query]);
}

template <class T, int WIDTH>
__global__ void __launch_bounds__(THREADS, TILE_BLOCKS) attention_kernel(ARGUMENTS AttentionArgs args) {
    each_tile(sequence_tiling<false>(args, TILE_ROWS), blockIdx.x, [&](Portion portion) {
        attend_tile<T, WIDTH>(args, portion);
        __syncthreads();
    });
}

// A tile of one lacuna's beams reads their shared context together. Then four threads carry each beam's
// softmax on along its own ancestors.
template <class T, int WIDTH>
DEVICE void attend_cached_tile(const CachedAttentionArgs &args, Portion portion) {
    const Lineage &lineage = args.lineage;
    auto &shared = shared_as<ForwardShared<WIDTH>>();
    Heads heads = args.heads;
    int head = blockIdx.y, width = heads.width, query = threadIdx.x / 4, first_column = threadIdx.x % 4 * 4;
    size_t stride = cached_query_stride(&args), entry_size = 2 * width,
           first_row = portion.start + portion.first;
    size_t row = first_row + query;
    const T *entries =
        typed<T>(args.cache.entries) + head / (heads.query / heads.key_value) * entry_size * args.cache.slots;
    const T *context = entries + lineage.context_starts[portion.owner] * entry_size;
    int count = context_seen(&args, portion.owner),
        depth = query < portion.count ? cached_depth(args, row) : 0;
    int begin = cached_begin(args, count, depth);
    int lane_begin =
        cached_begin(args, count, cached_depth(args, first_row + min(lane_index(), portion.count - 1)));
    int earliest = (int)-warp_max((float)-lane_begin);
    shared.queries.read(typed<T>(args.qkv) + first_row * stride + head * width, stride, portion.count, width);
    attend(shared,
           KeyRange<T>{context,
                       context + width,
                       entry_size,
                       {earliest < count ? earliest / KEYS * KEYS : count, count},
                       {begin, count}},
           heads, PlainScores{heads.scale});

    int deepest = (int)warp_max((float)depth); // all lanes must reach each shuffle
    float largest = shared.largest[query], total = shared.total[query];
    for (int d = 0; d < deepest; d++) {
        const T *entry = d < depth && count + d >= begin
                             ? entries + lineage.ancestors[row * lineage.max_depth + d] * entry_size
                             : nullptr;
        float score = 0;
        for (int c = first_column; entry && c < width; c += 16) {
            Quad key = load(entry + c, width - c), own = load_aligned(shared.queries.at(query, c));
            each_of_four([&](int i) { score += key.at[i] * own.at[i]; });
        }
        score = warp_sum<4>(score) * heads.scale;
        if (!entry) continue;
        if (args.bias.table) score += args.bias.table[bias_at(args.bias, heads, head, d + 1 - depth)];
        float raised = fmaxf(largest, score), factor = expf(largest - raised), weight = expf(score - raised);
        largest = raised;
        total = total * factor + weight;
        for (int c = first_column; c < width; c += 16) {
            Quad value = load(entry + width + c, width - c), mixed = load_aligned(shared.keys.at(query, c));
            each_of_four([&](int i) { mixed.at[i] = mixed.at[i] * factor + value.at[i] * weight; });
            store_aligned(shared.keys.at(query, c), mixed);
        }
    }
    for (int c = first_column; query < portion.count && c < width; c += 16) {
        Quad mixed = load_aligned(shared.keys.at(query, c));
        each_of_four([&](int i) { mixed.at[i] /= total; });
        store(typed<T>(args.out) + (row * heads.query + head) * width + c, mixed, width - c);
    }
}

template <class T, int WIDTH>
__global__ void __launch_bounds__(THREADS, TILE_BLOCKS)
    cached_attention_kernel(ARGUMENTS CachedAttentionArgs args) {
    each_tile({args.lineage.row_starts, args.lineage.groups, TILE_ROWS}, blockIdx.x, [&](Portion portion) {
        attend_cached_tile<T, WIDTH>(args, portion);
        __syncthreads();
    });
}

static void attention(Backend *backend, const AttentionArgs *args) {
    if (attention_on_tensor_cores(backend, *args)) return;
    with_variant(backend, args->heads, [&](auto variant) {
        using V = decltype(variant);
        TileShape shape = plain_shape(args->heads, KEYS, sizeof(ForwardShared<V::WIDTH>));
        launch(backend, "attention", attention_kernel<typename V::Type, V::WIDTH>,
               sequence_grid<AttentionPass::FORWARD>(backend, *args, shape), *args);
    });
}

static void cached_attention(Backend *backend, const CachedAttentionArgs *args) {
    if (cached_attention_on_tensor_cores(backend, *args)) return;
    with_variant(backend, args->heads, [&](auto variant) {
        using V = decltype(variant);
        TileShape shape = plain_shape(args->heads, KEYS, sizeof(ForwardShared<V::WIDTH>));
        launch(backend, "cached_attention", cached_attention_kernel<typename V::Type, V::WIDTH>,
               cached_grid(backend, *args, shape, 1), *args);
    });
}

void fill_attention(Ops *ops) {
    ops->attention = attention;
    ops->cached_attention = cached_attention;
}
