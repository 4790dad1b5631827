// From each reading's features to the chance that it is right. One log-linear model shares a lacuna among its
// readings, and a second gives the chance that the truth is among them at all.
#pragma once

#include "host/evidence/features.h"

typedef enum {
    FOUND_ALWAYS,
    FOUND_BY_LENGTH,
    FOUND_BY_ENTROPY,
    FOUND_BY_OPENNESS,
    FOUND_BY_SUPPORT,
    FOUND_FEATURES
} FoundFeature;

typedef struct {
    double weights[FEATURES], found[FOUND_FEATURES];
} Mixture;

// Fitted to the bundled model on dev cases, by bench/mixture.c.
extern const Mixture MODEL_ALONE, WITH_CORPUS;

// Leaves each reading's share in its `probability`, and describes the outcome. There is at least one reading.
// `lengths` is how many the lacuna allows.
void mixture_share(const Mixture *mixture, Readings *readings, int lengths, float found[FOUND_FEATURES]);

// Sets the readings' scores and probabilities, and sorts them. Fails if a score is not finite.
bool mixture_calibrate(const Mixture *mixture, Readings *readings, int lengths);
