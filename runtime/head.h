// A head, from chosen rows of the final states to their logits, forward and backward.
#pragma once

#include "runtime/parts.h"

typedef struct {
    Matrix picked, projected; // [rows, width], in the format of the states
    float *dense;
    NormActivations norm;
    float *table; // the output layer after dropout, and then its gradient
} HeadActivations;

void head_plan(const Network *network, const Head *head, Arena *arena, HeadActivations *activations, int rows,
               Format states);

typedef struct {
    Rows rows;
    const int32_t *picks; // [rows], of the states; NULL for all of them, with no backward pass
    float *logits;        // [rows, output.outputs], in FORMAT_LOGITS
    // For dropout, which is off without them: [rows], and [vocabulary] for a tied output layer.
    const int32_t *seeds, *table_seeds;
} HeadPass;

void head_forward(const Network *network, const Head *head, const HeadActivations *activations,
                  const HeadPass *pass, Matrix states);

// Once the logits have been replaced by their gradient. Adds to `d_states` and `gradients`.
void head_backward(const Network *network, const Head *head, const HeadActivations *activations,
                   const HeadPass *pass, float *d_states, float *gradients);
