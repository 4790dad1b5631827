#include "base/numbers.h"
#include "host/cli/crew.h"
#include "host/reports/terminal.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    Session session;
    suppleo_archive_options options;
    size_t resumed;  // lacunae that an earlier run did
    bool is_guarded; // the output may hold the user's control codes, and goes to a terminal
} Console;

static void show_progress(size_t done, size_t total, void *opaque) {
    Console *console = opaque;
    ProgressBar *bar = &console->session.bar;
    double now = clock_seconds();
    if (!bar->begun) console->resumed = done;
    double rate = bar->begun ? (double)(done - console->resumed) / (now - bar->started) : 0;
    if (total)
        progress_bar_show(bar, now, (double)done / (double)total, "%zu of %zu lacunae, %.1f a second", done,
                          total, rate);
    else
        progress_bar_show(bar, now, -1, "%zu lacunae, %.1f a second", done, rate);
}

static bool print(const char *bytes, size_t size, void *opaque) {
    Console *console = opaque;
    progress_bar_clear(&console->session.bar);
    if (!console->is_guarded) fwrite(bytes, 1, size, stdout);
    for (const char *line = bytes, *end; console->is_guarded && line < bytes + size; line = end + 1) {
        const char *line_feed = memchr(line, '\n', (size_t)(bytes + size - line));
        end = line_feed ? line_feed : bytes + size;
        terminal_put(stdout, line, (size_t)(end - line));
        fputc('\n', stdout);
    }
    return fflush(stdout) == 0 && !ferror(stdout); // main reports a failure
}

static bool read_shard(const char *text, suppleo_archive_options *options) {
    return list_next(&text, &options->shard) && *text++ == '/' && list_next(&text, &options->shards) &&
           !*text && options->shards;
}

static bool read_threshold(const char *text, suppleo_archive_options *options) {
    char *end;
    options->threshold = strtod(text, &end);
    return end > text && !*end;
}

static int run(Session *session, suppleo_group *group, int job, bool alone, void *user) {
    Console *console = user;
    suppleo_archive_options *options = &console->options;
    options->group = group;
    session->quiet = suppleo_group_place(group).rank > 0;
    if (session->quiet) options->progress = NULL;
    suppleo_error error;
    suppleo_archive *archive;
    int status = session_report(session, suppleo_archive_open(options, &archive, &error), &error);
    if (status == EXIT_DONE) status = session_open_model(session);
    if (status != EXIT_DONE) suppleo_group_abandon(group);
    if (status == EXIT_DONE) {
        suppleo_status outcome = suppleo_archive_restore(archive, session->device, session->model, &error);
        progress_bar_clear(&console->session.bar);
        status = session_report(session, outcome, &error);
    }
    if (status == EXIT_DONE && suppleo_archive_refusals(archive))
        status = EXIT_FAILED;
    else if (status == EXIT_DONE && !suppleo_archive_lacunae(archive) && !session->quiet)
        say(options->shards > 1
                ? "no lacuna falls to this shard"
                : "no lacuna found; mark one as [.8.], [........], [.5-9.], [ca. 8] or [---]");
    suppleo_archive_close(archive);
    return status;
}

int command_restore(int argc, char **argv) {
    suppleo_restore_options search = {.size = sizeof search};
    Console console = {.options = {.size = sizeof console.options,
                                   .input = &console.session.input,
                                   .restore = &search,
                                   .format = "text",
                                   .write = print,
                                   .progress = show_progress,
                                   .user = &console}};
    suppleo_archive_options *job = &console.options;
    CrewPlan plan = {.jobs = 1, .run = run, .user = &console};
    session_begin(&console.session, "restore");
    const char *threshold = NULL, *shard = NULL;
    const Option options[] = {
        {"--text", "STRING", "restore this text, and read no file", .text = &job->text},
        MODEL_OPTION(console.session),
        {"--top", "N", "readings for each lacuna (default 10)", .count = &search.top},
        {"--format", "NAME", "text (default), jsonl, csv, html, edition (your file, restored) or tei",
         .text = &job->format},
        {"--output", "PATH", "write here; if the job is killed, the same command resumes it",
         .text = &job->output},
        {"--threshold", "P", "leave a lacuna open if its best reading is less probable (default 0)",
         .text = &threshold},
        {"--secure", "", "write into an edition only the part of each reading that is sure",
         .flag = &job->secure},
        {"--decisions", "FILE", "put in the readings and corrections from this file of the workbench",
         .text = &job->decisions},
        {"--shard", "I/N", "do only part I of N, from 1", .text = &shard},
        INPUT_OPTIONS(console.session.input),
        SEARCH_OPTIONS(search),
        CHAT_OPTIONS(console.session.chat),
        DEVICE_OPTIONS(console.session),
        DEVICES_OPTION(plan),
        {0},
    };
    const Usage usage = {
        "restore",
        "[OPTIONS] (FILE... | DIR | - | --text STRING)",
        "Ranks readings for each lacuna in text, tables, office files, web pages, TEI, PAGE or ALTO.\n"
        "[.8.] and [........] are eight lost characters, [.5-9.] a range, [ca. 8] about eight,\n"
        "[---] an unknown number, and [abc] an editor's restoration.",
        "--top 3 --text 'anno m[.5.]imo centesimo'",
        options,
        true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!argc && !job->text) return usage_error("restore", "give a file, a folder, - or --text");
    if (argc && job->text) return usage_error("restore", "give either --text or files, not both");
    if (threshold && !read_threshold(threshold, job))
        return usage_error("restore", "--threshold is '%s', and must be a probability such as 0.9",
                           threshold);
    if (shard && !read_shard(shard, job))
        return usage_error("restore", "--shard is '%s', and must be I/N with I from 1 to N", shard);
    job->paths = (const char *const *)argv;
    job->path_count = (size_t)argc;
    console.session.output = job->output;
    bool on_terminal = !job->output && isatty(STDOUT_FILENO), is_text = strcmp(job->format, "text") == 0;
    job->bold = on_terminal && is_text && !getenv("NO_COLOR");
    console.is_guarded = on_terminal && !is_text;
    // Under srun, tasks that each name a shard are jobs of their own.
    plan.apart = shard && !plan.devices;
    plan.only_prints = !job->output;
    return crew_run(&console.session, &plan);
}
