// Attention over whole sequences, and from rows that continue cached contexts.
#include "kernels/cpu/activations.h"
#include "kernels/cpu/attention_strip.h"

// `lead` is the position of the first key less that of the strip's first query.
static void add_bias(Strip *strip, const AttentionArgs *args, int head, int count, int lead) {
    float line[STRIP_QUERIES + STRIP_KEYS]; // a query's biases for consecutive keys are one run of it
    for (int i = 0; i < STRIP_QUERIES + round_up(count, 4); i++)
        line[i] = args->bias.table[bias_at(args->bias, args->heads, head, lead + i - STRIP_QUERIES)];
    for (int key = 0; key < count; key += 4) {
        float *scores = strip_score(strip, 0, key);
        for (int q = 0; q < strip->count; q++, scores += 4)
            store_quad(scores, load_quad(scores) + load_quad(line + STRIP_QUERIES + key - q));
    }
}

// The strip's queries are the rows from `row`, and its weights are for `count` keys from `first`.
static void drop_weights(Strip *strip, Dropout dropout, int row, int head, int first, int count) {
    uint32_t keys[QUAD_STEP];
    for (int q = 0; q < STRIP_QUERIES; q++) {
        uint32_t key = dropout_key(dropout, row + strip_query(strip, q));
        for (int i = 0; i < 4; i++) keys[4 * q + i] = key + i * DROPOUT_STRIDE;
    }
    for (int key = 0; key < count; key += 4)
        for (int i = 0; i < strip->bands * BAND * 4; i += LANES) {
            float *weights = strip_score(strip, 0, key) + i;
            Vec factors =
                dropout_factors(dropout, (Bits)load_ints(keys + i), attention_column(head, first + key));
            store(weights, load(weights) * factors);
        }
}

// For `count` queries of a sequence, from `first`.
static void attend_strip(Strip *strip, const AttentionArgs *args, HeadPlace at, int head, int first,
                         int count) {
    const float *queries[STRIP_QUERIES];
    int begins[STRIP_QUERIES] = {0}, ends[STRIP_QUERIES] = {0};
    for (int q = 0; q < count; q++) {
        queries[q] = args->qkv + at.query + (first + q) * at.stride;
        begins[q] = args->causal ? window_start(args->heads, first + q) : 0;
        ends[q] = args->causal ? first + q + 1 : at.key_count;
    }
    strip_begin(strip, queries, count, args->heads);
    strip_limit(strip, begins, ends);
    Strided keys = {attention_pairs(args) + at.key, at.pair_stride},
            values = {attention_pairs(args) + at.value, at.pair_stride};
    for (int key = begins[0], end = ends[count - 1]; key < end; key += STRIP_KEYS) {
        int part = min_int(STRIP_KEYS, end - key);
        strip_score_keys(strip, from_row(keys, key), part);
        if (args->bias.table) add_bias(strip, args, head, part, key - first);
        strip_fold(strip, key, part);
        if (args->dropout.rate > 0) drop_weights(strip, args->dropout, at.start + first, head, key, part);
        strip_mix_values(strip, from_row(values, key), part);
    }
    for (int q = 0; q < count; q++) {
        strip_write(strip, q, args->out + at.out + (first + q) * at.out_stride);
        args->log_sums[(ptrdiff_t)(at.start + first + q) * args->heads.query + head] =
            strip->largest[4 * q] + logf(strip_total(strip, q));
    }
}

static void attention(Backend *backend, const AttentionArgs *args) {
    Heads heads = args->heads;
#pragma omp parallel for schedule(dynamic)                                                                   \
    num_threads(threads_for(backend, (size_t)args->rows *qkv_width(heads)))
    for (int task = 0; task < args->sequences * heads.query; task++) {
        Strip *strip = (Strip *)thread_scratch(backend);
        HeadPlace at = place_head(args, task / heads.query, task % heads.query);
        strip->ahead = strip->ahead_end = NULL;
        for (int first = 0, count; first < at.length; first += count) {
            count = strip_share(at.length - first);
            attend_strip(strip, args, at, task % heads.query, first, count);
        }
    }
}

// A strip's queries in cached attention. They share a group and a key head.
typedef struct {
    const float *entries; // of that head
    const float *query[STRIP_QUERIES];
    ptrdiff_t row[STRIP_QUERIES];
    int head[STRIP_QUERIES], depth[STRIP_QUERIES];
} CachedQueries;

static void attend_context(Strip *strip, const CachedAttentionArgs *args, const CachedQueries *own,
                           int group) {
    int seen = context_seen(args, group), begin = seen, begins[STRIP_QUERIES] = {0},
        ends[STRIP_QUERIES] = {0};
    for (int q = 0; q < strip->count; q++) {
        begins[q] = own->depth[q] ? window_start(args->heads, seen + own->depth[q] - 1) : 0;
        ends[q] = seen;
        begin = min_int(begin, begins[q]);
    }
    strip_limit(strip, begins, ends);
    Strided keys =
        from_row((Strided){own->entries, 2 * (ptrdiff_t)strip->width}, args->lineage.context_starts[group]);
    Strided values = {keys.first + strip->width, keys.stride};
    for (int key = begin; key < seen; key += STRIP_KEYS) {
        int part = min_int(STRIP_KEYS, seen - key);
        strip_score_keys(strip, from_row(keys, key), part);
        strip_fold(strip, key, part);
        strip_mix_values(strip, from_row(values, key), part);
    }
}

