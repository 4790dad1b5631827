// What editors write between square brackets for lost text, and what only looks like it.
#pragma once

#include "host/documents/conventions.h"
#include "host/documents/cursor.h"
#include "host/documents/document.h"

typedef struct {
    Length length;
    bool whole_lines;
    const char *doubt;   // how it was read, if that is worth saying; continues "the mark ..."
    const char *problem; // NULL unless it is malformed; likewise
} GapMark;

typedef enum {
    BRACKET_GAP,
    BRACKET_FOOTNOTE,
    BRACKET_REMARK,
    BRACKET_TEXT,
    // What is not understood.
    BRACKET_ODD_LOSS,   // [ca. 2 cm], [???]
    BRACKET_ODD_REMARK, // [see No. 87]
    BRACKET_ODD_TEXT,   // many words, and a figure among them
} BracketKind;

// Reads all that stands between two brackets. Text may still have gaps in it.
BracketKind notation_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap);

// Takes a gap from among an editor's words, as in [abc...] or [abc ca. 8].
bool notation_take_gap(TextCursor *cursor, const Conventions *conventions, GapMark *gap);

// Takes a row of four or more dots.
bool notation_take_bare_dots(TextCursor *cursor, const Conventions *conventions, GapMark *gap);

// Any number past the limit of a lacuna's length reads as one more than it.
bool notation_take_number(TextCursor *cursor, int *number);
// "8" or "5-9".
bool notation_take_length(TextCursor *cursor, Length *length);

// Whether the content is nothing but the signs of a loss, as in ⟦- - -⟧ or <damage>...</damage>.
bool notation_is_loss(TextCursor content, const Conventions *conventions, GapMark *gap);

// A length as the default notation writes it.
typedef struct {
    char text[32];
} Mark;

Mark mark_of(Length length);

// What is wrong with a length, or NULL.
const char *length_problem(Length length);
