// The route that exports one document, or all.
#include "host/web/fields.h"
#include "host/web/routes.h"
#include "host/workbench/export.h"

typedef struct {
    Entries entries;
    json_t *decisions;   // for each entry
    WorkingCopy *copies; // likewise, if there are to be suggestions
    Tasks tasks;
    Job job;
} Exporting;

static bool read_entries(Exchange *exchange, Exporting *work) {
    const char *key = json_text_or(exchange->query, "document", NULL);
    const Entry *entry = key ? read_entry(exchange, key) : NULL;
    if (key && !entry) return false;
    if (entry)
        ARRAY_PUSH(&work->entries, entry);
    else
        shelf_list(&exchange->bench->shelf, &work->entries);
    bool ok = (!work->entries.failed || refuse_for_memory(exchange)) &&
              (work->entries.count || refuse(exchange, NOT_FOUND, "no document is open"));
    for (size_t i = 0; ok && i < work->entries.count; i++) {
        json_t *decisions = read_decisions(exchange, work->entries.items[i]);
        ok = decisions &&
             (json_array_append_new(work->decisions, decisions) == 0 || refuse_for_memory(exchange));
    }
    return ok;
}

static bool suggest(Exchange *exchange, Exporting *work) {
    if (!(work->copies = calloc(work->entries.count + 1, sizeof *work->copies)))
        return refuse_for_memory(exchange);
    for (size_t i = 0; i < work->entries.count; i++) {
        WorkingCopy *copy = &work->copies[i];
        if (!working_copy_make(copy, &work->entries.items[i]->piece.document,
                               json_array_get(work->decisions, i), NULL, (TextRange){0}))
            return refuse_for_memory(exchange);
        for (size_t t = 0; t < copy->tasks.count; t++) ARRAY_PUSH(&work->tasks, copy->tasks.items[t]);
        if (work->tasks.count > MOST_LACUNAE)
            return refuse(exchange, TOO_LARGE,
                          "more than %d lacunae are open: export without suggestions, or use suppleo restore",
                          MOST_LACUNAE);
    }
    work->job =
        (Job){.tasks = work->tasks.items, .count = work->tasks.count, .options = exchange->bench->options};
    return (!work->tasks.failed || refuse_for_memory(exchange)) &&
           require_done(exchange, engine_run(&exchange->bench->engine, &work->job), &work->job.error);
}

static bool write_documents(const Exporting *work, const Export *export, const Index *corpus, Error *error) {
    const Readings *next = work->job.readings;
    bool ok = true;
    export_begin(export, &work->entries.items[0]->piece);
    for (size_t i = 0; ok && i < work->entries.count; i++) {
        const Piece *piece = &work->entries.items[i]->piece;
        const Readings **suggestions = calloc(piece->document.lacunae.count + 1, sizeof(const Readings *));
        if (!suggestions) return FAIL_MEMORY(error);
        for (size_t t = 0; work->copies && t < work->copies[i].sources.count; t++, next++) {
            int32_t index = work->copies[i].sources.items[t];
            if (!piece->document.lacunae.items[index].whole_lines) suggestions[index] = next;
        }
        ok = export_document(export, piece, json_array_get(work->decisions, i), suggestions, corpus, error);
        free(suggestions);
    }
    export_end(export, &work->entries.items[0]->piece);
    return ok;
}

static bool answer_with_export(Exchange *exchange, const Exporting *work, ExportFormat format) {
    static const char *const types[] = {"text/plain; charset=utf-8", "application/tei+xml",
                                        "text/csv; charset=utf-8"};
    char *bytes = NULL;
    size_t size = 0;
    Error error;
    FILE *stream = open_memstream(&bytes, &size);
    if (!stream) return refuse_for_memory(exchange);
    bool ok = write_documents(work, &(Export){format, stream, work->entries.count == 1},
                              &exchange->bench->engine.restorer->corpus, &error);
    ok = (fclose(stream) == 0 || FAIL_MEMORY(&error)) && ok;
    exchange->answer = (Text){bytes, size, size};
    exchange->status = OK;
    exchange->type = types[format];
    return require(exchange, ok, &error);
}

bool route_export(Exchange *exchange) {
    int format, suggestions;
    Error error;
    if (!choice_read("format", json_text_or(exchange->query, "format", "text"),
                     (const char *[]){"text", "tei", "csv", NULL}, &format, &error) ||
        !choice_read("suggestions", json_text_or(exchange->query, "suggestions", "true"),
                     (const char *[]){"false", "true", NULL}, &suggestions, &error))
        return refuse(exchange, BAD_REQUEST, "%s", error.message);
    Exporting work = {.decisions = json_array()};
    bool ok = read_entries(exchange, &work) && (!suggestions || suggest(exchange, &work)) &&
              answer_with_export(exchange, &work, (ExportFormat)format);
    job_finish(&work.job);
    for (size_t i = 0; work.copies && i < work.entries.count; i++) working_copy_free(&work.copies[i]);
    free(work.copies);
    free(work.tasks.items);
    free(work.entries.items);
    json_decref(work.decisions);
    return ok;
}
