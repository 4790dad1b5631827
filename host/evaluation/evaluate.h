// Restores lacunae whose truth is known, and writes metrics.json and predictions.jsonl.
#pragma once

#include "host/evaluation/results.h"
#include "host/pipeline/restorer.h"

// The options have all this release's fields, and `restore` is set and checked. With `predictions`, the
// restorer may be NULL.
bool evaluate(Restorer *restorer, const suppleo_evaluate_options *options, Tally *overall, Error *error);
