#include "runtime/queries.h"

#include "base/numbers.h"

#include <string.h>

#define INTS_OF(array) ((array).count * sizeof *(array).items / sizeof(int32_t))

_Static_assert(_Alignof(Constraint) == 4 && _Alignof(MaskWindow) == 4 && _Alignof(CellGap) == 4,
               "packed as ints");

static void add(Queries *queries, const int32_t *context, int length, int cached, int32_t root,
                const Constraint *constraint) {
    int first_slot = queries_cached(queries);
    sequences_add(&queries->contexts, context, NULL, length);
    if (!queries->cached_starts.count) ARRAY_PUSH(&queries->cached_starts, 0);
    ARRAY_PUSH(&queries->cached_starts, first_slot + cached);
    ARRAY_PUSH(&queries->roots, root);
    ARRAY_PUSH(&queries->constraints, *constraint);
    queries->max_tokens = max_int(queries->max_tokens, constraint->max_tokens);
    queries->total_tokens += (size_t)constraint->max_tokens;
}

void queries_add(Queries *queries, const int32_t *context, int length, const Constraint *constraint) {
    add(queries, context, length - 1, length - 1, context[length - 1], constraint);
}

void queries_add_masked(Queries *queries, const int32_t *context, int length, MaskWindow window,
                        const Constraint *constraint, const CellGap *gap) {
    window.source = (int32_t)queries->contexts.tokens.count + window.position;
    ARRAY_PUSH(&queries->windows, window);
    if (gap) ARRAY_PUSH(&queries->gaps, *gap);
    if (gap && !queries->gaps.failed)
        queries->gaps.items[queries->gaps.count - 1].source = window.source + window.before;
    queries->longest_window =
        max_int(queries->longest_window, window.before + constraint->max_tokens + window.after);
    add(queries, context, length, length - window.before - window.masks - window.after, 0, constraint);
}

static void plan(Arena *arena, void *job) {
    Queries *queries = job;
    // Each run of contexts repeats its starts, and adds one.
    queries->device = arena_ints(arena, 3 * queries->contexts.tokens.count + 4 * queries->roots.count + 1 +
                                            INTS_OF(queries->constraints) + INTS_OF(queries->windows) +
                                            INTS_OF(queries->gaps));
}

// Returns where the values will be on the device.
static const int32_t *pack(Queries *queries, const void *values, size_t count) {
    const int32_t *place = queries->device + queries->packed.count;
    ints_append(&queries->packed, values, count);
    return place;
}

// The rows of windows are not kept: they go past the contexts, where the search's own rows will be.
static Pass pack_run(Queries *queries, const int32_t *positions, int first, int end) {
    const int32_t *starts = queries->contexts.starts.items;
    Pass run = {.rows = {starts[end] - starts[first]},
                .tokens = queries->device_tokens + starts[first],
                .positions = positions + starts[first],
                .starts = pack(queries, NULL, 0),
                .sequences = end - first,
                .longest = queries->contexts.longest};
    for (int i = first; i <= end; i++) ARRAY_PUSH(&queries->packed, starts[i] - starts[first]);
    run.slots = pack(queries, NULL, 0);
    for (int i = first, spare = queries_cached(queries); i < end; i++) {
        MaskWindow window = queries->windows.count ? queries->windows.items[i] : (MaskWindow){0};
        int slot = queries->cached_starts.items[i],
            window_end = window.source + window.before + window.masks + window.after;
        for (int row = starts[i]; row < starts[i + 1]; row++)
            ARRAY_PUSH(&queries->packed, row >= window.source && row < window_end ? spare++ : slot++);
    }
    return run;
}

bool queries_upload(Queries *queries, Backend *backend, Error *error) {
    const Sequences *contexts = &queries->contexts;
    if (sequences_failed(contexts) || queries->cached_starts.failed || queries->roots.failed ||
        queries->constraints.failed || queries->windows.failed || queries->gaps.failed)
        return FAIL_MEMORY(error);
    queries->arena.backend = backend;
    if (!arena_place(&queries->arena, plan, queries, error)) return false;
    queries->packed.count = queries->runs.count = 0;
    queries->device_tokens = pack(queries, contexts->tokens.items, contexts->tokens.count);
    const int32_t *positions = pack(queries, contexts->positions.items, contexts->positions.count);
    queries->device_starts = pack(queries, queries->cached_starts.items, queries->cached_starts.count);
    queries->device_roots = pack(queries, queries->roots.items, queries->roots.count);
    queries->device_constraints =
        (const Constraint *)pack(queries, queries->constraints.items, INTS_OF(queries->constraints));
    queries->device_windows =
        (const MaskWindow *)pack(queries, queries->windows.items, INTS_OF(queries->windows));
    queries->device_gaps = (const CellGap *)pack(queries, queries->gaps.items, INTS_OF(queries->gaps));
    for (int first = 0, end; first < contexts->count; first = end) {
        end = sequences_run_end(contexts, first, backend->pass_rows);
        if (queries->cached_starts.items[end] == queries->cached_starts.items[first]) continue;
        Pass run = pack_run(queries, positions, first, end);
        ARRAY_PUSH(&queries->runs, run);
    }
    if (queries->packed.failed || queries->runs.failed) return FAIL_MEMORY(error);
    backend->op.upload(backend, queries->device, queries->packed.items,
                       sizeof(int32_t) * queries->packed.count);
    return true;
}

void queries_clear(Queries *queries) {
    sequences_clear(&queries->contexts);
    queries->cached_starts.count = queries->roots.count = queries->constraints.count =
        queries->windows.count = queries->gaps.count = 0;
    queries->total_tokens = queries->max_tokens = queries->longest_window = 0;
}

void queries_free(Queries *queries) {
    sequences_free(&queries->contexts);
    free(queries->cached_starts.items);
    free(queries->roots.items);
    free(queries->constraints.items);
    free(queries->windows.items);
    free(queries->gaps.items);
    free(queries->packed.items);
    free(queries->runs.items);
    arena_free(&queries->arena);
    *queries = (Queries){0};
}
