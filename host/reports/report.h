// Results in each output format. A report is a head, what each piece of the input gives, and a tail.
// What a piece gives depends on nothing but the piece, its results and the style.
#pragma once

#include "host/reports/ranking.h"
#include "host/reports/rewrite.h"

typedef enum {
    REPORT_TEXT,
    REPORT_JSON_LINES,
    REPORT_CSV,
    REPORT_HTML,
    REPORT_EDITION,
    REPORT_TEI
} ReportFormat;

typedef struct {
    ReportFormat format;
    bool bold;
    bool reviewed;    // an editor has been through the readings
    bool only_secure; // parts of readings go into an edition
    double threshold;
} ReportStyle;

// NULL is the default.
bool report_format_read(const char *name, ReportFormat *format, Error *error);

// These give each input file back as a file of its own.
bool report_is_edition(ReportFormat format);

static inline bool ranking_is_doubtful(const Ranking *ranking, const ReportStyle *style) {
    return !ranking->count || ranking->items[0].probability < style->threshold;
}

// A reading that is less probable is more often wrong than right.
#define GUESS_PROBABILITY 0.5

// What became of the lacunae.
typedef struct {
    unsigned left_open; // in an edition: the reasons
    size_t filled, guesses;
    size_t unwritten; // readings of an editor that the file cannot take
    size_t foreign;
} ReportOutcome;

typedef struct {
    const ReportStyle *style;
    FILE *stream;
    const Piece *piece;
    const Ranking *rankings; // for each lacuna of its document
    size_t number;           // of the piece in the whole input
    ReportOutcome outcome;   // is added to
    FileWriter file;         // free it if a file is not finished
} Report;

// `continues` is for the output of a later shard, which is to follow the first.
void report_head(FILE *stream, const ReportStyle *style, bool continues);
bool report_piece(Report *report, Error *error);
void report_tail(FILE *stream, const ReportStyle *style);

// A few words on each side of a mark, with the mark.
TextRange context_around(const char *text, TextRange mark);

// As in "83.8%" or "<0.1%".
typedef struct {
    char text[8];
} Percent;

Percent percent_of(double probability);
