#include "host/pipeline/calibration.h"

#include "base/numbers.h"
#include "host/corpus/index_file.h"
#include "host/pipeline/restorer.h"

enum {
    CORPUS_ROUND = 128, // trials
    CORPUS_ROUNDS = 4,
    CORPUS_BEAM = 12,
    INPUT_ROUND = 48,
    LEAST_TRIALS = 24,
    LACUNAE_PER_TRIAL = 12, // of a job, so that trials take less than a tenth of its time
    FIT_VERSION = 2,        // of what is cached; a change to the features or the trials needs a new one
};

// A larger model gets fewer trials, so that fitting takes about as long.
static const double WEIGHTS_FOR_ALL_TRIALS = 1e7;
static const double UNTRIED_PENALTY = 0.5; // on the log-odds that the truth is found
static const double SURPRISE = 2;          // standard deviations

const Mixture *usual_mixture(const Model *model) {
    return method_of(model) == &CAUSAL_METHOD ? &MODEL_ALONE
           : method_of(model) == &SPAN_METHOD ? &SPANS_ALONE
                                              : &MASKS_ALONE;
}

static size_t trials_in_a_round(const Restorer *restorer) {
    double weights = 0;
    for (size_t i = 0; i < restorer->model_count; i++)
        weights += (double)restorer->models[i].network.parameters.floats;
    return (size_t)fmax(CORPUS_ROUND * fmin(1, WEIGHTS_FOR_ALL_TRIALS / weights), LEAST_TRIALS);
}

// The defaults say little about a corpus that is strange to the model, so that gets more rounds.
static bool fit_to_corpus(Restorer *restorer, Mixture *mixture, Error *error) {
    size_t each = trials_in_a_round(restorer);
    TextSample sample = {.most = each * CORPUS_ROUNDS};
    Trials trials = {0};
    sample_offer_corpus(&sample, &restorer->corpus);
    Job job = {.options = {.beam = CORPUS_BEAM}, .scores_all = true, .mixture = &WITH_CORPUS};
    bool ok = true, strange = true;
    for (size_t round = 1; ok && strange && round <= CORPUS_ROUNDS; round++) {
        *mixture = WITH_CORPUS;
        ok = trials_run(&trials, &sample, round * each, restorer, job, error) &&
             (mixture_fit(mixture, &trials, 1, true) || FAIL_MEMORY(error));
        strange = each == CORPUS_ROUND && mixture_trust(mixture) < 0.75 * mixture_trust(&WITH_CORPUS);
    }
    trials_free(&trials);
    sample_free(&sample);
    return ok;
}

typedef struct {
    char text[64];
} CacheName;

static CacheName cache_name(const Restorer *restorer) {
    CacheName name;
    uint64_t key =
        hash_bytes(index_identity(&restorer->corpus) + FIT_VERSION, &WITH_CORPUS, sizeof WITH_CORPUS);
    for (size_t i = 0; i < restorer->model_count; i++)
        key = hash_mix(key) ^ restorer->models[i].full_fingerprint;
    snprintf(name.text, sizeof name.text, "mixture-%016llx.json", (unsigned long long)key);
    return name;
}

bool corpus_mixture_recall(Restorer *restorer) {
    Error ignored;
    Path folder, path;
    if (!path_of_cache_folder(&folder) || !path_join(&path, folder.text, cache_name(restorer).text, &ignored))
        return false;
    json_t *root = json_read_object(path.text, &ignored);
    bool ok = mixture_from_json(&restorer->mixture, json_object_get(root, "mixture"));
    json_decref(root);
    return ok;
}

bool corpus_mixture_fit(Restorer *restorer, Error *error) {
    if (!fit_to_corpus(restorer, &restorer->mixture, error)) return false;
    json_t *root =
        json_pack("{si so}", "format_version", FIT_VERSION, "mixture", mixture_json(&restorer->mixture));
    Error cause;
    Path folder;
    if (!cache_folder_open(&folder, "", &cause) ||
        !json_write_new(folder.text, cache_name(restorer).text, json_incref(root), &cause))
        restorer_tell(restorer,
                      "the cache cannot be written, so every run will fit this corpus again: %.600s; "
                      "XDG_CACHE_HOME names another place",
                      cause.message);
    json_decref(root);
    return true;
}

// Its mixture was fitted to it, or to a model of its own kind: one that `train` starts.
static bool is_tried(const Restorer *restorer) {
    return restorer->fitted || restorer->models->special.reverse >= 0;
}

bool calibration_needs_sample(const Restorer *restorer, size_t lacunae) {
    return lacunae / LACUNAE_PER_TRIAL >= (is_tried(restorer) ? INPUT_ROUND : LEAST_TRIALS);
}

// Whether the first readings are right about as often as they claim.
static bool bears_out(const Trials *trials) {
    double excess = 0, variance = 1;
    for (const Trial *trial = trials->items; trial < trials->items + trials->count; trial++) {
        if (!trial->readings.count) continue;
        double claimed = trial->readings.items->probability;
        excess += (strcmp(trial->readings.items->text, trial->truth) == 0) - claimed;
        variance += claimed * (1 - claimed);
    }
    return fabs(excess) <= SURPRISE * sqrt(variance);
}

bool calibrate_for_input(Restorer *restorer, const TextSample *sample, size_t lacunae,
                         const RestoreOptions *options, Mixture *mixture, Error *error) {
    *mixture = restorer->mixture;
    if (!calibration_needs_sample(restorer, lacunae) || sample->gaps.count < LEAST_TRIALS) {
        if (is_tried(restorer)) return true;
        mixture->found[FOUND_ALWAYS] -= UNTRIED_PENALTY;
        if (!atomic_exchange(&restorer->told_untried, true))
            restorer_tell(
                restorer,
                "there is too little input to try this model's probabilities on, so they are lowered; "
                "%d lacunae or --corpus would calibrate them",
                LEAST_TRIALS * LACUNAE_PER_TRIAL);
        return true;
    }
    Trials trials = {0};
    Job job = {.options = *options, .mixture = &restorer->mixture};
    size_t allowed = lacunae / LACUNAE_PER_TRIAL;
    bool ok = trials_run(&trials, sample, min_size(allowed, INPUT_ROUND), restorer, job, error);
    if (ok && !(is_tried(restorer) && bears_out(&trials))) {
        ok = trials_run(&trials, sample, allowed, restorer, job, error) &&
             (mixture_recalibrate(mixture, &trials, 0.5) || FAIL_MEMORY(error));
        json_decref(mixture_json(mixture)); // which rounds it
    }
    trials_free(&trials);
    return ok;
}
