// Attention's backward pass, which computes the scores again a tile at a time. Queries lie across the vector
// lanes, so keys and values are read where they are, without packing.
#include "kernels/cpu/activations.h"
#include "kernels/cpu/attention.h"
#include "kernels/cpu/tile.h"

enum { QUERIES = PANEL > 32 ? PANEL : 32, KEYS = 96 }; // of one tile

_Static_assert(MAX_HEAD_WIDTH % LANES == 0, "tiles are whole vectors");

typedef struct {
    int queries, lanes, width;             // lanes is queries rounded up to whole vectors
    float query[MAX_HEAD_WIDTH * QUERIES]; // [width, QUERIES]
    float mixed[MAX_HEAD_WIDTH * QUERIES]; // [width, QUERIES]: the queries' gradient
    float scores[KEYS * QUERIES];
    uint32_t dropout_keys[QUERIES];
    int begins[QUERIES]; // the first key that each sees
} Tile;

typedef struct {
    Tile tile;
    float d_out[MAX_HEAD_WIDTH * QUERIES];
    float query_rows[QUERIES * MAX_HEAD_WIDTH], d_out_rows[QUERIES * MAX_HEAD_WIDTH];
    float d_scores[KEYS * QUERIES];
    float log_sum[QUERIES], expected[QUERIES]; // expected is out . d_out
} BackwardTile;

_Static_assert(sizeof(BackwardTile) <= SCRATCH_FLOATS * sizeof(float), "scratch");

static void spread_across_lanes(const Tile *tile, float *to, Strided rows) {
    for (int d = 0; tile->queries < tile->lanes && d < tile->width; d++)
        store(to + d * QUERIES + tile->lanes - LANES, splat(0));
    FOR_ISA(transpose)(to, QUERIES, rows.first, rows.stride, tile->queries, tile->width);
}

static void tile_begin(Tile *tile, Strided queries, int count, int width) {
    tile->queries = count;
    tile->lanes = round_up(count, LANES);
    tile->width = width;
    spread_across_lanes(tile, tile->query, queries);
    for (int q = 0; q < tile->lanes; q += LANES)
        for (int d = 0; d < width; d++) store(tile->mixed + d * QUERIES + q, splat(0));
}

// out[key, query] = scale * rows[key] . across[:, query]
static void score_keys(const Tile *tile, float *out, Strided rows, int count, const float *across,
                       float scale) {
    FOR_ISA(block_product)
    (&(Block){count, tile->lanes, tile->width, rows.first, rows.stride, 1, across, PANEL, QUERIES, out, NULL,
              QUERIES, scale, 0});
}

// mixed[:, query] += sum over keys of rows[key] * weights[key, query]
static void mix_rows(Tile *tile, Strided rows, int count, const float *weights) {
    FOR_ISA(block_product)
    (&(Block){tile->width, tile->lanes, count, rows.first, 1, rows.stride, weights, PANEL, QUERIES,
              tile->mixed, tile->mixed, QUERIES, 1, 1});
}

// `lead` is the position of the tile's first key less that of its first query.
static void hide_later_keys(Tile *tile, int count, int lead) {
    for (int key = max_int(0, 1 - lead); key < count; key++)
        for (int q = 0; q < tile->lanes; q += LANES) {
            float *scores = tile->scores + key * QUERIES + q;
            store(scores, choose(lane_numbers() < (float)(key + lead - q), splat(-INFINITY), load(scores)));
        }
}

// Each query sees the keys from begins[query]. The tile's keys start at `first`.
static void hide_earlier_keys(Tile *tile, int first, int count) {
    for (int q = 0; q < tile->queries; q++)
        for (int key = 0; key < min_int(count, tile->begins[q] - first); key++)
            tile->scores[key * QUERIES + q] = -INFINITY;
}

