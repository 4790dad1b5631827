// training-state.safetensors: all that a run needs to go on, in one file that is replaced whole.
#pragma once

#include "runtime/learner.h"

enum { STATE_FORMAT_VERSION = 1 };

typedef struct {
    int64_t steps, tokens;
    int64_t corpus_served, background_served;
    double seconds;
} Progress;

// `identity` is an object of the settings that a run must not change. It is compared on loading.
bool state_save(const char *folder, const Learner *learner, const Progress *progress, json_t *identity,
                Error *error);
bool state_load(const char *folder, Learner *learner, Progress *progress, json_t *identity, Error *error);
bool state_exists(const char *folder);
