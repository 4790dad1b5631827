#include "host/web/views.h"

#include "host/documents/sections.h"
#include "host/reports/result_line.h"
#include "host/web/fields.h"
#include "host/workbench/correcting.h"
#include "host/workbench/decision.h"
#include "host/workbench/photographs.h"

json_t *view_summary(const Entry *entry, const json_t *decisions) {
    const Document *document = &entry->piece->document;
    json_int_t settled = 0;
    for (size_t i = 0; i < document->lacunae.count; i++)
        settled += !decision_is(states_at(decisions, (int64_t)document->lacunae.items[i].begin), "open");
    return json_pack("{ss so so so so sI sI}", "key", entry->key, "id", lenient_string(document->id), "file",
                     lenient_string(document->file), "date",
                     document->date ? lenient_string(document->date) : json_null(), "upload",
                     entry->file->upload ? json_integer(entry->file->upload) : json_null(), "total",
                     (json_int_t)document->lacunae.count, "settled", settled);
}

static json_t *view_lacuna(const Document *document, const Lacuna *lacuna, const json_t *decisions,
                           Ruler *ruler) {
    json_t *decision = states_at(decisions, (int64_t)lacuna->begin);
    json_t *view = ruler_range(ruler, (TextRange){lacuna->begin, lacuna->end});
    view = result_line_set(view, "length", length_json(lacuna->length));
    view = result_line_set(view, "in_bracket", json_boolean(lacuna->in_bracket));
    view = result_line_set(view, "whole_lines", json_boolean(lacuna->whole_lines));
    const char *section = section_name(document_section_at(document, lacuna->at));
    view = result_line_set(view, "section", section ? json_string(section) : json_null());
    return result_line_set(view, "decision",
                           decision ? json_incref(decision) : json_pack("{si}", "revision", 0));
}

// NULL passes through, as it does for `item`.
static json_t *with_item(json_t *list, json_t *item) {
    if (json_array_append_new(list, item) == 0) return list;
    json_decref(list);
    return NULL;
}

// What the edition shows beside its words.
static json_t *view_layout(const Entry *entry, const Names *opened, Ruler *ruler) {
    static const char *const SPANS[SPAN_KINDS] = {"expansion", "unclear", "addition", "erasure"};
    const Document *document = &entry->piece->document;
    json_t *lines = json_array(), *spans = json_array(), *corrections = json_array(), *fields = json_array(),
           *pictures = json_array();
    for (const SourceLine *line = document->lines.items; line < document->lines.items + document->lines.count;
         line++)
        lines = with_item(lines, json_pack("{sI so}", "begin", ruler_measure(ruler, line->text), "label",
                                           lenient_string(line->label)));
    for (const MarkedSpan *span = document->spans.items; span < document->spans.items + document->spans.count;
         span++)
        spans = with_item(
            spans, result_line_set(ruler_range(ruler, span->text), "kind", json_string(SPANS[span->kind])));
    for (const Correction *correction = entry->corrections.items;
         correction < entry->corrections.items + entry->corrections.count; correction++)
        corrections = with_item(
            corrections,
            result_line_set(ruler_range(ruler, correction_range(entry, correction)), "replaces",
                            json_stringn(text_of(entry_original(entry)) + correction->original.begin,
                                         correction->original.end - correction->original.begin)));
    for (Metadatum field = {0}; document_next_field(document, &field);)
        fields = with_item(fields, json_pack("{so so}", "name", lenient_string(field.name), "value",
                                             lenient_string(field.value)));
    Photographs photographs = photographs_of(entry, opened);
    for (const Photograph *each = photographs.items; each < photographs.items + photographs.count; each++)
        pictures = with_item(pictures,
                             json_pack("{so sb}", "name",
                                       lenient_string(each->is_opened ? base_name(each->name) : each->name),
                                       "opened", each->is_opened));
    free(photographs.items);
    return json_pack("{so so so so so ss}", "lines", lines, "spans", spans, "corrections", corrections,
                     "fields", fields, "photographs", pictures, "counts",
                     document->counting == COUNT_LETTERS ? "letters" : "characters");
}

static json_t *view_document(const Entry *entry, const json_t *decisions, const Names *photographs) {
    const Document *document = &entry->piece->document;
    Ruler ruler = {document->text.count ? document->text.items : ""};
    json_t *lacunae = json_array(), *restorations = json_array(), *notices = json_array();
    int failed = 0;
    for (size_t i = 0; i < document->lacunae.count; i++)
        failed |= json_array_append_new(
            lacunae, view_lacuna(document, &document->lacunae.items[i], decisions, &ruler));
    for (size_t i = 0; i < document->restorations.count; i++)
        failed |=
            json_array_append_new(restorations, ruler_range(&ruler, document->restorations.items[i].text));
    for (size_t i = 0; i < document->notes.count; i++)
        failed |= json_array_append_new(notices, lenient_string(document->notes.items[i].message));
    json_t *view = view_summary(entry, decisions);
    failed |= json_object_update_new(
        view, json_pack("{ss sb sI so so so}", "text", ruler.text, "keeps_lines",
                        entry->piece->format != INPUT_TEI, "revision", (json_int_t)states_revision(decisions),
                        "lacunae", lacunae, "restorations", restorations, "notices", notices));
    failed |= json_object_update_new(view, view_layout(entry, photographs, &ruler));
    if (failed) json_decref(view);
    return failed ? NULL : view;
}

bool answer_with_document(Exchange *exchange, const Entry *entry, size_t changed) {
    json_t *decisions = read_decisions(exchange, entry);
    if (!decisions) return false;
    json_t *view = view_document(entry, decisions, &exchange->bench->shelf.photographs);
    json_decref(decisions);
    return answer_json(exchange,
                       changed ? result_line_set(view, "changed", json_integer((json_int_t)changed)) : view);
}
