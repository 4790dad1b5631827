#include "host/reports/apparatus.h"

#include "host/reports/escape.h"
#include "host/reports/filling.h"
#include "host/reports/parallels.h"

void apparatus_open(FILE *stream) {
    fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
          "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
          "'unsafe-inline'\">\n"
          "<title>Restorations</title>\n<style>\n"
          "body { max-width: 40em; margin: 2em auto; padding: 0 1em; font: 12pt/1.45 'EB Garamond', "
          "Junicode, Georgia, serif; }\n"
          "h2 { margin: 2em 0 .5em; font-size: 1.1em; break-after: avoid; }\n"
          "sup { line-height: 0; font-size: .7em; }\n"
          "ol { padding: .5em 0 0 1.8em; border-top: .5pt solid; font-size: 10pt; }\n"
          "li { break-inside: avoid; }\n"
          ".parallels { margin-left: 1em; }\n"
          "@page { margin: 2.5cm; }\n</style>\n</head>\n<body>\n",
          stream);
}

void apparatus_close(FILE *stream) {
    fputs("</body>\n</html>\n", stream);
}

static void put_string(FILE *stream, const char *text) {
    html_put(stream, text, strlen(text));
}

// With a stroke at each line's end.
static void put_words(FILE *stream, const Document *document, TextRange range, size_t *line) {
    for (; *line < document->lines.count && document->lines.items[*line].text <= range.end; ++*line) {
        size_t start = document->lines.items[*line].text;
        if (!*line || start < range.begin) continue;
        html_put(stream, document->text.items + range.begin, start - range.begin);
        fputs("| ", stream);
        range.begin = start;
    }
    html_put(stream, document->text.items + range.begin, range.end - range.begin);
}

static void put_reading(const Report *report, size_t index, Text *typed) {
    typed->count = 0;
    filling_type_or_mark(report, index, typed);
    if (!typed->failed) html_put(report->stream, typed->items, typed->count);
}

static void put_note(const Report *report, size_t index, size_t line, Text *typed) {
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    const Ranking *ranking = &report->rankings[index];
    FILE *stream = report->stream;
    fprintf(stream, "<li value=\"%zu\">", index + 1);
    if (line) fputs("l. ", stream);
    if (line && *document->lines.items[line - 1].label)
        put_string(stream, document->lines.items[line - 1].label);
    else if (line)
        fprintf(stream, "%zu", line);
    fputs(" <b>", stream);
    put_reading(report, index, typed);
    fputs("</b>", stream);
    if (ranking->count) {
        fputs(" for ", stream);
        html_put(stream, document->text.items + lacuna->begin, lacuna->end - lacuna->begin);
        fputs((const char *[]){": suggested by suppleo, and not reviewed",
                               ": suggested by suppleo, and accepted", ": the editor's"}[ranking->authorship],
              stream);
        if (!ranking->authorship) fprintf(stream, " (%.0f%%)", 100 * ranking->items->probability);
        fputs(ranking->doubted ? ", with doubt." : ".", stream);
    }
    fputc(' ', stream);
    if (ranking->note) put_string(stream, ranking->note);
    if (ranking->count) parallels_put_html(stream, ranking->items, MAX_PARALLELS);
    fputs("</li>\n", stream);
}

bool apparatus_put(const Report *report) {
    const Document *document = &report->piece->document;
    const Lacuna *lacunae = document->lacunae.items;
    FILE *stream = report->stream;
    if (!document->lacunae.count) return true;
    Text typed = {0};
    size_t at = 0, line = 0;
    fputs("<h2>", stream);
    put_string(stream, document->id);
    if (document->date) fputs(", ", stream);
    if (document->date) put_string(stream, document->date);
    fputs("</h2>\n<p lang=\"\">", stream);
    for (size_t i = 0; i < document->lacunae.count; at = lacunae[i++].end) {
        put_words(stream, document, (TextRange){at, lacunae[i].begin}, &line);
        put_reading(report, i, &typed);
        if (report->rankings[i].count || report->rankings[i].note) fprintf(stream, "<sup>%zu</sup>", i + 1);
    }
    put_words(stream, document, (TextRange){at, document->text.count}, &line);
    fputs("</p>\n<ol>\n", stream);
    line = 0;
    for (size_t i = 0; i < document->lacunae.count; i++) {
        while (line < document->lines.count && document->lines.items[line].text <= lacunae[i].begin) line++;
        if (report->rankings[i].count || report->rankings[i].note) put_note(report, i, line, &typed);
    }
    fputs("</ol>\n", stream);
    free(typed.items);
    return !typed.failed;
}
