// What goes in place of a mark, and how editions write that: in brackets, or in TEI.
#pragma once

#include "host/reports/report.h"

#define OPEN_PART "---"

typedef struct {
    TextCursor start, end; // all of a whole reading is its start
    bool is_partial;       // something between them stays open
    bool has_expansions;   // parentheses are not text
    const Ranking *ranking;
} Filling;

// Returns false if the lacuna stays as it is. An editor marks what stays open with "---".
bool filling_choose(Filling *filling, const Report *report, size_t index);

// As in "[quondam ---]", in the document's notation.
void filling_type(const Filling *filling, const Document *document, const Lacuna *lacuna, Text *out);

// `origin` is where the mark comes from, or NULL in a new file. All that its element recorded is kept.
void filling_mark_up(const Filling *filling, const Piece *piece, const Lacuna *lacuna, const Origin *origin,
                     Text *out);

// The same for a report's lacuna, or else its mark as it stands.
void filling_type_or_mark(const Report *report, size_t index, Text *out);

// A new lacuna, in each of those two ways.
void gap_type(const Document *document, Length length, Text *out);
void gap_mark_up(const Piece *piece, Length length, Text *out);

// The editor's.
void note_mark_up(const Piece *piece, const char *note, Text *out);
