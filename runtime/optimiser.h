// Muon for the projections, and AdamW for embeddings and gains.
#pragma once

#include "kernels/arena.h"
#include "runtime/parameters.h"

typedef struct {
    float muon_rate, muon_decay, momentum;
    float adam_rate, adam_decay; // gains do not decay
    float gradient_scale;
    int64_t number; // of this step, from 1
} OptimiserStep;

typedef struct {
    Backend *backend;
    const Parameters *parameters;
    float *mean, *variance; // each [parameters->floats]; all of the state. Muon keeps its velocity in mean.
    float *update, *next_update, *gram, *polynomial, *sum_squares;
} Optimiser;

void optimiser_plan(Optimiser *optimiser, Arena *arena);
void optimiser_reset(const Optimiser *optimiser);
void optimiser_step(const Optimiser *optimiser, float *weights, const float *gradients,
                    const OptimiserStep *step);
