// A file as the workbench holds it: all its pieces, from which it can be written again. It never changes.
#pragma once

#include "host/documents/reader.h"

#include <stdatomic.h>
#include <string.h>

typedef struct {
    atomic_int users;
    char *name;       // as it was given
    char *short_name; // below the folder that it was found in
    char *source;     // its real path; for one that was pasted or dropped, "upload NUMBER/NAME"
    int64_t upload;   // that number, or 0
    ARRAY(Piece) pieces;
} OpenFile;

typedef ARRAY(OpenFile *) OpenFiles;

// Appends each of the reader's files, with one user. What is refused is told to its `notify`.
bool open_files_read(OpenFiles *files, Reader *reader, Error *error);
void open_files_release(OpenFiles *files);

// NULL on failure. It has no source yet.
OpenFile *open_file_from(const char *name, const char *bytes, size_t size, const suppleo_input_options *input,
                         Error *error);
bool open_file_set_upload(OpenFile *file, int64_t number, Error *error);
void open_file_release(OpenFile *file);

static inline bool source_is_upload(const char *source) {
    return *source != '/';
}

static inline const char *base_name(const char *path) {
    return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

// The id that a document has in its file, as a Version's name.
const char *own_name(const Document *document);
