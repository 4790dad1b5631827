// Cuts jobs into batches, and runs each batch on a thread of its own. Jobs take turns, a batch at a time, so
// a small one goes between the batches of a large one. A light one, of a gap or two, does not wait even for
// that: a heavy batch pauses for it between two passes of the model. Threads live only while there is work.
#pragma once

#include "host/pipeline/gap_batch.h"

#include <pthread.h>

// While one is on a GPU, the host works on the others. A CPU has only one: its threads are the host's.
enum { MOST_IN_FLIGHT = 3, EXPRESS = MOST_IN_FLIGHT, WORKERS };

typedef struct {
    Scheduler *scheduler;
    GapBatch batch; // keeps its memory for the next
    pthread_t thread;
    bool is_heavy;         // the batch in hand
    bool started, running; // one that has started is still to be joined
} Worker;

struct Scheduler {
    Restorer *restorer;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    Job *jobs; // not yet finished, in the order of their turns
    Worker workers[WORKERS];
    size_t express_turns; // odd while an express batch runs
    size_t batch_bytes;   // asked before the first job, so that later ones can use its memory again
    size_t batches;       // so far
    bool closed;          // to new jobs
};

void scheduler_init(Scheduler *scheduler, Restorer *restorer);
// Its jobs must be finished.
void scheduler_close(Scheduler *scheduler);

// For a job that restorer_submit has made ready.
bool scheduler_add(Scheduler *scheduler, Job *job, Error *error);

// While it is closed, every job is cancelled, and so is each that comes.
void scheduler_set_closed(Scheduler *scheduler, bool closed);

// For a thread that has the device: lets an express batch have it, if one is running.
void scheduler_give_way(void *opaque);

// For a thread that uses the device outside the pipeline, and does not have it now: waits for the light batch
// that is running, if any.
void scheduler_let_pass(Scheduler *scheduler);

size_t scheduler_batches(Scheduler *scheduler);

// The most gaps in a batch, unless the options say otherwise.
size_t scheduler_usual_batch(const Backend *backend);

// These two are for when no job is running. The first gives the device memory that batches hold.
size_t scheduler_memory(const Scheduler *scheduler);
void scheduler_release_memory(Scheduler *scheduler);
