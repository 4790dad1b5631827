// An adaptation's files and how far it has got. All but the result lies in DIR/work, which is removed at the
// end.
#pragma once

#include "host/documents/reader.h"

typedef enum { KEEP_WEIGHTS, FINE_TUNE, EXTEND_VOCABULARY, START_AFRESH } Approach;

// Each is done once, and recorded.
typedef enum { TO_PREPARE, TO_TRAIN, TO_JUDGE, TO_RETRAIN, TO_FINISH } AdaptStep;

// What the members of a group share.
typedef struct {
    AdaptStep step;
    Approach approach;
    int cases, documents, held_out;
    double spent;      // seconds, in earlier runs and in this one up to the last step
    double measuring;  // seconds that restoring the cases took
    double minutes;    // for the training in hand
    double training;   // seconds that the first training took,
    double best_share; // and how far into it its best weights came
    double bits[2];    // a character of held-out text, before and after; 0 if not measured
    bool retrained;
} AdaptState;

typedef struct {
    const suppleo_adapt_options *options;
    const char *model;
    Path work, archive, train, held, extended, run, final_run;
    FileLock lock;
    json_t *identity; // what a resumption must not change
    AdaptState state;
    json_t *outcomes[2]; // before and after: for each case [rank, probability]
    json_t *mixture;
    double resumed_at, earlier; // on the clock, and the seconds spent before that
} Adaptation;

// Sets the paths, and touches nothing.
bool adaptation_plan(Adaptation *job, const suppleo_adapt_options *options, Error *error);
void adaptation_free(Adaptation *job);

// Reads the archive, and takes up what an earlier run left or writes the parts. Sets `*finished` if the
// folder holds the result already.
bool adaptation_open(Adaptation *job, bool *finished, Error *error);
// Moves on to that step.
bool adaptation_record(Adaptation *job, AdaptStep step, Error *error);

double adaptation_seconds_left(const Adaptation *job);
bool adaptation_remove_work(const Adaptation *job, Error *error);
