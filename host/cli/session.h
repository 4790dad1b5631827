// What the commands share: a device, a model, and messages on standard error.
#pragma once

#include "host/cli/input.h"
#include "host/cli/options.h"
#include "host/reports/progress.h"

typedef struct {
    const char *command, *model_folder, *sentinels, *corpus;
    const char *output;          // optional: it must not be part of the corpus
    bool quiet;                  // says nothing but its own failures, as all but the first of a group
    suppleo_input_options input; // of every document that is read
    bool refused;                // some of them
    bool later_rank;             // of mpirun or srun: what is done once is left to the first
    ProgressBar bar;
    suppleo_chat_options chat;
    suppleo_device_options device_options;
    suppleo_device *device;
    suppleo_model *model;
} Session;

// Do not move it afterwards.
void session_begin(Session *session, const char *command);

// The input's `notify`, with the session as its `user`.
void session_tell(const char *message, bool refused, void *opaque);

// The exit status of a command whose work ended with `status`.
static inline int session_status(const Session *session, int status) {
    return status == EXIT_DONE && session->refused ? EXIT_FAILED : status;
}

// clang-format off
#define DEVICE_OPTIONS(session)                                                                              \
    {"--device", "NAME", "auto (default), cpu, cuda or cuda:N", .text = &(session).device_options.name},     \
    {"--precision", "NAME", "of products: auto (default), fp32, bf16, int8, or on a GPU tf32",               \
     .text = &(session).device_options.precision},                                                           \
    {"--threads", "N", "CPU threads (default: one for each core)", .count = &(session).device_options.threads}

#define MODEL_OPTION(session)                                                                                \
    {"--model", "PATH", "a folder, file or hub name, or several with commas (default: bundled)",             \
     .text = &(session).model_folder},                                                                       \
    {"--sentinels", "IDS", "T5's first, or first two (default: found by trying the model)",                  \
     .text = &(session).sentinels},                                                                          \
    {"--corpus", "FILE", "your own documents or their index, as evidence", .text = &(session).corpus}

#define CHAT_OPTIONS(chat)                                                                                   \
    {"--endpoint", "URL", "ask a prompted model there, as in http://localhost:8000/v1",                      \
     .text = &(chat).endpoint},                                                                              \
    {"--chat-model", "NAME", "its name at that endpoint", .text = &(chat).model},                            \
    {"--prompt", "FILE", "your own wording, after prompts/restore.txt", .text = &(chat).prompt},             \
    {"--examples", "", "show it three worked examples from --corpus", .flag = &(chat).examples},             \
    {"--concordances", "", "show it likely words from --corpus", .flag = &(chat).concordances},              \
    {"--fit-length", "", "drop its readings of the wrong length", .flag = &(chat).fit_length},               \
    {"--rerank", "", "rank its readings with --model", .flag = &(chat).rerank},                              \
    {"--skip-filtered", "", "go on without the lacunae that its content filter blocks",                      \
     .flag = &(chat).skip_filtered},                                                                         \
    {"--temperature", "X", "of its sampling (default: the server's)",                                        \
     .amount = &(chat).temperature, .zero_is_none = true},                                                   \
    {"--seed", "N", "of its sampling (default 1)", .count = &(chat).seed},                                   \
    {"--max-tokens", "N", "in a reply (default: the server's)", .count = &(chat).max_tokens},                \
    {"--concurrency", "N", "requests at once (default 4)", .count = &(chat).concurrency},                    \
    {"--timeout", "SECONDS", "for each attempt (default 120)", .amount = &(chat).timeout},                   \
    {"--attempts", "N", "for each request (default 6)", .count = &(chat).attempts}

#define SEARCH_OPTIONS(options) {"search options", .search = &(options)}
// clang-format on

// Each returns an exit status. Close the session whether or not they succeed.
int session_open_device(Session *session);
int session_open_model(Session *session);
void session_close(Session *session);

// Prints the error, if the status has one, and gives the exit status for it.
int session_report(const Session *session, suppleo_status status, const suppleo_error *error);

// Whether the path is the corpus, or one of its files.
bool corpus_holds(const char *corpus, const char *path);

// A `write` for standard output.
bool print_bytes(const char *bytes, size_t size, void *unused);

// Prints "suppleo: message" on standard error.
void say(const char *message);

int command_restore(int argc, char **argv);
int command_serve(int argc, char **argv);
int command_score(int argc, char **argv);
int command_corpus(int argc, char **argv);
int command_stage(suppleo_stage stage, int argc, char **argv);
int command_study(int argc, char **argv);
int command_adapt(int argc, char **argv);
int command_attribute(int argc, char **argv);
int command_train(int argc, char **argv);
int command_inspect(int argc, char **argv);
int command_evaluate(int argc, char **argv);
int command_bench(int argc, char **argv);
int command_download(int argc, char **argv);
int command_convert(int argc, char **argv);
int command_selftest(int argc, char **argv);
