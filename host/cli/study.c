#include "base/numbers.h"
#include "host/cli/crew.h"

#include <string.h>

typedef struct {
    ProgressBar bar;
    bool alone, speaks;
    char doing[200];
} Log;

static bool log_work(const char *doing, double done, void *user) {
    Log *log = user;
    if (log->speaks && strncmp(doing, log->doing, sizeof log->doing) != 0) {
        progress_bar_clear(&log->bar);
        log->bar = progress_bar_for(stderr);
        log->bar.redraws &= log->alone;
        snprintf(log->doing, sizeof log->doing, "%s", doing);
        fprintf(stderr, "%s\n", doing);
    }
    if (log->speaks) progress_bar_show(&log->bar, clock_seconds(), done, "%s", doing);
    return !interrupted;
}

static int run_job(Session *session, suppleo_group *group, int job, bool alone, void *study) {
    Log log = {progress_bar_for(stderr), alone, suppleo_group_place(group).rank == 0};
    suppleo_error error;
    suppleo_status status =
        suppleo_study_run(study, (size_t)job, session->device,
                          &(suppleo_study_work){sizeof(suppleo_study_work), group, log_work, &log}, &error);
    progress_bar_clear(&log.bar);
    if (status == SUPPLEO_STOPPED && log.speaks) say("stopped and saved; the same command resumes");
    return log.speaks || suppleo_group_place(group).broken ? session_report(session, status, &error)
                                                           : status != SUPPLEO_OK;
}

static int write_report(Session *session, const suppleo_study *study, const char *output) {
    size_t missing;
    suppleo_error error;
    int status = session_report(session, suppleo_study_report(study, &missing, &error), &error);
    if (status == EXIT_DONE && missing)
        fprintf(stderr, "The report is in %s/report.html, and still lacks %zu results\n", output, missing);
    else if (status == EXIT_DONE)
        fprintf(stderr, "The report is in %s/report.html\n", output);
    return status;
}

int command_study(int argc, char **argv) {
    Session session;
    session_begin(&session, "study");
    CrewPlan plan = {.run = run_job};
    const char *output = NULL;
    bool report_only = false;
    const Option options[] = {
        {"--output", "DIR", "where the data, models, results and report go", .text = &output},
        {"--report-only", "", "check the settings and report what is there; train and evaluate nothing",
         .flag = &report_only},
        INPUT_OPTIONS(session.input),
        DEVICE_OPTIONS(session),
        DEVICES_OPTION(plan),
        DEVICES_PER_SEED_OPTION(plan),
        {0},
    };
    const Usage usage = {
        "study",
        "SETTINGS.yaml --output DIR [OPTIONS]",
        "Splits a corpus, makes cases, trains and evaluates each system, and writes a report.\n"
        "The same command resumes, and redoes only what has changed. It also runs under mpirun.",
        "examples/study/study.yaml --output study",
        options,
        true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (argc != 1 || !output || !*output)
        return usage_error("study", "give one file of settings, and --output");
    suppleo_error error;
    suppleo_study *study;
    status =
        session_report(&session, suppleo_study_open(argv[0], output, &session.input, &study, &error), &error);
    if (status != EXIT_DONE) return status;
    plan.jobs = (int)suppleo_study_jobs(study);
    plan.user = study;
    crew_catch_signals();
    if (!report_only) status = crew_run(&session, &plan);
    if (status != EXIT_USAGE && !interrupted && !session.later_rank)
        status = max_int(status, write_report(&session, study, output));
    suppleo_study_close(study);
    return session_status(&session, status);
}
