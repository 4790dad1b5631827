// Gaps that are submitted together, and their results.
#pragma once

#include "host/evidence/mixture.h"
#include "host/restoring/options.h"

#include <stdatomic.h>

typedef struct Restorer Restorer;
typedef struct Scheduler Scheduler;
typedef struct Job Job;

struct Job {
    const Task *tasks; // they and their documents outlive the job
    size_t count;
    RestoreOptions options;
    bool models_only;       // ranks by the local models' own scores: no corpus, calibration or prompted model
    bool scores_all;        // no reading is cut before it is rescored
    const Mixture *mixture; // optional: in place of the one that calibration.h would give it
    Ints own_entries;       // optional, and freed with the job: each task's own document in the corpus, or -1
    // Its gaps may go into one batch with another job's. Its results then depend, by rounding, on timing.
    bool shares_batches;
    bool keeps_turn; // later jobs wait for it, unless they fit in one batch: so are an archive's chunks taken

    bool (*is_abandoned)(void *user); // optional: job_wait asks now and then, and cancels the job if it is
    void *user;

    Mixture own_mixture;
    Readings *readings; // [count], best first; see job_wait

    // The scheduler's, under its lock.
    Scheduler *scheduler;
    Job *next;
    bool *ready;           // [count]
    size_t taken, done;    // tasks that are in batches, and those before the first that is not ready
    int batches;           // that are running
    atomic_bool cancelled; // also after a failure
    bool failed;
    Error error;
};

// Waits until the first `count` results are ready. Fails if the job does, or is cancelled, before that.
bool job_wait(Job *job, size_t count, Error *error);
// From any thread. Its batches stop at their next stage.
void job_cancel(Job *job);
// Cancels what is left, waits until nothing uses the job, and frees its results.
void job_finish(Job *job);
