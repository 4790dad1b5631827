// All that restores gaps for a user: one model or an ensemble, a corpus, a prompted model, and the scheduler
// that runs jobs on them. Any number of threads may submit jobs at once.
#pragma once

#include "host/evidence/mixture.h"
#include "host/pipeline/scheduler.h"
#include "host/prompting/chat.h"

struct Restorer {
    Backend *device; // as it was opened; the models may have moved to one of its faster precisions
    Model *models;   // a reading's probability is the mean of theirs
    size_t model_count;
    bool owns_models;
    TokenCounts *corpus_counts; // for each model, in case it has none of its own

    Index corpus; // optional
    Mixture mixture;
    bool packed, fitted; // the second if the mixture was fitted to these models
    void (*notify)(const char *message, bool refused, void *user); // optional
    void *user;
    atomic_bool told_untried;
    Chat *chat; // optional: asked in place of the models

    Scheduler scheduler;
};

// `name` is as for model_list_members; `sentinels` is optional, as for sentinels_set. After either of these,
// do not move the restorer, and close it whether or not they succeed.
bool restorer_open(Restorer *restorer, const char *name, const char *sentinels, Backend *backend,
                   Error *error);
// For a model that stays the caller's.
bool restorer_borrow(Restorer *restorer, Model *model, Error *error);
void restorer_close(Restorer *restorer);

static inline Backend *restorer_backend(const Restorer *restorer) {
    return restorer->models->network.backend;
}

// Around any use of the device outside the pipeline, while jobs may be running.
static inline void restorer_lock(const Restorer *restorer) {
    pthread_mutex_lock(&restorer->device->lock);
}

static inline void restorer_unlock(const Restorer *restorer) {
    pthread_mutex_unlock(&restorer->device->lock);
}

// NULL if it has none.
static inline const Index *restorer_corpus(const Restorer *restorer) {
    return restorer->corpus.entry_count ? &restorer->corpus : NULL;
}

// `path` has documents or a saved index. A failure leaves the corpus that it had. No job may be running.
bool restorer_use_corpus(Restorer *restorer, const char *path, const suppleo_input_options *input,
                         Error *error);

// A notice for the user, if there is one to notify.
void restorer_tell(const Restorer *restorer, const char *format, ...) __attribute__((format(printf, 2, 3)));

// Whether the readings get a mixture's probabilities. Those of a prompted model and the published decoders do
// not.
static inline bool restorer_calibrates(const Restorer *restorer, const RestoreOptions *options) {
    return !restorer->chat && !options_published(options);
}

// A model's own, else the corpus', else NULL.
const TokenCounts *restorer_token_counts(const Restorer *restorer, size_t model);

// Packs the weights, which a model that is only inspected need not do.
bool restorer_pack(Restorer *restorer, Error *error);
// Does now what the first job with these options would have to do, which may include fitting the mixture.
// Call it before several threads submit jobs.
bool restorer_prepare(Restorer *restorer, const RestoreOptions *options, Error *error);

// Starts a job, whose fields up to `user` are set and whose others are zero. Do not move it, and
// end it with job_finish whether or not this succeeds.
bool restorer_submit(Restorer *restorer, Job *job, Error *error);

// Submits a job and waits for all its results. End it with job_finish either way.
bool restorer_run(Restorer *restorer, Job *job, Error *error);

// As network_work, for all its models. No job may be running.
bool restorer_work(const Restorer *restorer, Work *work, Error *error);
