#include "host/reports/page.h"

#include "host/documents/sections.h"
#include "host/reports/escape.h"
#include "host/reports/parallels.h"

static const char HEAD[] =
    "<!DOCTYPE html>\n"
    "<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
    "'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<title>Suggested restorations</title>\n"
    "<style>\n"
    ":root { color-scheme: light dark; --paper: #fdfcf8; --ink: #22201c; --faint: #6b665c; --rule: #ddd8cb;\n"
    "  --reading: #8f2410; --wash: #f8e8dc; }\n"
    "@media (prefers-color-scheme: dark) { :root { --paper: #1c1b19; --ink: #e8e4da; --faint: #a39d90;\n"
    "  --rule: #3d3a34; --reading: #ffb199; --wash: #3d2820; } }\n"
    "body { max-width: 52rem; margin: 2rem auto; padding: 0 1rem; background: var(--paper); color: "
    "var(--ink);\n"
    "  font: 1.1rem/1.6 Junicode, 'Gentium Plus', 'Palatino Linotype', Palatino, Georgia, serif;\n"
    "  overflow-wrap: anywhere; }\n"
    "h1 { font-size: 1.7rem; font-weight: normal; margin-bottom: 0; }\n"
    "h2 { font-size: 1.2rem; margin: 0; }\n"
    "article { margin-top: 2rem; padding-top: 1.2rem; border-top: 1px solid var(--rule); }\n"
    ".about, summary, td.share { font: 0.85rem/1.6 system-ui, sans-serif; color: var(--faint); }\n"
    ".lines { white-space: pre-line; }\n"
    "a { color: inherit; text-decoration: none; }\n"
    ".reading { color: var(--reading); background: var(--wash); white-space: pre-wrap; }\n"
    ".open { color: var(--faint); border-bottom: 1px dotted; }\n"
    "sup { font: 0.65rem/0 system-ui, sans-serif; color: var(--faint); }\n"
    "details { margin: 0.6rem 0; break-inside: avoid; }\n"
    "summary { cursor: pointer; }\n"
    ":target { outline: 2px solid var(--reading); outline-offset: 2px; }\n"
    "table { border-collapse: collapse; font-size: 1rem; }\n"
    "td { padding: 0 0.6rem 0 0; vertical-align: baseline; }\n"
    "td.share { min-width: 3.4rem; text-align: right; white-space: nowrap; }\n"
    ".parallels { margin: 0 0 0.3rem; padding-left: 0.8rem; border-left: 2px solid var(--rule); font-size: "
    "0.85rem;\n"
    "  color: var(--faint); }\n"
    "</style>\n</head>\n<body>\n<h1>Suggested restorations</h1>\n"
    "<p class=\"about\">Readings <span class=\"reading\">[in colour]</span> are a model's suggestions, made "
    "by "
    "suppleo. Other brackets are the editor's.";

void page_put_head(FILE *stream, const ReportStyle *style) {
    fputs(HEAD, stream);
    if (style->threshold > 0)
        fprintf(stream,
                " A lacuna is <span class=\"open\">left open</span> if its best reading has less than %g%%.",
                100 * style->threshold);
    fputs("</p>\n", stream);
}

void page_put_tail(FILE *stream) {
    fputs("</body>\n</html>\n", stream);
}

static void put_string(FILE *stream, const char *text) {
    html_put(stream, text, strlen(text));
}

static void put_range(const Report *report, size_t begin, size_t end) {
    html_put(report->stream, report->piece->document.text.items + begin, end - begin);
}

static void put_reading(FILE *stream, const Lacuna *lacuna, const char *reading) {
    fputs(lacuna->in_bracket ? "<span class=\"reading\">" : "<span class=\"reading\">[", stream);
    put_string(stream, reading);
    fputs(lacuna->in_bracket ? "</span>" : "]</span>", stream);
}

static bool is_open(const Report *report, size_t index) {
    return ranking_is_doubtful(&report->rankings[index], report->style) ||
           report->piece->document.lacunae.items[index].whole_lines;
}

static void put_edition(const Report *report) {
    FILE *stream = report->stream;
    const Document *document = &report->piece->document;
    // The lines of an XML file are not the edition's.
    fprintf(stream, "<p lang=\"\" dir=\"auto\"%s>",
            report->piece->format == INPUT_TEI ? "" : " class=\"lines\"");
    size_t at = 0;
    for (size_t i = 0; i < document->lacunae.count; i++) {
        const Lacuna *lacuna = &document->lacunae.items[i];
        put_range(report, at, lacuna->begin);
        fprintf(stream, "<a id=\"t%zu-%zu\" href=\"#r%zu-%zu\">", report->number, i + 1, report->number,
                i + 1);
        if (is_open(report, i)) {
            fputs("<span class=\"open\">", stream);
            put_range(report, lacuna->begin, lacuna->end);
            fputs("</span>", stream);
        } else {
            put_reading(stream, lacuna, report->rankings[i].items[0].text);
        }
        fprintf(stream, "<sup>%zu</sup></a>", i + 1);
        at = lacuna->end;
    }
    put_range(report, at, document->text.count);
    fputs("</p>\n", stream);
}

static void put_readings(const Report *report, size_t index) {
    FILE *stream = report->stream;
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    const Ranking *ranking = &report->rankings[index];
    Place place = document_place(document, lacuna->begin);
    const char *section = section_name(document_section_at(document, lacuna->at));
    fprintf(stream, "<details open id=\"r%zu-%zu\"><summary><a href=\"#t%zu-%zu\"><b>Lacuna %zu</b></a> ",
            report->number, index + 1, report->number, index + 1, index + 1);
    put_range(report, lacuna->begin, lacuna->end);
    Text secure = {0};
    ranking_describe_secure(ranking, &secure);
    if (secure.count) fputs(" · secure ", stream);
    if (secure.count) put_string(stream, secure.items);
    free(secure.items);
    fprintf(stream, " · line %d, column %d%s%s%s</summary>\n<table lang=\"\">\n", place.line, place.column,
            section ? " · " : "", section ? section : "",
            !ranking->count          ? " · no reading found"
            : lacuna->whole_lines    ? " · left open, as whole lines are lost"
            : is_open(report, index) ? " · left open"
                                     : "");
    TextRange context = context_around(document->text.items, (TextRange){lacuna->begin, lacuna->end});
    for (size_t i = 0; i < ranking->count; i++) {
        fputs("<tr><td class=\"share\">", stream);
        put_string(stream, percent_of(ranking->items[i].probability).text);
        fputs("</td><td>", stream);
        put_range(report, context.begin, lacuna->begin);
        put_reading(stream, lacuna, ranking->items[i].text);
        put_range(report, lacuna->end, context.end);
        parallels_put_html(stream, &ranking->items[i], i ? 1 : SIZE_MAX);
        fputs("</td></tr>\n", stream);
    }
    fputs("</table></details>\n", stream);
}

void page_put_document(const Report *report) {
    FILE *stream = report->stream;
    const Document *document = &report->piece->document;
    size_t count = document->lacunae.count;
    fputs("<article>\n<h2>", stream);
    put_string(stream, document->id);
    fprintf(stream, "</h2>\n<div class=\"about\">%zu %s", count, count == 1 ? "lacuna" : "lacunae");
    if (strcmp(document->id, document->file) != 0) {
        fputs(" · in ", stream);
        put_string(stream, document->file);
    }
    if (document->date) {
        fputs(" · dated ", stream);
        put_string(stream, document->date);
    }
    fputs("</div>\n", stream);
    put_edition(report);
    for (size_t i = 0; i < count; i++) put_readings(report, i);
    fputs("</article>\n", stream);
}
