// What editors say in words about a loss or a place: [2 lines missing], [ca. 8 letters], [fol. 3r].
#pragma once

#include "host/documents/notation.h"

// BRACKET_TEXT unless every word is of that vocabulary.
BracketKind phrase_read(TextCursor content, GapMark *gap);

// Whether a figure follows a word such as "No." or "fol.".
bool phrase_cites(TextCursor content);

typedef enum { UNIT_OTHER, UNIT_LETTERS, UNIT_LINES } Unit;

// Lines stand for all that is larger.
Unit unit_named(const char *name);
