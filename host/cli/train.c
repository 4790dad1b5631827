#include "base/array.h"
#include "base/numbers.h"
#include "host/cli/session.h"

#include <signal.h>
#include <stdio.h>

enum { SECONDS_BETWEEN_LINES = 20 };

static volatile sig_atomic_t interrupted;

static void on_signal(int number) {
    interrupted = 1;
}

typedef struct {
    double printed_at, bits;
    int steps; // since the last line
} Log;

static bool log_step(const suppleo_train_report *report, void *user) {
    Log *log = user;
    log->bits += report->bits;
    log->steps++;
    if (clock_seconds() - log->printed_at >= SECONDS_BETWEEN_LINES || report->done >= 1 ||
        !isnan(report->dev_bits)) {
        fprintf(stderr, "step %lld, %.0f%%: %.3f bits a character", (long long)report->step,
                100 * report->done, log->bits / log->steps);
        if (!isnan(report->dev_bits)) fprintf(stderr, " (dev %.3f)", report->dev_bits);
        fprintf(stderr, ", %.0f tokens a second, %.1f minutes left\n", report->tokens_per_second,
                report->seconds * (1 - report->done) / report->done / 60);
        *log = (Log){.printed_at = clock_seconds()};
    }
    return !interrupted;
}

static int read_seeds(const char *list, Ints *seeds) {
    const char *rest = list;
    for (int seed; list_next(&rest, &seed);) {
        for (size_t i = 0; i < seeds->count; i++)
            if (seeds->items[i] == seed) return usage_error("train", "--seeds has %d twice", seed);
        ARRAY_PUSH(seeds, seed);
    }
    if (*rest || !seeds->count || seeds->failed)
        return usage_error("train", "--seeds is '%s', and must be whole numbers such as 1,2,3", list);
    return EXIT_DONE;
}

static int train_seed(const Session *session, suppleo_train_options options, int seed, bool own_folder) {
    Text folder = {0};
    text_format(&folder, own_folder ? "%s/seed-%d" : "%s", options.output, seed);
    options.output = folder.items;
    options.seed = (uint32_t)seed;
    options.report = log_step;
    options.user = &(Log){0};
    suppleo_error error;
    suppleo_status status = suppleo_train(session->device, &options, &error);
    if (status == SUPPLEO_OK) fprintf(stderr, "The model is in %s\n", folder.items);
    if (status == SUPPLEO_STOPPED) say("stopped and saved; the same command resumes");
    free(folder.items);
    return session_report(session, status, &error);
}

int command_train(int argc, char **argv) {
    Session session = session_for("train");
    suppleo_train_options train = {.size = sizeof train};
    const char *seed_list = "1";
    int steps = 0;
    const Option options[] = {
        {"--corpus", "FILE", "the documents to learn from", .text = &train.corpus},
        {"--output", "DIR", "where the model and the state of the run go", .text = &train.output},
        {"--dev", "FILE", "held-out documents, measured along the way", .text = &train.dev},
        {"--background", "FILE", "more text in the language, mixed in at a falling share",
         .text = &train.background},
        {"--model", "PATH", "a model to start from (default: learn a new one)", .text = &train.model},
        {"--seeds", "LIST", "one run for each; several go to DIR/seed-N (default 1)", .text = &seed_list},
        {"--minutes", "N", "train each seed for this long (default: four passes)", .amount = &train.minutes},
        {"--steps", "N", "or for this many steps, which is exactly repeatable", .count = &steps},
        {"--batch-tokens", "N", "tokens in a step (default 6144)", .count = &train.batch_tokens},
        {"--layers", "N", "of a new model (default 5)", .count = &train.layers},
        {"--width", "N", "of a new model (default 192)", .count = &train.width},
        {"--vocabulary", "N", "tokens of a new model (default 4096)", .count = &train.vocabulary},
        {"--context", "N", "positions of a new model (default 320)", .count = &train.context},
        DEVICE_OPTIONS(session),
        {0},
    };
    const Usage usage = {"train",
                         "--corpus FILE --output DIR [OPTIONS]",
                         "Learns a tokenizer and a causal transformer that reads in both directions.\n"
                         "After an interruption, the same command resumes.",
                         "--corpus acts.jsonl --dev held-out.jsonl --minutes 30 --output run",
                         options,
                         false};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!train.corpus || !train.output || !*train.output)
        return usage_error("train", "--corpus and --output are required");
    train.steps = steps;
    Ints seeds = {0};
    status = read_seeds(seed_list, &seeds);
    if (status == EXIT_DONE) status = session_open_device(&session);
    if (status == EXIT_DONE) {
        // The first signal lets the step finish and saves. A second ends the program at once.
        struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESETHAND | SA_RESTART};
        sigaction(SIGINT, &action, NULL);
        sigaction(SIGTERM, &action, NULL);
        fprintf(stderr, "Training on %s\n", suppleo_device_name(session.device));
        size_t started = 0;
        for (; started < seeds.count && !interrupted && status != EXIT_USAGE; started++)
            status = max_int(status, train_seed(&session, train, seeds.items[started], seeds.count > 1));
        if (started < seeds.count) status = max_int(status, EXIT_FAILED);
    }
    free(seeds.items);
    session_close(&session);
    return status;
}