// They lie scattered, so they are asked for before the context is read. Neighbouring rows share many.
// Inlined, since GCC drops a call that only prefetches.
INLINE void fetch_ancestors(const CachedAttentionArgs *args, const CachedQueries *own, int count) {
    const Lineage *lineage = &args->lineage;
    ptrdiff_t width = args->heads.width;
    const int32_t *before = NULL;
    for (int q = 0, depth = 0; q < count; q++) {
        const int32_t *slots = lineage->ancestors + own->row[q] * lineage->max_depth;
        int shared = 0;
        while (shared < min_int(depth, own->depth[q]) && slots[shared] == before[shared]) shared++;
        before = slots;
        depth = own->depth[q];
        for (ptrdiff_t d = 0; d < width; d += LINE_BYTES / sizeof(float))
            for (int i = shared; i < depth; i++) {
                __builtin_prefetch(own->entries + 2 * width * slots[i] + d, 0, 2);
                __builtin_prefetch(own->entries + 2 * width * slots[i] + width + d, 0, 2);
            }
    }
}

static void attend_ancestors(Strip *strip, const CachedAttentionArgs *args, const CachedQueries *own) {
    int deepest = 0, begins[STRIP_QUERIES] = {0};
    for (int q = 0; q < strip->count; q++) {
        begins[q] = window_start(args->heads, own->depth[q] - 1);
        deepest = max_int(deepest, own->depth[q]);
    }
    strip_limit(strip, begins, own->depth);
    for (int first = 0; first < deepest; first += STRIP_KEYS) {
        const int32_t *slots[STRIP_QUERIES];
        int counts[STRIP_QUERIES];
        const int queries = strip->count;
        for (int q = 0; q < queries; q++) {
            slots[q] = args->lineage.ancestors + own->row[q] * args->lineage.max_depth + first;
            counts[q] = max_int(0, min_int(STRIP_KEYS, own->depth[q] - first));
            strip_score_entries(strip, q, own->query[q], args->heads.scale, own->entries, slots[q],
                                counts[q]);
            for (int i = 0; args->bias.table && i < counts[q]; i++)
                *strip_score(strip, q, i) +=
                    args->bias
                        .table[bias_at(args->bias, args->heads, own->head[q], first + i + 1 - own->depth[q])];
        }
        strip_fold(strip, first, min_int(STRIP_KEYS, deepest - first));
        for (int q = 0; q < queries; q++) strip_mix_entries(strip, q, own->entries, slots[q], counts[q]);
    }
}

static const float *head_entries(const CachedAttentionArgs *args, int key_head) {
    return args->cache.entries + (ptrdiff_t)key_head * args->cache.slots * 2 * args->heads.width;
}

// All the query heads that share a key head read its context together.
static void attend_group(Strip *strip, const CachedAttentionArgs *args, int group, int key_head) {
    Heads heads = args->heads;
    const int32_t *starts = args->lineage.row_starts;
    int sharing = heads.query / heads.key_value, row = starts[group], member = 0;
    CachedQueries own = {head_entries(args, key_head)};
    for (int left = (starts[group + 1] - row) * sharing, count; left > 0; left -= count) {
        count = strip_share(left);
        for (int q = 0; q < count; q++) {
            own.row[q] = row;
            own.head[q] = key_head * sharing + member;
            own.depth[q] = args->sight == SEES_CONTEXT ? 0 : args->lineage.depths[row];
            own.query[q] = args->qkv + row * cached_query_stride(args) + (ptrdiff_t)own.head[q] * heads.width;
            if (++member < sharing) continue;
            member = 0;
            row++;
        }
        strip_begin(strip, own.query, count, heads);
        fetch_ancestors(args, &own, count);
        attend_context(strip, args, &own, group);
        if (args->sight != SEES_CONTEXT) attend_ancestors(strip, args, &own);
        for (int q = 0; q < count; q++)
            strip_write(strip, q, args->out + (own.row[q] * heads.query + own.head[q]) * heads.width);
    }
}

// A task is a group and a key head. Returns the next that has rows, or one past them all.
static int claim_task(const CachedAttentionArgs *args, int *claimed) {
    for (;;) {
        int task;
#pragma omp atomic capture
        task = (*claimed)++;
        int group = task / args->heads.key_value;
        if (group >= args->lineage.groups ||
            args->lineage.row_starts[group] < args->lineage.row_starts[group + 1])
            return task;
    }
}

static void plan_fetching(Strip *strip, const CachedAttentionArgs *args, int task) {
    int group = task / args->heads.key_value;
    strip->ahead = strip->ahead_end = NULL;
    if (group >= args->lineage.groups) return;
    ptrdiff_t entry = 2 * (ptrdiff_t)args->heads.width;
    const float *context =
        head_entries(args, task % args->heads.key_value) + args->lineage.context_starts[group] * entry;
    strip->ahead = (const char *)context;
    strip->ahead_end = (const char *)(context + context_seen(args, group) * entry);
}

// Few rows do too little work with a context to hide its way from memory. So a thread claims its next task
// early, and fetches that context meanwhile, unless so few are left that another thread would stand idle.
static void cached_attention(Backend *backend, const CachedAttentionArgs *args) {
    int key_heads = args->heads.key_value, tasks = args->lineage.groups * key_heads, claimed = 0;
    int threads = threads_for(backend, SIZE_MAX);
#pragma omp parallel num_threads(threads)
    {
        Strip *strip = (Strip *)thread_scratch(backend);
        for (int task = claim_task(args, &claimed), next; task < tasks; task = next) {
            bool early = task + 2 * (threads - 1) < tasks;
            next = early ? claim_task(args, &claimed) : tasks;
            plan_fetching(strip, args, next);
            attend_group(strip, args, task / key_heads, task % key_heads);
            if (!early) next = claim_task(args, &claimed);
        }
    }
}

void FOR_ISA(cpu_fill_attention)(Ops *ops) {
    ops->attention = attention;
    ops->attention_backward = FOR_ISA(cpu_attention_backward);
    ops->cached_attention = cached_attention;
}
