// The mixture under which known truths are likeliest.
#pragma once

#include "host/evidence/mixture.h"

typedef struct {
    Readings readings; // with their features
    char *truth;
} Trial;

typedef ARRAY(Trial) Trials;

// Takes over the readings. Lack of memory shows in the array.
void trials_add(Trials *trials, Readings *readings, const char *truth, size_t size);
void trials_free(Trials *trials);

// Moves the mixture as far as the trials warrant. `freedom` scales how far a weight is expected to move; at
// 1, as far as from one archive to another. If the model `may_remember` the trials from its training, those
// that favour it move no weight, and lower the probabilities a little. Both fail only for lack of memory.
bool mixture_fit(Mixture *mixture, Trials *trials, double freedom, bool may_remember);
// The same for the probabilities alone: no ranking changes.
bool mixture_recalibrate(Mixture *mixture, Trials *trials, double freedom);
