#include "host/cluster/devices.h"
#include "host/cluster/group.h"
#include "host/training/setup.h"

enum {
    DEV_MEASUREMENTS = 10, // in a run, but for those that would follow within DEV_STEPS
    DEV_STEPS = 10,
    SAVE_SECONDS = 60,
    SAVE_RATIO = 20, // of training to saving, at the least
    MOST_EMPTY_EXAMPLES = 1000,
};

static double share_done(const Run *run) {
    const RunOptions *options = run->options;
    if (run->progress.stale >= run->recipe.patience) return 1;
    bool by_passes = options->choices.epochs || (!options->steps && options->minutes == 0);
    double by_epochs = by_passes ? (double)run->corpus_examples.served /
                                       ((double)run->recipe.epochs * (double)run->epoch_examples)
                                 : 0;
    double by_steps = options->steps ? (double)run->progress.steps / (double)options->steps : 0;
    double by_time = options->minutes > 0 ? run->progress.seconds / (60 * options->minutes) : 0;
    return fmin(1, fmax(by_epochs, fmax(by_steps, by_time)));
}

static double bits_per_character(const BatchLoss *loss, int64_t characters) {
    return loss->nats / M_LN2 / fmax(1, (double)characters);
}

// For a failure of this member alone, in the midst of work that the others wait for.
static bool fail_alone(const Run *run) {
    if (run->options->group) run->options->group->broken = true;
    return false;
}

// An update can leave weights that are finite and yet give no finite loss. Those must not replace a good
// checkpoint.
static bool measure(Run *run, const Batch *batch, BatchLoss *loss, Error *error) {
    return (learner_loss(&run->learner, batch, loss, error) || fail_alone(run)) &&
           (isfinite(loss->nats) ||
            FAIL(error, "the loss is not finite after step %lld", (long long)run->progress.steps));
}

// The state alone is enough to resume. The model is the latest weights until dev has chosen a best; a new
// best is written before the state that records it.
static bool write_files(Run *run, Error *error) {
    const char *output = run->options->output;
    const Progress *progress = &run->progress;
    bool best = progress->best_step && progress->best_step == progress->steps;
    return (!best || model_save_weights(&run->model, output, error)) &&
           state_save(output, &run->learner, progress, run->identity, error) &&
           (progress->best_step || model_save_weights(&run->model, output, error)) &&
           journal_draw(&run->journal, output, error);
}

static bool save(Run *run, Error *error) {
    BatchLoss loss;
    run->progress.corpus_served = run->corpus_examples.served;
    run->progress.background_served = run->background_examples.served;
    return (!run->batch.inputs.count || measure(run, &run->batch, &loss, error)) &&
           group_agree(run->options->group, !run->leads || write_files(run, error), error);
}

static bool fill_batch(Run *run, const RecipeStep *step, int64_t *characters, Error *error) {
    const RunOptions *options = run->options;
    Random random = random_stream(~options->seed, (uint64_t)run->progress.steps);
    batch_clear(&run->batch);
    for (int tried = 0;
         batch_tokens(&run->batch) < (size_t)run->recipe.batch_tokens && !batch_failed(&run->batch);
         tried++) {
        bool background = options->background && random_chance(&random, step->background_share);
        if (!examples_next(background ? &run->background_examples : &run->corpus_examples, step->variation,
                           &run->batch, characters, error))
            return fail_alone(run);
        if (!*characters && tried >= MOST_EMPTY_EXAMPLES)
            return FAIL(error, "%s: the model can read none of this text", options->corpus);
    }
    return true;
}

static bool measure_dev(Run *run, double before, RunReport *report, Error *error) {
    Progress *progress = &run->progress;
    bool due = floor(report->done * DEV_MEASUREMENTS) > floor(before * DEV_MEASUREMENTS) &&
               (report->done >= 1 || progress->steps - progress->dev_step >= DEV_STEPS);
    BatchLoss loss;
    if (!run->options->dev || !due) return true;
    if (!measure(run, &run->dev_batch, &loss, error)) return false;
    report->dev_bits = bits_per_character(&loss, run->dev_characters);
    progress->dev_step = progress->steps;
    progress->stale++;
    if (!progress->best_step || report->dev_bits <= progress->best_bits) {
        progress->best_bits = report->dev_bits;
        progress->best_step = progress->steps;
        progress->stale = 0;
    }
    report->done = share_done(run);
    return true;
}

