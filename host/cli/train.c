#include "base/array.h"
#include "base/files.h"
#include "base/numbers.h"
#include "host/cli/crew.h"

#include <stdio.h>
#include <string.h>

typedef struct {
    suppleo_train_options options;
    Ints seeds;
} Training;

typedef struct {
    ProgressBar bar;
    char name[32]; // of the seed, if there are several
    bool speaks;
    double bits; // a running mean
    int64_t steps, best_step;
    double start_dev_bits, best_dev_bits;
} Log;

// Dev measurements and the last step stay on the screen.
static bool log_step(const suppleo_train_report *report, void *user) {
    Log *log = user;
    log->bits += (report->bits - log->bits) / fmin((double)++log->steps, 20);
    log->best_step = report->best_step < report->step ? report->best_step : 0;
    if (log->speaks && log->steps == 1 && !isnan(report->start_dev_bits))
        fprintf(stderr, "%sthe starting model has %.3f bits a character on dev\n", log->name,
                report->start_dev_bits);
    log->start_dev_bits = report->start_dev_bits;
    log->best_dev_bits = report->best_dev_bits;
    if (log->speaks && (report->done >= 1 || !isnan(report->dev_bits))) {
        char dev[32] = "";
        if (!isnan(report->dev_bits)) snprintf(dev, sizeof dev, " (dev %.3f)", report->dev_bits);
        progress_bar_clear(&log->bar);
        fprintf(stderr, "%sstep %lld, %.0f%%: %.3f bits a character%s, %.0f tokens a second\n", log->name,
                (long long)report->step, 100 * report->done, log->bits, dev, report->tokens_per_second);
    } else if (log->speaks) {
        progress_bar_show(&log->bar, clock_seconds(), report->done,
                          "%sstep %lld, %.3f bits, %.0f tokens a second", log->name, (long long)report->step,
                          log->bits, report->tokens_per_second);
    }
    return !interrupted;
}

// The options point into `folder`, which the caller frees.
static suppleo_train_options options_of_seed(const Training *training, int index, Text *folder) {
    suppleo_train_options options = training->options;
    options.seed = (uint32_t)training->seeds.items[index];
    text_format(folder, training->seeds.count > 1 ? "%s/seed-%u" : "%s", options.output, options.seed);
    options.output = folder->items;
    return options;
}

static int train_seed(Session *session, suppleo_group *group, int index, bool alone, void *user) {
    const Training *training = user;
    Text folder = {0};
    suppleo_train_options options = options_of_seed(training, index, &folder);
    Log log = {progress_bar_for(stderr), .speaks = suppleo_group_place(group).rank == 0};
    log.bar.redraws &= alone;
    if (training->seeds.count > 1) snprintf(log.name, sizeof log.name, "seed %u: ", options.seed);
    options.report = log_step;
    options.user = &log;
    options.group = group;
    if (log.speaks && group)
        fprintf(stderr, "%sTraining on %d devices, the first %s\n", log.name, suppleo_group_place(group).size,
                suppleo_device_name(session->device));
    else if (log.speaks)
        fprintf(stderr, "%sTraining on %s\n", log.name, suppleo_device_name(session->device));
    suppleo_error error;
    suppleo_status status = suppleo_train(session->device, &options, &error);
    progress_bar_clear(&log.bar);
    if (log.speaks && status == SUPPLEO_OK && log.start_dev_bits > 0 && log.best_dev_bits > 0)
        fprintf(stderr, "%sOn dev: %.3f bits a character before, and %.3f after%s\n", log.name,
                log.start_dev_bits, log.best_dev_bits,
                log.best_dev_bits < log.start_dev_bits
                    ? ""
                    : "; training made the model no better, so keep the one that it started from");
    if (log.speaks && status == SUPPLEO_OK && log.best_step)
        fprintf(stderr, "The model is in %s, as it was at step %lld, its best on dev\n", folder.items,
                (long long)log.best_step);
    else if (log.speaks && status == SUPPLEO_OK)
        fprintf(stderr, "The model is in %s\n", folder.items);
    folder.count = 0;
    text_format(&folder, "%s%s", log.name,
                status == SUPPLEO_STOPPED ? "stopped and saved; the same command resumes" : error.message);
    if (status != SUPPLEO_OK && folder.items && (log.speaks || suppleo_group_place(group).broken))
        say(folder.items);
    free(folder.items);
    return status == SUPPLEO_OK ? EXIT_DONE : EXIT_FAILED;
}

// So that the last seed's folder is not refused hours after the start.
static int check_seeds(Session *session, const Training *training) {
    const suppleo_train_options *all = &training->options;
    if (training->seeds.count > 1 && suppleo_has_weights(all->output) && path_is_folder(all->output)) {
        fprintf(stderr, "suppleo: %s: the folder already holds a model: choose another folder\n",
                all->output);
        return EXIT_FAILED;
    }
    int status = EXIT_DONE;
    for (int index = 0; status == EXIT_DONE && index < (int)training->seeds.count; index++) {
        Text folder = {0};
        suppleo_error error;
        suppleo_train_options options = options_of_seed(training, index, &folder);
        status = session_report(session, suppleo_train_check(&options, &error), &error);
        session->quiet = true; // each seed reads the same documents
        free(folder.items);
    }
    if (status == EXIT_DONE && all->model && !suppleo_has_weights(all->model) && path_exists(all->model))
        say("the model has a configuration and no weights, so they start fresh");
    return status;
}

