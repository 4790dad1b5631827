#include "host/api/handles.h"
#include "host/training/run.h"

static bool pass_on(const RunReport *report, void *opaque) {
    const suppleo_train_options *options = opaque;
    suppleo_train_report theirs = {report->progress.steps, report->done,     report->progress.seconds,
                                   report->bits,           report->dev_bits, report->tokens_per_second};
    return !options->report || options->report(&theirs, options->user);
}

static int or_default(int value, int fallback) {
    return value ? value : fallback;
}

static bool check_options(const suppleo_train_options *options, RecipeSize size, Error *error) {
    if (!options->corpus || !options->output)
        return FAIL(error, "training needs a corpus and an output folder");
    if (options->steps < 0 || !(options->minutes >= 0))
        return FAIL(error, "steps and minutes cannot be negative");
    if (options->model && (options->layers || options->width || options->vocabulary || options->context))
        return FAIL(error,
                    "layers, width, vocabulary and context are set by the model that training starts from");
    return recipe_check_size(size, error);
}

suppleo_status suppleo_train(suppleo_device *device, const suppleo_train_options *options,
                             suppleo_error *error) {
    Error cause;
    suppleo_train_options given;
    if (!read_sized(&given, sizeof given, options, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    RecipeSize size = {or_default(given.layers, DEFAULT_SIZE.layers),
                       or_default(given.width, DEFAULT_SIZE.width),
                       or_default(given.vocabulary, DEFAULT_SIZE.vocabulary),
                       or_default(given.context, DEFAULT_SIZE.context),
                       or_default(given.batch_tokens, DEFAULT_SIZE.batch_tokens)};
    if (!check_options(&given, size, &cause)) return report_status(SUPPLEO_INVALID, &cause, error);
    RunOptions run = {.corpus = given.corpus,
                      .output = given.output,
                      .dev = given.dev,
                      .background = given.background,
                      .model = given.model,
                      .size = size,
                      .seed = given.seed,
                      .steps = given.steps,
                      .minutes = given.minutes,
                      .report = pass_on,
                      .user = &given};
    RunResult result = run_training(&run, device->backend, &cause);
    return report_status(result == RUN_FINISHED  ? SUPPLEO_OK
                         : result == RUN_STOPPED ? SUPPLEO_STOPPED
                                                 : SUPPLEO_FAILED,
                         &cause, error);
}
