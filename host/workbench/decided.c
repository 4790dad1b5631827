#include "host/workbench/decided.h"

#include "host/evidence/site.h"
#include "host/reports/filling.h"
#include "host/workbench/decision.h"

Decided *decided_new(const Entry *entry, Store *store, Error *error) {
    Decided *decided = calloc(1, sizeof *decided);
    if (decided) *decided = (Decided){entry, entry_decisions(entry, store, error)};
    if ((decided || FAIL_MEMORY(error)) && decided->decisions &&
        (working_copy_make(&decided->copy, &entry->piece->document, decided->decisions, NULL,
                           (TextRange){0}) ||
         FAIL_MEMORY(error)))
        return decided;
    decided_free(decided);
    return NULL;
}

void decided_free(Decided *decided) {
    if (!decided) return;
    working_copy_free(&decided->copy);
    json_decref(decided->decisions);
    free(decided);
}

static bool rank_suggestions(Ranking *ranking, const json_t *decision, const Readings *suggestions,
                             size_t top, const Index *corpus) {
    Readings allowed = {.is_foreign = suggestions->is_foreign};
    for (size_t i = 0; i < suggestions->count && allowed.count < top; i++) {
        if (decision_rejects(decision, suggestions->items[i].text)) continue;
        ARRAY_PUSH(&allowed, suggestions->items[i]);
        if (!i) memcpy(allowed.secure, suggestions->secure, sizeof allowed.secure);
    }
    bool ok = ranking_quote(ranking, &allowed, top, corpus) && !allowed.failed;
    free(allowed.items);
    return ok;
}

static bool find_support(const Document *document, const Lacuna *lacuna, const Index *corpus,
                         Reading *reading) {
    if (!corpus->entry_count || strstr(reading->text, OPEN_PART)) return true;
    Lookup lookup = {corpus, index_find_document(corpus, document)};
    Site site;
    Filled filled = {0};
    bool ok = site_init(&site, (Task){document, lacuna}, 0, &lookup);
    if (ok) reading->support = site_support(&site, &lookup, reading->text, reading->size, &filled);
    site_free(&site);
    free(filled.text.items);
    return ok && !filled.text.failed;
}

static bool rank_accepted(Ranking *ranking, const Document *document, const Lacuna *lacuna,
                          const json_t *decision, const Index *corpus) {
    const char *text = decision_reading(decision);
    Reading own = {(char *)text, strlen(text),
                   .probability = json_number_value(json_object_get(decision, "probability"))};
    bool ok = find_support(document, lacuna, corpus, &own) &&
              ranking_quote(ranking, &(Readings){&own, 1}, 1, corpus);
    ranking->authorship =
        strcmp(json_text_or(decision, "source", ""), "model") == 0 ? ACCEPTED_BY_EDITOR : WRITTEN_BY_EDITOR;
    ranking->doubted = json_flag_or(decision, "doubtful", false);
    return ok;
}

bool decided_rank(const Decided *decided, const Readings *suggestions, size_t top, const Index *corpus,
                  Ranking *rankings) {
    const Document *document = &decided->entry->piece->document;
    bool ok = true;
    for (size_t i = 0, task = 0; ok && i < document->lacunae.count; i++) {
        const Lacuna *lacuna = &document->lacunae.items[i];
        const json_t *decision = states_at(decided->decisions, (int64_t)lacuna->begin);
        if (decision_reading(decision))
            ok = rank_accepted(&rankings[i], document, lacuna, decision, corpus);
        else if (suggestions && decision_is(decision, "open") && !lacuna->whole_lines)
            ok = rank_suggestions(&rankings[i], decision, &suggestions[task], top, corpus);
        task += !decision_reading(decision);
        rankings[i].note = decision_text(decision, "note");
    }
    return ok;
}
