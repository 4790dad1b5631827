// The mixture under which known truths are likeliest.
#pragma once

#include "host/evidence/mixture.h"

typedef struct {
    Readings readings; // with their features
    int lengths;       // that its lacuna allows
    int truth;         // among its readings, or -1
} Trial;

// Takes over the readings.
Trial trial_of(Readings *readings, int lengths, const char *truth);

// Moves the mixture as far as the trials warrant. `freedom` scales how far a weight is expected to move; at
// 1, as far as from one archive to another. If the model `may_remember` the trials from its training, those
// that favour it count for little. Fails only for lack of memory.
bool mixture_fit(Mixture *mixture, Trial *trials, size_t count, double freedom, bool may_remember);
