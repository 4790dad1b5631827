#include "base/numbers.h"
#include "host/cli/crew.h"

#include <string.h>

typedef struct {
    suppleo_adapt_options options;
    Ints seeds;
} Adapting;

typedef struct {
    ProgressBar bar;
    const char *doing;
    bool speaks, redraws;
} Log;

static bool show_progress(const char *doing, double done, void *user) {
    Log *log = user;
    if (log->speaks && (!log->doing || strcmp(doing, log->doing) != 0)) {
        progress_bar_clear(&log->bar);
        log->bar = progress_bar_for(stderr);
        log->bar.redraws &= log->redraws;
        log->doing = doing;
    }
    if (log->speaks) progress_bar_show(&log->bar, clock_seconds(), done, "%s", doing);
    return !interrupted;
}

static void print_result(const suppleo_adaptation *result, const char *folder) {
    printf("%s.\nOn %zu lacunae made in %zu held-out documents, in per cent with 95%% intervals:\n\n",
           result->account, result->cases, result->held_out);
    printf("%18s %12s %12s\n", "before", "after", "gain");
    for (int i = 0; i < 2; i++) {
        const suppleo_gain *gain = i ? &result->hr10 : &result->hr1;
        printf("%-6s %4.1f ± %4.1f  %4.1f ± %4.1f %+5.1f ± %4.1f\n", i ? "HR@10" : "HR@1", gain->before,
               gain->before_margin, gain->after, gain->after_margin, gain->gain, gain->gain_margin);
    }
    printf("\nUse it with --model %s, and see %s/report.html.\nThe folder contains the archive's text.\n",
           folder, folder);
}

static int adapt_seed(Session *session, suppleo_group *group, int index, bool alone, void *user) {
    const Adapting *adapting = user;
    suppleo_adapt_options options = adapting->options;
    Log log = {progress_bar_for(stderr), .speaks = suppleo_group_place(group).rank == 0, .redraws = alone};
    Text folder = {0};
    options.seed = (uint32_t)adapting->seeds.items[index];
    text_format(&folder, adapting->seeds.count > 1 ? "%s/seed-%u" : "%s", options.output, options.seed);
    options.output = folder.items;
    options.group = group;
    options.progress = show_progress;
    options.user = &log;
    suppleo_error error;
    suppleo_adaptation result = {sizeof result};
    suppleo_status status = suppleo_adapt(session->device, &options, &result, &error);
    progress_bar_clear(&log.bar);
    session->quiet = true; // each seed reads the same documents
    if (log.speaks && status == SUPPLEO_OK) print_result(&result, folder.items);
    if (log.speaks && status == SUPPLEO_STOPPED) say("stopped and saved; the same command resumes");
    free(folder.items);
    if (!log.speaks && !suppleo_group_place(group).broken)
        return status == SUPPLEO_OK ? EXIT_DONE : EXIT_FAILED;
    return session_status(session, session_report(session, status, &error));
}

int command_adapt(int argc, char **argv) {
    Session session;
    session_begin(&session, "adapt");
    Adapting adapting = {{sizeof adapting.options, .input = &session.input}};
    suppleo_adapt_options *job = &adapting.options;
    CrewPlan plan = {.run = adapt_seed, .user = &adapting};
    const char *seed_list = "1";
    const Option options[] = {
        {"--output", "DIR", "where the model goes, with the archive's index", .text = &job->output},
        {"--model", "PATH", "the model to start from (default: bundled)", .text = &job->model},
        {"--sentinels", "IDS", "T5's first, or first two (default: found by trying the model)",
         .text = &job->sentinels},
        {"--minutes", "N", "the most that it may take, for each seed (default 20)", .amount = &job->minutes},
        {"--seeds", "LIST", "one model for each; several go to DIR/seed-N (default 1)", .text = &seed_list},
        INPUT_OPTIONS(session.input),
        DEVICE_OPTIONS(session),
        DEVICES_OPTION(plan),
        DEVICES_PER_SEED_OPTION(plan),
        {0},
    };
    const Usage usage = {
        "adapt",
        "ARCHIVE... --output DIR [OPTIONS]",
        "Trains a model on your archive, indexes the archive, and says what that gained on documents\n"
        "that were held out. After an interruption, the same command resumes.",
        "editions/ --minutes 10 --output my-model",
        options,
        true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!argc || !job->output) return usage_error("adapt", "give an archive and --output");
    if (session.device_options.precision && strcmp(session.device_options.precision, "int8") == 0)
        return usage_error("adapt", "--precision int8 is for restoring, and cannot train");
    job->paths = (const char *const *)argv;
    job->path_count = (size_t)argc;
    status = seeds_read("adapt", seed_list, &adapting.seeds);
    plan.jobs = (int)adapting.seeds.count;
    crew_catch_signals();
    if (status == EXIT_DONE) status = crew_run(&session, &plan);
    free(adapting.seeds.items);
    return status;
}
