// The options of a search. The command line, a study's settings, the checks and the resume key all read one
// table, so a new option is a field of the public structure and an entry there.
#pragma once

#include "base/error.h"
#include "include/suppleo.h"

#include <string.h>

// A field that is zero takes its default, which may depend on the model: see method_settle.
typedef suppleo_restore_options RestoreOptions;

enum { DEFAULT_TOP = 10, MAX_TOP = 512, DEFAULT_MAX_LENGTH = 30, MAX_TOKEN_COUNTS = 32 };

typedef enum {
    OPTION_COUNT,  // an int
    OPTION_AMOUNT, // a double, for which a negative number stands for 0
    OPTION_CHOICE, // a string
} OptionKind;

typedef struct {
    const char *key, *flag;        // in a study's settings, and on the command line
    const char *value_name, *help; // with no help, only the commands that declare it have it
    size_t offset;
    const char *choices[2]; // the default first
    OptionKind kind;
    int most;
    bool in_studies;
    bool keeps_results; // so a job may resume with another value
} RestoreOption;

enum { MOST_RESTORE_OPTIONS = 32 };

// Ends with a NULL key.
extern const RestoreOption RESTORE_OPTIONS[];

static inline void *option_field(const RestoreOption *option, const RestoreOptions *options) {
    return (char *)options + option->offset;
}

// Also points each choice at the table's own string, so that the options no longer need the caller's.
bool restore_options_check(RestoreOptions *options, Error *error);

// Of all that decides the results.
uint64_t restore_options_hash(const RestoreOptions *options);

// The decoders of Zhang and others, and Aeneas' own.
static inline bool options_published(const RestoreOptions *options) {
    return options->decoder && strcmp(options->decoder, "published") == 0;
}
