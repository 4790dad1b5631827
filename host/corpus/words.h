// A text as its words in any spelling, and the passages that two texts share.
#pragma once

#include "host/documents/document.h"

typedef struct {
    TextRange source; // with its punctuation
    TextRange folded; // without its spaces
    uint64_t hash;    // of that; 0 if a loss touches it
} Word;

typedef struct {
    ARRAY(Word) list;
    Text folded; // with a space on each side of every word
} Words;

// Of running text, or of an index's. Fails only for lack of memory. Free the words either way.
bool words_read(Words *words, const char *text, size_t size);
void words_free(Words *words);

typedef struct {
    TextRange own, other; // words
    size_t agreeing;
} SharedRun;

typedef ARRAY(SharedRun) SharedRuns;

// Runs of words that agree but for a few, the longest first. None overlap in `own`. Fails only for lack of
// memory.
bool words_share(const Words *own, const Words *other, SharedRuns *runs);

static inline TextRange words_source(const Words *words, TextRange range) {
    return (TextRange){words->list.items[range.begin].source.begin,
                       words->list.items[range.end - 1].source.end};
}
