#include "host/reports/ranking.h"

#include "base/numbers.h"
#include "host/corpus/concordance.h"

#include <string.h>

// One allocation holds the pointers, the parallels and their texts.
static const suppleo_parallel *const *copy_parallels(const suppleo_candidate *candidate) {
    size_t count = candidate->parallel_count, size = count * (sizeof(void *) + sizeof(suppleo_parallel));
    for (size_t i = 0; i < count; i++) {
        const suppleo_parallel *from = candidate->parallels[i];
        size += strlen(from->document) + strlen(from->date ? from->date : "") + strlen(from->before) +
                strlen(from->phrase) + strlen(from->after) + 5;
    }
    const suppleo_parallel **pointers = malloc(size + 1);
    if (!pointers) return NULL;
    suppleo_parallel *copies = (suppleo_parallel *)(pointers + count);
    char *texts = (char *)(copies + count);
    for (size_t i = 0; i < count; i++) {
        suppleo_parallel *copy = &copies[i];
        *copy = *candidate->parallels[i];
        pointers[i] = copy;
        const char **fields[] = {&copy->document, &copy->date, &copy->before, &copy->phrase, &copy->after};
        for (size_t f = 0; f < COUNT_OF(fields); f++) {
            if (!*fields[f]) continue;
            size_t bytes = strlen(*fields[f]) + 1;
            *fields[f] = memcpy(texts, *fields[f], bytes);
            texts += bytes;
        }
    }
    return pointers;
}

static bool add_candidate(Ranking *ranking, const suppleo_candidate *from) {
    suppleo_candidate *copy = &ranking->items[ranking->count++];
    *copy = *from;
    copy->parallels = copy_parallels(from);
    return copy->parallels;
}

bool ranking_quote(Ranking *ranking, const Readings *readings, size_t top, const Index *corpus) {
    Quotation quotations[MAX_PARALLELS] = {0};
    suppleo_parallel parallels[MAX_PARALLELS];
    const suppleo_parallel *pointers[MAX_PARALLELS];
    *ranking = (Ranking){calloc(min_size(readings->count, top) + 1, sizeof *ranking->items)};
    bool ok = ranking->items;
    for (size_t r = 0; ok && r < min_size(readings->count, top); r++) {
        const Reading *reading = &readings->items[r];
        const Support *support = &reading->support;
        for (int i = 0; ok && i < support->listed; i++) {
            ok = quotation_set(
                &quotations[i], corpus,
                concordance_source(corpus, support->offsets[i], support->offsets[i] + support->size));
            parallels[i] = quotation_parallel(&quotations[i]);
            pointers[i] = &parallels[i];
        }
        ok = ok && add_candidate(ranking, &(suppleo_candidate){
                                              reading->text, reading->probability, (size_t)support->count,
                                              (size_t)support->listed, pointers, reading->runs_on});
    }
    ranking->is_foreign = readings->is_foreign;
    for (int end = 0; ok && readings->count && end < 2; end++) {
        const Reading *first = readings->items;
        ranking->secure[end] =
            strndup(first->text + (end ? first->size - readings->secure[end] : 0), readings->secure[end]);
        ok = ranking->secure[end];
    }
    for (int i = 0; i < MAX_PARALLELS; i++) quotation_free(&quotations[i]);
    return ok;
}

void ranking_free(Ranking *ranking) {
    for (size_t i = 0; i < ranking->count; i++) free((void *)ranking->items[i].parallels);
    free(ranking->items);
    free(ranking->secure[0]);
    free(ranking->secure[1]);
    *ranking = (Ranking){0};
}

void ranking_describe_secure(const Ranking *ranking, Text *text) {
    suppleo_secure secure = ranking_secure(ranking);
    if (*secure.start || *secure.end)
        text_format(text, "[%s%s%s]", secure.start,
                    strcmp(secure.start, ranking->items->text) == 0 ? "" : "---", secure.end);
}
