#include "runtime/search.h"

#include "base/numbers.h"
#include "kernels/beams.h"

typedef struct {
    size_t size, byte_count;
    uint8_t *bytes;
    int32_t *starts, *outlines;
} SpellingsJob;

static void plan_spellings(Arena *arena, void *opaque) {
    SpellingsJob *job = opaque;
    job->bytes = arena_take(arena, job->byte_count, 1);
    job->starts = arena_ints(arena, job->size + 1);
    job->outlines = arena_ints(arena, job->size);
}

bool search_init(Search *search, Decoder *decoder, const char *bytes, const int32_t *starts, Error *error) {
    Backend *backend = decoder->backend;
    *search = (Search){.decoder = decoder, .spellings = {.backend = backend}, .arena = {.backend = backend}};
    SpellingsJob job = {.size = (size_t)decoder->vocabulary,
                        .byte_count = (size_t)starts[decoder->vocabulary]};
    Ints outlines = {0};
    for (size_t t = 0; t < job.size; t++)
        ARRAY_PUSH(&outlines, token_outline((const uint8_t *)bytes + starts[t],
                                            min_int(starts[t + 1] - starts[t], INT16_MAX)));
    bool ok = (!outlines.failed || FAIL_MEMORY(error)) &&
              arena_place(&search->spellings, plan_spellings, &job, error);
    if (ok) {
        backend->op.upload(backend, job.bytes, bytes, job.byte_count);
        upload_ints(backend, job.starts, starts, job.size + 1);
        upload_ints(backend, job.outlines, outlines.items, job.size);
        search->beams.vocabulary = (Vocabulary){job.bytes, job.starts, job.outlines, decoder->vocabulary};
    }
    free(outlines.items);
    return ok;
}

void search_free(Search *search) {
    arena_free(&search->spellings);
    arena_free(&search->arena);
    free(search->counts.items);
    free(search->lengths.items);
    free(search->tokens.items);
    free(search->scores.items);
    *search = (Search){0};
}

typedef struct {
    Search *search;
    const Queries *queries;
    SearchSettings settings;
} BatchJob;

static void plan_batch(Arena *arena, void *opaque) {
    const BatchJob *job = opaque;
    Search *search = job->search;
    const Queries *queries = job->queries;
    Beams *beams = &search->beams;
    beams->groups = (int)queries->roots.count;
    beams->width = job->settings.width;
    beams->max_depth = queries->max_tokens;
    beams->byte_cost = job->settings.byte_cost;
    beams->margin = job->settings.margin;
    beams_plan(beams, arena);

    size_t context_rows = queries->contexts.tokens.count, search_slots = queries->total_tokens * beams->width;
    int max_length = queries->max_tokens + job->settings.extra_tokens;
    int pass_rows = (int)min_size(search->decoder->backend->pass_rows, context_rows + search_slots);
    search->scoring = (ScoringRoom){
        .rows = max_int(pass_rows, max_length), .max_length = max_length, .queries = beams->groups};
    scoring_plan(&search->scoring, arena);

    // Scoring reuses the slots of the search's hypotheses.
    int rows =
        max_int(max_int(search->scoring.rows, queries->contexts.longest), beams->groups * beams->width);
    search->decoder->plan(search->decoder, arena, rows,
                          (int)context_rows + max_int((int)search_slots, search->scoring.rows));
}

size_t search_bytes(const Search *search, const Queries *queries, SearchSettings settings) {
    Search trial = {.decoder = search->decoder};
    return arena_measure(plan_batch, &(BatchJob){&trial, queries, settings});
}

bool search_place(Search *search, const Queries *queries, SearchSettings settings, Error *error) {
    return arena_place(&search->arena, plan_batch, &(BatchJob){search, queries, settings}, error);
}

static void step(void *opaque, int live_groups) {
    const Search *search = opaque;
    const Beams *beams = &search->beams;
    Backend *backend = search->decoder->backend;
    DecoderStep rows = {{live_groups * beams->width, beams->row_starts + beams->groups},
                        beams->tokens,
                        beams->positions,
                        beams->slots,
                        {beams->row_starts, beams->context_starts, beams->live.ancestors, beams->depths,
                         beams->groups, beams->max_depth, beams->width}};
    const float *logits = search->decoder->step(search->decoder, &rows);
    RUN(backend, search_expand, SearchExpandArgs, *beams, logits);
    backend->op.search_select(backend, beams);
    backend->op.search_advance(backend, beams);
}

bool search_run(Search *search, const Queries *queries, void (*meanwhile)(void *), void *user, Error *error) {
    Backend *backend = search->decoder->backend;
    Beams *beams = &search->beams;
    size_t groups = (size_t)beams->groups, entries = groups * beams->width;
    if (queries->contexts.longest + search->scoring.max_length > search->decoder->position_limit)
        return FAIL(error, "a context and its reading may take %d positions, and the model has %d",
                    queries->contexts.longest + search->scoring.max_length, search->decoder->position_limit);
    if (!ARRAY_RESERVE(&search->counts, groups) || !ARRAY_RESERVE(&search->lengths, entries) ||
        !ARRAY_RESERVE(&search->scores, entries) ||
        !ARRAY_RESERVE(&search->tokens, entries * beams->max_depth))
        return FAIL_MEMORY(error);
    beams->constraints = queries->device_constraints;
    beams->context_starts = queries->device_starts;
    for (size_t i = 0; i < queries->runs.count; i++)
        search->decoder->read_contexts(search->decoder, &queries->runs.items[i]);
    RUN(backend, search_begin, SearchBeginArgs, *beams, queries->device_roots);
    backend->op.search_advance(backend, beams);
    RUN(backend, loop, LoopArgs, step, search, beams->live_groups, beams->groups, beams->max_depth, meanwhile,
        user);
    backend->op.download(backend, search->counts.items, beams->pool.counts, sizeof(int32_t) * groups);
    backend->op.download(backend, search->lengths.items, beams->pool.lengths, sizeof(int32_t) * entries);
    backend->op.download(backend, search->scores.items, beams->pool.scores, sizeof(float) * entries);
    backend->op.download(backend, search->tokens.items, beams->pool.tokens,
                         sizeof(int32_t) * entries * beams->max_depth);
    return backend->op.finish(backend, error);
}

Found search_found(const Search *search, int query, int index) {
    size_t entry = (size_t)query * search->beams.width + index;
    return (Found){search->tokens.items + entry * search->beams.max_depth, search->lengths.items[entry],
                   search->scores.items[entry]};
}
