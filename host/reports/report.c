#include "host/reports/report.h"

#include "base/utf8.h"
#include "host/documents/settings.h"
#include "host/reports/edition.h"
#include "host/reports/listings.h"
#include "host/reports/page.h"

#include <string.h>

enum { CONTEXT = 32 }; // characters on each side, at most

static void put_csv_head(FILE *stream, const ReportStyle *style, bool continues) {
    if (!continues) listing_put_csv_heading(stream);
}

static void put_page_head(FILE *stream, const ReportStyle *style, bool continues) {
    page_put_head(stream, style);
}

static bool put_page_document(Report *report, Error *error) {
    if (report->piece->document.lacunae.count) page_put_document(report);
    return true;
}

static bool put_text(const Report *report, size_t index) {
    listing_put_text(report, index);
    return true;
}

// Any of the functions may be missing.
static const struct {
    const char *name;
    void (*head)(FILE *stream, const ReportStyle *style, bool continues);
    bool (*piece)(Report *report, Error *error);
    bool (*lacuna)(const Report *report, size_t index); // fails only for lack of memory
    void (*tail)(FILE *stream);
    bool is_edition;
} FORMATS[] = {
    [REPORT_TEXT] = {"text", .lacuna = put_text},
    [REPORT_JSON_LINES] = {"jsonl", .lacuna = listing_put_json},
    [REPORT_CSV] = {"csv", .head = put_csv_head, .lacuna = listing_put_csv},
    [REPORT_HTML] = {"html", .head = put_page_head, .piece = put_page_document, .tail = page_put_tail},
    [REPORT_EDITION] = {"edition", .piece = edition_put, .is_edition = true},
    [REPORT_TEI] = {"tei", .piece = edition_put, .is_edition = true},
};

bool report_format_read(const char *name, ReportFormat *format, Error *error) {
    const char *names[COUNT_OF(FORMATS) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(FORMATS); i++) names[i] = FORMATS[i].name;
    int index = REPORT_TEXT;
    bool ok = !name || choice_read("--format", name, names, &index, error);
    *format = (ReportFormat)index;
    return ok;
}

bool report_is_edition(ReportFormat format) {
    return FORMATS[format].is_edition;
}

void report_head(FILE *stream, const ReportStyle *style, bool continues) {
    if (FORMATS[style->format].head) FORMATS[style->format].head(stream, style, continues);
}

void report_tail(FILE *stream, const ReportStyle *style) {
    if (FORMATS[style->format].tail) FORMATS[style->format].tail(stream);
}

bool report_piece(Report *report, Error *error) {
    ReportFormat format = report->style->format;
    for (size_t i = 0; i < report->piece->document.lacunae.count; i++)
        report->outcome.foreign += report->rankings[i].is_foreign;
    if (FORMATS[format].piece && !FORMATS[format].piece(report, error)) return false;
    for (size_t i = 0; FORMATS[format].lacuna && i < report->piece->document.lacunae.count; i++)
        if (!FORMATS[format].lacuna(report, i)) return FAIL_MEMORY(error);
    return true;
}

static bool is_space(char byte) {
    return byte && (uint8_t)byte <= ' ';
}

// Both sides keep whole words where they can.
static size_t context_begin(const char *text, size_t mark) {
    size_t begin = mark;
    for (int count = 0; begin > 0 && count < CONTEXT; count++) begin = utf8_floor(text, begin - 1);
    size_t word = begin;
    while (word > 0 && word < mark && !is_space(text[word - 1])) word++;
    return word < mark ? word : begin;
}

static size_t context_end(const char *text, size_t mark) {
    size_t end = mark;
    for (int count = 0; text[end] && count < CONTEXT; count++)
        while (utf8_continues(text[++end])) continue;
    size_t word = end;
    while (word > mark && text[word] && !is_space(text[word])) word--;
    if (word > mark) end = word;
    while (end > mark && is_space(text[end - 1])) end--;
    return end;
}

TextRange context_around(const char *text, TextRange mark) {
    return (TextRange){context_begin(text, mark.begin), context_end(text, mark.end)};
}

Percent percent_of(double probability) {
    Percent percent = {"<0.1%"};
    if (probability >= 0.0005) snprintf(percent.text, sizeof percent.text, "%.1f%%", 100 * probability);
    return percent;
}
