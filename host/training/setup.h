// All that a run holds, and how it is made ready for its next step.
#pragma once

#include "host/training/journal.h"
#include "host/training/run.h"

typedef struct {
    const RunOptions *options;
    bool leads; // writes the files
    bool resuming, fine_tuning;
    Data data;
    json_t *identity;
    FileLock lock;
    Model model;
    Recipe recipe;
    Learner learner;
    Team *team;
    Examples corpus_examples, background_examples;
    size_t epoch_examples;
    Batch batch, dev_batch;
    int64_t dev_characters;
    Progress progress;
    Journal journal;
} Run;

// Free the run whether or not this succeeds. In a group, all succeed or all fail.
bool run_prepare(Run *run, const RunOptions *options, Backend *backend, Error *error);
void run_free(Run *run);
