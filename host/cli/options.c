#include "host/cli/options.h"

#include "base/array.h"
#include "host/cli/session.h"
#include "host/cli/spelling.h"
#include "host/restoring/options.h"

#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int usage_error(const char *command, const char *format, ...) {
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    say(message);
    fprintf(stderr, "See 'suppleo %s%s--help'.\n", command, *command ? " " : "");
    return EXIT_USAGE;
}

static int print_help(const Usage *usage) {
    printf("Usage: suppleo %s %s\n\n%s\n\n", usage->name, usage->synopsis, usage->summary);
    for (const Option *option = usage->options; option->name; option++)
        printf("  %s %-*s %s\n", option->name, 22 - (int)strlen(option->name), option->value_name,
               option->help);
    printf("\nExample:\n  suppleo %s %s\n", usage->name, usage->example);
    return EXIT_DONE;
}

static int store_value(const Usage *usage, const Option *option, const char *value) {
    char *end;
    if (option->text) {
        *option->text = value;
    } else if (option->count) {
        long long number = strtoll(value, &end, 10);
        if (*end || number < 1 || number > INT_MAX)
            return usage_error(usage->name, "%s is '%s', and must be a positive whole number", option->name,
                               value);
        *option->count = (int)number;
    } else {
        *option->amount = strtod(value, &end);
        if (option->zero_is_none && end > value && !*end && *option->amount == 0) {
            *option->amount = -1;
            return PARSED;
        }
        if (*end || !(*option->amount > 0) || !isfinite(*option->amount))
            return usage_error(usage->name, "%s is '%s', and must be a positive number", option->name, value);
    }
    return PARSED;
}

static const Option *find_option(const Usage *usage, const char *name, size_t size) {
    for (const Option *option = usage->options; option->name; option++)
        if (strlen(option->name) == size && strncmp(option->name, name, size) == 0) return option;
    return NULL;
}

static int unknown_option(const Usage *usage, const char *name, size_t size) {
    Guess guess = {name, size};
    for (const Option *option = usage->options; option->name; option++) guess_consider(&guess, option->name);
    guess_consider(&guess, "--help");
    return guess_report(&guess, usage->name, "option");
}

static int parse(const Usage *usage, int *argc, char **argv) {
    int inputs = 0, status = PARSED;
    bool only_inputs = false;
    for (int i = 0; status == PARSED && i < *argc; i++) {
        char *word = argv[i];
        if (only_inputs || word[0] != '-' || !word[1]) {
            if (!usage->takes_inputs) return usage_error(usage->name, "unexpected argument '%s'", word);
            argv[inputs++] = word;
        } else if (strcmp(word, "--") == 0) {
            only_inputs = true;
        } else if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
            return print_help(usage);
        } else {
            size_t size = strcspn(word, "=");
            const Option *option = find_option(usage, word, size);
            if (!option) return unknown_option(usage, word, size);
            if (option->flag) {
                if (word[size]) return usage_error(usage->name, "%s takes no value", option->name);
                *option->flag = true;
                continue;
            }
            if (!word[size] && i + 1 == *argc)
                return usage_error(usage->name, "%s needs a value", option->name);
            status = store_value(usage, option, word[size] ? word + size + 1 : argv[++i]);
        }
    }
    *argc = inputs;
    return status;
}

static Option search_option(const RestoreOption *entry, suppleo_restore_options *search) {
    void *field = option_field(entry, search);
    return (Option){.name = entry->flag,
                    .value_name = entry->value_name,
                    .help = entry->help,
                    .text = entry->kind == OPTION_CHOICE ? field : NULL,
                    .count = entry->kind == OPTION_COUNT ? field : NULL,
                    .amount = entry->kind == OPTION_AMOUNT ? field : NULL,
                    .zero_is_none = true};
}

int options_parse(const Usage *usage, int *argc, char **argv) {
    ARRAY(Option) all = {0};
    for (const Option *option = usage->options; option->name; option++) {
        if (!option->search) ARRAY_PUSH(&all, *option);
        for (const RestoreOption *entry = RESTORE_OPTIONS; option->search && entry->key; entry++)
            if (entry->help) ARRAY_PUSH(&all, search_option(entry, option->search));
    }
    ARRAY_PUSH(&all, (Option){0});
    Usage whole = *usage;
    whole.options = all.items;
    if (all.failed) say("out of memory");
    int status = all.failed ? EXIT_FAILED : parse(&whole, argc, argv);
    free(all.items);
    return status;
}

bool list_next(const char **list, int *number) {
    *list += strspn(*list, ", []\n");
    if (**list < '0' || **list > '9') return false;
    char *end;
    long long value = strtoll(*list, &end, 10);
    if (value > INT_MAX) return false;
    *number = (int)value;
    *list = end;
    return true;
}
