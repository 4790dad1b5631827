// Constrained beam search over a batch of queries, and scoring in the same contexts afterwards.
#pragma once

#include "runtime/scoring.h"

typedef struct {
    int width;        // at most MAX_BEAM
    float margin;     // see Beams
    int extra_tokens; // a scored continuation has at most this many more than the batch's max_tokens
    Cells cells; // for queries with gaps: the alphabet and the manner of the search. Its sizes are set from
                 // the batch.

} SearchSettings;

typedef struct {
    Decoder decoder;
    Arena spellings, arena;
    Beams beams;
    Cells cells;
    ScoringRoom scoring;
    // The host's copy of the pool.
    Ints counts, lengths, tokens;
    Floats scores;
} Search;

// Token t spells bytes[starts[t]] up to bytes[starts[t + 1]]. Free the search whether or not this succeeds.
bool search_init(Search *search, const Network *network, const char *bytes, const int32_t *starts,
                 Error *error);
void search_free(Search *search);

// The device memory that a batch would take.
size_t search_bytes(const Search *search, const Queries *queries, SearchSettings settings);

// Makes room for a batch. It fails only for lack of memory, so a smaller batch may still succeed.
bool search_place(Search *search, const Queries *queries, SearchSettings settings, Error *error);

// Searches a batch that is placed and uploaded.
bool search_run(Search *search, const Queries *queries, Error *error);

typedef struct {
    const int32_t *tokens;
    int length;
    float log_probability; // summed over the ways to spell it that were found
} Found;

static inline int search_found_count(const Search *search, int query) {
    return search->counts.items[query];
}

// In no order.
Found search_found(const Search *search, int query, int index);

// Follows `search_run` on the same batch.
static inline bool search_score(Search *search, const Queries *queries, Trie *const *tries, Error *error) {
    return scoring_run(&search->scoring, &search->decoder, queries, tries, error);
}
