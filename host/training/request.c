#include "host/training/request.h"

#include "host/cluster/group.h"

static bool pass_on(const RunReport *report, void *opaque) {
    const suppleo_train_options *options = opaque;
    suppleo_train_report theirs = {report->progress.steps,
                                   report->done,
                                   report->progress.seconds,
                                   report->bits,
                                   report->dev_bits,
                                   report->tokens_per_second,
                                   report->progress.best_step,
                                   report->progress.start_bits > 0 ? report->progress.start_bits : NAN,
                                   report->progress.best_step ? report->progress.best_bits : NAN};
    return !options->report || options->report(&theirs, options->user);
}

static int or_default(int value, int fallback) {
    return value ? value : fallback;
}

bool train_request_read(TrainRequest *request, const suppleo_train_options *options, Error *error) {
    suppleo_train_options *given = &request->given;
    RunOptions *run = &request->run;
    *given = *options;
    *run = (RunOptions){
        .corpus = given->corpus,
        .output = given->output,
        .dev = given->dev,
        .background = given->background,
        .model = given->model,
        .sentinels = given->sentinels,
        .input = given->input,
        .size = {or_default(given->layers, DEFAULT_SIZE.layers), or_default(given->width, DEFAULT_SIZE.width),
                 or_default(given->vocabulary, DEFAULT_SIZE.vocabulary),
                 or_default(given->context, DEFAULT_SIZE.context)},
        .choices = {given->optimiser, given->rate, given->weight_decay, given->clip, given->dropout,
                    given->warm_up, given->epochs, given->batch_tokens, given->patience},
        .seed = given->seed,
        .steps = given->steps,
        .minutes = given->minutes,
        .pass_tokens = given->pass_tokens,
        .recompute = given->recompute,
        .group = group_if_several(given->group),
        .report = pass_on,
        .user = given};
    if (!given->corpus || !given->output) return FAIL(error, "training needs a corpus and an output folder");
    if (given->steps < 0 || !(given->minutes >= 0) || given->pass_tokens < 0)
        return FAIL(error, "steps, minutes and pass tokens cannot be negative");
    if (given->model && (given->layers || given->width || given->vocabulary || given->context))
        return FAIL(error,
                    "layers, width, vocabulary and context are set by the model that training starts from");
    return fresh_check_size(run->size, error) && recipe_check(&run->choices, error);
}
