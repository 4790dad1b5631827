#include "host/documents/settings.h"

#include "host/documents/formats.h"
#include "host/documents/grammars.h"

bool choice_read(const char *option, const char *value, const char *const *choices, int *index,
                 Error *error) {
    for (*index = 0; choices[*index]; ++*index)
        if (strcmp(value, choices[*index]) == 0) return true;
    error_set(error, "%s is '%.100s', and must be %s", option, value, choices[0]);
    for (int i = 1; choices[i]; i++) {
        Error start = *error;
        error_set(error, "%s%s%s", start.message, choices[i + 1] ? ", " : " or ", choices[i]);
    }
    return false;
}

// 0 if there is no value, and otherwise the choice's number from 1.
static bool read_optional(const char *option, const char *value, const char *const *choices, int *number,
                          Error *error) {
    *number = -1;
    bool ok = !value || choice_read(option, value, choices, number, error);
    ++*number;
    return ok;
}

bool read_settings_from(ReadSettings *settings, const suppleo_input_options *options, Error *error) {
    const suppleo_input_options given = options ? *options : (suppleo_input_options){0};
    const char *formats[INPUT_FORMAT_COUNT] = {0}, *notations[NOTATIONS + 1] = {0};
    for (int i = INPUT_TEXT; i < INPUT_FORMAT_COUNT; i++) formats[i - 1] = INPUT_FORMATS[i].name;
    for (int i = 0; i < NOTATIONS; i++) notations[i] = GRAMMARS[i].name;
    int format, notation, dots, bare_dots, numbers, count;
    if (!read_optional("--input-format", given.format, formats, &format, error) ||
        !read_optional("--notation", given.notation, notations, &notation, error) ||
        !read_optional("--dots", given.dots, WORDS("count", "any"), &dots, error) ||
        !read_optional("--bare-dots", given.bare_dots, WORDS("lost", "text"), &bare_dots, error) ||
        !read_optional("--numbers", given.numbers, WORDS("footnote", "letters"), &numbers, error) ||
        !read_optional("--count", given.count, WORDS("characters", "letters"), &count, error))
        return false;
    *settings = (ReadSettings){.format = format,
                               .has_encoding = given.encoding,
                               .text_column = given.text_column,
                               .conventions = {.notation = notation ? notation - 1 : NOTATION_LEIDEN,
                                               .dots = dots,
                                               .bare_dots = bare_dots,
                                               .numbers = numbers,
                                               .count = count,
                                               .strict = !given.notify,
                                               .detects = !notation},
                               .notify = given.notify,
                               .user = given.user};
    return !given.encoding || encoding_named(&settings->encoding, given.encoding) ||
           FAIL(error, "--encoding is '%.100s', and must be a name such as utf-8, windows-1252 or mac-roman",
                given.encoding);
}