// clang-format off
#define RECIPE_OPTIONS(train, warm_up, patience)                                                             \
    {"--batch-tokens", "N", "tokens in a step, over all devices (default 6144 or 4096)",                     \
     .count = &(train).batch_tokens},                                                                        \
    {"--pass-tokens", "N", "accumulate gradients over passes of this size (default: by device)",             \
     .count = &(train).pass_tokens},                                                                         \
    {"--recompute", "", "keep fewer activations, for a third more time", .flag = &(train).recompute},        \
    {"--optimiser", "NAME", "adamw, lamb or muon (default: by model)", .text = &(train).optimiser},          \
    {"--rate", "X", "the peak learning rate (default: by model)", .amount = &(train).rate},                  \
    {"--warm-up", "N", "steps of rising rate", .amount = &(warm_up), .zero_is_none = true},                  \
    {"--weight-decay", "X", "of matrices", .amount = &(train).weight_decay, .zero_is_none = true},           \
    {"--clip", "X", "the gradient's largest norm; 0 for none",                                               \
     .amount = &(train).clip, .zero_is_none = true},                                                         \
    {"--dropout", "X", "every rate of dropout (default: the model's)",                                       \
     .amount = &(train).dropout, .zero_is_none = true},                                                      \
    {"--patience", "N", "stop after so many dev measurements with no gain (default 4; 0 never)",             \
     .amount = &(patience), .zero_is_none = true}
// clang-format on

int command_train(int argc, char **argv) {
    Session session;
    session_begin(&session, "train");
    Training training = {.options = {.size = sizeof training.options}};
    suppleo_train_options *train = &training.options;
    CrewPlan plan = {.run = train_seed, .user = &training};
    const char *seed_list = "1";
    int steps = 0;
    double warm_up = 0, patience = 0;
    const Option options[] = {
        {"--corpus", "FILE", "the documents to learn from", .text = &train->corpus},
        {"--output", "DIR", "where the model and the state of the run go", .text = &train->output},
        {"--dev", "FILE", "held-out documents; the model that is best on them is kept", .text = &train->dev},
        {"--background", "FILE", "more text in the language, mixed in at a falling share",
         .text = &train->background},
        {"--model", "PATH", "a checkpoint, or a config.json for fresh weights (default: a new model)",
         .text = &train->model},
        {"--sentinels", "IDS", "T5's first, or first two (default: found by trying the model)",
         .text = &train->sentinels},
        {"--seeds", "LIST", "one run for each; several go to DIR/seed-N (default 1)", .text = &seed_list},
        {"--epochs", "N", "passes over the corpus (default 4 to 40, by model)", .count = &train->epochs},
        {"--minutes", "N", "or train each seed for this long", .amount = &train->minutes},
        {"--steps", "N", "or for this many steps", .count = &steps},
        RECIPE_OPTIONS(*train, warm_up, patience),
        {"--layers", "N", "of a new model (default 5)", .count = &train->layers},
        {"--width", "N", "of a new model (default 192)", .count = &train->width},
        {"--vocabulary", "N", "tokens of a new model (default 4096)", .count = &train->vocabulary},
        {"--context", "N", "positions of a new model (default 320)", .count = &train->context},
        INPUT_OPTIONS(session.input),
        DEVICE_OPTIONS(session),
        DEVICES_OPTION(plan),
        DEVICES_PER_SEED_OPTION(plan),
        {0},
    };
    const Usage usage = {
        "train",
        "--corpus FILE --output DIR [OPTIONS]",
        "Fine-tunes a model of any family, or learns a new one that reads in both directions.\n"
        "After an interruption, the same command resumes. It also runs under mpirun and srun.",
        "--model bowphs/LaBerta --corpus acts.jsonl --seeds 1,2,3 --devices 0,1 --output runs",
        options,
        false};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!train->corpus || !train->output || !*train->output)
        return usage_error("train", "--corpus and --output are required");
    if (session.device_options.precision && strcmp(session.device_options.precision, "int8") == 0)
        return usage_error("train",
                           "--precision int8 is for restoring: train in fp32 or bf16, or on a GPU in tf32");
    train->steps = steps;
    train->input = &session.input;
    train->warm_up = (int)ceil(fmin(warm_up, 1e9));
    train->patience = (int)ceil(fmin(patience, 1e9));
    status = seeds_read("train", seed_list, &training.seeds);
    if (status == EXIT_DONE) status = check_seeds(&session, &training);
    plan.jobs = (int)training.seeds.count;
    crew_catch_signals();
    if (status == EXIT_DONE) status = crew_run(&session, &plan);
    free(training.seeds.items);
    return session_status(&session, status);
}
