#include "host/training/run.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

enum {
    DEV_TOKENS = 32768,    // the same sample each time
    DEV_MEASUREMENTS = 10, // in a run, but for those that would follow too soon
    DEV_SECONDS = 30,
    DEFAULT_EPOCHS = 4,
    SAVE_SECONDS = 60,
    LONGEST_EXAMPLE = 512, // when fine-tuning a model that could take more
};

typedef struct {
    const RunOptions *options;
    Documents corpus, background, dev;
    Model model;
    Learner learner;
    Examples corpus_examples, background_examples;
    Sequences batch, dev_batch;
    int64_t dev_characters;
    json_t *identity;
    Progress progress;
    size_t epoch_examples;
    double dev_measured_at;
    int lock;
} Run;

static json_t *fingerprint(const Documents *documents) {
    uint64_t hash = HASH_START;
    for (size_t i = 0; i < documents->count; i++)
        hash = hash_bytes(hash, documents->items[i].text.items, documents->items[i].text.count + 1);
    return json_sprintf("%016llx", (unsigned long long)hash);
}

static bool read_data(Run *run, Error *error) {
    const RunOptions *options = run->options;
    if (!documents_read(&run->corpus, options->corpus, error) ||
        (options->background && !documents_read(&run->background, options->background, error)) ||
        (options->dev && !documents_read(&run->dev, options->dev, error)))
        return false;
    RecipeSize size = options->size;
    run->identity =
        json_pack("{so so sI sb si si si si si}", "corpus", fingerprint(&run->corpus), "background",
                  fingerprint(&run->background), "seed", (json_int_t)options->seed, "starting model",
                  options->model != NULL, "layers", size.layers, "width", size.width, "vocabulary",
                  size.vocabulary, "context", size.context, "batch size", size.batch_tokens);
    return run->identity || FAIL_MEMORY(error);
}

