// Attention's plain backward pass, which computes the scores again a tile at a time. It runs twice: blocks
// that own queries pass the keys over them, then blocks that own keys pass the queries. So no gradient needs
// atomics.
#include "kernels/cuda/tiles.cuh"

// The scores come from a pair of queries and keys; their gradient from the pair of d_out and values.
template <int WIDTH> struct BackwardShared {
    static constexpr int PASSING = WIDTH > 64 ? 16 : 32; // rows of the tiles that pass
    Tile<TILE_ROWS, WIDTH> own_scoring, own_mixing;
    Tile<PASSING, WIDTH> scoring, mixing;
    Tile<TILE_ROWS, PASSING> weights, d_scores;
};

static_assert(sizeof(BackwardShared<MAX_HEAD_WIDTH>) <= 64 * 1024, "fits compute capability 7.5");

// scratch[row, head] = out . d_out; four threads to a head.
template <class T>
__global__ void __launch_bounds__(THREADS)
    attention_expectation_kernel(ARGUMENTS AttentionBackwardArgs args) {
    size_t at = ((size_t)blockIdx.x * THREADS + threadIdx.x) / 4;
    int width = args.forward.heads.width;
    bool inside = at < (size_t)args.forward.rows * args.forward.heads.query;
    float sum = 0;
    for (int c = threadIdx.x % 4 * 4; inside && c < width; c += 16) {
        Quad out = load(typed<T>(args.forward.out) + at * width + c, width - c),
             d_out = load(typed<T>(args.d_out) + at * width + c, width - c);
        each_of_four([&](int i) { sum += out.at[i] * d_out.at[i]; });
    }
    sum = warp_sum<4>(sum);
    if (inside && threadIdx.x % 4 == 0) args.scratch[at] = sum;
}

// Reads rows from `first` of a sequence: keys and values, or queries and d_out.
template <class T, bool OF_KEYS, class Rows>
DEVICE void read_pair(Rows &scoring, Rows &mixing, const AttentionBackwardArgs &args, int sequence, int first,
                      int head) {
    HeadPlace place = place_head(&args.forward, sequence, head);
    int width = args.forward.heads.width;
    if (OF_KEYS) {
        const T *pairs = typed<T>(attention_pairs(&args.forward)) + first * place.pair_stride;
        scoring.read(pairs + place.key, place.pair_stride, place.key_count - first, width);
        mixing.read(pairs + place.value, place.pair_stride, place.key_count - first, width);
    } else {
        scoring.read(typed<T>(args.forward.qkv) + place.query + first * place.stride, place.stride,
                     place.length - first, width);
        mixing.read(typed<T>(args.d_out) + place.out + first * place.out_stride, place.out_stride,
                    place.length - first, width);
    }
}

// A sequence's queries, and how many keys they have.
struct Extent {
    int start, queries, keys;
};

// Leaves the softmax's weights and the scores' gradient for the block's rows against those from `first`.
template <bool OWNS_KEYS, int WIDTH>
DEVICE void score_tile(BackwardShared<WIDTH> &shared, const AttentionBackwardArgs &args, Extent extent,
                       int own_first, int first, int head) {
    constexpr int PASSING = BackwardShared<WIDTH>::PASSING;
    const AttentionArgs &forward = args.forward;
    Heads heads = forward.heads;
    for (int column = 0; column < PASSING; column += SIDE) {
        bool scores = warp_index() % 2 == 0;
        dot_rows(scores ? shared.weights : shared.d_scores, scores ? shared.own_scoring : shared.own_mixing,
                 scores ? shared.scoring : shared.mixing, warp_index() / 2 * SIDE, column, heads.width);
    }
    __syncthreads();
#pragma unroll 1
    for (int i = threadIdx.x; i < TILE_ROWS * PASSING; i += THREADS) {
        int own = i / PASSING, other = i % PASSING;
        int query = OWNS_KEYS ? first + other : own_first + own,
            key = OWNS_KEYS ? own_first + own : first + other;
        float weight = 0, d_score = 0;
        if (query < extent.queries &&
            (forward.causal ? key <= query && key >= window_start(heads, query) : key < extent.keys)) {
            size_t row = extent.start + query, at = row * heads.query + head;
            float bias =
                forward.bias.table ? forward.bias.table[bias_at(forward.bias, heads, head, key - query)] : 0;
            float factor = forward.dropout.rate > 0
                               ? dropout_factor(forward.dropout, dropout_key(forward.dropout, row),
                                                attention_column(head, key))
                               : 1;
            weight = expf(*shared.weights.at(own, other) * heads.scale + bias - forward.log_sums[at]);
            d_score = weight * (*shared.d_scores.at(own, other) * factor - args.scratch[at]) * heads.scale;
            weight *= factor;
        }
        *shared.weights.at(own, other) = weight;
        *shared.d_scores.at(own, other) = d_score;
    }
    __syncthreads();
}

