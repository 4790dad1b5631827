#include "base/array.h"
#include "base/files.h"
#include "base/numbers.h"
#include "host/cli/session.h"

#include <stdio.h>
#include <string.h>

static void log_progress(size_t done, size_t total, void *bar) {
    progress_bar_show(bar, clock_seconds(), (double)done / (double)total, "%zu of %zu cases", done, total);
}

static double figure(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static void print_bands(const json_t *metrics) {
    const char *band;
    json_t *part;
    puts("characters    cases  agreement  in first 10  secure  of that right");
    json_object_foreach(json_object_get(metrics, "bands"), band, part) {
        if (json_is_null(part)) continue;
        printf("%-10s %8.0f %9.1f%% %11.1f%% %6.1f%%", band, figure(part, "cases"), figure(part, "hr1"),
               figure(part, "hr10"), figure(part, "secure"));
        if (!isnan(figure(part, "secure_right"))) printf(" %13.1f%%", figure(part, "secure_right"));
        putchar('\n');
    }
    puts("Agreement with an editor is not truth: editors err, and restore mostly what is easy to restore.");
}

static void print_comparison(const json_t *metrics, const char *rival) {
    static const char *const NAMES[][2] = {{"cer", "CER"},  {"overlap", "overlap"}, {"hr1", "HR@1"},
                                           {"hr3", "HR@3"}, {"hr5", "HR@5"},        {"hr10", "HR@10"}};
    printf("Less %s, in points, with 95%% intervals:\n", rival);
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        const json_t *found = json_object_get(json_object_get(metrics, "against"), NAMES[i][0]);
        printf("  %-8s %+6.1f (%+.1f to %+.1f), p = %.4f\n", NAMES[i][1], figure(found, "difference"),
               figure(found, "low"), figure(found, "high"), figure(found, "p"));
    }
}

static void print_details(const suppleo_evaluate_options *options) {
    Path path;
    Error ignored;
    json_t *metrics = path_join(&path, options->output, "metrics.json", &ignored)
                          ? json_read_object(path.text, &ignored)
                          : NULL;
    if (metrics && options->restorations) print_bands(metrics);
    if (metrics && options->against) print_comparison(metrics, options->against);
    json_decref(metrics);
}

int command_evaluate(int argc, char **argv) {
    Session session;
    session_begin(&session, "evaluate");
    suppleo_restore_options restore = {.size = sizeof restore};
    suppleo_evaluate_options evaluate = {.size = sizeof evaluate,
                                         .restore = &restore,
                                         .progress = log_progress,
                                         .user = &session.bar,
                                         .input = &session.input};
    const char *length = "known";
    const Option options[] = {
        {"--cases", "FILE", "JSON Lines: \"text\" with one lacuna, and its \"truth\"",
         .text = &evaluate.cases},
        {"--restorations", "DOCUMENTS", "or lose all the editors' restorations in these again",
         .text = &evaluate.restorations},
        {"--output", "DIR", "where metrics.json and predictions.jsonl go", .text = &evaluate.output},
        {"--predictions", "FILE", "score these, from any tool, and run no model",
         .text = &evaluate.predictions},
        {"--against", "FILE", "other predictions, to compare with by a paired bootstrap",
         .text = &evaluate.against},
        MODEL_OPTION(session),
        {"--length", "WHICH", "known (default), or unknown to hide each length", .text = &length},
        INPUT_OPTIONS(session.input),
        SEARCH_OPTIONS(restore),
        CHAT_OPTIONS(session.chat),
        DEVICE_OPTIONS(session),
        {0},
    };
    const Usage usage = {"evaluate",
                         "(--cases FILE | --restorations DOCUMENTS) --output DIR [OPTIONS]",
                         "Restores each case, and reports error rate, overlap and hit rates in per cent.",
                         "--cases cases.jsonl --length unknown --output results",
                         options,
                         false};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!evaluate.cases == !evaluate.restorations || !evaluate.output)
        return usage_error("evaluate",
                           "--cases and --output are required, or --restorations in place of --cases");
    evaluate.unknown_length = strcmp(length, "unknown") == 0;
    if (!evaluate.unknown_length && strcmp(length, "known") != 0)
        return usage_error("evaluate", "--length is '%s', and must be known or unknown", length);

    suppleo_error error;
    suppleo_metrics metrics = {.size = sizeof metrics};
    status = evaluate.predictions ? EXIT_DONE : session_open_model(&session);
    if (status == EXIT_DONE)
        status =
            session_report(&session, suppleo_evaluate(session.model, &evaluate, &metrics, &error), &error);
    progress_bar_clear(&session.bar);
    if (status == EXIT_DONE)
        printf("%zu cases, length %s: CER %.1f, overlap %.1f, HR@1 %.1f, HR@3 %.1f, HR@5 %.1f, HR@10 %.1f\n",
               metrics.cases, evaluate.predictions ? "as predicted" : length, metrics.cer, metrics.overlap,
               metrics.hr1, metrics.hr3, metrics.hr5, metrics.hr10);
    if (status == EXIT_DONE) print_details(&evaluate);
    session_close(&session);
    return session_status(&session, status);
}
