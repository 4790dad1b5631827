#include "host/evaluation/evaluate.h"

#include "base/numbers.h"
#include "host/evaluation/comparison.h"
#include "host/reports/result_line.h"

typedef struct {
    const suppleo_evaluate_options *options;
    Cases cases;
    Results results, rival;
    Tasks tasks;
    Ints task_of_case;
    AtomicFile predictions;
    json_t *metrics;
} Evaluation;

static bool take_readings(Evaluation *job, size_t task, const Readings *readings) {
    const Case *item = &job->cases.list.items[task];
    json_t *line = result_line_new(case_document(&job->cases, task)->id, item->lacuna + 1);
    for (size_t i = 0; i < min_size(readings->count, HIT_RANKS[HIT_RATES - 1]); i++)
        line = result_line_add(line, readings->items[i].text, readings->items[i].probability);
    if (readings->count)
        line =
            result_line_set(line, "secure",
                            json_pack("{ss% ss}", "start", readings->items->text, readings->secure[0], "end",
                                      readings->items->text + readings->items->size - readings->secure[1]));
    line = result_line_set(line, "truth", json_string(item->truth));
    bool ok = result_line_write(line, job->predictions.stream) && results_set(&job->results, task, readings);
    if (job->options->progress) job->options->progress(task + 1, job->cases.list.count, job->options->user);
    return ok;
}

static bool open_predictions(Evaluation *job, Error *error) {
    const suppleo_evaluate_options *options = job->options;
    Path path;
    return path_join(&path, options->output, "predictions.jsonl", error) &&
           (!paths_are_same_file(path.text, options->cases ? options->cases : options->restorations) ||
            FAIL(error, "%s: the output would overwrite the cases", path.text)) &&
           (!options->against || !paths_are_same_file(path.text, options->against) ||
            FAIL(error, "%s: the output would overwrite the predictions that it is compared with",
                 path.text)) &&
           atomic_open(&job->predictions, path.text, error);
}

static bool take_all(Evaluation *job, Restorer *restorer, Error *error) {
    Job restoring = {.tasks = job->tasks.items, .count = job->tasks.count, .options = *job->options->restore};
    bool ok = restorer_submit(restorer, &restoring, error);
    for (size_t i = 0; ok && i < job->cases.list.count; i++) {
        size_t task = (size_t)job->task_of_case.items[i];
        ok = job_wait(&restoring, task + 1, error) &&
             (take_readings(job, i, &restoring.readings[task]) || FAIL_MEMORY(error)) &&
             (!job->options->goes_on || job->options->goes_on(job->options->user) ||
              FAIL(error, "the evaluation was stopped"));
        if (ok) readings_free(&restoring.readings[task]);
    }
    ok = ok && job_wait(&restoring, restoring.count, error);
    job_finish(&restoring);
    return ok;
}

static bool time_cases(Evaluation *job, Restorer *restorer, Error *error) {
    const suppleo_evaluate_options *options = job->options;
    Work before, after;
    if (!restorer_prepare(restorer, options->restore, error) || !restorer_work(restorer, &before, error))
        return false;
    double started = clock_seconds(), count = (double)job->tasks.count;
    if (!take_all(job, restorer, error) || !restorer_work(restorer, &after, error)) return false;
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
    Documents *documents = &job->cases.documents;
    for (size_t i = 0; job->options->unknown_length && i < documents->count; i++)
        for (size_t l = 0; l < documents->items[i].lacunae.count; l++)
            documents->items[i].lacunae.items[l].length = (Length){LENGTH_UNKNOWN};
    return restorer_pack(restorer, error) && results_init(&job->results, &job->cases, error) &&
           open_predictions(job, error) &&
           (cases_list_tasks(&job->cases, &job->tasks, &job->task_of_case) || FAIL_MEMORY(error)) &&
           time_cases(job, restorer, error) && atomic_commit(&job->predictions, error);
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
        (options->cases
             ? cases_read(&job.cases, options->cases, options->input, error)
             : cases_from_restorations(&job.cases, options->restorations, options->input, error)) &&
        (!options->against || results_read(&job.rival, &job.cases, options->against, error)) &&
        (!options->predictions || results_read(&job.results, &job.cases, options->predictions, error)) &&
        folder_create(options->output, error) &&
        (options->predictions || restore_cases(&job, restorer, error)) &&
        ((results_describe(&job.results, job.metrics) && (!options->against || compare(&job))) ||
         FAIL_MEMORY(error)) &&
        json_write_new(options->output, "metrics.json", json_incref(job.metrics), error);
    if (ok) *overall = results_tally(&job.results, (Subset){0});
    json_decref(job.metrics);
    free(job.tasks.items);
    free(job.task_of_case.items);
    atomic_discard(&job.predictions);
    results_free(&job.results);
    results_free(&job.rival);
    cases_free(&job.cases);
    return ok;
}
