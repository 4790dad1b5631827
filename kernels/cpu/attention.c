// Tiled attention with an online softmax. Queries lie across the vector lanes, so the softmax needs no
// sums across lanes, and keys and values are read where they are, without packing.
#include "kernels/cpu/kernels.h"
#include "kernels/cpu/tile.h"

enum { QUERIES = 32, KEYS = 96 }; // of one tile

_Static_assert(QUERIES % PANEL == 0 && MAX_HEAD_WIDTH % PANEL == 0, "tiles are whole panels");

// Rows of keys or values, or of their gradients.
typedef struct {
    const float *first;
    ptrdiff_t stride;
} Strided;

typedef struct {
    int queries, lanes, width;             // lanes is queries rounded up to whole panels
    float query[MAX_HEAD_WIDTH * QUERIES]; // [width, QUERIES]
    float mixed[MAX_HEAD_WIDTH * QUERIES]; // [width, QUERIES], not yet divided by total
    float scores[KEYS * QUERIES];
    float largest[QUERIES], total[QUERIES];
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
    if (tile->queries < QUERIES) memset(to, 0, sizeof(float) * QUERIES * (size_t)tile->width);
    FOR_ISA(transpose)(to, QUERIES, rows.first, rows.stride, tile->queries, tile->width);
}

