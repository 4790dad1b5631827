#include "host/restoring/options.h"

#include "base/numbers.h"
#include "host/documents/document.h"
#include "kernels/search_ops.h"

#include <limits.h>
#include <stdio.h>

#define FIELD(name) .key = #name, .offset = offsetof(RestoreOptions, name)

// A study's results are stored under a hash of its options in this order.
const RestoreOption RESTORE_OPTIONS[] = {
    {FIELD(top), .flag = "--top", .most = INT_MAX},
    {FIELD(decoder), .flag = "--decoder", .value_name = "NAME", .kind = OPTION_CHOICE,
     .choices = {"default", "published"}, .help = "default, or published for the study's and Aeneas' own"},
    {FIELD(beam), .flag = "--beam", .value_name = "N", .most = MAX_BEAM, .in_studies = true,
     .help = "hypotheses kept, up to 256 (default 48; other families differ)"},
    {FIELD(mask_counts), .flag = "--mask-counts", .value_name = "N", .most = MAX_TOKEN_COUNTS,
     .in_studies = true, .help = "numbers of masks tried (default 5, or 10 if the length is not exact)"},
    {FIELD(suffix_reward), .flag = "--suffix-reward", .value_name = "NATS", .kind = OPTION_AMOUNT,
     .most = 100, .in_studies = true, .help = "of the published decoder (default 5)"},
    {FIELD(max_length), .flag = "--max-length", .value_name = "N", .most = MAX_LACUNA_LENGTH,
     .in_studies = true, .help = "the most characters in a lacuna of unknown length (default 30)"},
    {FIELD(batch), .flag = "--batch", .value_name = "N", .most = INT_MAX, .keeps_results = true,
     .help = "the most lacunae searched together (default: by device)"},
    {0}};

_Static_assert(COUNT_OF(RESTORE_OPTIONS) <= MOST_RESTORE_OPTIONS, "others keep room for them");

static bool check_choice(const RestoreOption *option, const char **value, Error *error) {
    for (size_t i = 0; i < COUNT_OF(option->choices); i++) {
        if (*value && strcmp(*value, option->choices[i]) != 0) continue;
        *value = option->choices[i];
        return true;
    }
    return FAIL(error, "the %s is '%s', and must be %s or %s", option->key, *value, option->choices[0],
                option->choices[1]);
}

static bool check_option(const RestoreOption *option, void *field, Error *error) {
    char name[32];
    snprintf(name, sizeof name, "%s", option->key);
    for (char *bar; (bar = strchr(name, '_'));) *bar = ' ';
    if (option->kind == OPTION_CHOICE) return check_choice(option, field, error);
    if (option->kind == OPTION_AMOUNT)
        return *(double *)field <= option->most ||
               FAIL(error, "the %s is %g, and must be at most %d", name, *(double *)field, option->most);
    int count = *(int *)field;
    return (count >= 0 && count <= option->most) ||
           FAIL(error, "%s is %d, and must be from 1 to %d", name, count, option->most);
}

bool restore_options_check(RestoreOptions *options, Error *error) {
    for (const RestoreOption *option = RESTORE_OPTIONS; option->key; option++)
        if (!check_option(option, option_field(option, options), error)) return false;
    return true;
}

// An option that has its default adds nothing, so a new one leaves old keys as they are.
uint64_t restore_options_hash(const RestoreOptions *options) {
    uint64_t hash = HASH_START;
    for (const RestoreOption *option = RESTORE_OPTIONS; option->key; option++) {
        const void *field = option_field(option, options);
        const char *choice = option->kind == OPTION_CHOICE ? *(const char *const *)field : NULL;
        double value = option->kind == OPTION_COUNT    ? *(const int *)field
                       : option->kind == OPTION_AMOUNT ? *(const double *)field
                                                       : choice && strcmp(choice, option->choices[0]) != 0;
        if (option->keeps_results || value == 0) continue;
        hash = hash_bytes(hash_bytes(hash, option->key, strlen(option->key)), &value, sizeof value);
    }
    return hash;
}