// The folder is locked for the length of the run, and never one that holds somebody's finished model.
static bool claim_output(Run *run, Error *error) {
    const char *output = run->options->output;
    if (!folder_create(output, error)) return false;
    run->lock = open(output, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (run->lock < 0) return FAIL(error, "%s: cannot open: %s", output, strerror(errno));
    if (flock(run->lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return FAIL(error, "%s: another run is writing to this folder", output);
    return state_exists(output) || model_check_vacant(output, error);
}

static bool open_examples(Run *run, Examples *examples, const Documents *documents, const char *path,
                          uint64_t seed, Error *error) {
    int positions = run->model.network.config.positions;
    int length = run->options->model ? min_int(positions, LONGEST_EXAMPLE) : positions;
    return !path || examples_init(examples, &run->model, documents, seed, length, error) ||
           FAIL_AT(error, "%s", path);
}

static bool sample_dev(Run *run, Error *error) {
    Examples examples = {0};
    bool ok = open_examples(run, &examples, &run->dev, run->options->dev, 0, error);
    while (ok && examples.served < (int64_t)examples.windows.count &&
           run->dev_batch.tokens.count < DEV_TOKENS)
        ok = examples_next(&examples, (Variation){0}, &run->dev_batch, &run->dev_characters, error);
    examples_free(&examples);
    return ok;
}

// The state goes first: it alone is enough to resume.
static bool save(Run *run, Error *error) {
    run->progress.corpus_served = run->corpus_examples.served;
    run->progress.background_served = run->background_examples.served;
    return state_save(run->options->output, &run->learner, &run->progress, run->identity, error) &&
           model_save_weights(&run->model, run->options->output, error);
}

static bool prepare(Run *run, Backend *backend, Error *error) {
    const RunOptions *options = run->options;
    if (!read_data(run, error) || !claim_output(run, error)) return false;
    bool resuming = state_exists(options->output);
    bool ok = resuming ? model_load_description(&run->model, options->output, error) &&
                             llama_upload(&run->model.network, backend, NULL, error)
              : options->model ? model_load(&run->model, options->model, backend, error)
                               : recipe_new_model(&run->model, options->size, &run->corpus, &run->background,
                                                  options->seed, backend, error);
    if (!ok ||
        !open_examples(run, &run->corpus_examples, &run->corpus, options->corpus, 2 * options->seed, error) ||
        !open_examples(run, &run->background_examples, &run->background, options->background,
                       2 * options->seed + 1, error) ||
        !sample_dev(run, error) ||
        !learner_init(
            &run->learner, &run->model.network,
            max_int(min_int(backend->pass_rows, options->size.batch_tokens + run->corpus_examples.length),
                    run->corpus_examples.length),
            error))
        return false;
    run->epoch_examples = run->corpus_examples.windows.count;
    if (!resuming) return model_save_description(&run->model, options->output, error) && save(run, error);
    if (!state_load(options->output, &run->learner, &run->progress, run->identity, error)) return false;
    run->corpus_examples.served = run->progress.corpus_served;
    run->background_examples.served = run->progress.background_served;
    return true;
}

static double share_done(const Run *run) {
    const RunOptions *options = run->options;
    if (!options->steps && options->minutes == 0)
        return fmin(1, (double)run->corpus_examples.served / (double)(DEFAULT_EPOCHS * run->epoch_examples));
    double by_steps = options->steps ? (double)run->progress.steps / (double)options->steps : 0;
    double by_time = options->minutes > 0 ? run->progress.seconds / (60 * options->minutes) : 0;
    return fmin(1, fmax(by_steps, by_time));
}

static double bits_per_character(const BatchLoss *loss, int64_t characters) {
    return loss->nats / M_LN2 / fmax(1, (double)characters);
}

static bool take_step(Run *run, RunReport *report, Error *error) {
    const RunOptions *options = run->options;
    double started = clock_seconds(), before = share_done(run);
    RecipeStep step = recipe_step(before, run->progress.steps + 1, options->model != NULL);
    Random random = random_stream(~options->seed, (uint64_t)run->progress.steps);
    int64_t characters = 0;
    sequences_clear(&run->batch);
    while (run->batch.tokens.count < (size_t)options->size.batch_tokens && !sequences_failed(&run->batch)) {
        bool background = options->background && random_chance(&random, step.background_share);
        if (!examples_next(background ? &run->background_examples : &run->corpus_examples, step.variation,
                           &run->batch, &characters, error))
            return false;
    }
    BatchLoss loss;
    if (!learner_gradients(&run->learner, &run->batch, &loss, error) ||
        !learner_update(&run->learner, &loss, step.optimiser, error))
        return false;
    run->progress.steps++;
    run->progress.tokens += (int64_t)run->batch.tokens.count;
    run->progress.seconds += clock_seconds() - started;
    *report = (RunReport){run->progress, share_done(run), bits_per_character(&loss, characters), NAN,
                          (double)run->progress.tokens / run->progress.seconds};
    bool due = floor(report->done * DEV_MEASUREMENTS) > floor(before * DEV_MEASUREMENTS) &&
               (report->done >= 1 || run->progress.seconds - run->dev_measured_at >= DEV_SECONDS);
    if (!options->dev || !due) return true;
    run->dev_measured_at = run->progress.seconds;
    if (!learner_loss(&run->learner, &run->dev_batch, &loss, error)) return false;
    report->dev_bits = bits_per_character(&loss, run->dev_characters);
    return true;
}

static RunResult train(Run *run, Error *error) {
    const RunOptions *options = run->options;
    bool going = true;
    for (double saved = clock_seconds(); going && share_done(run) < 1;) {
        RunReport report;
        if (!take_step(run, &report, error)) return RUN_FAILED;
        going = !options->report || options->report(&report, options->user);
        if (clock_seconds() - saved < SAVE_SECONDS) continue;
        if (!save(run, error)) return RUN_FAILED;
        saved = clock_seconds();
    }
    if (!save(run, error)) return RUN_FAILED;
    return share_done(run) < 1 ? RUN_STOPPED : RUN_FINISHED;
}

RunResult run_training(const RunOptions *options, Backend *backend, Error *error) {
    Run run = {.options = options, .lock = -1};
    RunResult result = prepare(&run, backend, error) ? train(&run, error) : RUN_FAILED;
    if (run.lock >= 0) close(run.lock);
    json_decref(run.identity);
    sequences_free(&run.batch);
    sequences_free(&run.dev_batch);
    examples_free(&run.corpus_examples);
    examples_free(&run.background_examples);
    learner_free(&run.learner);
    model_free(&run.model);
    documents_free(&run.corpus);
    documents_free(&run.background);
    documents_free(&run.dev);
    return result;
}
