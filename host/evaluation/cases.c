#include "host/evaluation/cases.h"

#include "base/utf8.h"
#include "host/documents/excerpt.h"
#include "host/documents/sections.h"

#include <string.h>

enum { LONGEST_SHORT = 7 }; // characters; the median of real lacunae

static bool add_case(const Reader *reader, const Document *document, void *user, Error *error) {
    Cases *cases = user;
    const json_t *record = reader->record, *number = json_object_get(record, "lacuna");
    const char *truth = json_text_or(record, "truth", "");
    json_int_t lacuna = number ? json_integer_value(number) : 1;
    if (!record) return FAIL(error, "%s: cases must be JSON Lines with \"text\" and \"truth\"", reader->name);
    if (!*truth)
        return FAIL(error, "%s:%d: a case needs the lost text under \"truth\"", reader->name,
                    reader->line_number);
    if (number ? lacuna < 1 || (size_t)lacuna > document->lacunae.count : document->lacunae.count != 1)
        return FAIL(
            error,
            "%s:%d: a case needs exactly one lacuna, or the number of one under \"lacuna\", and this has %zu",
            reader->name, reader->line_number, document->lacunae.count);
    Case item = {ARRAY_RESERVE(&cases->list, cases->list.count + 1)
                     ? (char *)utf8proc_NFC((const uint8_t *)truth)
                     : NULL,
                 (size_t)lacuna - 1};
    if (!item.truth || !cases->list.items) {
        free(item.truth);
        return FAIL_MEMORY(error);
    }
    item.length = (int)utf8_count(item.truth, strlen(item.truth));
    item.is_long =
        strcmp(json_text_or(record, "pool", item.length > LONGEST_SHORT ? "long" : "short"), "long") == 0;
    item.section = section_of_label(json_text_or(record, "section", ""));
    if (!item.section) item.section = document_section_at(document, document->lacunae.items[item.lacuna].at);
    const Case *last = cases->list.count ? &cases->list.items[cases->list.count - 1] : NULL;
    item.document = item.restored = cases->list.count;
    if (last && last->lacuna < item.lacuna && strcmp(document[-1].text.items, document->text.items) == 0 &&
        document[-1].lacunae.count == document->lacunae.count)
        item.restored = last->restored;
    cases->list.items[cases->list.count++] = item;
    return true;
}

bool cases_read(Cases *cases, const char *path, const suppleo_input_options *input, Error *error) {
    *cases = (Cases){0};
    return documents_read_with(&cases->documents, path, input, add_case, cases, error) &&
           (cases->list.count || FAIL(error, "%s: there are no cases", path));
}

// The next run of restored text that is more than a space.
static bool next_restoration(const Document *source, TextRange *run) {
    const char *text = source->running.items;
    for (run->begin = run->end; run->begin < source->running.count; run->begin = run->end + 1) {
        for (run->end = run->begin; run->end < source->running.count && source->supplied.items[run->end];)
            run->end++;
        if (run->end - run->begin > (text[run->begin] == ' ')) return true;
    }
    return false;
}

static void lose_restorations(Cases *cases, const Document *source) {
    Document lost = excerpt_begin(source);
    size_t at = 0, before = cases->list.count;
    for (TextRange run = {0}; next_restoration(source, &run); at = run.end) {
        const char *truth = source->running.items + run.begin;
        int length = (int)utf8_count(truth, run.end - run.begin);
        excerpt_copy(&lost, source, (TextRange){at, run.begin});
        if (length <= MAX_LACUNA_LENGTH)
            ARRAY_PUSH(&cases->list, (Case){strndup(truth, run.end - run.begin), lost.lacunae.count, length,
                                            document_section_at(source, run.begin), length > LONGEST_SHORT,
                                            cases->documents.count, cases->documents.count});
        excerpt_put_lacuna(&lost,
                           (Lacuna){length <= MAX_LACUNA_LENGTH ? (Length){LENGTH_EXACT, length, length}
                                                                : (Length){LENGTH_UNKNOWN}});
    }
    excerpt_copy(&lost, source, (TextRange){at, source->running.count});
    cases->list.failed |=
        excerpt_failed(&lost) || !ARRAY_RESERVE(&cases->documents, cases->documents.count + 1);
    for (size_t i = before; i < cases->list.count; i++) cases->list.failed |= !cases->list.items[i].truth;
    if (cases->list.count > before && !cases->list.failed)
        cases->documents.items[cases->documents.count++] = lost;
    else
        document_free(&lost);
}

bool cases_from_restorations(Cases *cases, const char *path, const suppleo_input_options *input,
                             Error *error) {
    *cases = (Cases){.are_restorations = true};
    Documents sources = {0};
    bool ok = documents_read_with(&sources, path, input, NULL, NULL, error);
    for (size_t i = 0; ok && i < sources.count; i++) lose_restorations(cases, &sources.items[i]);
    documents_free(&sources);
    return ok && (!cases->list.failed || FAIL_MEMORY(error)) &&
           (cases->list.count ||
            FAIL(error, "%s: no editor has restored anything in it, as in [abc] or <supplied>", path));
}

bool cases_list_tasks(const Cases *cases, Tasks *tasks, Ints *task_of_case) {
    for (size_t i = 0, first = 0; i < cases->list.count; i++) {
        const Case *item = &cases->list.items[i];
        const Document *document = &cases->documents.items[item->restored];
        if (!cases->are_restorations) {
            ARRAY_PUSH(tasks, (Task){document, &document->lacunae.items[item->lacuna]});
        } else if (!i || item->restored != item[-1].restored) {
            first = tasks->count;
            tasks_add(tasks, document);
        }
        ARRAY_PUSH(task_of_case, (int32_t)(cases->are_restorations ? first + item->lacuna : i));
    }
    return !tasks->failed && !task_of_case->failed;
}

void cases_free(Cases *cases) {
    for (size_t i = 0; i < cases->list.count; i++) free(cases->list.items[i].truth);
    free(cases->list.items);
    documents_free(&cases->documents);
    *cases = (Cases){0};
}
