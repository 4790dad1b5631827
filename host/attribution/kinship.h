// Which documents of an archive have each phrase of a text, and which are therefore its closest.
#pragma once

#include "host/corpus/index.h"
#include "host/corpus/words.h"

enum { MOST_HOLDERS = 48, MOST_KIN = 60 };

typedef struct {
    TextRange words;
    bool is_spelling;    // one word as it is written; otherwise up to three in any spelling
    bool is_rare;        // all its documents are listed, and not a sample of them
    size_t first, count; // among the kinship's `holders`
} Phrase;

typedef struct {
    int32_t entry;
    double score; // like the cosine of their weighted phrases
} Kin;

typedef struct {
    Words words;
    ARRAY(Phrase) phrases; // each once, if some other document has it
    Ints holders;
    Kin kin[MOST_KIN]; // the closest first
    size_t kin_count;
    double familiarity; // the share of its words and pairs of words that the archive has
} Kinship;

// For running text, or an index's. The entry `left_out`, or -1, is no evidence. Fails only for lack of
// memory. Free the kinship either way.
bool kinship_find(Kinship *kinship, const Index *index, const char *text, size_t size, int32_t left_out);
void kinship_free(Kinship *kinship);
