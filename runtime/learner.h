// Losses, gradients and optimiser steps for one model.
#pragma once

#include "runtime/optimiser.h"
#include "runtime/sequences.h"

typedef struct {
    Llama *model;
    int pass_rows; // a batch goes through in runs of whole sequences, at most this many rows each
    Arena arena;
    Optimiser optimiser;
    LlamaActivations activations;
    DeviceSequences input;
    int32_t *targets;
    float *losses, *gradients, *gradient_squares;
    Floats host_losses;
} Learner;

typedef struct {
    double nats; // summed
    int64_t targets;
    float gradient_norm;
} BatchLoss;

// `pass_rows` is at least the longest sequence. Free the learner whether or not this succeeds.
bool learner_init(Learner *learner, Llama *model, int pass_rows, Error *error);
void learner_free(Learner *learner);

bool learner_loss(Learner *learner, const Sequences *batch, BatchLoss *loss, Error *error);

// Also leaves the gradient of the mean loss in `gradients`.
bool learner_gradients(Learner *learner, const Sequences *batch, BatchLoss *loss, Error *error);

// Applies those gradients, clipped to a norm of 1. Fails, with the weights untouched, if they are not finite.
bool learner_update(Learner *learner, const BatchLoss *loss, OptimiserStep step, Error *error);
