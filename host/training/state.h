// training-state.safetensors: all that a run needs to go on, in one file that is replaced whole.
#pragma once

#include "runtime/learner.h"

enum { STATE_FORMAT_VERSION = 2 };

typedef struct {
    int64_t steps, tokens;
    int64_t corpus_served, background_served;
    double seconds;
    // From version 2.
    int64_t log_bytes;          // what lies beyond in the log is from steps that will be taken again
    int64_t dev_hash, dev_step; // of the dev documents, and of their latest measurement
    int64_t best_step, stale;   // 0 for no best yet; measurements since it
    double best_bits;
    double start_bits; // on dev, of a model that is fine-tuned; 0 if it was not measured
} Progress;

bool state_exists(const char *folder);

// `identity` is an object of the settings that a run must not change.
bool state_save(const char *folder, const Learner *learner, const Progress *progress, json_t *identity,
                Error *error);

// Fails if the stored identity has another value for any key. Keys that only it has are added.
bool state_check(const char *folder, json_t *identity, Progress *progress, Error *error);
bool state_load(const char *folder, Learner *learner, Error *error);
