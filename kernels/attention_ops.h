// Arguments of attention and its cache. The conventions are those of layer_ops.h.
#pragma once

#include "kernels/layer_ops.h"
#include "kernels/operands.h"

enum { MAX_HEAD_WIDTH = 128 };

// A row of `qkv` holds `query` heads of queries, then `key_value` heads each of keys and of values.
typedef struct {
    int query, key_value; // query is a multiple of key_value
    int width;            // at most MAX_HEAD_WIDTH
    float scale;          // of the scores; positive
    int window;           // a causal query sees only so many positions, its own the last; 0 for all
} Heads;

// The first position that a causal query at `position` sees.
EVERYWHERE int window_start(Heads heads, int position) {
    return heads.window && position >= heads.window ? position + 1 - heads.window : 0;
}

EVERYWHERE int qkv_width(Heads heads) {
    return (heads.query + 2 * heads.key_value) * heads.width;
}

// T5's relative positions: a learnt number for each head and bucket of distances is added to the scores.
typedef struct {
    const float *table;     // [bucket_count, heads.query]; NULL for none
    const int32_t *buckets; // [2 * reach + 1], by the key's position less the query's
    int reach, bucket_count;
} PositionBias;

EVERYWHERE int bias_bucket(PositionBias bias, int distance) {
    int within = distance < -bias.reach ? -bias.reach : distance > bias.reach ? bias.reach : distance;
    return bias.buckets[bias.reach + within];
}

// An index into the table.
EVERYWHERE int bias_at(PositionBias bias, Heads heads, int head, int distance) {
    return bias_bucket(bias, distance) * heads.query + head;
}

// The keys and values of other sequences, one for each sequence of queries.
typedef struct {
    const Operand *pairs;  // [rows, 2 * heads.key_value * heads.width]; NULL for self-attention
    const int32_t *starts; // [sequences + 1]
    int rows, longest;
} Source;

// Attention within each of several sequences, packed end to end, or from each to its source.
typedef struct {
    Operand *out;          // [rows, heads.query * heads.width]
    float *log_sums;       // [rows, heads.query]: the log of each softmax's denominator
    const Operand *qkv;    // [rows, (heads.query + 2 * heads.key_value) * heads.width]
    const int32_t *starts; // [sequences + 1]
    int sequences, rows, longest;
    Heads heads;
    bool causal;
    Source source; // with one, `qkv` holds only queries
    PositionBias bias;
    Dropout dropout; // of the weights; a column is from attention_column
} AttentionArgs;

EVERYWHERE uint32_t attention_column(int head, int key) {
    return (uint32_t)head << 20 | (uint32_t)key;
}

// Where one head of one sequence finds its rows.
typedef struct {
    int start, length, key_count;
    size_t query, out; // offsets into qkv and out
    size_t key, value; // offsets into attention_pairs
    size_t stride, pair_stride, out_stride;
} HeadPlace;

EVERYWHERE const Operand *attention_pairs(const AttentionArgs *args) {
    return args->source.pairs ? args->source.pairs : args->qkv;
}

EVERYWHERE HeadPlace place_head(const AttentionArgs *args, int sequence, int head) {
    Heads heads = args->heads;
    bool cross = args->source.pairs;
    const int32_t *key_starts = cross ? args->source.starts : args->starts;
    size_t width = heads.width, queries = heads.query * width, keys = heads.key_value * width;
    HeadPlace at;
    at.start = args->starts[sequence];
    at.length = args->starts[sequence + 1] - at.start;
    at.key_count = key_starts[sequence + 1] - key_starts[sequence];
    at.stride = cross ? queries : queries + 2 * keys;
    at.pair_stride = cross ? 2 * keys : at.stride;
    at.out_stride = queries;
    at.query = at.start * at.stride + head * width;
    at.out = at.start * queries + head * width;
    at.key = key_starts[sequence] * at.pair_stride + (cross ? 0 : queries) +
             head / (heads.query / heads.key_value) * width;
    at.value = at.key + keys;
    return at;
}

typedef struct {
    AttentionArgs forward; // as it was run
    Operand *d_qkv;        // overwritten
    const Operand *d_out;
    float *scratch;   // [rows, heads.query]
    Operand *d_pairs; // with a source; overwritten
    float *d_bias; // with a bias; [rows, bucket_count, heads.query]: each query adds its share to its own row
} AttentionBackwardArgs;

EVERYWHERE Operand *attention_d_pairs(const AttentionBackwardArgs *args) {
    return args->forward.source.pairs ? args->d_pairs : args->d_qkv;
}

// One layer's keys and values: [key_value heads, slots, 2 * head width], the key before the value.
typedef struct {
    Operand *entries;
    int slots;
} Cache;

// Rows that continue contexts. The rows of a group share one context, whose slots are consecutive; beyond
// it each row sees only its own line of ancestors, so nothing in the cache ever moves.
typedef struct {
    const int32_t *row_starts;     // [groups + 1]
    const int32_t *context_starts; // [groups + 1], in slots
    const int32_t *ancestors;      // [rows, max_depth] slots, the row's own last
    const int32_t *depths;         // [rows], at least 1
    int groups, max_depth;
} Lineage;

// An encoder's output is a context that its decoder reads apart from its own tokens.
typedef enum { SEES_ALL, SEES_CONTEXT, SEES_ANCESTORS } Sight;

typedef struct {
    Operand *out;       // [rows, heads.query * heads.width]
    const Operand *qkv; // with SEES_CONTEXT, only queries; no context is then empty
    Cache cache;
    Lineage lineage;
    Heads heads;
    Sight sight;
    PositionBias bias; // among the ancestors
    int rows;          // no fewer than lineage.row_starts[groups], which only the device knows
} CachedAttentionArgs;

EVERYWHERE size_t cached_query_stride(const CachedAttentionArgs *args) {
    return args->sight == SEES_CONTEXT ? args->heads.query * args->heads.width : qkv_width(args->heads);
}

EVERYWHERE int context_seen(const CachedAttentionArgs *args, int group) {
    const int32_t *starts = args->lineage.context_starts;
    return args->sight == SEES_ANCESTORS ? 0 : starts[group + 1] - starts[group];
}
