#include "runtime/queries.h"

#include "base/numbers.h"

#include <string.h>

_Static_assert(sizeof(Constraint) % sizeof(int32_t) == 0 && _Alignof(Constraint) == _Alignof(int32_t),
               "packed as ints");

void queries_add(Queries *queries, const int32_t *context, int length, const Constraint *constraint) {
    sequences_add(&queries->contexts, context, NULL, length - 1);
    ARRAY_PUSH(&queries->roots, context[length - 1]);
    ARRAY_PUSH(&queries->constraints, *constraint);
    queries->max_tokens = max_int(queries->max_tokens, constraint->max_tokens);
    queries->total_tokens += (size_t)constraint->max_tokens;
}

static size_t packed_count(const Queries *queries) {
    size_t count = queries->roots.count; // each run of contexts repeats its starts, and adds one
    return 3 * queries->contexts.tokens.count + 4 * count + 1 + count * sizeof(Constraint) / sizeof(int32_t);
}

static void plan(Arena *arena, void *job) {
    Queries *queries = job;
    queries->device = arena_ints(arena, packed_count(queries));
}

// Returns where the values will be on the device.
static const int32_t *pack(Queries *queries, const void *values, size_t count) {
    const int32_t *place = queries->device + queries->packed.count;
    ints_append(&queries->packed, values, count);
    return place;
}

bool queries_upload(Queries *queries, Backend *backend, Error *error) {
    const Sequences *contexts = &queries->contexts;
    const int32_t *starts = contexts->starts.items;
    size_t rows = contexts->tokens.count, count = queries->roots.count;
    if (sequences_failed(contexts) || queries->roots.failed || queries->constraints.failed)
        return FAIL_MEMORY(error);
    queries->arena.backend = backend;
    if (!arena_place(&queries->arena, plan, queries, error)) return false;
    queries->packed.count = queries->runs.count = 0;
    const int32_t *tokens = pack(queries, contexts->tokens.items, rows);
    const int32_t *positions = pack(queries, contexts->positions.items, rows);
    const int32_t *slots = pack(queries, NULL, 0);
    for (size_t row = 0; row < rows; row++) ARRAY_PUSH(&queries->packed, (int32_t)row);
    queries->device_starts = pack(queries, starts, count + 1);
    queries->device_roots = pack(queries, queries->roots.items, count);
    queries->device_constraints = (const Constraint *)pack(queries, queries->constraints.items,
                                                           count * sizeof(Constraint) / sizeof(int32_t));
    for (int first = 0, end; first < contexts->count; first = end) {
        end = sequences_run_end(contexts, first, backend->pass_rows);
        int origin = starts[first];
        ContextRun run = {tokens + origin,      positions + origin, slots + origin,   pack(queries, NULL, 0),
                          starts[end] - origin, end - first,        contexts->longest};
        for (int i = first; i <= end; i++) ARRAY_PUSH(&queries->packed, starts[i] - origin);
        if (run.rows) ARRAY_PUSH(&queries->runs, run);
    }
    if (queries->packed.failed || queries->runs.failed) return FAIL_MEMORY(error);
    backend->op.upload_ahead(backend, queries->device, queries->packed.items,
                             sizeof(int32_t) * queries->packed.count);
    return true;
}

void queries_clear(Queries *queries) {
    sequences_clear(&queries->contexts);
    queries->roots.count = queries->constraints.count = queries->total_tokens = 0;
    queries->max_tokens = 0;
}

void queries_free(Queries *queries) {
    sequences_free(&queries->contexts);
    free(queries->roots.items);
    free(queries->constraints.items);
    free(queries->packed.items);
    free(queries->runs.items);
    arena_free(&queries->arena);
    *queries = (Queries){0};
}
