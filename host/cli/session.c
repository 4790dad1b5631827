#include "host/cli/session.h"

#include "base/files.h"
#include "host/reports/terminal.h"

#include <string.h>

void say(const char *message) {
    fputs("suppleo: ", stderr);
    terminal_put(stderr, message, strlen(message));
    fputc('\n', stderr);
}

void session_begin(Session *session, const char *command) {
    *session = (Session){.command = command,
                         .chat = {sizeof session->chat},
                         .device_options = {sizeof session->device_options},
                         .input = {sizeof session->input, .notify = session_tell, .user = session},
                         .bar = progress_bar_for(stderr)};
}

void session_tell(const char *message, bool refused, void *opaque) {
    Session *session = opaque;
    session->refused |= refused;
    progress_bar_clear(&session->bar);
    if (!session->quiet) say(message);
}

int session_report(const Session *session, suppleo_status status, const suppleo_error *error) {
    if (status == SUPPLEO_INVALID) return usage_error(session->command, "%s", error->message);
    if (status == SUPPLEO_FAILED) say(error->message);
    return status == SUPPLEO_OK ? EXIT_DONE : EXIT_FAILED;
}

int session_open_device(Session *session) {
    suppleo_error error;
    suppleo_status status = suppleo_device_open(&session->device_options, &session->device, &error);
    if (status == SUPPLEO_OK && suppleo_device_warning(session->device))
        say(suppleo_device_warning(session->device));
    return session_report(session, status, &error);
}

bool corpus_holds(const char *corpus, const char *path) {
    suppleo_error ignored;
    suppleo_reader *reader;
    bool holds = paths_are_same_file(corpus, path);
    if (suppleo_reader_open(corpus, &reader, &ignored) == SUPPLEO_OK)
        holds |= suppleo_reader_reads(reader, path);
    suppleo_reader_close(reader);
    return holds;
}

int session_open_model(Session *session) {
    suppleo_error error;
    const suppleo_chat_options *chat = &session->chat;
    bool asks = chat->endpoint || chat->model || chat->prompt || chat->examples || chat->concordances ||
                chat->fit_length || chat->rerank || chat->skip_filtered;
    if ((chat->examples || chat->concordances) && !session->corpus)
        return usage_error(session->command, "--examples and --concordances need --corpus");
    if (session->corpus && session->output && corpus_holds(session->corpus, session->output))
        return usage_error(session->command,
                           "--output %s is part of the corpus, and input is never overwritten",
                           session->output);
    int status = session->device ? EXIT_DONE : session_open_device(session);
    if (status != EXIT_DONE) return status;
    suppleo_model_options options = {sizeof options, session->sentinels, session_tell, session};
    suppleo_status opened =
        suppleo_model_open_with(session->device, session->model_folder, &options, &session->model, &error);
    if (opened == SUPPLEO_OK && !session->quiet && suppleo_model_warning(session->model))
        say(suppleo_model_warning(session->model));
    if (opened == SUPPLEO_OK && asks) opened = suppleo_model_use_chat(session->model, chat, &error);
    if (opened == SUPPLEO_OK && session->corpus)
        opened = suppleo_model_use_corpus(session->model, session->corpus, &session->input, &error);
    return session_report(session, opened, &error);
}

void session_close(Session *session) {
    suppleo_chat_use use = {sizeof use};
    if (session->model) suppleo_model_chat_use(session->model, &use);
    if (use.requests || use.cached)
        fprintf(stderr,
                "%lld requests and %lld cached replies; %lld prompt and %lld reply tokens; %lld replies not "
                "parsed\n",
                (long long)use.requests, (long long)use.cached, (long long)use.prompt_tokens,
                (long long)use.reply_tokens, (long long)use.unparsed);
    suppleo_model_close(session->model);
    suppleo_device_close(session->device);
    session->model = NULL;
    session->device = NULL;
}

bool print_bytes(const char *bytes, size_t size, void *unused) {
    return fwrite(bytes, 1, size, stdout) == size; // main reports a failure
}
