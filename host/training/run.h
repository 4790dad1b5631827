// One training run, from nothing or from a checkpoint, to a model folder. Repeating it resumes it.
#pragma once

#include "host/training/recipe.h"
#include "host/training/state.h"

typedef struct {
    Progress progress;
    double done;              // share of the run
    double bits;              // a character, on the last batch
    double dev_bits;          // NaN unless just measured
    double tokens_per_second; // over the whole run
} RunReport;

typedef struct {
    const char *corpus, *output;
    const char *dev, *background, *model; // optional
    RecipeSize size;
    uint64_t seed;
    int64_t steps;  // the run ends after these, if not 0,
    double minutes; // or after these, if not 0, or else after a few epochs
    // Optional; called after each step. Returning false saves the run and stops it.
    bool (*report)(const RunReport *report, void *user);
    void *user;
} RunOptions;

typedef enum { RUN_FINISHED, RUN_STOPPED, RUN_FAILED } RunResult;

RunResult run_training(const RunOptions *options, Backend *backend, Error *error);
