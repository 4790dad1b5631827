// Documents from a file, a folder or standard input, one at a time.
#pragma once

#include "base/files.h"
#include "host/documents/document.h"

typedef ARRAY(char *) Names;

void names_free(Names *names);

typedef struct {
    Names files;
    size_t next_file;
    const char *name; // of the open file, as messages give it
    FILE *stream;     // open between the lines of JSON Lines
    int line_number;
    char *line;
    size_t line_capacity;
    json_t *record; // the JSON object of the last document, if it had one
} Reader;

typedef enum { READ_DOCUMENT, READ_REFUSED, READ_END } ReadResult;

// "-" is standard input. A folder gives all the files under it that are not hidden, in order of name.
// Close the reader whether or not this succeeds.
bool reader_open(Reader *reader, const char *path, Error *error);
void reader_close(Reader *reader);

// After a refusal, which names the file, place and cause, reading can go on with the next document.
ReadResult reader_next(Reader *reader, Document *document, Error *error);

typedef ARRAY(Document) Documents;

typedef bool (*DocumentCheck)(const Reader *reader, const Document *document, void *user, Error *error);

// Appends every document, and fails at the first that is refused, by the reader or by the optional check.
bool documents_read_checked(Documents *documents, const char *path, DocumentCheck check, void *user,
                            Error *error);

static inline bool documents_read(Documents *documents, const char *path, Error *error) {
    return documents_read_checked(documents, path, NULL, NULL, error);
}

void documents_free(Documents *documents);
