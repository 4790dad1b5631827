#include "host/workbench/export.h"

#include "host/reports/edition.h"
#include "host/reports/escape.h"
#include "host/workbench/decision.h"
#include "host/workbench/store.h"

static const ReportStyle STYLE = {REPORT_TEI, .reviewed = true};

static bool keeps_markup(const Export *export, const Piece *piece) {
    return export->single && piece->format == INPUT_TEI && piece->opens_file && piece->closes_file;
}

void export_begin(const Export *export, const Piece *first) {
    if (export->format == EXPORT_TEI && !keeps_markup(export, first))
        edition_open_tei(export->stream, &STYLE);
    if (export->format == EXPORT_CSV)
        fputs(CSV_BYTE_ORDER_MARK
              "file,line,column,document,lacuna,mark,before,reading,after,status,responsibility,"
              "source,probability,rejected,note\r\n",
              export->stream);
}

void export_end(const Export *export, const Piece *first) {
    if (export->format == EXPORT_TEI && !keeps_markup(export, first)) edition_close_tei(export->stream);
}

// The editor's reading, or else the model's best that the editor has not ruled out.
static bool choose_reading(Ranking *ranking, const json_t *decision, const Readings *suggestions,
                           const Index *corpus) {
    Reading own = {(char *)decision_reading(decision),
                   .probability = json_number_value(json_object_get(decision, "probability"))};
    Readings chosen = {&own, own.text != NULL};
    for (size_t i = 0;
         !chosen.count && suggestions && decision_is(decision, "open") && i < suggestions->count; i++)
        if (!decision_rejects(decision, suggestions->items[i].text))
            chosen = (Readings){&suggestions->items[i], 1};
    bool ok = ranking_quote(ranking, &chosen, 1, corpus);
    if (own.text)
        ranking->authorship = strcmp(json_text_or(decision, "source", ""), "model") == 0 ? ACCEPTED_BY_EDITOR
                                                                                         : WRITTEN_BY_EDITOR;
    ranking->note = decision_text(decision, "note");
    return ok;
}

static void put_text(const Report *report, bool headed) {
    const Document *document = &report->piece->document;
    FILE *stream = report->stream;
    if (headed) fprintf(stream, "== %s ==\n\n", document->id);
    size_t at = 0;
    for (size_t i = 0; i < document->lacunae.count; i++) {
        const Lacuna *lacuna = &document->lacunae.items[i];
        const Ranking *ranking = &report->rankings[i];
        if (!ranking->count) continue;
        fwrite(document->text.items + at, 1, lacuna->begin - at, stream);
        fprintf(stream, "%s%s", lacuna->in_bracket ? "" : "[", ranking->items->text);
        if (!ranking->authorship)
            fprintf(stream, " (suppleo, %s)", percent_of(ranking->items->probability).text);
        fputs(lacuna->in_bracket ? "" : "]", stream);
        at = lacuna->end;
    }
    fputs(document->text.items + at, stream);
    if (!document->text.count || document->text.items[document->text.count - 1] != '\n') fputc('\n', stream);
    for (size_t i = 0; i < document->lacunae.count; i++)
        if (report->rankings[i].note)
            fprintf(stream, "\nNote on lacuna %zu: %s\n", i + 1, report->rankings[i].note);
    if (headed) fputc('\n', stream);
}

static bool put_cell(FILE *stream, const char *text, size_t size, bool as_words) {
    return csv_put_cell(stream, text, size, as_words) && fputc(',', stream) != EOF;
}

static bool put_row(const Report *report, size_t index, const json_t *decision) {
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    const Ranking *ranking = &report->rankings[index];
    const char *text = document->text.items, *reading = ranking->count ? ranking->items->text : "",
               *note = ranking->note ? ranking->note : "";
    FILE *stream = report->stream;
    Place place = document_place(document, lacuna->begin);
    TextRange context = context_around(text, (TextRange){lacuna->begin, lacuna->end});
    bool ok = put_cell(stream, document->file, strlen(document->file), false);
    fprintf(stream, "%d,%d,", place.line, place.column);
    ok &= put_cell(stream, document->id, strlen(document->id), false);
    fprintf(stream, "%zu,", index + 1);
    ok &= put_cell(stream, text + lacuna->begin, lacuna->end - lacuna->begin, true);
    ok &= put_cell(stream, text + context.begin, lacuna->begin - context.begin, true);
    ok &= put_cell(stream, reading, strlen(reading), false);
    ok &= put_cell(stream, text + lacuna->end, context.end - lacuna->end, true);
    static const char *const standings[] = {"suggested,suppleo,model,", "accepted,editor,model,",
                                            "accepted,editor,editor,"};
    fputs(ranking->count                  ? standings[ranking->authorship]
          : decision_is(decision, "left") ? "left,editor,,"
                                          : "open,,,",
          stream);
    if (ranking->count && ranking->items->probability > 0)
        fprintf(stream, "%.6f", ranking->items->probability);
    fputc(',', stream);
    const json_t *rejected = json_object_get(decision, "rejected");
    Text list = {0};
    text_append(&list, "", 0);
    for (size_t i = 0; i < json_array_size(rejected); i++)
        if (json_is_string(json_array_get(rejected, i)))
            text_format(&list, "%s%s", i ? " | " : "", json_string_value(json_array_get(rejected, i)));
    ok &= !list.failed && put_cell(stream, list.items, list.count, false) &&
          csv_put_cell(stream, note, strlen(note), false);
    fputs("\r\n", stream);
    free(list.items);
    return ok;
}

bool export_document(const Export *export, const Piece *piece, const json_t *decisions,
                     const Readings *const *suggestions, const Index *corpus, Error *error) {
    const Lacuna *lacunae = piece->document.lacunae.items;
    size_t count = piece->document.lacunae.count;
    Ranking *rankings = calloc(count + 1, sizeof *rankings);
    Report report = {&STYLE, export->stream, piece, rankings};
    bool ok = rankings;
    for (size_t i = 0; ok && i < count; i++)
        ok = choose_reading(&rankings[i], states_at(decisions, (int64_t)lacunae[i].begin), suggestions[i],
                            corpus);
    for (size_t i = 0; ok && export->format == EXPORT_CSV && i < count; i++)
        ok = put_row(&report, i, states_at(decisions, (int64_t)lacunae[i].begin));
    if (ok && export->format == EXPORT_TEXT) put_text(&report, !export->single);
    bool own_markup = export->format == EXPORT_TEI && keeps_markup(export, piece);
    if (ok && export->format == EXPORT_TEI && !own_markup) ok = edition_put_division(&report);
    ok = (ok || FAIL_MEMORY(error)) && (!own_markup || edition_put(&report, error));
    for (size_t i = 0; rankings && i < count; i++) ranking_free(&rankings[i]);
    free(rankings);
    return ok;
}
