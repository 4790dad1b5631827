#include "kernels/reference/reference.h"

#include <string.h>

static double dot(const float *a, const float *b, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += (double)a[i] * b[i];
    return sum;
}

static double score_of(Heads heads, const float *query, const float *key, PositionBias bias, int head,
                       int distance) {
    return heads.scale * dot(query, key, heads.width) +
           (bias.table ? bias.table[bias_at(bias, heads, head, distance)] : 0);
}

static double weight_factor(Dropout dropout, int row, int head, int key) {
    return dropout.rate > 0 ? dropout_factor(dropout, dropout_key(dropout, row), attention_column(head, key))
                            : 1;
}

// A softmax-weighted mean of values, one key at a time.
typedef struct {
    double log_sum, mean[MAX_HEAD_WIDTH];
} Mixture;

static void mix_in(Mixture *mixture, Heads heads, double score, const float *value, double factor) {
    mixture->log_sum = fmax(mixture->log_sum, score) + log1p(exp(-fabs(mixture->log_sum - score)));
    double share = exp(score - mixture->log_sum);
    for (int d = 0; d < heads.width; d++) mixture->mean[d] += share * (factor * value[d] - mixture->mean[d]);
}

static void store_mean(const Mixture *mixture, Heads heads, float *out) {
    for (int d = 0; d < heads.width; d++) out[d] = (float)mixture->mean[d];
}

static int first_key(const AttentionArgs *args, int query) {
    return args->causal ? window_start(args->heads, query) : 0;
}

static void attention(Backend *backend, const AttentionArgs *args) {
    Heads heads = args->heads;
    for (int task = 0; task < args->sequences * heads.query; task++) {
        int head = task % heads.query;
        HeadPlace at = place_head(args, task / heads.query, head);
        for (int q = 0; q < at.length; q++) {
            Mixture mixture = {.log_sum = -INFINITY};
            for (int k = first_key(args, q); k < (args->causal ? q + 1 : at.key_count); k++) {
                const float *pairs = attention_pairs(args) + k * at.pair_stride;
                mix_in(&mixture, heads,
                       score_of(heads, args->qkv + at.query + q * at.stride, pairs + at.key, args->bias, head,
                                k - q),
                       pairs + at.value, weight_factor(args->dropout, at.start + q, head, k));
            }
            store_mean(&mixture, heads, args->out + at.out + q * at.out_stride);
            args->log_sums[(at.start + q) * heads.query + head] = (float)mixture.log_sum;
        }
    }
}

static void pair_backward(const AttentionBackwardArgs *args, HeadPlace at, int head, int q, int k) {
    const AttentionArgs *forward = &args->forward;
    Heads heads = forward->heads;
    size_t row = at.start + q, query = at.query + q * at.stride, out = at.out + q * at.out_stride;
    const float *pairs = attention_pairs(forward) + k * at.pair_stride, *d_out = args->d_out + out;
    float *d_pairs = attention_d_pairs(args) + k * at.pair_stride;
    double weight = exp(score_of(heads, forward->qkv + query, pairs + at.key, forward->bias, head, k - q) -
                        forward->log_sums[row * heads.query + head]);
    double factor = weight_factor(forward->dropout, at.start + q, head, k);
    double d_score = weight * (factor * dot(d_out, pairs + at.value, heads.width) -
                               dot(d_out, forward->out + out, heads.width));
    if (forward->bias.table)
        args->d_bias[row * forward->bias.bucket_count * heads.query +
                     bias_at(forward->bias, heads, head, k - q)] += (float)d_score;
    for (int d = 0; d < heads.width; d++) {
        args->d_qkv[query + d] += (float)(heads.scale * d_score * pairs[at.key + d]);
        d_pairs[at.key + d] += (float)(heads.scale * d_score * forward->qkv[query + d]);
        d_pairs[at.value + d] += (float)(weight * factor * d_out[d]);
    }
}

static void attention_backward(Backend *backend, const AttentionBackwardArgs *args) {
    const AttentionArgs *forward = &args->forward;
    Heads heads = forward->heads;
    HeadPlace first = place_head(forward, 0, 0);
    memset(args->d_qkv, 0, sizeof(float) * forward->rows * first.stride);
    if (forward->source.pairs)
        memset(args->d_pairs, 0, sizeof(float) * forward->source.rows * first.pair_stride);
    for (int task = 0; task < forward->sequences * heads.query; task++) {
        HeadPlace at = place_head(forward, task / heads.query, task % heads.query);
        for (int q = 0; q < at.length; q++)
            for (int k = first_key(forward, q); k < (forward->causal ? q + 1 : at.key_count); k++)
                pair_backward(args, at, task % heads.query, q, k);
    }
}

static float *cache_entry(Cache cache, Heads heads, int slot, int key_head) {
    return cache.entries + ((size_t)key_head * cache.slots + slot) * 2 * heads.width;
}

static void attend_cached(const CachedAttentionArgs *args, int group, size_t row, int head) {
    Heads heads = args->heads;
    const Lineage *lineage = &args->lineage;
    const float *query = args->qkv + row * cached_query_stride(args) + head * heads.width;
    int shared = context_seen(args, group), depth = args->sight == SEES_CONTEXT ? 0 : lineage->depths[row];
    Mixture mixture = {.log_sum = -INFINITY};
    for (int i = (depth ? window_start(heads, shared + depth - 1) : 0) - shared; i < depth; i++) {
        int slot =
            i < 0 ? lineage->context_starts[group + 1] + i : lineage->ancestors[row * lineage->max_depth + i];
        const float *entry = cache_entry(args->cache, heads, slot, head / (heads.query / heads.key_value));
        mix_in(&mixture, heads,
               score_of(heads, query, entry, i < 0 ? (PositionBias){0} : args->bias, head, i + 1 - depth),
               entry + heads.width, 1);
    }
    store_mean(&mixture, heads, args->out + (row * heads.query + head) * heads.width);
}

static void cached_attention(Backend *backend, const CachedAttentionArgs *args) {
    const Lineage *lineage = &args->lineage;
    for (int group = 0; group < lineage->groups; group++)
        for (int row = lineage->row_starts[group]; row < lineage->row_starts[group + 1]; row++)
            for (int head = 0; head < args->heads.query; head++) attend_cached(args, group, row, head);
}

void reference_fill_attention(Ops *ops) {
    ops->attention = attention;
    ops->attention_backward = attention_backward;
    ops->cached_attention = cached_attention;
}
