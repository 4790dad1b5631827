// What searching and scoring need of a model: it reads some contexts once, then continues them token by
// token.
#pragma once

#include "kernels/arena.h"

// Token sequences on the device, packed end to end. Context i fills the slots from starts[i].
typedef struct {
    const int32_t *tokens, *positions, *slots; // [rows]
    const int32_t *starts;                     // [sequences + 1], from 0
    int rows, sequences, longest;
} ContextRun;

typedef struct {
    Rows rows;
    const int32_t *tokens, *positions, *slots; // [rows]
    Lineage lineage;
} DecoderStep;

typedef struct Decoder Decoder;

// A family's own state follows this in a larger structure.
struct Decoder {
    Backend *backend;
    int vocabulary, position_limit;
    // Takes room for runs and steps of up to `rows` rows, and for `slots` cached tokens. Measuring leaves
    // an earlier placement as it is.
    void (*plan)(Decoder *, Arena *, int rows, int slots);
    void (*read_contexts)(Decoder *, const ContextRun *);
    // Returns the logits, [rows, vocabulary].
    const float *(*step)(Decoder *, const DecoderStep *);
};
