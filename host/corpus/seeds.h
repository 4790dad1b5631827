// Where a corpus has the rarer phrases of a text: the first step in finding the text's relatives.
#pragma once

#include "host/corpus/lookup.h"

typedef struct {
    int32_t begin, size; // of the phrase, in the text
    int32_t offset;      // of one occurrence, in the folded track
    int32_t count;       // of all of them
} Seed;

typedef ARRAY(Seed) Seeds;

// For each word of a folded text, the phrase from there that is just long enough to have at most `most`
// occurrences; or as long as it can be, and then so many of them. `most` is at most 64.
void seeds_find(const Lookup *lookup, const char *folded, size_t size, int most, Seeds *seeds);
