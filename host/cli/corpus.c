#include "host/cli/session.h"
#include "host/cli/spelling.h"
#include "host/reports/parallels.h"
#include "host/reports/result_line.h"

#include <limits.h>
#include <string.h>

static int save_index(int argc, char **argv) {
    Session session;
    session_begin(&session, "corpus index");
    const char *output = NULL;
    const Option options[] = {
        {"--corpus", "FILE", "your documents: a file, a folder or -", .text = &session.corpus},
        {"--output", "FILE", "where the index goes", .text = &output},
        INPUT_OPTIONS(session.input),
        {0},
    };
    const Usage usage = {
        session.command,
        "--corpus FILE --output FILE [OPTIONS]",
        "Saves an index of your documents. Every --corpus but train's takes it in their place.",
        "--corpus acts.jsonl --output acts.index",
        options,
        false};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!session.corpus || !output) return usage_error(session.command, "--corpus and --output are required");
    suppleo_error error;
    return session_status(&session,
                          session_report(&session,
                                         suppleo_corpus_index(session.corpus, &session.input, output, &error),
                                         &error));
}

typedef struct {
    bool json_lines, failed;
    int limit, shown;
} Listing;

static bool print(const suppleo_parallel *passage, void *user) {
    Listing *listing = user;
    if (listing->json_lines) {
        listing->failed = !result_line_write(parallel_json(passage), stdout);
    } else {
        parallel_put_text(stdout, passage);
        putchar('\n');
    }
    return ++listing->shown != listing->limit && !listing->failed && !ferror(stdout);
}

static int search(int argc, char **argv) {
    Session session;
    session_begin(&session, "corpus search");
    Listing listing = {0};
    suppleo_search_options job = {sizeof job, .input = &session.input, .report = print, .user = &listing};
    const char *format = "text";
    const Option options[] = {
        {"--corpus", "FILE", "your documents, or their index", .text = &job.corpus},
        {"--any-spelling", "", "ignore capitals, punctuation, u/v, e/ae and the like",
         .flag = &job.any_spelling},
        {"--limit", "N", "show only the first N (default: all)", .count = &listing.limit},
        {"--format", "NAME", "text (default) or jsonl", .text = &format},
        INPUT_OPTIONS(session.input),
        {0},
    };
    const Usage usage = {session.command,
                         "--corpus FILE [OPTIONS] PATTERN",
                         "Lists the passages that have some whole words. Within a word, ? stands for "
                         "one\ncharacter and * for any number.",
                         "--corpus acts.jsonl --any-spelling 'pro remedi? anim* *'",
                         options,
                         true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!job.corpus || argc != 1)
        return usage_error(session.command, "give --corpus and one pattern, in quotation marks");
    listing.json_lines = strcmp(format, "jsonl") == 0;
    if (!listing.json_lines && strcmp(format, "text") != 0)
        return usage_error(session.command, "--format is '%s', and must be text or jsonl", format);
    job.pattern = argv[0];
    size_t count;
    suppleo_error error;
    suppleo_status outcome = suppleo_corpus_search(&job, &count, &error);
    if (outcome != SUPPLEO_OK && outcome != SUPPLEO_STOPPED) return session_report(&session, outcome, &error);
    fflush(stdout);
    if (listing.failed) say("out of memory");
    fprintf(stderr, "%zu %s\n", count, count == 1 ? "passage" : "passages");
    return session_status(&session, listing.failed ? EXIT_FAILED : EXIT_DONE);
}

static int check(int argc, char **argv) {
    Session session;
    session_begin(&session, "corpus check");
    suppleo_check_options job = {sizeof job, .input = &session.input, .write = print_bytes};
    const char *corpus = NULL;
    double shown = 0;
    const Option options[] = {
        {"--corpus", "FILE", "your documents: a file, a folder or -", .text = &corpus},
        {"--show", "N", "the texts of the first N documents (default 20, or all as jsonl)", .amount = &shown,
         .zero_is_none = true},
        {"--format", "NAME", "text (default) or jsonl", .text = &job.format},
        INPUT_OPTIONS(session.input),
        {0},
    };
    const Usage usage = {
        session.command,
        "[OPTIONS] (FILE... | DIR | - | --corpus FILE)",
        "Shows each text as a model will see it, the lacunae by kind, and all that was guessed,\n"
        "left out or not understood.",
        "editions/",
        options,
        true};
    int status = options_parse(&usage, &argc, argv);
    if (status != PARSED) return status;
    if (!argc == !corpus) return usage_error(session.command, "give either files or --corpus");
    job.paths = corpus ? &corpus : (const char *const *)argv;
    job.path_count = corpus ? 1 : (size_t)argc;
    job.shown = shown < INT_MAX ? (int64_t)shown : INT_MAX;
    suppleo_error error;
    return session_status(&session, session_report(&session, suppleo_corpus_check(&job, &error), &error));
}

int command_corpus(int argc, char **argv) {
    if (argc && strcmp(argv[0], "check") == 0) return check(argc - 1, argv + 1);
    if (argc && strcmp(argv[0], "index") == 0) return save_index(argc - 1, argv + 1);
    if (argc && strcmp(argv[0], "search") == 0) return search(argc - 1, argv + 1);
    static const char *const stages[] = {"import", "tables", "split", "damage"};
    for (size_t i = 0; argc && i < COUNT_OF(stages); i++)
        if (strcmp(argv[0], stages[i]) == 0) return command_stage((suppleo_stage)i, argc - 1, argv + 1);
    if (argc && argv[0][0] != '-') {
        Guess guess = {argv[0], strlen(argv[0])};
        guess_consider(&guess, "search");
        guess_consider(&guess, "index");
        guess_consider(&guess, "check");
        for (size_t i = 0; i < COUNT_OF(stages); i++) guess_consider(&guess, stages[i]);
        return guess_report(&guess, "corpus", "command");
    }
    const Usage usage = {"corpus",
                         "COMMAND [OPTIONS]",
                         "  check    show what is read from your files, and what is not understood\n"
                         "  search   list the passages that have a phrase\n"
                         "  index    save an index of your documents\n"
                         "  import   write documents of any format as JSON Lines\n"
                         "  tables   count lacunae by kind, and words by section\n"
                         "  split    divide documents 8:1:1\n"
                         "  damage   make cases to evaluate on\n\nEach has its own --help.",
                         "search --corpus acts.jsonl 'pro remedio anim*'",
                         (Option[]){{0}},
                         true};
    int status = options_parse(&usage, &argc, argv);
    return status != PARSED
               ? status
               : usage_error("corpus", "give check, search, index, import, tables, split or damage");
}
