// Which mixture a job gets: one that is built in for the model's family, fitted to a corpus, and then checked
// against the job's own text if the job is large.
#pragma once

#include "host/models/model.h"
#include "host/pipeline/trials.h"

enum { MOST_INPUT_TRIALS = 256 };

const Mixture *usual_mixture(const Model *model);

// Both set the restorer's mixture. The result is kept in the user's cache, for the same corpus and models.
bool corpus_mixture_fit(Restorer *restorer, Error *error);
// Returns whether the cache has it.
bool corpus_mixture_recall(Restorer *restorer);

// Whether a job of so many lacunae gets trials in its own text.
bool calibration_needs_sample(const Restorer *restorer, size_t lacunae);

// For a restorer that is prepared, and a job with the sample's texts and lacunae. The sample may be empty.
bool calibrate_for_input(Restorer *restorer, const TextSample *sample, size_t lacunae,
                         const RestoreOptions *options, Mixture *mixture, Error *error);
