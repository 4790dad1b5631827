// Tiled attention with an online softmax. Queries lie across the vector lanes, so the softmax needs no
// sums across lanes, and keys and values are read where they are, without packing.
#include "kernels/cpu/activations.h"
#include "kernels/cpu/kernels.h"
#include "kernels/cpu/tile.h"

enum { QUERIES = PANEL > 32 ? PANEL : 32, KEYS = 96 }; // of one tile

_Static_assert(MAX_HEAD_WIDTH % LANES == 0, "tiles are whole vectors");

// Rows of keys or values, or of their gradients.
typedef struct {
    const float *first;
    ptrdiff_t stride;
} Strided;

typedef struct {
    int queries, lanes, width;             // lanes is queries rounded up to whole vectors
    float query[MAX_HEAD_WIDTH * QUERIES]; // [width, QUERIES]
    float mixed[MAX_HEAD_WIDTH * QUERIES]; // [width, QUERIES], not yet divided by total
    float scores[KEYS * QUERIES];
    float largest[QUERIES], total[QUERIES];
    uint32_t dropout_keys[QUERIES];
    int begins[QUERIES];
} Tile;

typedef struct {
    Tile tile; // mixed holds the queries' gradient
    float d_out[MAX_HEAD_WIDTH * QUERIES];
    float query_rows[QUERIES * MAX_HEAD_WIDTH], d_out_rows[QUERIES * MAX_HEAD_WIDTH];
    float d_scores[KEYS * QUERIES];
    float log_sum[QUERIES], expected[QUERIES]; // expected is out . d_out
} BackwardTile;

_Static_assert(sizeof(BackwardTile) <= SCRATCH_FLOATS * sizeof(float), "scratch");

static Strided from_row(Strided rows, int row) {
    return (Strided){rows.first + row * rows.stride, rows.stride};
}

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
    for (int q = 0; q < tile->lanes; q += LANES) {
        for (int d = 0; d < width; d++) store(tile->mixed + d * QUERIES + q, splat(0));
        store(tile->largest + q, splat(-1e30F)); // finite, so that subtracting it never gives NaN
        store(tile->total + q, splat(0));
    }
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

