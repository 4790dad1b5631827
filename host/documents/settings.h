// The options for reading, checked and in the form that the readers use.
#pragma once

#include "base/error.h"
#include "host/documents/conventions.h"
#include "host/documents/encoding.h"
#include "include/suppleo.h"

// See formats.h.
typedef enum {
    INPUT_UNSAID,
    INPUT_TEXT,
    INPUT_JSON_LINES,
    INPUT_TABLE,
    INPUT_WORD,
    INPUT_TEI,
    INPUT_PAGE,
    INPUT_ALTO,
    INPUT_SHEET,
    INPUT_OPEN_DOCUMENT,
    INPUT_HTML,
    INPUT_FORMAT_COUNT
} InputFormat;

typedef struct {
    InputFormat format;
    Encoding encoding;
    bool has_encoding;
    const char *text_column;
    Conventions conventions;
    void (*notify)(const char *message, bool refused, void *user);
    void *user;
} ReadSettings;

// NULL gives the defaults. With nobody to notify, a malformed mark refuses its whole document.
bool read_settings_from(ReadSettings *settings, const suppleo_input_options *options, Error *error);

// The index of `value` in a list that ends with NULL. The message of a failure names the choices.
bool choice_read(const char *option, const char *value, const char *const *choices, int *index, Error *error);
