#include "host/reports/listings.h"

#include "host/documents/sections.h"
#include "host/reports/escape.h"
#include "host/reports/parallels.h"
#include "host/reports/result_line.h"
#include "host/reports/terminal.h"

// A document that is part of a file is headed by its id and its own lines, and then by those of the file.
static void put_heading(const Report *report, size_t index) {
    FILE *stream = report->stream;
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    Place place = document_place(document, lacuna->begin);
    bool is_part = strcmp(document->id, document->file) != 0;
    terminal_put(stream, document->id, strlen(document->id));
    fprintf(stream, ":%d:%d: lacuna %zu, ", is_part ? lacuna->line : place.line,
            is_part ? lacuna->column : place.column, index + 1);
    terminal_put_words(stream, document->text.items + lacuna->begin, lacuna->end - lacuna->begin);
    if (is_part) {
        fputs(", at ", stream);
        terminal_put(stream, document->file, strlen(document->file));
        fprintf(stream, ":%d:%d", place.line, place.column);
    }
    const Ranking *ranking = &report->rankings[index];
    if (ranking->count && ranking_is_doubtful(ranking, report->style)) fputs(", left open", stream);
    Text secure = {0};
    ranking_describe_secure(ranking, &secure);
    if (secure.count) fputs(", secure ", stream);
    if (secure.count) terminal_put(stream, secure.items, secure.count);
    free(secure.items);
    fputs(ranking->count ? "\n" : "\n    no reading found\n", stream);
}

void listing_put_text(const Report *report, size_t index) {
    FILE *stream = report->stream;
    const char *text = report->piece->document.text.items;
    const Lacuna *lacuna = &report->piece->document.lacunae.items[index];
    const Ranking *ranking = &report->rankings[index];
    TextRange context = context_around(text, (TextRange){lacuna->begin, lacuna->end});
    put_heading(report, index);
    for (size_t i = 0; i < ranking->count; i++) {
        fprintf(stream, "%4zu %6s  ", i + 1, percent_of(ranking->items[i].probability).text);
        terminal_put_words(stream, text + context.begin, lacuna->begin - context.begin);
        fputs(report->style->bold ? "\033[1m[" : "[", stream);
        terminal_put(stream, ranking->items[i].text, strlen(ranking->items[i].text));
        fputs(report->style->bold ? "]\033[0m" : "]", stream);
        terminal_put_words(stream, text + lacuna->end, context.end - lacuna->end);
        fputc('\n', stream);
        parallels_put_text(stream, &ranking->items[i], i ? 1 : SIZE_MAX);
    }
    fputc('\n', stream);
}

json_t *listing_add_candidates(json_t *line, const Ranking *ranking) {
    for (const suppleo_candidate *reading = ranking->items; reading < ranking->items + ranking->count;
         reading++) {
        line = parallels_add_json(result_line_add(line, reading->text, reading->probability), reading);
        if (reading->runs_on)
            json_object_set_new(
                json_array_get(json_object_get(line, "candidates"), (size_t)(reading - ranking->items)),
                "runs_on", json_true());
    }
    if (ranking->is_foreign) line = result_line_set(line, "foreign", json_true());
    return result_line_set(
        line, "secure",
        json_pack("{ss ss}", "start", ranking_secure(ranking).start, "end", ranking_secure(ranking).end));
}

json_t *listing_json(const Report *report, size_t index) {
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    const Ranking *ranking = &report->rankings[index];
    Place place = document_place(document, lacuna->begin);
    const char *section = section_name(document_section_at(document, lacuna->at));
    json_t *line = result_line_new(document->id, index + 1);
    line = listing_add_candidates(line, ranking);
    line = result_line_place(line, document->file, place.line, place.column);
    line = result_line_set(line, "mark",
                           json_stringn(document->text.items + lacuna->begin, lacuna->end - lacuna->begin));
    if (section) line = result_line_set(line, "section", json_string(section));
    if (report->style->threshold > 0)
        line = result_line_set(line, "open", json_boolean(ranking_is_doubtful(ranking, report->style)));
    return line;
}

bool listing_put_json(const Report *report, size_t index) {
    return result_line_write(listing_json(report, index), report->stream);
}

void listing_put_csv_heading(FILE *stream) {
    fputs(CSV_BYTE_ORDER_MARK "file,line,column,document,lacuna,section,mark,rank,probability,open,before,"
                              "reading,after,support,parallels,secure_start,secure_end\r\n",
          stream);
}

static bool put_cell(FILE *stream, const char *text, const char *then) {
    bool ok = csv_put_cell(stream, text, strlen(text), false);
    fputs(then, stream);
    return ok;
}

static bool put_words(FILE *stream, const char *text, size_t begin, size_t end, const char *then) {
    bool ok = csv_put_cell(stream, text + begin, end - begin, true);
    fputs(then, stream);
    return ok;
}

// A lacuna with no reading still has a row.
bool listing_put_csv(const Report *report, size_t index) {
    FILE *stream = report->stream;
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    const Ranking *ranking = &report->rankings[index];
    const char *text = document->text.items,
               *section = section_name(document_section_at(document, lacuna->at));
    Place place = document_place(document, lacuna->begin);
    TextRange context = context_around(text, (TextRange){lacuna->begin, lacuna->end});
    bool ok = true;
    for (size_t i = 0; i == 0 || i < ranking->count; i++) {
        ok &= put_cell(stream, document->file, ",");
        fprintf(stream, "%d,%d,", place.line, place.column);
        ok &= put_cell(stream, document->id, ",");
        fprintf(stream, "%zu,%s,", index + 1, section ? section : "");
        ok &= put_words(stream, text, lacuna->begin, lacuna->end, ",");
        if (ranking->count) fprintf(stream, "%zu,%.6f", i + 1, ranking->items[i].probability);
        fprintf(stream, "%s,%s,", ranking->count ? "" : ",",
                ranking_is_doubtful(ranking, report->style) ? "yes" : "no");
        ok &= put_words(stream, text, context.begin, lacuna->begin, ",");
        ok &= put_cell(stream, ranking->count ? ranking->items[i].text : "", ",");
        ok &= put_words(stream, text, lacuna->end, context.end, ",");
        Text parallels = {0};
        text_append(&parallels, "", 0);
        if (ranking->count) parallels_describe(&ranking->items[i], &parallels);
        if (ranking->count && ranking->items[i].support) fprintf(stream, "%zu", ranking->items[i].support);
        fputc(',', stream);
        ok &= !parallels.failed && put_cell(stream, parallels.items, ",");
        ok &= put_cell(stream, ranking_secure(ranking).start, ",");
        ok &= put_cell(stream, ranking_secure(ranking).end, "\r\n");
        free(parallels.items);
    }
    return ok;
}
