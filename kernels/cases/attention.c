#include "kernels/cases/trial.h"

static Heads heads_from(const int *size, int window) {
    return (Heads){.query = size[0],
                   .key_value = size[1],
                   .width = size[2],
                   .scale = 1.5F / sqrtf((float)size[2]),
                   .window = window};
}

static PositionBias random_bias(Trial *trial, Heads heads) {
    PositionBias bias = {.reach = 9, .bucket_count = 6};
    bias.table = trial_normal(trial, (size_t)bias.bucket_count * heads.query, 1);
    bias.buckets = trial_below(trial, 2 * (size_t)bias.reach + 1, 0, bias.bucket_count);
    return bias;
}

static void try_attention(Trial *trial, const int *size, int window) {
    Heads heads = heads_from(size, window);
    int longest = size[4];
    int32_t starts[] = {0, 1, 1, 1 + longest, 1 + longest + longest / 3}; // one token, none, and two longer
    int32_t source_starts[] = {0, size[5], size[5] + 2, size[5] + 3, size[5] + 3 + size[5] / 2};
    int rows = starts[4];
    size_t outputs = (size_t)rows * heads.query * heads.width,
           inputs = size[5] ? outputs : (size_t)rows * qkv_width(heads);
    size_t pairs = (size_t)source_starts[4] * 2 * heads.key_value * heads.width;
    AttentionArgs forward = {
        .sequences = 4, .rows = rows, .longest = longest, .heads = heads, .causal = size[3]};
    forward.out = trial_blank_operands(trial, outputs);
    forward.log_sums = trial_blank(trial, (size_t)rows * heads.query);
    forward.qkv = trial_normal_operands(trial, inputs, 1);
    forward.starts = trial_ints(trial, starts, COUNT_OF(starts));
    if (size[5])
        forward.source =
            (Source){trial_normal_operands(trial, pairs, 1),
                     trial_ints(trial, source_starts, COUNT_OF(source_starts)), source_starts[4], size[5]};
    if (size[6]) {
        forward.bias = random_bias(trial, heads);
        forward.dropout = (Dropout){trial_below(trial, rows, 0, INT32_MAX), 7, 0.3F};
    }
    if (!trial->failed) trial->backend->op.attention(trial->backend, &forward);
    trial_observe_operands(trial, "out", forward.out, outputs);
    trial_observe(trial, "log_sums", forward.log_sums, (size_t)rows * heads.query);
    size_t biases = (size_t)rows * forward.bias.bucket_count * heads.query;
    float *d_qkv = trial_blank_operands(trial, inputs),
          *scratch = trial_blank(trial, (size_t)rows * heads.query);
    float *d_pairs = size[5] ? trial_blank_operands(trial, pairs) : NULL,
          *d_bias = size[6] ? trial_normal(trial, biases, 1) : NULL;
    TRY(trial, attention_backward, AttentionBackwardArgs, forward, d_qkv,
        trial_normal_operands(trial, outputs, 1), scratch, d_pairs, d_bias);
    trial_observe_operands(trial, "d_qkv", d_qkv, inputs);
    if (d_pairs) trial_observe_operands(trial, "d_pairs", d_pairs, pairs);
    if (d_bias) trial_observe(trial, "d_bias", d_bias, biases);
}

// query heads, key heads, head width, whether causal, longest sequence, longest source if any, whether with
// bias and dropout
void check_attention(Trial *trial, const int *size) {
    try_attention(trial, size, 0);
    if (size[3]) try_attention(trial, size, size[4] / 4 + 1);
}

static void try_cached_attention(Trial *trial, const int *size, int window) {
    Heads heads = heads_from(size, window);
    int widest = size[3], context = size[4], max_depth = size[5];
    // A full group, one with no rows, one with no context, and a single row.
    int32_t row_starts[] = {0, widest, widest, widest + (widest + 1) / 2, widest + (widest + 1) / 2 + 1};
    int32_t context_starts[] = {0, context, context + 3, context + 3 + (size[6] == SEES_CONTEXT),
                                context + 3 + context / 2};
    int rows = row_starts[4], first_slot = context_starts[4], earlier = 40,
        slots = first_slot + earlier + rows;
    size_t cache_size = (size_t)slots * heads.key_value * 2 * heads.width,
           outputs = (size_t)rows * heads.query * heads.width;
    Cache cache = {trial_normal_operands(trial, cache_size, 1), slots};
    const Operand *qkv = trial_normal_operands(trial, (size_t)(rows + 3) * qkv_width(heads), 1);
    Lineage lineage = {.groups = 4, .max_depth = max_depth};
    lineage.row_starts = trial_ints(trial, row_starts, COUNT_OF(row_starts));
    lineage.context_starts = trial_ints(trial, context_starts, COUNT_OF(context_starts));
    lineage.ancestors = trial_below(trial, (size_t)rows * max_depth, first_slot, slots);
    lineage.depths = trial_below(trial, rows, 1, max_depth + 1);
    float *out = trial_blank_operands(trial, outputs);
    TRY(trial, cached_attention, CachedAttentionArgs, out, qkv, cache, lineage, heads, size[6],
        size[6] == SEES_ANCESTORS ? random_bias(trial, heads) : (PositionBias){0}, rows + 3);
    trial_observe_operands(trial, "out", out, outputs);
}

// query heads, key heads, head width, most rows in a group, longest context, greatest depth, sight
void check_cached_attention(Trial *trial, const int *size) {
    try_cached_attention(trial, size, 0);
    // The window starts in the context for shallow rows, and among the ancestors for deep ones.
    if (size[6] == SEES_ALL) try_cached_attention(trial, size, size[5] / 2 + 1);
}
