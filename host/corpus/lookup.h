// One thread's view of an index: counts that leave one document out, and the n-grams that it has met.
#pragma once

#include "host/corpus/index.h"

typedef struct NgramTrie NgramTrie;

typedef struct {
    const Index *index;
    int32_t left_out; // an entry, or -1; it may change between two series of calls
    NgramTrie *trie;  // only ngrams.h needs it
} Lookup;

// Of a prepared index. Keep it for many lacunae, which share most of their short n-grams. Lack of memory
// shows when it is used.
Lookup lookup_open(const Index *index);
void lookup_close(Lookup *lookup);

// How many of a range's suffixes are not left out.
int32_t lookup_count(const Lookup *lookup, TrackKind kind, Range range);

// The suffixes that start with the text, and how many are not left out.
Range lookup_find(Lookup *lookup, TrackKind kind, const char *text, int size, int32_t *count);

// Up to `most` offsets spread over a range, less those left out. Returns how many.
int lookup_sample(const Lookup *lookup, TrackKind kind, Range range, int most, int32_t *offsets);
