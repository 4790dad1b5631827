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

bool search_init(Search *search, const Network *network, const char *bytes, const int32_t *starts,
                 Error *error) {
    Backend *backend = network->backend;
    *search =
        (Search){.decoder = {network}, .spellings = {.backend = backend}, .arena = {.backend = backend}};
    SpellingsJob job = {.size = (size_t)network->config.vocabulary,
                        .byte_count = (size_t)starts[network->config.vocabulary]};
    Ints outlines = {0};
    for (size_t t = 0; t < job.size; t++)
        ARRAY_PUSH(&outlines, token_outline((const uint8_t *)bytes + starts[t],
                                            min_int(starts[t + 1] - starts[t], OUTLINE_SIZES - 1)));
    bool ok = (!outlines.failed || FAIL_MEMORY(error)) &&
              arena_place(&search->spellings, plan_spellings, &job, error);
    if (ok) {
        backend->op.upload(backend, job.bytes, bytes, job.byte_count);
        upload_ints(backend, job.starts, starts, job.size + 1);
        upload_ints(backend, job.outlines, outlines.items, job.size);
        search->beams.vocabulary =
            (Vocabulary){job.bytes, job.starts, job.outlines, network->config.vocabulary};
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
    beams->groups = queries_count(queries);
    beams->width = job->settings.width;
    beams->max_depth = queries->max_tokens;
    beams->margin = job->settings.margin;
    search->cells = job->settings.cells;
    if (queries->gaps.count) {
        search->cells.groups = beams->groups;
        search->cells.width = beams->width;
        search->cells.max_cells = beams->max_depth;
        cells_plan(&search->cells, arena);
    } else {
        beams_plan(beams, arena);
    }

    size_t search_slots = queries->total_tokens * beams->width;
    int max_length = queries->max_tokens + job->settings.extra_tokens;
    const Network *network = search->decoder.network;
    // A large vocabulary's logits would take more room than all else.
    size_t most_rows = min_size(network->backend->pass_rows,
                                (size_t)network->backend->pass_rows * 8192 / network->config.vocabulary);
    int pass_rows = (int)min_size(most_rows, queries->contexts.tokens.count + search_slots);
    search->scoring = (ScoringRoom){
        .rows = max_int(pass_rows, max_length), .max_length = max_length, .queries = beams->groups};
    scoring_plan(&search->scoring, arena);

    // Scoring reuses the slots of the search's hypotheses.
    decoder_plan(&search->decoder, arena, queries,
                 max_int(search->scoring.rows, beams->groups * beams->width),
                 max_int((int)search_slots, search->scoring.rows), search->cells.max_cells);
}

size_t search_bytes(const Search *search, const Queries *queries, SearchSettings settings) {
    Search trial = {.decoder = {search->decoder.network}};
    return arena_measure(plan_batch, &(BatchJob){&trial, queries, settings});
}

bool search_place(Search *search, const Queries *queries, SearchSettings settings, Error *error) {
    return arena_place(&search->arena, plan_batch, &(BatchJob){search, queries, settings}, error);
}

static void token_step(void *opaque, Rows rows) {
    const Search *search = opaque;
    const Beams *beams = &search->beams;
    Backend *backend = search->arena.backend;
    DecoderStep step = {.rows = rows,
                        .tokens = beams->tokens,
                        .positions = beams->positions,
                        .slots = beams->slots,
                        .lineage = {.row_starts = beams->row_starts,
                                    .context_starts = beams->context_starts,
                                    .ancestors = beams->live.ancestors,
                                    .depths = beams->depths,
                                    .groups = beams->groups,
                                    .max_depth = beams->max_depth},
                        .history = beams->live.history};
    RUN(backend, search_expand, SearchExpandArgs, *beams, decoder_step(&search->decoder, &step), rows.count);
    backend->op.search_select(backend, beams);
    backend->op.search_advance(backend, beams);
}

static void cell_step(void *opaque, Rows rows) {
    const Search *search = opaque;
    Backend *backend = search->arena.backend;
    CellsExpandArgs logits = decoder_step_cells(&search->decoder, &search->cells, rows);
    backend->op.cells_expand(backend, &logits);
    backend->op.cells_select(backend, &search->cells);
}

// Returns where the results will be.
static Pool begin(Search *search, const Queries *queries, LoopArgs *loop) {
    Backend *backend = search->arena.backend;
    Beams *beams = &search->beams;
    Cells *cells = &search->cells;
    if (queries->gaps.count) {
        cells->gaps = queries->device_gaps;
        cells->source_tokens = queries->device_tokens;
        backend->op.cells_begin(backend, cells);
        *loop = (LoopArgs){.step = cell_step,
                           .user = search,
                           .live_rows = cells->row_starts + cells->groups,
                           .live_groups = cells->live_groups,
                           .width = cells->width,
                           .tokens = search->decoder.windows.longest,
                           .most = 2 * cells->max_cells}; // a cell may have to grow first
        return (Pool){.counts = cells->pool_counts,
                      .scores = cells->pool.scores,
                      .lengths = cells->pool.lengths,
                      .tokens = cells->pool.symbols};
    }
    beams->constraints = queries->device_constraints;
    beams->context_starts = queries->device_starts;
    RUN(backend, search_begin, SearchBeginArgs, *beams, queries->device_roots);
    backend->op.search_advance(backend, beams);
    *loop = (LoopArgs){.step = token_step,
                       .user = search,
                       .live_rows = beams->row_starts + beams->groups,
                       .live_groups = beams->live_groups,
                       .width = beams->width,
                       .tokens = max_int(search->decoder.windows.longest, 1),
                       .most = beams->max_depth};
    return beams->pool;
}

bool search_run(Search *search, const Queries *queries, Error *error) {
    const Network *network = search->decoder.network;
    Backend *backend = network->backend;
    const Beams *beams = &search->beams;
    size_t groups = (size_t)beams->groups, entries = groups * beams->width;
    int positions = queries->contexts.longest + (network->body.causal ? search->scoring.max_length : 0);
    if (positions > network->position_limit)
        return FAIL(error, "a context and its reading may take %d positions, and the model has %d", positions,
                    network->position_limit);
    if (!ARRAY_RESERVE(&search->counts, groups) || !ARRAY_RESERVE(&search->lengths, entries) ||
        !ARRAY_RESERVE(&search->scores, entries) ||
        !ARRAY_RESERVE(&search->tokens, entries * beams->max_depth))
        return FAIL_MEMORY(error);
    decoder_read_contexts(&search->decoder);
    LoopArgs loop;
    Pool pool = begin(search, queries, &loop);
    backend->op.loop(backend, &loop);
    backend->op.download(backend, search->counts.items, pool.counts, sizeof(int32_t) * groups);
    backend->op.download(backend, search->lengths.items, pool.lengths, sizeof(int32_t) * entries);
    backend->op.download(backend, search->scores.items, pool.scores, sizeof(float) * entries);
    backend->op.download(backend, search->tokens.items, pool.tokens,
                         sizeof(int32_t) * entries * beams->max_depth);
    return backend->op.finish(backend, error);
}

Found search_found(const Search *search, int query, int index) {
    size_t entry = (size_t)query * search->beams.width + index;
    return (Found){search->tokens.items + entry * search->beams.max_depth, search->lengths.items[entry],
                   search->scores.items[entry]};
}
