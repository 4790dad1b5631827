// How the library reports failure: a false or NULL result, and a message here. It never prints or exits.
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { ERROR_CAPACITY = 1024 };

typedef struct {
    char message[ERROR_CAPACITY];
} Error;

void error_set(Error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

// Puts a place such as "file:line" and a colon before the message that is already there.
void error_prefix(Error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

// Expressions that are always false, for `return FAIL(error, ...)`.
#define FAIL(...) (error_set(__VA_ARGS__), false)
#define FAIL_AT(...) (error_prefix(__VA_ARGS__), false)
#define FAIL_MEMORY(error) FAIL(error, "out of memory")
