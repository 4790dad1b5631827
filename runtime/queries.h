// A batch of searches as the host gathers it, and its one upload.
#pragma once

#include "runtime/decoder.h"
#include "runtime/sequences.h"

typedef struct {
    Sequences contexts; // each without its last token,
    Ints roots;         // which is here, and is the first row of the search
    ARRAY(Constraint) constraints;
    int max_tokens;      // of any one hypothesis
    size_t total_tokens; // the sum of the constraints' max_tokens

    Arena arena;
    Ints packed; // what is uploaded, in one piece
    int32_t *device;
    ARRAY(ContextRun) runs;
    const int32_t *device_starts, *device_roots;
    const Constraint *device_constraints;
} Queries;

// The context has at least one token.
void queries_add(Queries *queries, const int32_t *context, int length, const Constraint *constraint);

// May be called while the device works on another batch.
bool queries_upload(Queries *queries, Backend *backend, Error *error);

void queries_clear(Queries *queries);
void queries_free(Queries *queries);
