// What must hold for any bytes at all that are read as a file. The fuzzer and the seeded test share it.
#pragma once

#include "base/numbers.h"
#include "host/documents/cursor.h"
#include "host/documents/reader.h"
#include "host/documents/xml.h"
#include "host/reports/report.h"

#include <sys/mman.h>
#include <unistd.h>

#define RULE(condition)                                                                                      \
    do {                                                                                                     \
        if (!(condition)) return #condition;                                                                 \
    } while (0)

// Each of these returns the rule that is broken, or NULL.

static inline const char *broken_document_rule(const Document *document) {
    const Text *running = &document->running;
    RULE(utf8_valid_size(running->items, running->count) == running->count);
    RULE(strlen(running->items) == running->count && document->supplied.count == running->count);
    RULE(!running->count || (running->items[0] == ' ' && running->items[running->count - 1] != ' '));
    RULE(!strstr(running->items, "  "));
    for (size_t i = 0, passed = 0; i < document->lacunae.count; i++) {
        const Lacuna *lacuna = &document->lacunae.items[i];
        RULE(passed <= lacuna->begin && lacuna->begin < lacuna->end && lacuna->end <= document->text.count);
        RULE(!utf8_continues(document->text.items[lacuna->begin]) &&
             !utf8_continues(document->text.items[lacuna->end]));
        RULE(running->items[lacuna->at] == LOST &&
             document_text_offset(document, lacuna->at) == lacuna->begin);
        RULE(lacuna->length.least <= lacuna->length.most && lacuna->length.most <= MAX_LACUNA_LENGTH);
        RULE((lacuna->length.least > 0) == (lacuna->length.kind != LENGTH_UNKNOWN));
        passed = lacuna->end;
    }
    for (size_t i = 0; i < document->sections.count; i++)
        RULE(document->sections.items[i].end <= running->count);
    for (size_t i = 0; i < document->restorations.count; i++) {
        TextRange range = document->restorations.items[i].running;
        RULE(range.begin <= range.end && range.end <= running->count);
    }
    for (size_t at = 0; at < running->count; at += 7) RULE(document_locate(document, at).line >= 1);
    return NULL;
}

static inline bool is_well_formed(const char *xml, size_t size) {
    XmlFile file;
    Error error;
    bool ok = xml_parse(&file, xml, size, &error);
    xml_free(&file);
    return ok;
}

// Writes a piece back with the same reading for every lacuna.
static inline bool write_back(const Piece *piece, ReportStyle style, FILE *stream) {
    size_t count = piece->document.lacunae.count;
    Ranking *rankings = calloc(count + 1, sizeof *rankings);
    suppleo_candidate reading = {"a,\"<\\ę", 0.5};
    for (size_t i = 0; rankings && i < count; i++) rankings[i] = (Ranking){&reading, 1};
    Error error;
    Report report = {&style, stream, piece, rankings};
    bool ok = rankings && (piece->format == INPUT_SHEET || report_piece(&report, &error));
    free(rankings);
    return ok;
}

typedef struct {
    FILE *stream;
    char *bytes;
    size_t size;
} Written;

enum { AS_OPEN, AS_RESTORED, AS_TEI, AS_CSV, WAYS };

static inline const char *broken_file_rule(Reader *reader, const char *bytes, size_t size, size_t *lacunae) {
    const ReportStyle styles[WAYS] = {
        {REPORT_EDITION, .threshold = 1}, {REPORT_EDITION}, {REPORT_TEI}, {REPORT_CSV}};
    Written written[WAYS];
    for (int i = 0; i < WAYS; i++) written[i].stream = open_memstream(&written[i].bytes, &written[i].size);
    const char *broken = NULL;
    bool comes_back = true, is_utf8 = true;
    Error error;
    for (Piece piece; !broken && reader_next_piece(reader, &piece, &error) != READ_END; piece_free(&piece)) {
        if (piece.result == READ_DOCUMENT) broken = broken_document_rule(&piece.document);
        *lacunae += piece.document.lacunae.count;
        comes_back &= !piece_is_refused_file(&piece) && !piece.part[0];
        is_utf8 &= !piece.encoding.name[0];
        for (int i = 0; !broken && i < WAYS; i++)
            if (!write_back(&piece, styles[i], written[i].stream)) broken = "every piece can be written";
    }
    for (int i = 0; i < WAYS; i++) fclose(written[i].stream);
    if (!broken && comes_back &&
        (written[AS_OPEN].size != size || memcmp(written[AS_OPEN].bytes, bytes, size) != 0))
        broken = "a file whose lacunae stay open comes back as it was";
    if (!broken && comes_back && is_utf8 && !is_well_formed(written[AS_TEI].bytes, written[AS_TEI].size))
        broken = "TEI is well-formed";
    for (int i = 0; i < WAYS; i++) free(written[i].bytes);
    return broken;
}

static inline void ignore_notice(const char *message, bool refused, void *user) {}

// `variety` picks the options. Adds to a count of the lacunae that were found.
static inline const char *broken_rule(const char *bytes, size_t size, unsigned variety, size_t *lacunae) {
    static const char *const NAMES[] = {NULL,    "leiden",      "clauss-slaby", "aeneas",
                                        "plain", "leiden-plus", "edr",          "papyri"};
    int descriptor = memfd_create("document", 0);
    RULE(descriptor >= 0 && write(descriptor, bytes, size) == (ssize_t)size);
    char path[40];
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    suppleo_input_options options = {.notation = NAMES[variety % 8],
                                     .format = variety / 8 % 4 == 3 ? "csv" : NULL,
                                     .bare_dots = variety / 32 % 2 ? "lost" : NULL,
                                     .notify = ignore_notice};
    Reader reader;
    Error error;
    bool opened = reader_open_with(&reader, path, &options, &error);
    reader.keeps_source = true;
    const char *broken = opened ? broken_file_rule(&reader, bytes, size, lacunae) : "the options are valid";
    reader_close(&reader);
    close(descriptor);
    return broken;
}
