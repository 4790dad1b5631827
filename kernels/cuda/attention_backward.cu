// Attention's backward pass, which computes the scores again a tile at a time. It runs twice: blocks that own
// queries pass the keys over them, then blocks that own keys pass the queries. So no gradient needs atomics.
#include "kernels/cuda/tiles.cuh"

// The scores come from a pair of queries and keys; their gradient from the pair of d_out and values.
template <bool TENSOR, int WIDTH> struct BackwardShared {
    static constexpr int PASSING = WIDTH > 64 ? 16 : 32; // rows of the tiles that pass
    Tile<TENSOR, TILE_ROWS, WIDTH> own_scoring, own_mixing;
    Tile<TENSOR, PASSING, WIDTH> scoring, mixing;
    Tile<TENSOR, TILE_ROWS, PASSING> weights, d_scores;
};

static_assert(sizeof(BackwardShared<false, MAX_HEAD_WIDTH>) <= 64 * 1024, "fits compute capability 7.5");

// scratch[row, head] = out . d_out; four threads to a head.
__global__ void __launch_bounds__(THREADS)
    attention_expectation_kernel(ARGUMENTS AttentionBackwardArgs args) {
    size_t at = ((size_t)blockIdx.x * THREADS + threadIdx.x) / 4;
    int width = args.forward.heads.width;
    bool inside = at < (size_t)args.forward.rows * args.forward.heads.query;
    float sum = 0;
    for (int c = threadIdx.x % 4 * 4; inside && c < width; c += 16) {
        Quad out = load(args.forward.out + at * width + c, width - c),
             d_out = load(args.d_out + at * width + c, width - c);
        each_of_four([&](int i) { sum += out.at[i] * d_out.at[i]; });
    }
    sum = warp_sum<4>(sum);
    if (inside && threadIdx.x % 4 == 0) args.scratch[at] = sum;
}

// Reads rows from `first` of a sequence: keys and values, or queries and d_out.
template <bool OF_KEYS, class Rows>
DEVICE void read_pair(Rows &scoring, Rows &mixing, const AttentionBackwardArgs &args, int sequence, int first,
                      int head) {
    HeadPlace place = place_head(&args.forward, sequence, head);
    int width = args.forward.heads.width;
    if (OF_KEYS) {
        const float *pairs = attention_pairs(&args.forward) + first * place.pair_stride;
        scoring.read(pairs + place.key, place.pair_stride, place.key_count - first, width);
        mixing.read(pairs + place.value, place.pair_stride, place.key_count - first, width);
    } else {
        scoring.read(args.forward.qkv + place.query + first * place.stride, place.stride,
                     place.length - first, width);
        mixing.read(args.d_out + place.out + first * place.out_stride, place.out_stride, place.length - first,
                    width);
    }
}

// A sequence's queries, and how many keys they have.
struct Extent {
    int start, queries, keys;
};

// Leaves the softmax's weights and the scores' gradient for the block's rows against those from `first`.
template <bool TENSOR, bool OWNS_KEYS, int WIDTH>
DEVICE void score_tile(BackwardShared<TENSOR, WIDTH> &shared, const AttentionBackwardArgs &args,
                       Extent extent, int own_first, int first, int head) {
    constexpr int PASSING = BackwardShared<TENSOR, WIDTH>::PASSING;
    const AttentionArgs &forward = args.forward;
    Heads heads = forward.heads;
    for (int column = 0; column < PASSING; column += SIDE) {
        bool scores = warp_index() % 2 == 0;
        dot_rows<TENSOR>(
            scores ? shared.weights : shared.d_scores, scores ? shared.own_scoring : shared.own_mixing,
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

// blockIdx.y is a query head, or with OWNS_KEYS a key head, which gathers from all the heads that share it.
template <bool TENSOR, int WIDTH, bool OWNS_KEYS>
__global__ void __launch_bounds__(THREADS, TILE_BLOCKS)
    attention_backward_kernel(ARGUMENTS AttentionBackwardArgs args) {
    const AttentionArgs &forward = args.forward;
    Portion portion = OWNS_KEYS && forward.source.pairs
                          ? block_portion(forward.source.starts, forward.source.longest)
                          : block_portion(forward.starts, forward.longest);
    if (!portion.count) return;
    auto &shared = shared_as<BackwardShared<TENSOR, WIDTH>>();
    Heads heads = forward.heads;
    int sharing = OWNS_KEYS ? heads.query / heads.key_value : 1, first_head = blockIdx.y * sharing;
    HeadPlace place = place_head(&forward, portion.owner, first_head);
    Extent extent = {place.start, place.length, place.key_count};
    int begin = OWNS_KEYS && forward.causal ? portion.first : 0;
    int end = OWNS_KEYS ? extent.queries : forward.causal ? portion.first + portion.count : extent.keys;
    read_pair<OWNS_KEYS>(shared.own_scoring, shared.own_mixing, args, portion.owner, portion.first,
                         first_head);
    Sums<TENSOR, WIDTH> d_scoring, d_values;
    d_scoring.clear();
    if (OWNS_KEYS) d_values.clear();
    __syncthreads(); // keys may have no queries, and their tiles are then overwritten at once
    for (int head = first_head; head < first_head + sharing; head++)
        for (int first = begin; first < end; first += shared.PASSING) {
            read_pair<!OWNS_KEYS>(shared.scoring, shared.mixing, args, portion.owner, first, head);
            __syncthreads();
            score_tile<TENSOR, OWNS_KEYS>(shared, args, extent, portion.first, first, head);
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
    float *out = (OWNS_KEYS ? attention_d_pairs(&args) : args.d_qkv) + portion.first * stride;
    shared.own_scoring.write(out + (OWNS_KEYS ? place.key : place.query), stride, portion.count, heads.width);
    if (OWNS_KEYS) shared.own_mixing.write(out + place.value, stride, portion.count, heads.width);
}

static void attention_backward(Backend *backend, const AttentionBackwardArgs *args) {
    const AttentionArgs &forward = args->forward;
    launch(backend, "attention_backward", attention_expectation_kernel,
           {blocks_for((size_t)forward.rows * forward.heads.query, THREADS / 4), THREADS}, *args);
    with_variant(backend, forward.heads, [&](auto variant) {
        using V = decltype(variant);
        size_t shared = sizeof(BackwardShared<V::TENSOR, V::WIDTH>);
        launch(backend, "attention_backward", attention_backward_kernel<V::TENSOR, V::WIDTH, false>,
               tile_grid(forward.sequences, forward.longest, shared, forward.heads.query), *args);
        launch(backend, "attention_backward", attention_backward_kernel<V::TENSOR, V::WIDTH, true>,
               tile_grid(forward.sequences, forward.source.pairs ? forward.source.longest : forward.longest,
                         shared, forward.heads.key_value),
               *args);
    });
}

void fill_attention_backward(Ops *ops) {
    ops->attention_backward = attention_backward;
}
