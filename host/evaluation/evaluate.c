#include "host/evaluation/evaluate.h"

#include "base/numbers.h"
#include "host/evaluation/statistics.h"
#include "host/reports/result_line.h"

typedef struct {
    const suppleo_evaluate_options *options;
    Cases cases;
    Results results, rival;
    AtomicFile predictions;
    json_t *metrics;
} Evaluation;

static bool take_readings(Evaluation *job, size_t task, const Readings *readings) {
    const Case *item = &job->cases.list.items[task];
    json_t *line = result_line_new(job->cases.documents.items[task].id, item->lacuna + 1);
    for (size_t i = 0; i < min_size(readings->count, HIT_RANKS[HIT_RATES - 1]); i++)
        line = result_line_add(line, readings->items[i].text, readings->items[i].probability);
    line = result_line_set(line, "truth", json_string(item->truth));
    bool ok = result_line_write(line, job->predictions.stream) && results_set(&job->results, task, readings);
    if (job->options->progress) job->options->progress(task + 1, job->cases.list.count, job->options->user);
    return ok;
}

static bool open_predictions(Evaluation *job, Error *error) {
    const suppleo_evaluate_options *options = job->options;
    Path path;
    return path_join(&path, options->output, "predictions.jsonl", error) &&
           (!paths_are_same_file(path.text, options->cases) ||
            FAIL(error, "%s: the output would overwrite the cases", path.text)) &&
           (!options->against || !paths_are_same_file(path.text, options->against) ||
            FAIL(error, "%s: the output would overwrite the predictions that it is compared with",
                 path.text)) &&
           atomic_open(&job->predictions, path.text, error);
}

static bool take_all(Evaluation *job, Restorer *restorer, const Task *tasks, Error *error) {
    Job restoring = {.tasks = tasks, .count = job->cases.list.count, .options = *job->options->restore};
    bool ok = restorer_submit(restorer, &restoring, error);
    for (size_t i = 0; ok && i < restoring.count; i++) {
        ok = job_wait(&restoring, i + 1, error) &&
             (take_readings(job, i, &restoring.readings[i]) || FAIL_MEMORY(error));
        if (ok) readings_free(&restoring.readings[i]);
    }
    job_finish(&restoring);
    return ok;
}

static bool time_cases(Evaluation *job, Restorer *restorer, const Task *tasks, Error *error) {
    const suppleo_evaluate_options *options = job->options;
    Work before, after;
    if (!restorer_prepare(restorer, options->restore, error) || !restorer_work(restorer, &before, error))
        return false;
    double started = clock_seconds(), count = (double)job->cases.list.count;
    if (!take_all(job, restorer, tasks, error) || !restorer_work(restorer, &after, error)) return false;
    json_t *run = json_pack(
        "{ss si ss ss sf sf so*}", "length", options->unknown_length ? "unknown" : "known", "beam",
        method_settle(restorer->models, *options->restore).beam, "decoder", options->restore->decoder,
        "precision", PRECISION_NAMES[restorer_backend(restorer)->precision], "lacunae_per_second",
        count / (clock_seconds() - started), "gflop_per_lacuna",
        2e-9 * (double)(after.multiply_adds - before.multiply_adds) / count, "prompted",
        restorer->chat ? chat_describe_use(restorer->chat) : NULL);
    return json_object_update_new(job->metrics, run) == 0 || FAIL_MEMORY(error);
}

static bool restore_cases(Evaluation *job, Restorer *restorer, Error *error) {
    size_t count = job->cases.list.count;
    if (!restorer_pack(restorer, error) || !results_init(&job->results, &job->cases, error) ||
        !open_predictions(job, error))
        return false;
    Task *tasks = calloc(count, sizeof *tasks);
    if (!tasks) return FAIL_MEMORY(error);
    for (size_t i = 0; i < count; i++) {
        Document *document = &job->cases.documents.items[i];
        for (size_t l = 0; job->options->unknown_length && l < document->lacunae.count; l++)
            document->lacunae.items[l].length = (Length){LENGTH_UNKNOWN, 0, 0};
        tasks[i] = (Task){document, case_lacuna(&job->cases, i)};
    }
    bool ok = time_cases(job, restorer, tasks, error) && atomic_commit(&job->predictions, error);
    free(tasks);
    return ok;
}

static bool compare(Evaluation *job) {
    json_t *object = json_object();
    bool ok = json_object_set_new(job->metrics, "against", object) == 0;
    for (int measure = 0; ok && measure < MEASURES; measure++) {
        Comparison found;
        ok = compare_systems(&job->results, 1, &job->rival, 1, measure, &found) &&
             json_object_set_new(object, MEASURE_KEYS[measure],
                                 json_pack("{sf sf sf sf}", "difference", found.difference, "low", found.low,
                                           "high", found.high, "p", found.p)) == 0;
    }
    return ok;
}

// metrics.json comes last, so that it marks a finished evaluation.
bool evaluate(Restorer *restorer, const suppleo_evaluate_options *options, Tally *overall, Error *error) {
    Evaluation job = {options, .metrics = json_pack("{si ss}", "format_version", 1, "normalisation", "NFC")};
    bool ok =
        cases_read(&job.cases, options->cases, options->input, error) &&
        (!options->against || results_read(&job.rival, &job.cases, options->against, error)) &&
        (!options->predictions || results_read(&job.results, &job.cases, options->predictions, error)) &&
        folder_create(options->output, error) &&
        (options->predictions || restore_cases(&job, restorer, error)) &&
        ((results_describe(&job.results, job.metrics) && (!options->against || compare(&job))) ||
         FAIL_MEMORY(error)) &&
        json_write_new(options->output, "metrics.json", json_incref(job.metrics), error);
    if (ok) *overall = results_tally(&job.results, (Subset){0});
    json_decref(job.metrics);
    atomic_discard(&job.predictions);
    results_free(&job.results);
    results_free(&job.rival);
    cases_free(&job.cases);
    return ok;
}
