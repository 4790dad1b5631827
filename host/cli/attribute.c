#include "base/files.h"
#include "host/cli/session.h"
#include "host/reports/attributions.h"

#include <string.h>

static int place_all(Session *session, suppleo_reader *reader, const suppleo_attributor *attributor,
                     const AttributionFormat *format, FILE *stream) {
    suppleo_error error;
    suppleo_document *document;
    int status = EXIT_DONE;
    if (format->head) format->head(stream, suppleo_attributor_trust(attributor));
    for (suppleo_status read; status == EXIT_DONE && !ferror(stream) &&
                              (read = suppleo_reader_next(reader, &document, &error)) != SUPPLEO_END;) {
        suppleo_attribution *found = NULL;
        if (read != SUPPLEO_OK)
            session_tell(error.message, true, session);
        else
            status = session_report(session, suppleo_attribute(attributor, document, &found, &error), &error);
        if (found && !format->put(stream, found))
            status = session_report(session, SUPPLEO_FAILED, &(suppleo_error){"out of memory"});
        suppleo_attribution_free(found);
        suppleo_document_free(document);
    }
    fputs(format->tail, stream);
    return status;
}

static int write_all(Session *session, suppleo_reader *reader, const suppleo_attributor *attributor,
                     const AttributionFormat *format) {
    if (!session->output) return place_all(session, reader, attributor, format, stdout);
    AtomicFile file = {0};
    Error cause = {""};
    bool ok = atomic_open(&file, session->output, &cause) &&
              place_all(session, reader, attributor, format, file.stream) == EXIT_DONE &&
              atomic_commit(&file, &cause);
    atomic_discard(&file);
    if (!ok && *cause.message) say(cause.message);
    return ok ? EXIT_DONE : EXIT_FAILED;
}

int command_attribute(int argc, char **argv) {
    Session session;
    session_begin(&session, "attribute");
    suppleo_attributor_options job = {sizeof job, .input = &session.input};
    const char *text = NULL, *format_name = "text";
    const Option options[] = {
        {"--corpus", "FILE", "the archive: documents, or their index", .text = &job.corpus},
        {"--model", "DIR", "or a model that adapt has made from it", .text = &job.model},
        {"--text", "STRING", "place this text, and read no file", .text = &text},
        {"--by", "KEY", "also the likeliest values of this key or column, such as place", .text = &job.by},
        {"--similar", "N", "closest documents to list (default 5)", .count = &job.similar},
        {"--format", "NAME", "text (default), jsonl, csv or html", .text = &format_name},
        {"--output", "FILE", "write here", .text = &session.output},
        INPUT_OPTIONS(session.input),
        {"--threads", "N", "CPU threads (default: one for each core)", .count = &job.threads},
        {0},
    };
    const Usage usage = {"attribute",
                         "--corpus ARCHIVE [OPTIONS] (FILE... | DIR | - | --text STRING)",
                         "Gives each document its closest relatives in an archive, a year with an 80% "
                         "interval,\nand the likeliest values of a label.",
                         "--corpus acts.jsonl --by place fragment.txt",
                         options,
                         true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!argc == !text) return usage_error("attribute", "give either files or --text");
    const AttributionFormat *format = ATTRIBUTION_FORMATS;
    while (format->name && strcmp(format->name, format_name) != 0) format++;
    if (!format->name)
        return usage_error("attribute", "--format is '%s', and must be text, jsonl, csv or html",
                           format_name);
    suppleo_error error;
    suppleo_reader *reader = NULL;
    suppleo_attributor *attributor = NULL;
    status = session_report(&session,
                            suppleo_reader_open_all((const char *const *)argv, (size_t)argc, text,
                                                    &session.input, &reader, &error),
                            &error);
    if (status == EXIT_DONE && session.output &&
        (suppleo_reader_reads(reader, session.output) ||
         (job.corpus && corpus_holds(job.corpus, session.output))))
        status = usage_error("attribute", "--output %s is one of the inputs, and input is never overwritten",
                             session.output);
    if (status == EXIT_DONE)
        status = session_report(&session, suppleo_attributor_open(&job, &attributor, &error), &error);
    if (status == EXIT_DONE) say(suppleo_attributor_trust(attributor));
    if (status == EXIT_DONE) status = write_all(&session, reader, attributor, format);
    suppleo_attributor_close(attributor);
    suppleo_reader_close(reader);
    return session_status(&session, status);
}