static bool log_step(Run *run, const RunReport *report, const BatchLoss *loss, float rate, Error *error) {
    const Progress *progress = &run->progress;
    json_t *line =
        json_pack("{sI sf sI sf sf sf sf sf}", "step", (json_int_t)progress->steps, "epoch",
                  (double)run->corpus_examples.served / (double)run->epoch_examples, "tokens",
                  (json_int_t)progress->tokens, "seconds", progress->seconds, "rate", (double)rate, "loss",
                  loss->objective, "gradient_norm", (double)loss->gradient_norm, "bits", report->bits);
    if (!isnan(report->dev_bits)) json_object_set_new(line, "dev_bits", json_real(report->dev_bits));
    return journal_add(&run->journal, line, &run->progress.log_bytes, error);
}

// `vote` is left with whether this member would stop.
static bool take_step(Run *run, Vote *vote) {
    const RunOptions *options = run->options;
    Error *error = &vote->error;
    double started = clock_seconds(), before = share_done(run);
    RecipeStep step = recipe_step(&run->recipe, before, run->progress.steps + 1);
    int64_t characters = 0;
    BatchLoss loss;
    if (!fill_batch(run, &step, &characters, error) ||
        !(learner_gradients(&run->learner, &run->batch, &loss, error) || fail_alone(run)) ||
        !learner_update(&run->learner, &loss, step.optimiser, error))
        return false;
    double seconds = clock_seconds() - started; // one clock serves all, since the schedule may follow it
    if (options->group && !group_broadcast(options->group, &seconds, sizeof seconds, error))
        return fail_alone(run);
    run->progress.steps++;
    run->progress.tokens += (int64_t)batch_tokens(&run->batch);
    run->progress.seconds += seconds;
    RunReport report = {.done = share_done(run),
                        bits_per_character(&loss, characters),
                        NAN,
                        (double)run->progress.tokens / run->progress.seconds};
    if (!measure_dev(run, before, &report, error) ||
        (run->leads && !log_step(run, &report, &loss, step.optimiser.muon_rate, error)))
        return false;
    report.progress = run->progress;
    vote->stop = options->report && !options->report(&report, options->user);
    return true;
}

static bool measure_start(Run *run, Error *error) {
    BatchLoss loss;
    if (!run->options->dev || !run->fine_tuning || run->progress.steps) return true;
    if (!measure(run, &run->dev_batch, &loss, error)) return false;
    run->progress.start_bits = bits_per_character(&loss, run->dev_characters);
    return true;
}

static RunResult train(Run *run, Error *error) {
    if (!measure_start(run, error)) return RUN_FAILED;
    double saved = clock_seconds(), interval = SAVE_SECONDS;
    if ((!run->resuming || share_done(run) >= 1) && !save(run, error)) return RUN_FAILED;
    while (share_done(run) < 1) {
        Vote vote = {0};
        vote.failed = !take_step(run, &vote);
        vote.seconds = clock_seconds() - saved - interval; // past the time to save
        group_vote(run->options->group, &vote);
        if (vote.failed) {
            *error = vote.error;
            return RUN_FAILED;
        }
        if (!vote.stop && vote.seconds < 0 && share_done(run) < 1 &&
            run->progress.best_step != run->progress.steps)
            continue;
        double started = clock_seconds();
        if (!save(run, error)) return RUN_FAILED;
        saved = clock_seconds();
        interval = fmax(SAVE_SECONDS, SAVE_RATIO * (saved - started));
        if (vote.stop && share_done(run) < 1) return RUN_STOPPED;
    }
    return RUN_FINISHED;
}

// Under auto, that is bf16 where the device has it. T5 too: bf16 has the range that fp16 lacks.
static Backend *backend_for_training(Backend *backend) {
    for (Backend **faster = backend->faster; *faster; faster++)
        if ((*faster)->precision == PRECISION_BF16) return *faster;
    return backend;
}

RunResult run_training(const RunOptions *options, Backend *backend, Error *error) {
    backend = backend_for_training(backend);
    if (!group_check_devices(options->group, backend, error)) return RUN_FAILED;
    Run run;
    RunResult result = run_prepare(&run, options, backend, error) ? train(&run, error) : RUN_FAILED;
    if (options->outcome) *options->outcome = run.progress;
    run_free(&run);
    return result;
}
