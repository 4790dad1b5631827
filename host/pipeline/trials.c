#include "host/pipeline/trials.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/corpus/index_file.h"
#include "host/evidence/fitting.h"

#include <string.h>

enum {
    ROUND = 128, // trials
    ROUNDS = 4,
    MOST_TRIALS = ROUND * ROUNDS,
    LEAST_TRIALS = 24,
    BYTES_PER_TRIAL = 200, // of a small corpus
    REACH = 3000,          // bytes of its document on each side
    BEAM = 12,
    FIT_VERSION = 1, // of what is cached; a change to the features or the trials needs a new one
};

// A larger model gets fewer trials, so that fitting takes about as long.
static const double WEIGHTS_FOR_ALL_TRIALS = 1e7;

typedef struct {
    Document documents[MOST_TRIALS];
    Lacuna lacunae[MOST_TRIALS];
    Task tasks[MOST_TRIALS];
    int32_t entries[MOST_TRIALS];
    Trial trials[MOST_TRIALS];
    size_t count;
} Trials;

// Short and long ones alternate, as in the evaluation's cases. One that would cover lost text is not made.
static bool make_lacuna(Trials *made, const Index *corpus, Random *random) {
    size_t n = made->count;
    Document *document = &made->documents[n];
    int length = n % 2 ? 8 + random_below(random, 13) : 2 + random_below(random, 6), taken = 0;
    int32_t offset = (int32_t)utf8_floor(corpus->tracks[EXACT].bytes,
                                         (size_t)random_below(random, corpus->tracks[EXACT].size)),
            begin;
    bool ok = index_excerpt(corpus, offset, REACH, document, &begin);
    size_t at = (size_t)(offset - begin), end = at;
    for (; ok && at > 0 && taken < length && end < document->running.count &&
           document->running.items[end] != LOST;
         taken++)
        utf8_next(document->running.items, document->running.count, &end);
    if (taken < length) {
        document_free(document);
        return ok;
    }
    made->lacunae[n] = (Lacuna){{LENGTH_EXACT, length, length}, .at = at};
    made->tasks[n] = (Task){document, &made->lacunae[n], end - at, .alone = true};
    made->entries[made->count++] = index_entry_at(corpus, EXACT, offset);
    return true;
}

// Restores those from `first` on.
static bool restore_round(Restorer *restorer, Trials *made, size_t first, Error *error) {
    Job job = {.tasks = made->tasks + first,
               .count = made->count - first,
               .options = {.beam = BEAM},
               .scores_all = true,
               .mixture = &WITH_CORPUS};
    ints_append(&job.own_entries, made->entries + first, job.count);
    bool ok = restorer_run(restorer, &job, error);
    for (size_t i = 0; ok && i < job.count; i++) {
        char truth[128];
        Task task = job.tasks[i];
        snprintf(truth, sizeof truth, "%.*s", (int)task.hidden,
                 task.document->running.items + task.lacuna->at);
        made->trials[first + i] = trial_of(&job.readings[i], 1, truth);
    }
    job_finish(&job);
    return ok;
}

static size_t trials_in_a_round(const Restorer *restorer) {
    double weights = 0;
    for (size_t i = 0; i < restorer->model_count; i++)
        weights += (double)restorer->models[i].network.parameters.floats;
    return (size_t)fmin(fmax(ROUND * fmin(1, WEIGHTS_FOR_ALL_TRIALS / weights), LEAST_TRIALS),
                        (double)restorer->corpus.tracks[EXACT].size / BYTES_PER_TRIAL);
}

// The defaults say little about a corpus that is strange to the model, so that gets more rounds.
static bool run_trials(Restorer *restorer, Mixture *mixture, Error *error) {
    Trials *made = calloc(1, sizeof *made);
    if (!made) return FAIL_MEMORY(error);
    Random random = random_stream(0, 0);
    size_t each = trials_in_a_round(restorer);
    bool ok = true, strange = true;
    for (size_t wanted = each, round = 0; ok && strange && round < ROUNDS; round++, wanted += each) {
        size_t first = made->count;
        for (size_t tries = 0; ok && made->count < wanted && tries < 20 * each; tries++)
            ok = make_lacuna(made, &restorer->corpus, &random) || FAIL_MEMORY(error);
        *mixture = WITH_CORPUS;
        ok = ok && restore_round(restorer, made, first, error) &&
             (mixture_fit(mixture, made->trials, made->count, 1, true) || FAIL_MEMORY(error));
        strange = each == ROUND && mixture->weights[BY_MODEL] < 0.75 * WITH_CORPUS.weights[BY_MODEL];
    }
    for (size_t i = 0; i < made->count; i++) {
        document_free(&made->documents[i]);
        readings_free(&made->trials[i].readings);
    }
    free(made);
    return ok;
}

static double *value_of(Mixture *mixture, size_t index) {
    return index < FEATURES ? &mixture->weights[index] : &mixture->found[index - FEATURES];
}

typedef struct {
    Path folder;
    char name[64];
} CacheEntry;

static bool find_cache_entry(const Restorer *restorer, CacheEntry *entry) {
    uint64_t key =
        hash_bytes(index_identity(&restorer->corpus) + FIT_VERSION, &WITH_CORPUS, sizeof WITH_CORPUS);
    for (size_t i = 0; i < restorer->model_count; i++) key = hash_mix(key) ^ restorer->models[i].full_fingerprint;
    snprintf(entry->name, sizeof entry->name, "mixture-%016llx.json", (unsigned long long)key);
    return path_of_cache_folder(&entry->folder);
}

bool trials_recall(Restorer *restorer) {
    Mixture *mixture = &restorer->mixture;
    Error ignored;
    CacheEntry entry;
    Path path;
    if (!find_cache_entry(restorer, &entry) || !path_join(&path, entry.folder.text, entry.name, &ignored))
        return false;
    json_t *root = json_read_object(path.text, &ignored);
    const json_t *values = json_object_get(root, "mixture");
    bool ok = json_array_size(values) == FEATURES + FOUND_FEATURES;
    for (size_t i = 0; ok && i < json_array_size(values); i++) {
        *value_of(mixture, i) = json_number_value(json_array_get(values, i));
        ok = json_is_number(json_array_get(values, i)) && fabs(*value_of(mixture, i)) < 100;
    }
    json_decref(root);
    return ok;
}

// Weights are rounded, so that devices which round differently seldom disagree, and the cache is exact.
bool trials_fit(Restorer *restorer, Error *error) {
    Mixture *mixture = &restorer->mixture;
    if (!run_trials(restorer, mixture, error)) return false;
    json_t *values = json_array();
    for (size_t i = 0; i < FEATURES + FOUND_FEATURES; i++)
        json_array_append_new(values,
                              json_real(*value_of(mixture, i) = round(*value_of(mixture, i) * 1000) / 1000));
    Error ignored;
    CacheEntry entry;
    if (find_cache_entry(restorer, &entry) && folder_create(entry.folder.text, &ignored))
        json_write_new(entry.folder.text, entry.name,
                       json_pack("{si sO}", "format_version", FIT_VERSION, "mixture", values), &ignored);
    json_decref(values);
    return true;
}