static void tile_begin(Tile *tile, Strided queries, int count, int width) {
    tile->queries = count;
    tile->lanes = round_up(count, PANEL);
    tile->width = width;
    spread_across_lanes(tile, tile->query, queries);
    memset(tile->mixed, 0, sizeof(float) * QUERIES * (size_t)width);
    for (int q = 0; q < QUERIES; q++) {
        tile->largest[q] = -1e30F; // finite, so that subtracting it never gives NaN
        tile->total[q] = 0;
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

// With a causal mask the queries are the last of the `count` positions.
static void tile_attend(Tile *tile, Strided keys, Strided values, int count, float scale, bool causal) {
    for (int first = 0; first < count; first += KEYS) {
        int part = min_int(KEYS, count - first);
        score_keys(tile, tile->scores, from_row(keys, first), part, tile->query, scale);
        if (causal) hide_later_keys(tile, part, first - (count - tile->queries));
        fold_scores(tile, part);
        mix_rows(tile, from_row(values, first), part, tile->scores);
    }
}

// One head of one sequence, as offsets into qkv and out.
typedef struct {
    int start, length;
    ptrdiff_t query, key, value, out;
} HeadPlace;

static HeadPlace place_head(const AttentionArgs *args, int sequence, int head) {
    Heads heads = args->heads;
    int start = args->starts[sequence], shared = head / (heads.query / heads.key_value);
    ptrdiff_t row = (ptrdiff_t)start * qkv_width(heads), width = heads.width;
    return (HeadPlace){start,
                       args->starts[sequence + 1] - start,
                       row + head * width,
                       row + (heads.query + shared) * width,
                       row + (heads.query + heads.key_value + shared) * width,
                       ((ptrdiff_t)start * heads.query + head) * width};
}

static void attention(Backend *backend, const AttentionArgs *args) {
    Heads heads = args->heads;
    ptrdiff_t stride = qkv_width(heads), out_stride = (ptrdiff_t)heads.query * heads.width;
#pragma omp parallel for schedule(dynamic) num_threads(threads_for(backend, (size_t)(args->rows * stride)))
    for (int task = 0; task < args->sequences * heads.query; task++) {
        Tile *tile = (Tile *)thread_scratch(backend);
        int head = task % heads.query;
        HeadPlace at = place_head(args, task / heads.query, head);
        for (int first = 0; first < at.length; first += QUERIES) {
            int count = min_int(QUERIES, at.length - first);
            tile_begin(tile, (Strided){args->qkv + at.query + first * stride, stride}, count, heads.width);
            tile_attend(tile, (Strided){args->qkv + at.key, stride}, (Strided){args->qkv + at.value, stride},
                        args->causal ? first + count : at.length, heads.scale, args->causal);
            for (int q = 0; q < tile->lanes; q += LANES) {
                Vec share = 1 / load(tile->total + q);
                for (int d = 0; d < heads.width; d++)
                    store(tile->mixed + d * QUERIES + q, load(tile->mixed + d * QUERIES + q) * share);
            }
            FOR_ISA(transpose)
            (args->out + at.out + first * out_stride, out_stride, tile->mixed, QUERIES, heads.width, count);
            for (int q = 0; q < count; q++)
                args->log_sums[(ptrdiff_t)(at.start + first + q) * heads.query + head] =
                    tile->largest[q] + logf(tile->total[q]);
        }
    }
}

static void backward_tile_begin(BackwardTile *work, const AttentionBackwardArgs *args, HeadPlace at, int head,
                                int first) {
    const AttentionArgs *forward = &args->forward;
    Heads heads = forward->heads;
    ptrdiff_t stride = qkv_width(heads), out_stride = (ptrdiff_t)heads.query * heads.width;
    Strided queries = {forward->qkv + at.query + first * stride, stride};
    Strided d_out = {args->d_out + at.out + first * out_stride, out_stride};
    tile_begin(&work->tile, queries, min_int(QUERIES, at.length - first), heads.width);
    spread_across_lanes(&work->tile, work->d_out, d_out);
    memset(work->log_sum, 0, sizeof work->log_sum);
    memset(work->expected, 0, sizeof work->expected);
    for (int q = 0; q < work->tile.queries; q++) {
        const float *query = from_row(queries, q).first, *gradient = from_row(d_out, q).first;
        for (int d = 0; d < round_up(heads.width, PANEL); d += LANES) {
            store(work->query_rows + q * MAX_HEAD_WIDTH + d, load_some(query + d, heads.width - d));
            store(work->d_out_rows + q * MAX_HEAD_WIDTH + d, load_some(gradient + d, heads.width - d));
        }
        work->log_sum[q] = forward->log_sums[(ptrdiff_t)(at.start + first + q) * heads.query + head];
        work->expected[q] = dot(forward->out + at.out + (first + q) * out_stride, gradient, heads.width);
    }
}

// out[key] += sum over queries of weights[key, query] * rows[query]
static void add_to_keys(const Tile *tile, float *out, ptrdiff_t stride, int count, const float *weights,
                        const float *rows) {
    FOR_ISA(block_product)
    (&(Block){count, tile->width, tile->queries, weights, QUERIES, 1, rows, PANEL, MAX_HEAD_WIDTH, out, out,
              stride, 1, 1});
}

static void head_backward(BackwardTile *work, const AttentionBackwardArgs *args, HeadPlace at, int head) {
    const AttentionArgs *forward = &args->forward;
    Tile *tile = &work->tile;
    ptrdiff_t stride = qkv_width(forward->heads);
    for (int first = 0; first < at.length; first += QUERIES) {
        backward_tile_begin(work, args, at, head, first);
        int visible = forward->causal ? first + tile->queries : at.length;
        for (int key = 0; key < visible; key += KEYS) {
            int count = min_int(KEYS, visible - key);
            Strided keys = {forward->qkv + at.key + key * stride, stride};
            score_keys(tile, tile->scores, keys, count, tile->query, forward->heads.scale);
            if (forward->causal) hide_later_keys(tile, count, key - first);
            score_keys(tile, work->d_scores, (Strided){forward->qkv + at.value + key * stride, stride}, count,
                       work->d_out, 1);
            for (int q = 0; q < tile->lanes; q += LANES)
                for (int i = q; i < count * QUERIES; i += QUERIES) {
                    Vec weight = exponential(load(tile->scores + i) - load(work->log_sum + q));
                    store(tile->scores + i, weight);
                    store(work->d_scores + i, weight * (load(work->d_scores + i) - load(work->expected + q)) *
                                                  forward->heads.scale);
                }
            add_to_keys(tile, args->d_qkv + at.value + key * stride, stride, count, tile->scores,
                        work->d_out_rows);
            add_to_keys(tile, args->d_qkv + at.key + key * stride, stride, count, work->d_scores,
                        work->query_rows);
            mix_rows(tile, keys, count, work->d_scores);
        }
        FOR_ISA(transpose)
        (args->d_qkv + at.query + first * stride, stride, tile->mixed, QUERIES, tile->width, tile->queries);
    }
}

// A task takes all the query heads that share a key head, so no two tasks add to the same gradient.
static void attention_backward(Backend *backend, const AttentionBackwardArgs *args) {
    const AttentionArgs *forward = &args->forward;
    Heads heads = forward->heads;
    ptrdiff_t stride = qkv_width(heads);
    int sharing = heads.query / heads.key_value;
#pragma omp parallel for schedule(dynamic) num_threads(threads_for(backend, (size_t)(forward->rows * stride)))
    for (int task = 0; task < forward->sequences * heads.key_value; task++) {
        int sequence = task / heads.key_value, first_head = task % heads.key_value * sharing;
        HeadPlace at = place_head(forward, sequence, first_head);
        for (int row = 0; row < at.length; row++) {
            memset(args->d_qkv + at.key + row * stride, 0, sizeof(float) * (size_t)heads.width);
            memset(args->d_qkv + at.value + row * stride, 0, sizeof(float) * (size_t)heads.width);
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
static void attend_ancestors(float *out, const float *query, const float *entries, const int32_t *slots,
                             int depth, Heads heads, float largest, float total) {
    ptrdiff_t entry_size = 2 * (ptrdiff_t)heads.width;
    for (int first = 0; first < depth; first += LANES) {
        int count = min_int(LANES, depth - first);
        float weights[LANES];
        store(weights, splat(-INFINITY));
        float before = largest;
        for (int i = 0; i < count; i++) {
            weights[i] = heads.scale * dot(query, entries + slots[first + i] * entry_size, heads.width);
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
    ptrdiff_t width = heads.width, stride = qkv_width(heads), out_stride = heads.query * width;
#pragma omp parallel for schedule(dynamic) num_threads(threads_for(backend, SIZE_MAX))
    for (int task = 0; task < lineage->groups * heads.query; task++) {
        Tile *tile = (Tile *)thread_scratch(backend);
        int group = task / heads.query, head = task % heads.query;
        const float *entries =
            args->cache.entries + head / (heads.query / heads.key_value) * 2 * width * args->cache.slots;
        const float *context = entries + 2 * width * lineage->context_starts[group];
        int context_length = lineage->context_starts[group + 1] - lineage->context_starts[group];
        for (int first = lineage->row_starts[group]; first < lineage->row_starts[group + 1];
             first += QUERIES) {
            int count = min_int(QUERIES, lineage->row_starts[group + 1] - first);
            Strided queries = {args->qkv + first * stride + head * width, stride};
            float *out = args->out + first * out_stride + head * width;
            tile_begin(tile, queries, count, heads.width);
            tile_attend(tile, (Strided){context, 2 * width}, (Strided){context + width, 2 * width},
                        context_length, heads.scale, false);
            FOR_ISA(transpose)(out, out_stride, tile->mixed, QUERIES, heads.width, count);
            for (int q = 0; q < count; q++)
                attend_ancestors(out + q * out_stride, from_row(queries, q).first, entries,
                                 lineage->ancestors + (ptrdiff_t)(first + q) * lineage->max_depth,
                                 lineage->depths[first + q], heads, tile->largest[q], tile->total[q]);
        }
    }
}

void FOR_ISA(cpu_fill_attention)(Ops *ops) {
    ops->attention = attention;
    ops->attention_backward = attention_backward;
    ops->cache_store = cache_store;
    ops->cached_attention = cached_attention;
}
