// Losses, gradients and optimiser steps for one network.
#pragma once

#include "kernels/team.h"
#include "runtime/optimiser.h"
#include "runtime/runner.h"

typedef struct {
    int pass_rows;  // a batch goes through in runs of whole examples, at most this many rows each
    bool recompute; // keeps only each layer's input, for a third more time
    Team *team;     // optional: every member gives the same batch, and works on its share
} LearnerSettings;

typedef struct {
    Network *network;
    LearnerSettings settings;
    Arena arena;
    Optimiser optimiser;
    Runner runner;
    float *losses, *gradients, *totals;
    Operand *rounded_weights; // what the products read, if that is bf16; the optimiser keeps to floats
    size_t unsummed;          // gradients from here on are with the team
    Floats host_losses[HEAD_KINDS];
} Learner;

typedef struct {
    double nats; // summed over the tokens' targets
    int64_t targets;
    float gradient_norm;
    double objective; // what the gradient is of: their mean, or Aeneas' weighted sum for each example
} BatchLoss;

// `pass_rows` is at least the longest sequence. Free the learner whether or not this succeeds.
bool learner_init(Learner *learner, Network *network, LearnerSettings settings, Error *error);
void learner_free(Learner *learner);

bool learner_loss(Learner *learner, const Batch *batch, BatchLoss *loss, Error *error);

// Also leaves the objective's gradient in `gradients`.
bool learner_gradients(Learner *learner, const Batch *batch, BatchLoss *loss, Error *error);

// Applies those gradients. Fails, with the weights untouched, if they are not finite.
bool learner_update(Learner *learner, const BatchLoss *loss, OptimiserStep step, Error *error);
