// The names by which editions give signs that are not letters: <g type="centuria"/>, *middot*.
#pragma once

#include "host/documents/cursor.h"

typedef enum {
    SYMBOL_UNKNOWN,
    SYMBOL_DIVIDER,  // it parts words
    SYMBOL_ORNAMENT, // it is not read
    SYMBOL_WORD,     // it stands for the word that names it
} SymbolKind;

// By the name's words. A word's symbol must be named by that word alone.
SymbolKind symbol_kind(TextCursor name);
