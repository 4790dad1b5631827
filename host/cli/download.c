#include "base/numbers.h"
#include "host/cli/session.h"

#include <stdlib.h>

static bool show_progress(const char *file, size_t done, size_t total, void *user) {
    progress_bar_show(user, clock_seconds(), (double)done / fmax((double)total, 1), "%s, %.0f of %.0f MB",
                      file, (double)done / 1e6, (double)total / 1e6);
    return true;
}

int command_download(int argc, char **argv) {
    Session session;
    session_begin(&session, "download");
    suppleo_download_options job = {.size = sizeof job, .progress = show_progress, .user = &session.bar};
    const Option options[] = {
        {"--revision", "NAME", "a branch, tag or commit (default main)", .text = &job.revision},
        {0},
    };
    const Usage usage = {
        .name = "download",
        .synopsis = "NAME [--revision NAME]",
        .summary =
            "Fetches a model from the Hugging Face hub into its usual cache, where --model NAME finds it,\n"
            "and prints its folder. The same command resumes. HF_TOKEN and HF_ENDPOINT are honoured.",
        .example = "bowphs/LaBerta",
        .options = options,
        .takes_inputs = true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (argc != 1) return usage_error("download", "give one model's name, such as bowphs/LaBerta");
    job.name = argv[0];
    suppleo_error error;
    char *folder = NULL;
    suppleo_status outcome = suppleo_download(&job, &folder, &error);
    progress_bar_clear(&session.bar);
    if (outcome == SUPPLEO_OK) puts(folder);
    if (outcome == SUPPLEO_OK && job.revision)
        fprintf(stderr, "Use it as --model %s@%s\n", job.name, job.revision);
    free(folder);
    return session_report(&session, outcome, &error);
}
