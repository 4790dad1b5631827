// Restoring made lacunae in the held-out documents, before and after.
#pragma once

#include "host/adapting/plan.h"
#include "kernels/backend.h"

// Of the given model as it is. Chooses how many cases there is time for.
bool judge_before(Adaptation *job, Backend *backend, Error *error);

// Of a model with the archive's training part. Sets the mixture, which is fitted to the cases; each case's
// outcome is that under a fit to the other half.
bool judge_after(Adaptation *job, const char *model, Backend *backend, Error *error);

// In per cent.
double outcomes_hit_rate(const json_t *outcomes, int rank);
