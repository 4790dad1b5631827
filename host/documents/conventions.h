// The choices among the ways in which editors use the same signs. Zero is the default of each.
#pragma once

#include <stdbool.h>

// Each has its grammar in grammars.c.
typedef enum {
    NOTATION_LEIDEN,
    NOTATION_CLAUSS_SLABY,
    NOTATION_AENEAS,
    NOTATION_PLAIN,
    NOTATION_LEIDEN_PLUS,
    NOTATION_EDR,
    NOTATION_PAPYRI,
    NOTATION_LITERAL,
    NOTATIONS
} Notation;

typedef struct {
    Notation notation;
    enum { DOTS_UNSAID, DOTS_COUNT, DOTS_ANY } dots;
    enum { BARE_DOTS_UNSAID, BARE_DOTS_LOST, BARE_DOTS_TEXT } bare_dots;
    enum { NUMBERS_UNSAID, NUMBERS_FOOTNOTE, NUMBERS_LETTERS } numbers;
    enum { COUNT_UNSAID, COUNT_AS_CHARACTERS, COUNT_AS_LETTERS } count; // over a file's own Counting
    bool strict;  // a malformed mark refuses its whole document
    bool detects; // `notation` holds only for a text that shows no other
} Conventions;
