// Running text written out again, in the default notation.
#pragma once

#include "host/documents/reader.h"

typedef struct {
    Text text;
    Ints places;    // for each byte of the range and its end, how many characters come before it
    size_t lacunae; // marks written
    Ints numbers;   // of each made lacuna among those, from 1
} Marked;

// Bytes of running text, with those in `made` as lacunae of known length. They are in order. Keeps the
// arrays, and fails only for lack of memory.
bool mark_text(const Document *document, TextRange range, const TextRange *made, size_t count,
               Marked *marked);
void marked_free(Marked *marked);

// Whether some of its text would be taken for signs, unless it is read in the literal notation.
bool marked_needs_literal(const Marked *marked);

// JSON Lines that are read as the same documents. With `parts`, only documents whose entry there is
// `part`.
bool documents_save(const Documents *documents, const int32_t *parts, int part, const char *path,
                    Error *error);
