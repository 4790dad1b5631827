// AdamW, LAMB, and Muon for the projections with AdamW for the rest.
#pragma once

#include "kernels/arena.h"
#include "runtime/parameters.h"

typedef enum { OPTIMISER_MUON, OPTIMISER_ADAMW, OPTIMISER_LAMB } OptimiserKind;
static const char *const OPTIMISER_NAMES[] = {"muon", "adamw", "lamb"};

typedef struct {
    OptimiserKind kind;
    float muon_rate, muon_decay, momentum;
    float adam_rate, adam_decay, beta2, epsilon; // also LAMB's. Gains and biases do not decay.
    float clip;                                  // the largest norm of all the gradients together
    int64_t number;                              // of this step, from 1
} OptimiserStep;

typedef struct {
    Backend *backend;
    const Parameters *parameters;
    float *mean, *variance; // each [parameters->floats]; all of the state. Muon keeps its velocity in mean.
    float *update, *next_update, *gram, *polynomial, *sum_squares;
    int64_t *offsets; // of all tensors, those that are updated together side by side
} Optimiser;

void optimiser_plan(Optimiser *optimiser, Arena *arena);
bool optimiser_reset(const Optimiser *optimiser, Error *error);
// May overwrite the gradients.
void optimiser_step(const Optimiser *optimiser, float *weights, float *gradients, const OptimiserStep *step,
                    float gradient_scale);