// A key's biases for consecutive queries are one run of `line`.
static void add_bias(Tile *tile, const AttentionArgs *args, int head, int count, int lead) {
    float line[KEYS + QUERIES];
    for (int i = 0; i < count + tile->lanes; i++)
        line[i] = args->bias.table[bias_at(args->bias, args->heads, head, lead + count - 1 - i)];
    for (int key = 0; key < count; key++)
        for (int q = 0; q < tile->lanes; q += LANES) {
            float *scores = tile->scores + key * QUERIES + q;
            store(scores, load(scores) + load(line + count - 1 - key + q));
        }
}

// The scores of the tile's queries, from `first`, for `count` keys from `key`.
static void score_tile(Tile *tile, const AttentionArgs *args, HeadPlace at, int head, int first, int key,
                       int count) {
    score_keys(tile, tile->scores, from_row((Strided){attention_pairs(args) + at.key, at.pair_stride}, key),
               count, tile->query, args->heads.scale);
    if (args->bias.table) add_bias(tile, args, head, count, key - first);
    if (args->causal) hide_later_keys(tile, count, key - first);
    hide_earlier_keys(tile, key, count);
}

static void begin_queries(Tile *tile, const AttentionArgs *args, HeadPlace at, int first) {
    tile_begin(tile, from_row((Strided){args->qkv + at.query, at.stride}, first),
               min_int(QUERIES, at.length - first), args->heads.width);
    for (int q = 0; q < tile->queries; q++)
        tile->begins[q] = args->causal ? window_start(args->heads, first + q) : 0;
    for (int q = 0; args->dropout.rate > 0 && q < QUERIES; q++)
        tile->dropout_keys[q] = q < tile->queries ? dropout_key(args->dropout, at.start + first + q) : 0;
}

INLINE Vec weight_factors(const Tile *tile, Dropout dropout, int head, int key, int q) {
    Bits keys;
    memcpy(&keys, tile->dropout_keys + q, sizeof keys);
    return dropout_factors(dropout, keys, attention_column(head, key));
}

static void backward_tile_begin(BackwardTile *work, const AttentionBackwardArgs *args, HeadPlace at, int head,
                                int first) {
    const AttentionArgs *forward = &args->forward;
    Heads heads = forward->heads;
    Strided queries = from_row((Strided){forward->qkv + at.query, at.stride}, first);
    Strided d_out = from_row((Strided){args->d_out + at.out, at.out_stride}, first);
    begin_queries(&work->tile, forward, at, first);
    spread_across_lanes(&work->tile, work->d_out, d_out);
    memset(work->expected, 0, sizeof work->expected);
    for (int q = 0; q < QUERIES; q++) work->log_sum[q] = INFINITY; // so that spare lanes get no weight
    for (int q = 0; q < work->tile.queries; q++) {
        const float *query = from_row(queries, q).first, *gradient = from_row(d_out, q).first;
        for (int d = 0; d < heads.width; d += LANES) {
            store(work->query_rows + q * MAX_HEAD_WIDTH + d, load_some(query + d, heads.width - d));
            store(work->d_out_rows + q * MAX_HEAD_WIDTH + d, load_some(gradient + d, heads.width - d));
        }
        work->log_sum[q] = forward->log_sums[(ptrdiff_t)(at.start + first + q) * heads.query + head];
        work->expected[q] = dot(forward->out + at.out + (first + q) * at.out_stride, gradient, heads.width);
    }
}

// out[key] += sum over queries of weights[key, query] * rows[query]
static void add_to_keys(const Tile *tile, float *out, ptrdiff_t stride, int count, const float *weights,
                        const float *rows) {
    FOR_ISA(block_product)
    (&(Block){count, tile->width, tile->queries, weights, QUERIES, 1, rows, PANEL, MAX_HEAD_WIDTH, out, out,
              stride, 1, 1});
}