// Turns scores into weights, and rescales what is already mixed to the new largest score.
static void fold_scores(Tile *tile, int count) {
    for (int q = 0; q < tile->lanes; q += LANES) {
        float *scores = tile->scores + q;
        Vec before = load(tile->largest + q), largest = before;
        for (int key = 0; key < count; key++) largest = larger(largest, load(scores + key * QUERIES));
        Vec rescale = exponential(before - largest), total = load(tile->total + q) * rescale;
        for (int key = 0; key < count; key++) {
            Vec weight = exponential(load(scores + key * QUERIES) - largest);
            store(scores + key * QUERIES, weight);
            total += weight;
        }
        store(tile->largest + q, largest);
        store(tile->total + q, total);
        for (int d = 0; d < tile->width; d++)
            store(tile->mixed + d * QUERIES + q, load(tile->mixed + d * QUERIES + q) * rescale);
    }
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

static void divide_by_totals(Tile *tile) {
    for (int q = 0; q < tile->lanes; q += LANES) {
        Vec share = 1 / load(tile->total + q);
        for (int d = 0; d < tile->width; d++)
            store(tile->mixed + d * QUERIES + q, load(tile->mixed + d * QUERIES + q) * share);
    }
}

static void attend_tile(Tile *tile, const AttentionArgs *args, HeadPlace at, int head, int first) {
    begin_queries(tile, args, at, first);
    int visible = args->causal ? first + tile->queries : at.key_count;
    for (int key = tile->begins[0]; key < visible; key += KEYS) {
        int count = min_int(KEYS, visible - key);
        score_tile(tile, args, at, head, first, key, count);
        fold_scores(tile, count);
        for (int k = 0; args->dropout.rate > 0 && k < count; k++)
            for (int q = 0; q < tile->lanes; q += LANES) {
                float *weights = tile->scores + k * QUERIES + q;
                store(weights, load(weights) * weight_factors(tile, args->dropout, head, key + k, q));
            }
        mix_rows(tile, from_row((Strided){attention_pairs(args) + at.value, at.pair_stride}, key), count,
                 tile->scores);
    }
    divide_by_totals(tile);
    FOR_ISA(transpose)
    (args->out + at.out + first * at.out_stride, at.out_stride, tile->mixed, QUERIES, tile->width,
     tile->queries);
    for (int q = 0; q < tile->queries; q++)
        args->log_sums[(ptrdiff_t)(at.start + first + q) * args->heads.query + head] =
            tile->largest[q] + logf(tile->total[q]);
}

static void attention(Backend *backend, const AttentionArgs *args) {
    Heads heads = args->heads;
#pragma omp parallel for schedule(dynamic)                                                                   \
    num_threads(threads_for(backend, (size_t)args->rows *qkv_width(heads)))
    for (int task = 0; task < args->sequences * heads.query; task++) {
        HeadPlace at = place_head(args, task / heads.query, task % heads.query);
        for (int first = 0; first < at.length; first += QUERIES)
            attend_tile((Tile *)thread_scratch(backend), args, at, task % heads.query, first);
    }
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
static void attention_backward(Backend *backend, const AttentionBackwardArgs *args) {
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

static void cache_store(Backend *backend, const CacheStoreArgs *args) {
    Heads heads = args->heads;
    int rows = live_rows(args->rows);
    size_t width = (size_t)heads.width;
#pragma omp parallel for num_threads(threads_for(backend, (size_t)rows *width *(size_t)heads.key_value))
    for (int row = 0; row < rows; row++)
        for (int head = 0; head < heads.key_value; head++) {
            const float *key = args->qkv + (size_t)row * qkv_width(heads) + (heads.query + head) * width;
            float *entry =
                args->cache.entries + ((size_t)head * args->cache.slots + args->slots[row]) * 2 * width;
            memcpy(entry, key, sizeof(float) * width);
            memcpy(entry + width, key + heads.key_value * width, sizeof(float) * width);
        }
}

// Carries one row's softmax on from the shared context through its own ancestors, and completes it.
static void attend_ancestors(const CachedAttentionArgs *args, const float *entries, ptrdiff_t row, int head,
                             float largest, float total) {
    Heads heads = args->heads;
    const float *query = args->qkv + row * qkv_width(heads) + head * heads.width;
    const int32_t *slots = args->lineage.ancestors + row * args->lineage.max_depth;
    float *out = args->out + (row * heads.query + head) * heads.width;
    ptrdiff_t entry_size = 2 * (ptrdiff_t)heads.width;
    int depth = args->lineage.depths[row];
    for (int first = window_start(heads, depth - 1); first < depth; first += LANES) {
        int count = min_int(LANES, depth - first);
        float weights[LANES];
        store(weights, splat(-INFINITY));
        float before = largest;
        for (int i = 0; i < count; i++) {
            weights[i] = heads.scale * dot(query, entries + slots[first + i] * entry_size, heads.width);
            if (args->bias.table)
                weights[i] += args->bias.table[bias_at(args->bias, heads, head, first + i + 1 - depth)];
            largest = weights[i] > largest ? weights[i] : largest;
        }
        float rescale = exponential(splat(before - largest))[0];
        store(weights, exponential(load(weights) - largest));
        total = total * rescale + lane_sum(load(weights));
        float share = first + count == depth ? 1 / total : 1;
        for (int d = 0; d < heads.width; d += LANES) {
            Vec mixed = load_some(out + d, heads.width - d) * rescale;
            for (int i = 0; i < count; i++)
                mixed += weights[i] * load_some(entries + slots[first + i] * entry_size + heads.width + d,
                                                heads.width - d);
            store_some(out + d, mixed * share, heads.width - d);
        }
    }
}

static void cached_attention(Backend *backend, const CachedAttentionArgs *args) {
    Heads heads = args->heads;
    const Lineage *lineage = &args->lineage;
    ptrdiff_t width = heads.width, stride = cached_query_stride(args), out_stride = heads.query * width;
#pragma omp parallel for schedule(dynamic) num_threads(threads_for(backend, SIZE_MAX))
    for (int task = 0; task < lineage->groups * heads.query; task++) {
        Tile *tile = (Tile *)thread_scratch(backend);
        int group = task / heads.query, head = task % heads.query, seen = context_seen(args, group);
        const float *entries =
            args->cache.entries + head / (heads.query / heads.key_value) * 2 * width * args->cache.slots;
        Strided keys = from_row((Strided){entries, 2 * width}, lineage->context_starts[group]);
        for (int first = lineage->row_starts[group]; first < lineage->row_starts[group + 1];
             first += QUERIES) {
            int count = min_int(QUERIES, lineage->row_starts[group + 1] - first);
            tile_begin(tile, (Strided){args->qkv + first * stride + head * width, stride}, count,
                       heads.width);
            for (int q = 0; q < count; q++)
                tile->begins[q] = args->sight == SEES_CONTEXT
                                      ? 0
                                      : window_start(heads, seen + lineage->depths[first + q] - 1);
            for (int key = 0; key < seen; key += KEYS) {
                int part = min_int(KEYS, seen - key);
                score_keys(tile, tile->scores, from_row(keys, key), part, tile->query, heads.scale);
                hide_earlier_keys(tile, key, part);
                fold_scores(tile, part);
                mix_rows(tile, from_row((Strided){keys.first + width, keys.stride}, key), part, tile->scores);
            }
            if (args->sight == SEES_CONTEXT) divide_by_totals(tile);
            FOR_ISA(transpose)
            (args->out + first * out_stride + head * width, out_stride, tile->mixed, QUERIES, heads.width,
             count);
            for (int q = 0; args->sight != SEES_CONTEXT && q < count; q++)
                attend_ancestors(args, entries, first + q, head, tile->largest[q], tile->total[q]);
        }
    }
}

void FOR_ISA(cpu_fill_attention)(Ops *ops) {
    ops->attention = attention;
    ops->attention_backward = attention_backward;
    ops->cache_store = cache_store;
    ops->cached_attention = cached_attention;
}
