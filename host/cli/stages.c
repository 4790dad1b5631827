// The commands under `corpus` that prepare a study's data.
#include "base/array.h"
#include "host/cli/session.h"

#include <string.h>

static const struct {
    const char *name, *output, *summary, *example;
} STAGES[] = {
    {"corpus import", "FILE", "Writes documents of any format as JSON Lines, in the default notation.",
     "--corpus editions/ --output acts.jsonl"},
    {"corpus tables", "DIR",
     "Writes the tables of lacunae by kind and of vocabulary by section, as CSV and LaTeX.",
     "--corpus acts.jsonl --output tables"},
    {"corpus split", "DIR",
     "Splits documents 8:1:1 into train.jsonl, dev.jsonl and test.jsonl, and warns of near-copies.",
     "--corpus acts.jsonl --output data"},
    {"corpus damage", "FILE", "Makes cases for `evaluate`, by damaging windows of the documents.",
     "--corpus data/test.jsonl --training data/train.jsonl --output cases.jsonl"},
};

int command_stage(suppleo_stage stage, int argc, char **argv) {
    Session session;
    session_begin(&session, STAGES[stage].name);
    suppleo_stage_options job = {sizeof job, .input = &session.input};
    Option options[] = {
        {"--corpus", "FILE", "your documents: a file, a folder or -", .text = &job.corpus},
        {"--output", STAGES[stage].output, "where the result goes", .text = &job.output},
        INPUT_OPTIONS(session.input),
        {"--seed", "N", "of the random draws (default 1)", .count = &job.seed},
        {"--training", "FILE", "the documents whose real lacunae give the lengths", .text = &job.training},
        {"--lengths", "RANGE", "or the lengths themselves (default 2-20)", .text = &job.lengths},
        {"--shape", "NAME", "spans (default), a torn margin, a hole across lines, a lost start or end",
         .text = &job.shape},
        {"--window", "N", "characters in a window (default 600)", .count = &job.window},
        {"--stride", "N", "characters from one to the next (default: a window)", .count = &job.stride},
        {"--lacunae", "N", "made in each window (default 2)", .count = &job.lacunae},
        {"--limit", "N", "stop at the window that reaches so many cases (default: none)",
         .count = &job.limit},
        {0},
    };
    for (Option *option = options; option->name; option++)
        if (stage != SUPPLEO_DAMAGE &&
            strcmp(option->name, stage == SUPPLEO_SPLIT ? "--training" : "--seed") == 0)
            option->name = NULL;
    char synopsis[64];
    snprintf(synopsis, sizeof synopsis, "--corpus FILE --output %s [OPTIONS]", STAGES[stage].output);
    int status = options_parse(
        &(Usage){session.command, synopsis, STAGES[stage].summary, STAGES[stage].example, options, false},
        &argc, argv);
    if (status != PARSED) return status;
    suppleo_error error;
    return session_status(&session,
                          session_report(&session, suppleo_corpus_stage(stage, &job, &error), &error));
}
