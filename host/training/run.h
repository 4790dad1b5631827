// One training run, from nothing or from a checkpoint, to a model folder. Repeating it resumes it.
#pragma once

#include "host/training/data.h"
#include "host/training/fresh.h"
#include "host/training/recipe.h"
#include "host/training/state.h"

typedef struct {
    Progress progress;
    double done;              // share of the run; 1 also when it stops early
    double bits;              // a character, on the last batch
    double dev_bits;          // NaN unless just measured
    double tokens_per_second; // over the whole run
} RunReport;

typedef struct {
    const char *corpus, *output;
    const char *dev, *background, *model, *sentinels; // optional
    const suppleo_input_options *input;               // optional
    ModelSize size;                                   // without a model
    RecipeChoices choices;
    uint64_t seed;
    int64_t steps;   // the run ends after these, if not 0,
    double minutes;  // or after these, if not 0, or else after its epochs
    int pass_tokens; // 0 leaves it to the device
    bool recompute;
    Group *group; // optional: these processes make the run together, and the first writes its files
    // Optional; called after each step. Returning false saves the run and stops it.
    bool (*report)(const RunReport *report, void *user);
    void *user;
    Progress *outcome; // optional: gets where the run stands at its end
} RunOptions;

typedef enum { RUN_FINISHED, RUN_STOPPED, RUN_FAILED } RunResult;

RunResult run_training(const RunOptions *options, Backend *backend, Error *error);

// Refuses what the run would refuse of its data, model and folder, and writes nothing.
bool run_check(const RunOptions *options, Error *error);
