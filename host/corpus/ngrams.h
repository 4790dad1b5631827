// The corpus as a model of bytes, from either side. Longer contexts correct shorter ones as far as their
// counts warrant.
//
// N-grams are counted in the index when first met, and kept as a trie with suffix links, so a byte
// usually costs one look in a hash table. No result depends on what the trie already holds.
#pragma once

#include "host/corpus/lookup.h"

enum { NGRAM_ORDER = 16 }; // bytes, with the one that is predicted

// One that the corpus has. It is valid until the next ngrams_begin() or ngram_score().
typedef int32_t Ngram;

NgramTrie *ngram_trie_create(void);
void ngram_trie_free(NgramTrie *trie);

// Starts a series of the calls below. Both return false for lack of memory.
bool ngrams_begin(Lookup *lookup);
bool ngrams_end(const Lookup *lookup);

// The longest end of the text that the corpus has, or if `backward` its longest start.
Ngram ngram_context(Lookup *lookup, TrackKind kind, const char *text, int size, bool backward);

// The probability of a byte after the context, which then takes it in.
float ngram_append(Lookup *lookup, Ngram *context, char byte);
// The same for text[0] before the context, which is that of the rest of the text.
float ngram_prepend(Lookup *lookup, Ngram *context, const char *text);

typedef struct {
    Range range;
    int32_t count, size;
    Ngram shorter[2]; // the next context forward and backward: without its first byte, and without its last
    float escape[2];  // the share of the probability that it leaves to that one
} NgramFacts;

NgramFacts ngram_facts(const Lookup *lookup, Ngram ngram);

// The mean of the text's log-probabilities from each side, less the first `before` bytes from the left and
// the last `after` from the right. NaN for lack of memory.
double ngram_score(Lookup *lookup, TrackKind kind, const char *text, int size, int before, int after);
