#include "host/archive/chunk.h"

#include "host/archive/folder.h"

void chunk_clear(Chunk *chunk) {
    job_finish(&chunk->job);
    for (size_t i = 0; i < chunk->pieces.count; i++) {
        piece_free(&chunk->pieces.items[i]);
        decided_free(chunk->decided.items[i]);
    }
    chunk->pieces.count = chunk->tasks.count = chunk->lacunae = chunk->weight = 0;
}

void chunk_free(Chunk *chunk) {
    chunk_clear(chunk);
    free(chunk->pieces.items);
    free((void *)chunk->decided.items);
    free(chunk->tasks.items);
}

bool chunk_submit(Chunk *chunk, Restorer *restorer, const ChunkSettings *settings, Error *error) {
    for (size_t i = 0; i < chunk->pieces.count; i++) {
        const Decided *decided = chunk->decided.items[i];
        if (!decided) tasks_add(&chunk->tasks, &chunk->pieces.items[i].document);
        for (size_t t = 0; decided && t < decided->copy.tasks.count; t++)
            ARRAY_PUSH(&chunk->tasks, decided->copy.tasks.items[t]);
    }
    if (chunk->tasks.failed) return FAIL_MEMORY(error);
    chunk->job = (Job){.tasks = chunk->tasks.items,
                       .count = chunk->tasks.count,
                       .options = settings->restore,
                       .mixture = settings->mixture,
                       .keeps_turn = true};
    return restorer_submit(restorer, &chunk->job, error);
}

// Each piece's bytes go behind the name of their file.
static bool report_in_frame(Report *report, const char *name, Error *error) {
    FILE *outer = report->stream;
    Rendering part = {0};
    report->stream = open_memstream(&part.bytes, &part.size);
    bool ok = report->stream ? report_piece(report, error) : FAIL_MEMORY(error);
    if (report->stream && fclose(report->stream) != 0) ok = FAIL_MEMORY(error);
    const Piece *piece = report->piece;
    if (ok && !piece_is_refused_file(piece))
        folder_put_frame(outer, piece->opens_file ? name : "", part.bytes, part.size);
    free(part.bytes);
    report->stream = outer;
    return ok;
}

// Waits for the results of one piece, whose tasks begin at `*task`.
static bool take_rankings(Chunk *chunk, size_t index, size_t *task, const Restorer *restorer,
                          const ChunkSettings *settings, Ranking *rankings, Error *error) {
    Job *job = &chunk->job;
    const Decided *decided = chunk->decided.items[index];
    size_t top = (size_t)method_settle(restorer->models, job->options).top, first = *task,
           count = decided ? decided->copy.tasks.count : chunk->pieces.items[index].document.lacunae.count;
    for (size_t i = 0; i < count; i++) {
        if (!job_wait(job, ++*task, error)) return false;
        if (!decided && !ranking_quote(&rankings[i], &job->readings[first + i], top, &restorer->corpus))
            return FAIL_MEMORY(error);
        if (settings->on_lacuna) settings->on_lacuna(settings->user);
    }
    return !decided ||
           decided_rank(decided, count ? job->readings + first : NULL, top, &restorer->corpus, rankings) ||
           FAIL_MEMORY(error);
}

static bool write_pieces(Chunk *chunk, const Restorer *restorer, const ChunkSettings *settings,
                         Ranking *rankings, Report *report, Error *error) {
    for (size_t i = 0, task = 0; i < chunk->pieces.count; i++) {
        const Piece *piece = report->piece =
            chunk->decided.items[i] ? chunk->decided.items[i]->entry->piece : &chunk->pieces.items[i];
        if (!take_rankings(chunk, i, &task, restorer, settings, rankings, error)) return false;
        report->number = chunk->first_number + i;
        report->rankings = rankings;
        if (!(settings->output_names
                  ? report_in_frame(report, settings->output_names->items[chunk->pieces.items[i].file], error)
                  : report_piece(report, error)))
            return piece->document.file ? FAIL_AT(error, "%s", piece->document.file) : false;
        rankings += piece->document.lacunae.count;
    }
    return true;
}

bool chunk_render(Chunk *chunk, const Restorer *restorer, const ChunkSettings *settings, Rendering *rendering,
                  Error *error) {
    *rendering = (Rendering){0};
    Ranking *rankings = calloc(chunk->lacunae + 1, sizeof *rankings);
    Report report = {.style = &settings->style,
                     .stream = open_memstream(&rendering->bytes, &rendering->size)};
    bool ok = ((rankings && report.stream) || FAIL_MEMORY(error)) &&
              write_pieces(chunk, restorer, settings, rankings, &report, error);
    rendering->outcome = report.outcome;
    file_writer_free(&report.file);
    if (report.stream && (ferror(report.stream) | fclose(report.stream))) ok = FAIL_MEMORY(error);
    for (size_t i = 0; rankings && i < chunk->lacunae; i++) ranking_free(&rankings[i]);
    free(rankings);
    return ok;
}
