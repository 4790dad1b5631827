#include "host/api/handles.h"
#include "host/evaluation/evaluate.h"
#include "host/reports/filling.h"

static Text write_reading(Task task, const Ranking *ranking, bool only_secure) {
    Piece piece = {.document = *task.document};
    Text text = {0};
    piece.document.lacunae.items = (Lacuna *)task.lacuna;
    filling_type_or_mark(
        &(Report){&(ReportStyle){REPORT_EDITION, .only_secure = only_secure}, NULL, &piece, ranking}, 0,
        &text);
    return text;
}

// Returns SUPPLEO_OK to go on.
static suppleo_status deliver(const Restorer *restorer, Job *job, size_t index,
                              suppleo_result_callback callback, void *user, Error *error) {
    if (!job_wait(job, index + 1, error)) return SUPPLEO_FAILED;
    Task task = job->tasks[index];
    Ranking ranking;
    size_t top = (size_t)method_settle(restorer->models, job->options).top;
    bool ok = ranking_quote(&ranking, &job->readings[index], top, &restorer->corpus) || FAIL_MEMORY(error);
    Text written[] = {write_reading(task, &ranking, false), write_reading(task, &ranking, true)};
    ok = ok && (!(written[0].failed || written[1].failed) || FAIL_MEMORY(error));
    const suppleo_candidate *pointers[MAX_TOP];
    for (size_t i = 0; i < ranking.count; i++) pointers[i] = &ranking.items[i];
    suppleo_result result = {.document = (const suppleo_document *)task.document,
                             .lacuna = (size_t)(task.lacuna - task.document->lacunae.items) + 1,
                             .begin = task.lacuna->begin,
                             .end = task.lacuna->end,
                             .line = task.lacuna->line,
                             .column = task.lacuna->column,
                             .count = ranking.count,
                             .candidates = pointers,
                             .secure = ranking_secure(&ranking),
                             .foreign = ranking.is_foreign,
                             .written = written[0].items,
                             .written_secure = written[1].items};
    suppleo_status status = !ok ? SUPPLEO_FAILED : callback(&result, user) ? SUPPLEO_OK : SUPPLEO_STOPPED;
    free(written[0].items);
    free(written[1].items);
    ranking_free(&ranking);
    readings_free(&job->readings[index]);
    return status;
}

suppleo_status suppleo_restore(suppleo_model *model, suppleo_document *const *documents, size_t count,
                               const suppleo_restore_options *options, suppleo_result_callback callback,
                               void *user, suppleo_error *error) {
    Error cause;
    Job job = {0};
    if (!read_restore_options(options, &job.options, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    Tasks tasks = {0};
    for (size_t i = 0; i < count; i++) tasks_add(&tasks, &documents[i]->document);
    job.tasks = tasks.items;
    job.count = tasks.count;
    bool ok = (!tasks.failed || FAIL_MEMORY(&cause)) && restorer_submit(&model->restorer, &job, &cause);
    suppleo_status status = ok ? SUPPLEO_OK : SUPPLEO_FAILED;
    for (size_t i = 0; status == SUPPLEO_OK && i < tasks.count; i++)
        status = deliver(&model->restorer, &job, i, callback, user, &cause);
    job_finish(&job);
    free(tasks.items);
    return report_status(status, &cause, error);
}

static bool check_evaluation(const suppleo_model *model, const suppleo_evaluate_options *given,
                             Error *error) {
    if (!given->cases == !given->restorations || !given->output)
        return FAIL(error, "an evaluation needs either cases or restorations, and an output folder");
    return model || given->predictions || FAIL(error, "an evaluation needs a model or predictions");
}

suppleo_status suppleo_evaluate(suppleo_model *model, const suppleo_evaluate_options *options,
                                suppleo_metrics *metrics, suppleo_error *error) {
    Error cause;
    suppleo_evaluate_options given;
    suppleo_metrics ours;
    suppleo_input_options input;
    RestoreOptions restore;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_sized(&ours, sizeof ours, metrics, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    if (!read_input_options(given.input, &input, &cause) ||
        !read_restore_options(given.restore, &restore, &cause) || !check_evaluation(model, &given, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    given.input = &input;
    given.restore = &restore;
    Tally tally;
    if (!evaluate(model ? &model->restorer : NULL, &given, &tally, &cause))
        return report_status(SUPPLEO_FAILED, &cause, error);
    ours.cases = tally.cases;
    ours.cer = tally_percent(&tally, tally.error_rate);
    ours.overlap = tally_percent(&tally, tally.overlap);
    double *rates[HIT_RATES] = {&ours.hr1, &ours.hr3, &ours.hr5, &ours.hr10};
    for (int i = 0; i < HIT_RATES; i++) *rates[i] = tally_percent(&tally, (double)tally.hits[i]);
    if (metrics) memcpy(metrics, &ours, min_size(ours.size, sizeof ours));
    return report_status(SUPPLEO_OK, &cause, error);
}
