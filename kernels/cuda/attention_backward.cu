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

// Reads rows from `first` of a sequence: a key head's keys and values, or a query head's queries and d_out.
template <bool OF_KEYS, class Rows>
DEVICE void read_pair(Rows &scoring, Rows &mixing, const AttentionBackwardArgs &args, Portion portion,
                      int first, int head) {
    Heads heads = args.forward.heads;
    size_t stride = qkv_width(heads), out_stride = heads.query * heads.width, row = portion.start + first;
    const float *from = args.forward.qkv + row * stride + (OF_KEYS ? heads.query + head : head) * heads.width;
    scoring.read(from, stride, portion.length - first, heads.width);
    mixing.read(OF_KEYS ? from + heads.key_value * heads.width
                        : args.d_out + row * out_stride + head * heads.width,
                OF_KEYS ? stride : out_stride, portion.length - first, heads.width);
}

// Leaves the softmax's weights and the scores' gradient for the block's rows against those from `first`.
template <bool TENSOR, bool OWNS_KEYS, int WIDTH>
DEVICE void score_tile(BackwardShared<TENSOR, WIDTH> &shared, const AttentionBackwardArgs &args,
                       Portion portion, int first, int head) {
    constexpr int PASSING = BackwardShared<TENSOR, WIDTH>::PASSING;
    Heads heads = args.forward.heads;
    for (int column = 0; column < PASSING; column += SIDE) {
        bool scores = warp_index() % 2 == 0;
        dot_rows<TENSOR>(
            scores ? shared.weights : shared.d_scores, scores ? shared.own_scoring : shared.own_mixing,
            scores ? shared.scoring : shared.mixing, warp_index() / 2 * SIDE, column, heads.width);
    }
    __syncthreads();
    for (int i = threadIdx.x; i < TILE_ROWS * PASSING; i += THREADS) {
        int own = i / PASSING, other = i % PASSING;
        int query = OWNS_KEYS ? first + other : portion.first + own,
            key = OWNS_KEYS ? portion.first + own : first + other;
        float weight = 0, d_score = 0;
        if (query < portion.length && key < (args.forward.causal ? query + 1 : portion.length)) {
            size_t at = (size_t)(portion.start + query) * heads.query + head;
            weight = expf(*shared.weights.at(own, other) * heads.scale - args.forward.log_sums[at]);
            d_score = weight * (*shared.d_scores.at(own, other) - args.scratch[at]) * heads.scale;
        }
        *shared.weights.at(own, other) = weight;
        *shared.d_scores.at(own, other) = d_score;
    }
    __syncthreads();
}

// blockIdx.y is a query head, or with OWNS_KEYS a key head, which gathers from all the heads that share it.
template <bool TENSOR, int WIDTH, bool OWNS_KEYS>
__global__ void __launch_bounds__(THREADS, TILE_BLOCKS)
    attention_backward_kernel(ARGUMENTS AttentionBackwardArgs args) {
    Portion portion = block_portion(args.forward.starts, args.forward.longest);
    if (!portion.count) return;
    auto &shared = shared_as<BackwardShared<TENSOR, WIDTH>>();
    Heads heads = args.forward.heads;
    int own_head = blockIdx.y, sharing = heads.query / heads.key_value;
    int begin = OWNS_KEYS && args.forward.causal ? portion.first : 0;
    int end = !OWNS_KEYS && args.forward.causal ? portion.first + portion.count : portion.length;
    read_pair<OWNS_KEYS>(shared.own_scoring, shared.own_mixing, args, portion, portion.first, own_head);
    Sums<TENSOR, WIDTH> d_scoring, d_values;
    d_scoring.clear();
    if (OWNS_KEYS) d_values.clear();
    for (int turn = 0; turn < (OWNS_KEYS ? sharing : 1); turn++) {
        int query_head = OWNS_KEYS ? own_head * sharing + turn : own_head;
        for (int first = begin; first < end; first += shared.PASSING) {
            read_pair<!OWNS_KEYS>(shared.scoring, shared.mixing, args, portion, first,
                                  OWNS_KEYS ? query_head : own_head / sharing);
            __syncthreads();
            score_tile<TENSOR, OWNS_KEYS>(shared, args, portion, first, query_head);
            d_scoring.add_product(shared.d_scores, shared.scoring, heads.width);
            if (OWNS_KEYS) d_values.add_product(shared.weights, shared.mixing, heads.width);
            __syncthreads();
        }
    }
    d_scoring.write(shared.own_scoring, heads.width);
    if (OWNS_KEYS) d_values.write(shared.own_mixing, heads.width);
    __syncthreads();
    size_t stride = qkv_width(heads);
    float *out = args.d_qkv + (portion.start + portion.first) * stride +
                 (OWNS_KEYS ? heads.query + own_head : own_head) * heads.width;
    shared.own_scoring.write(out, stride, portion.count, heads.width);
    if (OWNS_KEYS)
        shared.own_mixing.write(out + heads.key_value * heads.width, stride, portion.count, heads.width);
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
               tile_grid(forward.sequences, forward.longest, shared, forward.heads.key_value), *args);
    });
}

void fill_attention_backward(Ops *ops) {
    ops->attention_backward = attention_backward;
}
