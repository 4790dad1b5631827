// How unexpected each word of a document is to a model.
#pragma once

#include "host/pipeline/restorer.h"

typedef struct {
    size_t begin, end; // in the running text, with the space before it
    size_t first_token, tokens;
    bool intact; // neither lost nor restored in any part; only then has it nats
    double nats;
} Word;

typedef ARRAY(Word) Words;

// A causal model predicts each word from those before it, and if it can also from those after it, and gives
// the mean. The other families are given both sides, with the word hidden. An ensemble's first model
// is asked. Overwrites `words`. `is_abandoned` is optional, as for a job.
bool surprise_measure(Restorer *restorer, const Document *document, bool (*is_abandoned)(void *user),
                      void *user, Words *words, Error *error);
