// Scores a gap's readings in stages, and spends the model's rows only on those that can still make the list.
//
// What is known of a reading, from the search or from some of its tokens in one direction, gives an estimate
// of its score. Each stage scores more of fewer readings, until those that will be listed are scored in full.
#pragma once

#include "host/restoring/method.h"

// The tokens by which one query scores a reading.
typedef struct {
    int32_t query; // of its frame
    int32_t node;  // of the last token, in that query's trie
    int32_t words; // how many tokens spell the reading with its head and tail; the rest lie beyond
} Continuation;

typedef struct {
    float searched[2];    // [direction]: a causal search's log-probability of its words, or NaN
    int32_t first, count; // of its continuations; none if the search's score stands
    double preference;    // the mark's, for its length
    double score;         // an estimate, until it is complete
    bool complete;
} Candidate;

typedef struct {
    double key; // what the list is sorted by
    int32_t candidate;
} Standing;

typedef struct {
    ARRAY(Candidate) candidates; // one for each reading
    ARRAY(Continuation) continuations;
    ARRAY(Standing) standings;
    float search_floors[2];  // [direction]: the lowest score among the readings that the search found
    size_t wanted;           // readings that are to be scored in full
    double model_weights[2]; // of soften and soften_sharply, beside the readings' evidence
    int stage;
} Rescoring;

// Makes continuations for the readings whose score is NaN.
void rescoring_begin(Rescoring *rescoring, Frame *frame, const Readings *readings);

// Asks the frame's tries for the next stage. Returns false if none is needed.
bool rescoring_advance(Rescoring *rescoring, Frame *frame, const Readings *readings);

// Sets the readings' scores, and removes those that the model cannot score.
void rescoring_finish(Rescoring *rescoring, Readings *readings);

static inline bool rescoring_failed(const Rescoring *rescoring) {
    return rescoring->candidates.failed || rescoring->continuations.failed || rescoring->standings.failed;
}

void rescoring_free(Rescoring *rescoring);
