// Restores lacunae whose truth is known, and writes metrics.json and predictions.jsonl.
#pragma once

#include "host/evaluation/metrics.h"
#include "host/restoring/restorer.h"

typedef struct {
    const char *cases, *output;
    bool unknown_length;
    RestoreSettings restore;
    void (*progress)(size_t done, size_t total, void *user); // optional
    void *user;
} EvaluateOptions;

bool evaluate(Restorer *restorer, const EvaluateOptions *options, Tally *overall, Error *error);