// Turns scores into weights, and the weights' gradient into that of the products of queries and keys.
static void differentiate_scores(BackwardTile *work, const AttentionArgs *forward, int head, int key,
                                 int count) {
    Tile *tile = &work->tile;
    for (int q = 0; q < tile->lanes; q += LANES)
        for (int k = 0, i = q; k < count; k++, i += QUERIES) {
            Vec weight = exponential(load(tile->scores + i) - load(work->log_sum + q));
            Vec factor = forward->dropout.rate > 0 ? weight_factors(tile, forward->dropout, head, key + k, q)
                                                   : splat(1);
            store(tile->scores + i, weight * factor);
            store(work->d_scores + i, weight *
                                          (load(work->d_scores + i) * factor - load(work->expected + q)) *
                                          forward->heads.scale);
        }
}

static void bias_backward(const BackwardTile *work, const AttentionBackwardArgs *args, int row, int head,
                          int count, int lead) {
    const AttentionArgs *forward = &args->forward;
    int places[KEYS + QUERIES];
    float unscale = 1 / forward->heads.scale;
    for (int i = 0; i < count + QUERIES; i++)
        places[i] = bias_at(forward->bias, forward->heads, head, lead + i - QUERIES);
    ptrdiff_t stride = (ptrdiff_t)forward->bias.bucket_count * forward->heads.query;
    for (int key = 0; key < count; key++)
        for (int q = 0; q < work->tile.queries; q++)
            args->d_bias[(row + q) * stride + places[QUERIES + key - q]] +=
                work->d_scores[key * QUERIES + q] * unscale;
}

static void head_backward(BackwardTile *work, const AttentionBackwardArgs *args, HeadPlace at, int head) {
    const AttentionArgs *forward = &args->forward;
    Tile *tile = &work->tile;
    for (int first = 0; first < at.length; first += QUERIES) {
        backward_tile_begin(work, args, at, head, first);
        int visible = forward->causal ? first + tile->queries : at.key_count;
        for (int key = tile->begins[0]; key < visible; key += KEYS) {
            int count = min_int(KEYS, visible - key);
            const float *pairs = attention_pairs(forward) + key * at.pair_stride;
            float *d_pairs = attention_d_pairs(args) + key * at.pair_stride;
            score_tile(tile, forward, at, head, first, key, count);
            score_keys(tile, work->d_scores, (Strided){pairs + at.value, at.pair_stride}, count, work->d_out,
                       1);
            differentiate_scores(work, forward, head, key, count);
            if (forward->bias.table) bias_backward(work, args, at.start + first, head, count, key - first);
            add_to_keys(tile, d_pairs + at.value, at.pair_stride, count, tile->scores, work->d_out_rows);
            add_to_keys(tile, d_pairs + at.key, at.pair_stride, count, work->d_scores, work->query_rows);
            mix_rows(tile, (Strided){pairs + at.key, at.pair_stride}, count, work->d_scores);
        }
        FOR_ISA(transpose)
        (args->d_qkv + at.query + first * at.stride, at.stride, tile->mixed, QUERIES, tile->width,
         tile->queries);
    }
}

// A task takes all the query heads that share a key head, so no two tasks add to the same gradient.
void FOR_ISA(cpu_attention_backward)(Backend *backend, const AttentionBackwardArgs *args) {
    const AttentionArgs *forward = &args->forward;
    Heads heads = forward->heads;
    int sharing = heads.query / heads.key_value;
#pragma omp parallel for schedule(dynamic)                                                                   \
    num_threads(threads_for(backend, (size_t)forward->rows *qkv_width(heads)))
    for (int task = 0; task < forward->sequences * heads.key_value; task++) {
        // Neighbouring tasks take different sequences, since heads share cache lines of the bias' gradient.
        int sequence = task % forward->sequences, first_head = task / forward->sequences * sharing;
        HeadPlace at = place_head(forward, sequence, first_head);
        for (int row = 0; row < at.key_count; row++) {
            float *d_pairs = attention_d_pairs(args) + row * at.pair_stride;
            memset(d_pairs + at.key, 0, sizeof(float) * (size_t)heads.width);
            memset(d_pairs + at.value, 0, sizeof(float) * (size_t)heads.width);
        }
        for (int head = first_head; head < first_head + sharing; head++)
            head_backward((BackwardTile *)thread_scratch(backend), args, place_head(forward, sequence, head),
                          head);
    }
}
