#include "base/array.h"
#include "base/files.h"
#include "host/cli/session.h"
#include "host/reports/result_line.h"
#include "host/reports/terminal.h"

#include <string.h>
#include <unistd.h>

// Documents wait until they can fill the largest batches, but no longer.
enum { WAITING_LACUNAE = 4096, WAITING_BYTES = 4 << 20 };

typedef struct {
    Session session;
    suppleo_restore_options options;
    bool json_lines, bold;
    FILE *out;
    ARRAY(suppleo_reader *) readers;
    ARRAY(suppleo_document *) waiting;
    size_t waiting_lacunae, waiting_bytes, lacunae;
    bool refused; // some input
} Restore;

static bool print_result(const suppleo_result *result, void *user) {
    Restore *job = user;
    const char *id = suppleo_document_id(result->document);
    if (job->json_lines) {
        json_t *line = result_line_new(id, result->lacuna);
        for (size_t i = 0; i < result->count; i++)
            line = result_line_add(line, result->candidates[i]->text, result->candidates[i]->probability);
        if (!result_line_write(line, job->out)) {
            say("out of memory");
            return false;
        }
    } else {
        terminal_put_result(job->out, result, id, suppleo_document_text(result->document), job->bold);
    }
    return fflush(job->out) == 0; // a failure is reported when the stream is closed
}

static void forget_waiting(Restore *job) {
    for (size_t i = 0; i < job->waiting.count; i++) suppleo_document_free(job->waiting.items[i]);
    job->waiting.count = job->waiting_lacunae = job->waiting_bytes = 0;
}

static int restore_waiting(Restore *job) {
    suppleo_error error;
    suppleo_status status = suppleo_restore(job->session.model, job->waiting.items, job->waiting.count,
                                            &job->options, print_result, job, &error);
    forget_waiting(job);
    return session_report(&job->session, status, &error);
}

// Takes the outcome of reading one document.
static int accept(Restore *job, suppleo_status status, suppleo_document *document,
                  const suppleo_error *error) {
    if (status != SUPPLEO_OK) {
        say(error->message);
        job->refused = true;
        return EXIT_DONE;
    }
    ARRAY_PUSH(&job->waiting, document);
    if (job->waiting.failed) {
        suppleo_document_free(document);
        say("out of memory");
        return EXIT_FAILED;
    }
    job->lacunae += suppleo_document_lacunae(document);
    job->waiting_lacunae += suppleo_document_lacunae(document);
    job->waiting_bytes += strlen(suppleo_document_text(document)) + 256; // and what even an empty one holds
    return job->waiting_lacunae >= WAITING_LACUNAE || job->waiting_bytes >= WAITING_BYTES
               ? restore_waiting(job)
               : EXIT_DONE;
}

static int restore_all(Restore *job, const char *text) {
    suppleo_error error;
    suppleo_document *document;
    int status = restore_waiting(job); // with none yet, this only checks the options
    if (text && status == EXIT_DONE) {
        suppleo_status read = suppleo_document_parse("text", text, &document, &error);
        status = accept(job, read, document, &error);
    }
    for (size_t i = 0; i < job->readers.count; i++) {
        suppleo_status read;
        while (status == EXIT_DONE &&
               (read = suppleo_reader_next(job->readers.items[i], &document, &error)) != SUPPLEO_END)
            status = accept(job, read, document, &error);
    }
    if (status == EXIT_DONE) status = restore_waiting(job);
    if (status == EXIT_DONE && !job->lacunae && !job->refused)
        say("no lacuna found; mark one as [.8.], [........], [.5-9.], [ca. 8] or [---]");
    return status;
}

// All inputs are listed before the output is opened, so it can be none of them.
static int open_readers(Restore *job, char **paths, int count, const char *output) {
    if (!ARRAY_RESERVE(&job->readers, (size_t)count)) {
        say("out of memory");
        return EXIT_FAILED;
    }
    for (int i = 0; i < count; i++) {
        suppleo_error error;
        suppleo_reader *reader;
        if (suppleo_reader_open(paths[i], &reader, &error) != SUPPLEO_OK) {
            say(error.message);
            job->refused = true;
            continue;
        }
        job->readers.items[job->readers.count++] = reader;
        if (output && suppleo_reader_reads(reader, output))
            return usage_error("restore", "--output %s is one of the inputs, and input is never overwritten",
                               output);
    }
    return EXIT_DONE;
}

// An earlier file of that name stays as it was unless this run has something to put in its place.
static int restore_to_file(Restore *job, const char *text, const char *output) {
    Error error;
    AtomicFile file;
    if (!atomic_open(&file, output, &error)) {
        say(error.message);
        return EXIT_FAILED;
    }
    job->out = file.stream;
    int status = restore_all(job, text);
    bool keep = status == EXIT_DONE && (job->lacunae || !job->refused || !path_exists(output));
    if ((keep || ferror(file.stream)) && !atomic_commit(&file, &error)) {
        say(error.message);
        status = EXIT_FAILED;
    }
    atomic_discard(&file);
    return status;
}

int command_restore(int argc, char **argv) {
    Restore job = {.session = session_for("restore"), .options = {.size = sizeof job.options}, .out = stdout};
    const char *text = NULL, *format = "text", *output = NULL;
    const Option options[] = {
        {"--text", "STRING", "restore this text, and read no file", .text = &text},
        MODEL_OPTION(job.session),
        {"--top", "N", "readings for each lacuna (default 10)", .count = &job.options.top},
        {"--format", "NAME", "text (default) or jsonl", .text = &format},
        {"--output", "FILE", "write here, not to standard output", .text = &output},
        SEARCH_OPTIONS(job.options),
        DEVICE_OPTIONS(job.session),
        {0},
    };
    const Usage usage = {
        "restore",
        "[OPTIONS] (FILE... | DIR | - | --text STRING)",
        "Ranks readings for each lacuna in plain text, or in JSON Lines with \"id\" and \"text\".\n"
        "[.8.] and [........] are eight lost characters, [.5-9.] a range, [ca. 8] about eight,\n"
        "[---] an unknown number, and [abc] an editor's restoration.",
        "--top 3 --text 'anno m[.5.]imo centesimo'",
        options,
        true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!argc && !text) return usage_error("restore", "give a file, a folder, - or --text");
    if (argc && text) return usage_error("restore", "give either --text or files, not both");
    job.json_lines = strcmp(format, "jsonl") == 0;
    if (!job.json_lines && strcmp(format, "text") != 0)
        return usage_error("restore", "--format is '%s', and must be text or jsonl", format);
    job.bold = !output && isatty(STDOUT_FILENO) && !getenv("NO_COLOR");

    status = open_readers(&job, argv, argc, output);
    if (status == EXIT_DONE) status = session_open_model(&job.session);
    if (status == EXIT_DONE) status = output ? restore_to_file(&job, text, output) : restore_all(&job, text);
    forget_waiting(&job);
    free(job.waiting.items);
    for (size_t i = 0; i < job.readers.count; i++) suppleo_reader_close(job.readers.items[i]);
    free(job.readers.items);
    session_close(&job.session);
    return status == EXIT_DONE && job.refused ? EXIT_FAILED : status;
}
