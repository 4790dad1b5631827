// Training examples. An epoch cuts every document into windows afresh, once for each reading direction, and
// shuffles them. An example depends only on the seed, the epoch and its place in the epoch.
#pragma once

#include "host/documents/reader.h"
#include "host/models/model.h"
#include "host/training/passage.h"
#include "runtime/sequences.h"

typedef struct {
    size_t document, begin, end; // in its running text
    bool reversed;
} Window;

// The chance of each change in passage.h.
typedef struct {
    double respell, damage, echo;
} Variation;

typedef struct {
    const Model *model;
    const Documents *documents;
    uint64_t seed;
    int length;     // the most tokens in an example
    int64_t served; // examples so far, over all epochs: the only state that a checkpoint needs
    int window_bytes;
    int64_t epoch, epoch_start;
    ARRAY(Window) windows;
    Passage passage, spare;
    Ints ids, targets;
} Examples;

// Free the examples whether or not this succeeds. It fails if the documents hold no text to learn from.
bool examples_init(Examples *examples, const Model *model, const Documents *documents, uint64_t seed,
                   int length, Error *error);
void examples_free(Examples *examples);

// Adds the next example to the batch, and the characters that its targets spell to `*characters`.
bool examples_next(Examples *examples, Variation variation, Sequences *batch, int64_t *characters,
                   Error *error);
