// The routes that go through all the open lacunae of one document, or of all: exports, and what could be
// accepted.
#include "host/reports/result_line.h"
#include "host/web/fields.h"
#include "host/web/routes.h"
#include "host/workbench/export.h"

typedef struct {
    ARRAY(Decided *) documents;
    Tasks tasks;
    Job job;
} Exporting;

static bool decide_all(Exchange *exchange, Exporting *work, Entry *const *entries, size_t count) {
    Error error;
    if (exchange->held.failed || !ARRAY_RESERVE(&work->documents, count)) return refuse_for_memory(exchange);
    for (size_t i = 0; i < count; i++) {
        Decided *decided = decided_new(entries[i], &exchange->bench->store, &error);
        if (!decided) return require(exchange, false, &error);
        work->documents.items[work->documents.count++] = decided;
    }
    return count || refuse(exchange, NOT_FOUND, "no document is open");
}

static bool suggest(Exchange *exchange, Exporting *work) {
    for (size_t i = 0; i < work->documents.count; i++) {
        const WorkingCopy *copy = &work->documents.items[i]->copy;
        for (size_t t = 0; t < copy->tasks.count; t++) ARRAY_PUSH(&work->tasks, copy->tasks.items[t]);
        if (work->tasks.count > MOST_LACUNAE)
            return refuse(exchange, TOO_LARGE,
                          "more than %d lacunae are open: export without suggestions, or use suppleo restore "
                          "--decisions",
                          MOST_LACUNAE);
    }
    work->job = job_for(exchange);
    work->job.tasks = work->tasks.items;
    work->job.count = work->tasks.count;
    return (!work->tasks.failed || refuse_for_memory(exchange)) &&
           require_done(exchange, engine_run(&exchange->bench->engine, &work->job), &work->job.error);
}

static void exporting_free(Exporting *work) {
    job_finish(&work->job);
    for (size_t i = 0; i < work->documents.count; i++) decided_free(work->documents.items[i]);
    free((void *)work->documents.items);
    free(work->tasks.items);
}

static bool answer_with_export(Exchange *exchange, const Exporting *work, const ExportFormat *format) {
    char *bytes = NULL;
    size_t size = 0;
    Error error;
    FILE *stream = open_memstream(&bytes, &size);
    if (!stream) return refuse_for_memory(exchange);
    bool ok = format->write(&(Export){work->documents.items, work->documents.count, work->job.readings,
                                      &exchange->bench->engine.restorer->corpus, stream},
                            &error);
    ok = (fclose(stream) == 0 || FAIL_MEMORY(&error)) && ok;
    exchange->answer = (Text){bytes, size, size};
    exchange->status = OK;
    exchange->type = format->type;
    return ok || refuse(exchange, UNREADABLE, "%s", error.message);
}

// NULL once it has refused.
static const ExportFormat *read_format(Exchange *exchange) {
    const char *name = json_text_or(exchange->query, "format", "text");
    for (const ExportFormat *format = EXPORT_FORMATS; format->name; format++)
        if (strcmp(format->name, name) == 0) return format;
    refuse(exchange, BAD_REQUEST, "format is '%.100s', and must be text, tei, csv, apparatus, own or zip",
           name);
    return NULL;
}

bool route_export(Exchange *exchange) {
    const ExportFormat *format = read_format(exchange);
    const char *key = json_text_or(exchange->query, "document", NULL);
    int suggestions;
    Error error;
    if (!format) return false;
    if (!choice_read("suggestions", json_text_or(exchange->query, "suggestions", "true"),
                     (const char *[]){"false", "true", NULL}, &suggestions, &error))
        return refuse(exchange, BAD_REQUEST, "%s", error.message);
    const Entry *entry = key ? read_entry(exchange, key) : NULL;
    if (key && !entry) return false;
    Entries *held = &exchange->held;
    size_t first = entry && format->takes_files;
    if (!entry || format->takes_files) shelf_list(&exchange->bench->shelf, entry ? entry->file : NULL, held);
    if (strcmp(format->name, "own") == 0 && held->count &&
        held->items[0]->file != held->items[held->count - 1]->file)
        return refuse(exchange, BAD_REQUEST, "several files are open: name a document, or export a zip");
    Exporting work = {0};
    bool ok = decide_all(exchange, &work, held->items + first, held->count - first) &&
              (!suggestions || suggest(exchange, &work)) && answer_with_export(exchange, &work, format);
    exporting_free(&work);
    return ok;
}

static json_t *list_proposals(const Exporting *work, const Index *corpus) {
    const Decided *decided = work->documents.items[0];
    size_t count = decided->entry->places.count;
    Ranking *rankings = calloc(count + 1, sizeof *rankings);
    json_t *list = json_array();
    bool ok = rankings && decided_rank(decided, work->job.readings, 1, corpus, rankings);
    for (size_t i = 0; rankings && i < count; i++) {
        if (ok && rankings[i].count && !rankings[i].authorship)
            ok = json_array_append_new(list, json_pack("{sI ss sf}", "lacuna", (json_int_t)i + 1, "reading",
                                                       rankings[i].items->text, "probability",
                                                       rankings[i].items->probability)) == 0;
        ranking_free(&rankings[i]);
    }
    free(rankings);
    if (!ok) json_decref(list);
    return ok ? list : NULL;
}

bool route_proposals(Exchange *exchange) {
    Exporting work = {0};
    bool ok = read_entry(exchange, exchange->parts[0]) &&
              decide_all(exchange, &work, exchange->held.items, 1) && suggest(exchange, &work) &&
              answer_json(exchange, list_proposals(&work, &exchange->bench->engine.restorer->corpus));
    exporting_free(&work);
    return ok;
}
