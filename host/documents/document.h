// A document with its marks read: the lacunae, and the running text that a model sees.
#pragma once

#include "base/array.h"
#include "base/error.h"

enum {
    MAX_LACUNA_LENGTH = 500, // characters
    LOST = 0x1a,             // the one byte that stands for a lacuna in running text
};

typedef enum { LENGTH_EXACT, LENGTH_RANGE, LENGTH_ABOUT, LENGTH_UNKNOWN } LengthKind;

typedef struct {
    LengthKind kind;
    int least, most; // equal unless a range; 0 when unknown
} Length;

typedef struct {
    Length length;
    size_t begin, end; // of the mark in `text`
    size_t at;         // of its LOST byte in `running`
    int line, column;  // in `text`, from 1, in characters
} Lacuna;

typedef struct {
    char *id;
    Text text; // as the user gave it
    // Composed (NFC), without brackets, each run of white space one space; a space first and none last.
    Text running;
    ARRAY(bool) supplied; // for each byte of `running`: an editor restored it
    ARRAY(Lacuna) lacunae;
} Document;

// On failure the message starts "line:column: ". Free the document either way.
bool document_parse(Document *document, const char *id, const char *text, size_t size, Error *error);
void document_free(Document *document);

// Turns such a message into "name:line:column: cause", and returns false.
static inline bool document_fail_in(const char *name, Error *error) {
    Error cause = *error;
    return FAIL(error, "%s:%s", name, cause.message);
}

// Fails, with "line:column: ", on anything but UTF-8 text.
bool text_check(const char *text, size_t size, Error *error);
