// Command-line options, declared as a table that also gives the help.
#pragma once

#include "include/suppleo.h"

enum { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_USAGE = 2, PARSED = -1 };

// Exactly one of the destinations is set. Numbers must be positive.
typedef struct {
    const char *name, *value_name, *help;
    const char **text;
    int *count;
    double *amount;
    bool *flag;        // takes no value
    bool zero_is_none; // an amount may then be 0, which the library is given as -1 since 0 is its default
    suppleo_restore_options *search; // stands for all the options of a search, which have their own table
} Option;

typedef struct {
    const char *name, *synopsis, *summary, *example;
    const Option *options; // ends with a NULL name
    bool takes_inputs;
} Usage;

// Returns PARSED, or the exit status after printing help or an error. Moves inputs to the front of argv.
int options_parse(const Usage *usage, int *argc, char **argv);

// Prints the message and how to get help. Returns EXIT_USAGE.
int usage_error(const char *command, const char *format, ...) __attribute__((format(printf, 2, 3)));

// Reads the next number of a list such as "1,2,3", "1 2 3" or "[1, 2, 3]". At the end of the list, or at
// anything else, returns false; `**list` is then NUL only for the former.
bool list_next(const char **list, int *number);
