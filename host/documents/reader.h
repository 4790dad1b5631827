// Documents from files, folders or standard input, one at a time, in any format.
#pragma once

#include "base/files.h"
#include "host/documents/notices.h"
#include "host/documents/piece.h"

typedef ARRAY(char *) Names;

void names_free(Names *names);

typedef struct {
    ReadSettings settings;
    bool keeps_source; // in its pieces
    Names files;
    Ints folder_sizes; // for each file, how much of its path is the folder that it was found in
    const char *text;  // given in place of files
    size_t text_size;
    size_t next_file;
    InputFile input;
    bool is_open;
    bool file_has_text; // a document or a refusal, so far
    bool keeps_notices; // they are only counted, and not told
    Notices notices;

    // Of the last document.
    const char *name; // its file, as messages give it
    int line_number;
    json_t *record; // its JSON object, if it had one
} Reader;

// "-" is standard input. A folder gives all the files under it that are not hidden, in order of name.
// Options may be NULL. Close the reader whether or not this succeeds, and do not move it.
bool reader_open_with(Reader *reader, const char *path, const suppleo_input_options *options, Error *error);
void reader_close(Reader *reader);

static inline bool reader_open(Reader *reader, const char *path, Error *error) {
    return reader_open_with(reader, path, NULL, error);
}

// The same in steps, for several paths, or for one plain text that is not in a file.
bool reader_init(Reader *reader, const suppleo_input_options *options, Error *error);
bool reader_add(Reader *reader, const char *path, Error *error);
bool reader_add_text(Reader *reader, const char *text, Error *error);
// Or for the content of one file in any format. Its name is never opened.
bool reader_add_bytes(Reader *reader, const char *name, const char *bytes, size_t size, Error *error);

// Whether `path` is one of the files.
bool reader_reads(const Reader *reader, const char *path);
// Takes it off the list, before reading starts.
void reader_forget(Reader *reader, const char *path);
// The same for all whose paths pass a test, which are appended to `aside`.
void reader_set_aside(Reader *reader, bool (*passes)(const char *path), Names *aside);

// Whether all the input can be read twice, which a pipe cannot; and starting again.
bool reader_can_rewind(const Reader *reader);
void reader_rewind(Reader *reader);

// Gives READ_DOCUMENT, READ_REFUSED or READ_END, and notifies. After a refusal, which names the file, place
// and cause, reading can go on with the next document.
ReadResult reader_next(Reader *reader, Document *document, Error *error);

// The same in two steps, with the pieces that are no documents too. Free the piece whatever its result.
ReadResult reader_next_piece(Reader *reader, Piece *piece, Error *error);
// For the piece that was read last. A fault is told at once, and a guess when it is first made. What is not
// understood is told with its count when the input ends.
void reader_tell(Reader *reader, const Piece *piece);

typedef ARRAY(Document) Documents;

typedef bool (*DocumentCheck)(const Reader *reader, const Document *document, void *user, Error *error);

// Appends every document, and fails at the first that the optional check refuses. What the reader refuses is
// told to the options' `notify` and skipped; without one, it is a failure too.
bool documents_read_with(Documents *documents, const char *path, const suppleo_input_options *options,
                         DocumentCheck check, void *user, Error *error);

static inline bool documents_read_checked(Documents *documents, const char *path, DocumentCheck check,
                                          void *user, Error *error) {
    return documents_read_with(documents, path, NULL, check, user, error);
}

static inline bool documents_read(Documents *documents, const char *path, Error *error) {
    return documents_read_with(documents, path, NULL, NULL, NULL, error);
}

void documents_free(Documents *documents);
