// A network as searching and scoring use it: it reads a batch's contexts once, then gives logits for the next
// token of any hypothesis.
//
// A causal model continues its context. T5's decoder attends to the encoder's states, which the cache holds
// in the context's slots. A model that fills masks reads each hypothesis' window again, against the keys and
// values that the rest of its text had while the gap was all masks; a window that is the whole text makes
// this exact.
#pragma once

#include "runtime/head.h"
#include "runtime/queries.h"

// Optional. It is called between passes, where other work may use the device.
typedef struct {
    void (*call)(void *user);
    void *user;
} Pause;

typedef struct {
    const Network *network;
    Pause pause;
    const Queries *queries;
    StackActivations body, decoder;
    HeadActivations heads[HEAD_KINDS];
    float *logits[HEAD_KINDS];
    Cache cache;
    WindowRowsArgs windows;
    PassSize *pass_sizes;
} Decoder;

// Takes room for steps of up to `rows` hypotheses, and for `slots` cached tokens after the contexts.
// `cells` is the most that decoder_step_cells will be given, or 0.
void decoder_plan(Decoder *decoder, Arena *arena, const Queries *queries, int rows, int slots, int cells);

void decoder_read_contexts(const Decoder *decoder);

typedef struct {
    Rows rows;
    const int32_t *tokens, *positions, *slots; // [rows]
    Lineage lineage;
    const int32_t *history; // [rows, max_depth]: the tokens in the ancestors' slots
} DecoderStep;

// Returns the logits, [rows, vocabulary] in FORMAT_LOGITS. With exact rows, it may wait for the device.
const float *decoder_step(const Decoder *decoder, const DecoderStep *step);

// Returns the logits of each cell of the live hypotheses: the length head's too if exhaustive.
CellsExpandArgs decoder_step_cells(const Decoder *decoder, const Cells *cells, Rows rows);
