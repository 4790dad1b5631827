#include "host/archive/chunk.h"

#include "host/archive/folder.h"

void chunk_clear(Chunk *chunk) {
    job_finish(&chunk->job);
    for (size_t i = 0; i < chunk->pieces.count; i++) piece_free(&chunk->pieces.items[i]);
    chunk->pieces.count = chunk->tasks.count = chunk->lacunae = chunk->weight = 0;
}

void chunk_free(Chunk *chunk) {
    chunk_clear(chunk);
    free(chunk->pieces.items);
    free(chunk->tasks.items);
}

bool chunk_submit(Chunk *chunk, Restorer *restorer, const ChunkSettings *settings, Error *error) {
    for (size_t i = 0; i < chunk->pieces.count; i++)
        tasks_add(&chunk->tasks, &chunk->pieces.items[i].document);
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

// Waits for the results of the job's tasks from `first` up to `end`.
static bool take_rankings(Job *job, const Restorer *restorer, const ChunkSettings *settings, size_t first,
                          size_t end, Ranking *rankings, Error *error) {
    size_t top = (size_t)method_settle(restorer->models, job->options).top;
    for (size_t i = first; i < end; i++) {
        if (!job_wait(job, i + 1, error)) return false;
        if (!ranking_quote(&rankings[i], &job->readings[i], top, &restorer->corpus))
            return FAIL_MEMORY(error);
        if (settings->on_lacuna) settings->on_lacuna(settings->user);
    }
    return true;
}

static bool write_pieces(Chunk *chunk, const Restorer *restorer, const ChunkSettings *settings,
                         Ranking *rankings, Report *report, Error *error) {
    for (size_t i = 0, first = 0; i < chunk->pieces.count; i++) {
        const Piece *piece = report->piece = &chunk->pieces.items[i];
        size_t end = first + piece->document.lacunae.count;
        if (!take_rankings(&chunk->job, restorer, settings, first, end, rankings, error)) return false;
        report->number = chunk->first_number + i;
        report->rankings = rankings + first;
        if (!(settings->output_names
                  ? report_in_frame(report, settings->output_names->items[piece->file], error)
                  : report_piece(report, error)))
            return piece->document.file ? FAIL_AT(error, "%s", piece->document.file) : false;
        first = end;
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
