#include "host/adapting/judging.h"

#include "base/numbers.h"
#include "host/pipeline/calibration.h"
#include "host/pipeline/restorer.h"

enum { MOST_CASES = 800, ROUND = 32, FEWEST_CASES = 8 };

static const double TIME_SHARE = 0.03; // of the whole, for the cases before

static bool make_cases(const Adaptation *job, TextSample *sample, Error *error) {
    Documents held = {0};
    *sample = (TextSample){.most = MOST_CASES};
    bool ok = documents_read(&held, job->held.text, error);
    for (size_t i = 0; ok && i < held.count; i++) sample_offer(sample, &held.items[i], -1);
    sample->lacunae = 0; // every case has its length
    documents_free(&held);
    return ok && (sample->gaps.count >= FEWEST_CASES ||
                  FAIL(error,
                       "the held-out documents have room for only %zu cases: the archive's intact passages "
                       "are too few or too short",
                       sample->gaps.count));
}

// Takes each from `first` in steps of `step`.
static void keep_outcomes(json_t *outcomes, const Trials *trials, size_t first, size_t step) {
    while (json_array_size(outcomes) < trials->count) json_array_append_new(outcomes, json_null());
    for (size_t i = first; i < trials->count; i += step) {
        const Readings *readings = &trials->items[i].readings;
        const Reading *truth =
            readings_find(readings, trials->items[i].truth, strlen(trials->items[i].truth));
        json_array_set_new(outcomes, i,
                           json_pack("[if]", truth ? (int)(truth - readings->items) + 1 : 0,
                                     readings->count ? readings->items->probability : 0.0));
    }
}

static bool report(const Adaptation *job, const char *doing, double done, Error *error) {
    const suppleo_adapt_options *options = job->options;
    return !options->progress || options->progress(doing, done, options->user) || FAIL(error, "stopped");
}

bool judge_before(Adaptation *job, Backend *backend, Error *error) {
    Restorer restorer;
    TextSample sample = {0};
    Trials trials = {0};
    bool ok = restorer_open(&restorer, job->model, job->options->sentinels, backend, error) &&
              restorer_pack(&restorer, error) && make_cases(job, &sample, error);
    double started = clock_seconds(), allowed = TIME_SHARE * adaptation_seconds_left(job);
    while (ok && trials.count < sample.gaps.count && (!trials.count || clock_seconds() - started < allowed))
        ok = trials_run(&trials, &sample, trials.count + (trials.count < ROUND ? FEWEST_CASES : ROUND),
                        &restorer, (Job){.mixture = &restorer.mixture}, error) &&
             report(job, "measuring the given model",
                    fmax((double)trials.count / (double)sample.gaps.count,
                         fmin((clock_seconds() - started) / allowed, 1)),
                    error);
    job->state.measuring = clock_seconds() - started;
    job->state.cases = (int)trials.count;
    json_decref(job->outcomes[0]);
    keep_outcomes(job->outcomes[0] = json_array(), &trials, 0, 1);
    trials_free(&trials);
    sample_free(&sample);
    restorer_close(&restorer);
    return ok;
}

static bool fit_across(Adaptation *job, Trials *trials) {
    json_decref(job->outcomes[1]);
    job->outcomes[1] = json_array();
    bool ok = true;
    for (size_t half = 0; ok && half < 2; half++) {
        Trials others = {0};
        Mixture mixture = WITH_CORPUS;
        for (size_t i = !half; i < trials->count; i += 2) ARRAY_PUSH(&others, trials->items[i]);
        ok = mixture_fit(&mixture, &others, 1, false);
        for (size_t i = half; ok && i < trials->count; i += 2)
            ok = mixture_calibrate(&mixture, &trials->items[i].readings);
        keep_outcomes(job->outcomes[1], trials, half, 2);
        free(others.items);
    }
    Mixture mixture = WITH_CORPUS;
    json_decref(job->mixture);
    job->mixture = ok && mixture_fit(&mixture, trials, 1, false) ? mixture_json(&mixture) : NULL;
    return job->mixture;
}

bool judge_after(Adaptation *job, const char *model, Backend *backend, Error *error) {
    Restorer restorer;
    TextSample sample = {0};
    Trials trials = {0};
    size_t cases = (size_t)job->state.cases;
    bool ok = restorer_open(&restorer, model, job->options->sentinels, backend, error) &&
              restorer_use_corpus(&restorer, job->train.text, NULL, error) && make_cases(job, &sample, error);
    while (ok && trials.count < min_size(cases, sample.gaps.count))
        ok = trials_run(&trials, &sample, min_size(trials.count + ROUND, cases), &restorer,
                        (Job){.scores_all = true, .mixture = &WITH_CORPUS}, error) &&
             report(job, "measuring the adapted model", (double)trials.count / (double)cases, error);
    ok = ok && (fit_across(job, &trials) || FAIL_MEMORY(error));
    trials_free(&trials);
    sample_free(&sample);
    restorer_close(&restorer);
    return ok;
}

double outcomes_hit_rate(const json_t *outcomes, int rank) {
    double hits = 0;
    for (size_t i = 0; i < json_array_size(outcomes); i++) {
        json_int_t found = json_integer_value(json_array_get(json_array_get(outcomes, i), 0));
        hits += found > 0 && found <= rank;
    }
    return 100 * hits / fmax((double)json_array_size(outcomes), 1);
}