// One thread to a query, which owns its row of the bias' gradient.
template <class Shared>
DEVICE void add_to_bias(Shared &shared, const AttentionBackwardArgs &args, Portion portion, int first,
                        int head) {
    const AttentionArgs &forward = args.forward;
    if (!forward.bias.table || (int)threadIdx.x >= portion.count) return;
    int query = portion.first + threadIdx.x;
    float *d_bias =
        args.d_bias + (size_t)(portion.start + query) * forward.bias.bucket_count * forward.heads.query;
#pragma unroll 1
    for (int key = 0; key < Shared::PASSING; key++)
        d_bias[bias_at(forward.bias, forward.heads, head, first + key - query)] +=
            *shared.d_scores.at(threadIdx.x, key) / forward.heads.scale;
}

template <class T, int WIDTH, bool OWNS_KEYS>
DEVICE void backward_tile(const AttentionBackwardArgs &args, Portion portion) {
    const AttentionArgs &forward = args.forward;
    auto &shared = shared_as<BackwardShared<WIDTH>>();
    Heads heads = forward.heads;
    int sharing = OWNS_KEYS ? heads.query / heads.key_value : 1, first_head = blockIdx.y * sharing;
    HeadPlace place = place_head(&forward, portion.owner, first_head);
    Extent extent = {place.start, place.length, place.key_count};
    Span span = any_partners<OWNS_KEYS>(forward, place, portion.first, portion.count, shared.PASSING);
    read_pair<T, OWNS_KEYS>(shared.own_scoring, shared.own_mixing, args, portion.owner, portion.first,
                            first_head);
    Sums<WIDTH> d_scoring, d_values;
    d_scoring.clear();
    if (OWNS_KEYS) d_values.clear();
    __syncthreads(); // keys may have no queries, and their tiles are then overwritten at once
    for (int head = first_head; head < first_head + sharing; head++)
        for (int first = span.begin; first < span.end; first += shared.PASSING) {
            read_pair<T, !OWNS_KEYS>(shared.scoring, shared.mixing, args, portion.owner, first, head);
            __syncthreads();
            score_tile<OWNS_KEYS>(shared, args, extent, portion.first, first, head);
            if (!OWNS_KEYS) add_to_bias(shared, args, portion, first, head);
            d_scoring.add_product(shared.d_scores, shared.scoring, heads.width);
            if (OWNS_KEYS) d_values.add_product(shared.weights, shared.mixing, heads.width);
            __syncthreads();
        }
    d_scoring.write(shared.own_scoring, heads.width);
    if (OWNS_KEYS) d_values.write(shared.own_mixing, heads.width);
    __syncthreads();
    place = place_head(&forward, portion.owner, first_head); // again, so that it takes no registers above
    size_t stride = OWNS_KEYS ? place.pair_stride : place.stride;
    T *out = typed<T>(OWNS_KEYS ? attention_d_pairs(&args) : args.d_qkv) + portion.first * stride;
    shared.own_scoring.write(out + (OWNS_KEYS ? place.key : place.query), stride, portion.count, heads.width);
    if (OWNS_KEYS) shared.own_mixing.write(out + place.value, stride, portion.count, heads.width);
}

// blockIdx.y is a query head, or with OWNS_KEYS a key head, which gathers from all the heads that share it.
template <class T, int WIDTH, bool OWNS_KEYS>
__global__ void __launch_bounds__(THREADS, TILE_BLOCKS)
    attention_backward_kernel(ARGUMENTS AttentionBackwardArgs args) {
    each_tile(sequence_tiling<OWNS_KEYS>(args.forward, TILE_ROWS), blockIdx.x, [&](Portion portion) {
        backward_tile<T, WIDTH, OWNS_KEYS>(args, portion);
        __syncthreads();
    });
}

static void attention_backward(Backend *backend, const AttentionBackwardArgs *args) {
    if (attention_backward_on_tensor_cores(backend, *args)) return;
    const AttentionArgs &forward = args->forward;
    with_variant(backend, forward.heads, [&](auto variant) {
        using T = typename decltype(variant)::Type;
        constexpr int WIDTH = decltype(variant)::WIDTH;
        size_t heads = (size_t)forward.rows * forward.heads.query;
        Cost reading = {COST_ATTENTION, 2.0 * heads * forward.heads.width * sizeof(T)};
        TileShape shape =
            plain_shape(forward.heads, BackwardShared<WIDTH>::PASSING, sizeof(BackwardShared<WIDTH>));
        launch(backend, "attention_backward", attention_expectation_kernel<T>,
               costed({blocks_for(heads, THREADS / 4), THREADS}, [=] { return reading; }), *args);
        launch(backend, "attention_backward", attention_backward_kernel<T, WIDTH, false>,
               sequence_grid<AttentionPass::QUERY_GRADIENTS>(backend, forward, shape), *args);
        launch(backend, "attention_backward", attention_backward_kernel<T, WIDTH, true>,
               sequence_grid<AttentionPass::KEY_GRADIENTS>(backend, forward, shape), *args);
    });
}

void fill_attention_backward(Ops *ops) {
    ops->attention_backward = attention_backward;
}
