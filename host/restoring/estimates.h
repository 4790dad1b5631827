// The scores of a causal model's readings, from as much of each as has been computed.
#pragma once

#include "host/restoring/rescoring.h"

// Sets `score` for the candidates that have continuations and are not complete.
void estimate_scores(Rescoring *rescoring, const Frame *frame);
