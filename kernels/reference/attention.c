#include "kernels/reference/reference.h"

#include <string.h>

static double dot(const float *a, const float *b, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += (double)a[i] * b[i];
    return sum;
}

// Offsets into qkv, and into out.
static size_t query_at(Heads heads, int row, int head) {
    return (size_t)row * qkv_width(heads) + (size_t)head * heads.width;
}

static size_t key_at(Heads heads, int row, int head) {
    return query_at(heads, row, heads.query + head / (heads.query / heads.key_value));
}

static size_t value_at(Heads heads, int row, int head) {
    return key_at(heads, row, head) + (size_t)heads.key_value * heads.width;
}

static size_t out_at(Heads heads, int row, int head) {
    return ((size_t)row * heads.query + head) * heads.width;
}

// A softmax-weighted mean of values, one key at a time.
typedef struct {
    double log_sum, mean[MAX_HEAD_WIDTH];
} Mixture;

static void mix_in(Mixture *mixture, Heads heads, const float *query, const float *key, const float *value) {
    double score = heads.scale * dot(query, key, heads.width);
    mixture->log_sum = fmax(mixture->log_sum, score) + log1p(exp(-fabs(mixture->log_sum - score)));
    double share = exp(score - mixture->log_sum);
    for (int d = 0; d < heads.width; d++) mixture->mean[d] += share * (value[d] - mixture->mean[d]);
}

static void store_mean(const Mixture *mixture, Heads heads, float *out) {
    for (int d = 0; d < heads.width; d++) out[d] = (float)mixture->mean[d];
}

static void attention(Backend *backend, const AttentionArgs *args) {
    Heads heads = args->heads;
    for (int sequence = 0; sequence < args->sequences; sequence++) {
        int begin = args->starts[sequence], end = args->starts[sequence + 1];
        for (int row = begin; row < end; row++)
            for (int head = 0; head < heads.query; head++) {
                Mixture mixture = {.log_sum = -INFINITY};
                for (int other = begin; other < (args->causal ? row + 1 : end); other++)
                    mix_in(&mixture, heads, args->qkv + query_at(heads, row, head),
                           args->qkv + key_at(heads, other, head), args->qkv + value_at(heads, other, head));
                store_mean(&mixture, heads, args->out + out_at(heads, row, head));
                args->log_sums[row * heads.query + head] = (float)mixture.log_sum;
            }
    }
}

static void pair_backward(const AttentionBackwardArgs *args, int row, int other, int head) {
    const AttentionArgs *forward = &args->forward;
    Heads heads = forward->heads;
    size_t query = query_at(heads, row, head), key = key_at(heads, other, head),
           value = value_at(heads, other, head);
    const float *qkv = forward->qkv, *d_out = args->d_out + out_at(heads, row, head);
    double weight = exp(heads.scale * dot(qkv + query, qkv + key, heads.width) -
                        forward->log_sums[row * heads.query + head]);
    double d_score = heads.scale * weight *
                     (dot(d_out, qkv + value, heads.width) -
                      dot(d_out, forward->out + out_at(heads, row, head), heads.width));
    for (int d = 0; d < heads.width; d++) {
        args->d_qkv[query + d] += (float)(d_score * qkv[key + d]);
        args->d_qkv[key + d] += (float)(d_score * qkv[query + d]);
        args->d_qkv[value + d] += (float)(weight * d_out[d]);
    }
}

static void attention_backward(Backend *backend, const AttentionBackwardArgs *args) {
    const AttentionArgs *forward = &args->forward;
    memset(args->d_qkv, 0, sizeof(float) * forward->rows * qkv_width(forward->heads));
    for (int sequence = 0; sequence < forward->sequences; sequence++) {
        int begin = forward->starts[sequence], end = forward->starts[sequence + 1];
        for (int row = begin; row < end; row++)
            for (int other = begin; other < (forward->causal ? row + 1 : end); other++)
                for (int head = 0; head < forward->heads.query; head++) pair_backward(args, row, other, head);
    }
}

static float *cache_entry(Cache cache, Heads heads, int slot, int head) {
    return cache.entries +
           ((size_t)(head / (heads.query / heads.key_value)) * cache.slots + slot) * 2 * heads.width;
}

static void cache_store(Backend *backend, const CacheStoreArgs *args) {
    Heads heads = args->heads;
    for (int row = 0; row < live_rows(args->rows); row++)
        for (int head = 0; head < heads.query; head++) {
            float *entry = cache_entry(args->cache, heads, args->slots[row], head);
            memcpy(entry, args->qkv + key_at(heads, row, head), sizeof(float) * heads.width);
            memcpy(entry + heads.width, args->qkv + value_at(heads, row, head), sizeof(float) * heads.width);
        }
}

static void cached_attention(Backend *backend, const CachedAttentionArgs *args) {
    Heads heads = args->heads;
    const Lineage *lineage = &args->lineage;
    for (int group = 0; group < lineage->groups; group++) {
        int first = lineage->context_starts[group], shared = lineage->context_starts[group + 1] - first;
        for (int row = lineage->row_starts[group]; row < lineage->row_starts[group + 1]; row++)
            for (int head = 0; head < heads.query; head++) {
                Mixture mixture = {.log_sum = -INFINITY};
                for (int i = 0; i < shared + lineage->depths[row]; i++) {
                    int slot = i < shared ? first + i
                                          : lineage->ancestors[(size_t)row * lineage->max_depth + i - shared];
                    const float *entry = cache_entry(args->cache, heads, slot, head);
                    mix_in(&mixture, heads, args->qkv + query_at(heads, row, head), entry,
                           entry + heads.width);
                }
                store_mean(&mixture, heads, args->out + out_at(heads, row, head));
            }
    }
}

void reference_fill_attention(Ops *ops) {
    ops->attention = attention;
    ops->attention_backward = attention_backward;
    ops->cache_store = cache_store;
    ops->cached_attention = cached_attention;
}
