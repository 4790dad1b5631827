// Gaps that go through the stages together. gap_batch.c lists the stages, and stages.c has each one's work.
#pragma once

#include "host/pipeline/job.h"
#include "host/restoring/rescoring.h"

// Consecutive tasks of one job.
typedef struct {
    Job *job;
    size_t first, count;
} Slice;

typedef enum {
    SEARCH_NONE,    // it is done, or an earlier gap's search covers this gap too
    SEARCH_WAITING, // for its next round
    SEARCH_ENCODED, // that has its queries
    SEARCH_PLACED,  // and they are on the device
} SearchState;

// One model's search for one gap, or for near gaps that are solved together.
typedef struct {
    SearchState state;
    JointGap joint; // if its count is above 1
    Frame frame;
    Readings readings;
    Rescoring rescoring;
    bool rescores; // it has asked for another stage
} GapSearch;

typedef struct {
    const Job *job;
    size_t index; // of its task
    Task task;
    Site site;          // if its readings are calibrated
    Readings proposals; // from there or from a prompted model, with the task's given readings
    Readings readings;  // of the models so far
    GapSearch search;   // that starts with this gap
    // For a second search, among the readings that the first has settled.
    bool is_idle;
    Document context;
    Readings earlier;
    double trust;
    bool unanswered; // it got no reading together with its neighbours
    bool failed;
    Error error;
} BatchGap;

typedef struct {
    // Set by its worker. The rest starts as zero.
    Restorer *restorer;
    int threads;
    size_t memory_limit; // on the device
    bool is_express;     // the others pause for it

    BatchGap *gaps;
    size_t count;
    size_t model; // in hand
    Queries queries;
    ARRAY(Trie *) tries; // one for each query
    Search *searches;    // one for each model
    Lookup *lookups;     // one for each thread, with a corpus
    int lookup_count;
} GapBatch;

// Puts each slice's results into its job. Also fails if all the jobs are cancelled.
bool gap_batch_run(GapBatch *batch, const Slice *slices, size_t count, Error *error);

// On the device.
size_t gap_batch_memory(const GapBatch *batch);
// It can then be used again.
void gap_batch_free(GapBatch *batch);
