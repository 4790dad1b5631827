#include "kernels/cases/trial.h"

static Heads heads_from(const int *size) {
    return (Heads){size[0], size[1], size[2], 1.5F / sqrtf((float)size[2])};
}

// query heads, key heads, head width, whether causal, longest sequence
void check_attention(Trial *trial, const int *size) {
    Heads heads = heads_from(size);
    int longest = size[4];
    int32_t starts[] = {0, 1, 1, 1 + longest, 1 + longest + longest / 3}; // one token, none, and two longer
    int rows = starts[4];
    size_t outputs = (size_t)rows * heads.query * heads.width, inputs = (size_t)rows * qkv_width(heads);
    AttentionArgs forward = {
        .sequences = 4, .rows = rows, .longest = longest, .heads = heads, .causal = size[3]};
    forward.out = trial_blank(trial, outputs);
    forward.log_sums = trial_blank(trial, (size_t)rows * heads.query);
    forward.qkv = trial_normal(trial, inputs, 1);
    forward.starts = trial_ints(trial, starts, COUNT_OF(starts));
    if (!trial->failed) trial->backend->op.attention(trial->backend, &forward);
    trial_observe(trial, "out", forward.out, outputs);
    trial_observe(trial, "log_sums", forward.log_sums, (size_t)rows * heads.query);
    float *d_qkv = trial_blank(trial, inputs), *scratch = trial_blank(trial, (size_t)rows * heads.query);
    TRY(trial, attention_backward, AttentionBackwardArgs, forward, d_qkv, trial_normal(trial, outputs, 1),
        scratch);
    trial_observe(trial, "d_qkv", d_qkv, inputs);
}

// query heads, key heads, head width, most rows in a group, longest context, greatest depth
void check_cached_attention(Trial *trial, const int *size) {
    Heads heads = heads_from(size);
    int widest = size[3], context = size[4], max_depth = size[5];
    // A full group, one with no rows, one with no context, and a single row.
    int32_t row_starts[] = {0, widest, widest, widest + (widest + 1) / 2, widest + (widest + 1) / 2 + 1};
    int32_t context_starts[] = {0, context, context + 3, context + 3, context + 3 + context / 2};
    int rows = row_starts[4], first_slot = context_starts[4], earlier = 40,
        slots = first_slot + earlier + rows;
    size_t cache_size = (size_t)slots * heads.key_value * 2 * heads.width,
           outputs = (size_t)rows * heads.query * heads.width;
    Cache cache = {trial_normal(trial, cache_size, 1), slots};
    const float *qkv = trial_normal(trial, (size_t)(rows + 3) * qkv_width(heads), 1);
    Ints own = {0};
    for (int row = 0; row < rows; row++) ARRAY_PUSH(&own, slots - 1 - row);
    trial->failed |= own.failed;
    const int32_t *own_slots = trial_ints(trial, own.items, own.count);
    free(own.items);
    TRY(trial, cache_store, CacheStoreArgs, cache, qkv, own_slots, trial_rows(trial, rows), heads);
    trial_observe(trial, "cache", cache.entries, cache_size);

    Lineage lineage = {.groups = 4, .max_depth = max_depth, .widest = widest};
    lineage.row_starts = trial_ints(trial, row_starts, COUNT_OF(row_starts));
    lineage.context_starts = trial_ints(trial, context_starts, COUNT_OF(context_starts));
    lineage.ancestors = trial_below(trial, (size_t)rows * max_depth, first_slot, slots);
    lineage.depths = trial_below(trial, rows, 1, max_depth + 1);
    float *out = trial_blank(trial, outputs);
    TRY(trial, cached_attention, CachedAttentionArgs, out, qkv, cache, lineage, heads);
    trial_observe(trial, "out", out, outputs);
}
