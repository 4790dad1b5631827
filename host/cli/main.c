#include "base/array.h"
#include "host/cli/session.h"
#include "host/cli/spelling.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static const struct {
    const char *name, *summary;
    int (*run)(int argc, char **argv);
} COMMANDS[] = {
    {"restore", "rank readings for each lacuna of some documents", command_restore},
    {"serve", "open the workbench in a browser, or serve its JSON API", command_serve},
    {"adapt", "make a better model from your own archive", command_adapt},
    {"attribute", "find a document's relatives, date and origin in an archive", command_attribute},
    {"score", "judge editors' restorations, your own readings, and doubtful words", command_score},
    {"corpus", "search your documents, index them, or prepare them for a study", command_corpus},
    {"train", "learn a model from a corpus", command_train},
    {"evaluate", "measure a model on lacunae whose truth is known", command_evaluate},
    {"study", "train and evaluate many systems on a corpus, and write a report", command_study},
    {"bench", "measure how fast a model restores on this machine", command_bench},
    {"inspect", "print token ids and logits, to compare with another runtime", command_inspect},
    {"download", "fetch a model from the Hugging Face hub", command_download},
    {"convert", "write a checkpoint as safetensors", command_convert},
    {"selftest", "check this machine's kernels against the reference", command_selftest},
};

static void print_help(FILE *stream) {
    fputs("Usage: suppleo COMMAND [OPTIONS]\n\nRestores lost text in old documents.\n\n", stream);
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        fprintf(stream, "  %-10s %s\n", COMMANDS[i].name, COMMANDS[i].summary);
    fprintf(stream,
            "\nEach command has its own --help. The bundled model is in %s\n\n"
            "Example:\n  suppleo restore --text 'anno m[.5.]imo centesimo'\n",
            suppleo_bundled_model());
}

static int unknown_command(const char *typed) {
    Guess guess = {typed, strlen(typed)};
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) guess_consider(&guess, COMMANDS[i].name);
    guess_consider(&guess, "--help");
    guess_consider(&guess, "--version");
    return guess_report(&guess, "", "command");
}

static int dispatch(int argc, char **argv) {
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        if (strcmp(argv[1], COMMANDS[i].name) == 0) return COMMANDS[i].run(argc - 2, argv + 2);
    if (strcmp(argv[1], "--version") == 0)
        printf("suppleo %s\n", suppleo_version());
    else if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 || strcmp(argv[1], "help") == 0)
        print_help(stdout);
    else
        return unknown_command(argv[1]);
    return EXIT_DONE;
}

int main(int argc, char **argv) {
    int status = dispatch(argc, argv);
    if (fflush(stdout) == 0 && !ferror(stdout)) return status;
    fprintf(stderr, "suppleo: cannot write to standard output: %s\n", strerror(errno));
    return EXIT_FAILED;
}
