// What most tests need: cmocka, checks that show our messages, and a scratch folder.
#pragma once

#include "base/array.h"
#include "base/files.h"
#include "base/numbers.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

// The message of the last failed call.
extern Error last_error;

// Unlike cmocka's own failure, this is known not to return.
_Noreturn void test_failed(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define require(condition) ((condition) ? (void)0 : test_failed(__FILE__, __LINE__, "%s", #condition))
#define assert_ok(call)                                                                                      \
    ((call) ? (void)0 : test_failed(__FILE__, __LINE__, "%s: %s", #call, last_error.message))
#define assert_contains(text, part)                                                                          \
    (strstr(text, part) ? (void)0 : test_failed(__FILE__, __LINE__, "'%s' lacks '%s'", text, part))
#define assert_refused(call, part) (require(!(call)), assert_contains(last_error.message, part))
// Fails on NaN, which cmocka's assert_float_equal lets through.
#define assert_near(found, wanted, tolerance)                                                                \
    (fabs((double)(found) - (double)(wanted)) <= (tolerance)                                                 \
         ? (void)0                                                                                           \
         : test_failed(__FILE__, __LINE__, "%s is %.9g, not %.9g", #found, (double)(found),                  \
                       (double)(wanted)))

// Group set-up and tear-down: the tests run inside a new temporary folder.
int enter_scratch_folder(void **state);
int leave_scratch_folder(void **state);

#define RUN_TESTS(...)                                                                                       \
    int main(void) {                                                                                         \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                                     \
        return cmocka_run_group_tests(tests, enter_scratch_folder, leave_scratch_folder);                    \
    }

void write_bytes(const char *path, const char *bytes, size_t size);
void write_text(const char *path, const char *text);
Text read_whole(const char *path);
bool files_are_equal(const char *first, const char *second);

// Runs a shell command, and returns its exit status.
int shell(const char *format, ...) __attribute__((format(printf, 1, 2)));
