// The routes that ask the corpus: its concordance, one of its documents, and a text's relatives and date.
#include "base/numbers.h"
#include "host/attribution/attribution.h"
#include "host/corpus/concordance.h"
#include "host/corpus/words.h"
#include "host/reports/attributions.h"
#include "host/reports/parallels.h"
#include "host/reports/result_line.h"
#include "host/web/fields.h"
#include "host/web/routes.h"

enum { PAGE = 50, LARGEST_PAGE = 1000 };

// NULL once it has refused.
static const Index *read_corpus(Exchange *exchange) {
    const Index *corpus = restorer_corpus(exchange->bench->engine.restorer);
    if (!corpus)
        refuse(exchange, NOT_FOUND, "there is no corpus: start with --corpus, or with an adapted model");
    return corpus;
}

bool route_concordance(Exchange *exchange) {
    const Index *corpus = read_corpus(exchange);
    const char *pattern = json_text_or(exchange->query, "pattern", "");
    TrackKind kind = strcmp(json_text_or(exchange->query, "spelling", "any"), "exact") == 0 ? EXACT : FOLDED;
    int64_t offset = 0, limit = PAGE;
    Error error;
    if (!corpus || !read_query_number(exchange, "offset", 0, INT_MAX, &offset) ||
        !read_query_number(exchange, "limit", 1, LARGEST_PAGE, &limit))
        return false;
    Matches matches = {0};
    Quotation quotation = {0};
    json_t *list = json_array();
    bool ok = (concordance_check(pattern, kind, &error) &&
               concordance_search(corpus, pattern, kind, &matches, &error)) ||
              refuse(exchange, BAD_REQUEST, "%s", error.message);
    for (size_t i = (size_t)offset; ok && i < min_size(matches.count, (size_t)(offset + limit)); i++)
        ok = (quotation_set(&quotation, corpus, matches.items[i]) &&
              json_array_append_new(
                  list, parallel_json((suppleo_parallel[]){quotation_parallel(&quotation)})) == 0) ||
             refuse_for_memory(exchange);
    ok = ok &&
         answer_json(exchange, json_pack("{sI sO}", "count", (json_int_t)matches.count, "passages", list));
    json_decref(list);
    quotation_free(&quotation);
    free(matches.items);
    return ok;
}

// A loss is one character, so that it can be counted as the text is.
static json_t *shown_text(const char *text, size_t size) {
    Text shown = {0};
    text_append(&shown, "", 0);
    for (size_t at = 0; at < size; at++)
        text_append(&shown, text[at] == LOST ? "…" : text + at, text[at] == LOST ? strlen("…") : 1);
    json_t *string = shown.failed ? NULL : lenient_string(shown.items);
    free(shown.items);
    return string;
}

static json_t *align_with(const Document *document, const char *text, size_t size) {
    Words own = {0}, other = {0};
    SharedRuns runs = {0};
    Ruler rulers[] = {{text_of(document)}, {text}};
    json_t *shared = json_array();
    bool ok = words_read(&own, document->running.items, document->running.count) &&
              words_read(&other, text, size) && words_share(&own, &other, &runs);
    for (size_t i = 0; ok && i < runs.count; i++)
        ok = json_array_append_new(
                 shared,
                 json_pack(
                     "{so so}", "own",
                     ruler_range(&rulers[0], text_range_of(document, words_source(&own, runs.items[i].own))),
                     "other", ruler_range(&rulers[1], words_source(&other, runs.items[i].other)))) == 0;
    words_free(&own);
    words_free(&other);
    free(runs.items);
    if (!ok) json_decref(shared);
    return ok ? shared : NULL;
}

bool route_parallel(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    const Index *corpus = entry ? read_corpus(exchange) : NULL;
    const char *id = json_text_or(exchange->query, "document", "");
    if (!corpus) return false;
    for (const IndexEntry *other = corpus->entries; other < corpus->entries + corpus->entry_count; other++) {
        if (strcmp(corpus->names + other->id, id) != 0) continue;
        const char *text = corpus->tracks[EXACT].bytes + other->starts[EXACT],
                   *date = corpus->names + other->date;
        size_t size = (size_t)max_int(other[1].starts[EXACT] - other->starts[EXACT] - 1, 0);
        return answer_json(exchange, json_pack("{so so so so}", "document", lenient_string(id), "date",
                                               *date ? lenient_string(date) : json_null(), "text",
                                               shown_text(text, size), "shared",
                                               align_with(&entry->piece->document, text, size)));
    }
    return refuse(exchange, NOT_FOUND, "the corpus has no document with this id");
}

// With the lock held.
static bool prepare_attributor(Exchange *exchange, const Index *corpus, const char *by) {
    Attributor *attributor = &exchange->bench->attributor;
    if (attributor->index && (by && attributor->by ? strcmp(by, attributor->by) == 0 : by == attributor->by))
        return true;
    Attributor fitted;
    Error error;
    bool ok = attributor_open(&fitted, corpus, by, 1, NULL, &error) ||
              refuse(exchange, UNREADABLE, "%s", error.message);
    attributor_close(ok ? attributor : &fitted);
    if (ok) *attributor = fitted;
    return ok;
}

static bool answer_with_attribution(Exchange *exchange, const Document *document, const json_t *given) {
    const Index *corpus = read_corpus(exchange);
    const char *by = json_text_or(given, "by", NULL);
    if (!corpus) return false;
    const Attributor *attributor = &exchange->bench->attributor;
    pthread_mutex_lock(&exchange->bench->attributing);
    bool ok = prepare_attributor(exchange, corpus, by);
    Attribution *found = ok ? attribution_make(attributor, document, USUAL_RELATIVES) : NULL;
    ok = ok && answer_json(exchange, found ? result_line_set(attribution_json(&found->result), "trust",
                                                             lenient_string(attributor->trust.items))
                                           : NULL);
    pthread_mutex_unlock(&exchange->bench->attributing);
    attribution_free(found);
    return ok;
}

bool route_attribute(Exchange *exchange) {
    Piece piece = {0};
    bool ok = read_text(exchange, exchange->fields, "by", SIZE_MAX, &(const char *){0}) &&
              read_plain_text(exchange, &piece) &&
              answer_with_attribution(exchange, &piece.document, exchange->fields);
    piece_free(&piece);
    return ok;
}

bool route_relatives(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    return entry && answer_with_attribution(exchange, &entry->piece->document, exchange->query);
}
