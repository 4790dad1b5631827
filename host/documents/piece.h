// What the formats' readers share. Each divides an open file into pieces, which together are the whole file:
// documents, what is refused, and what is neither, such as a table's heading.
#pragma once

#include "host/documents/cursor.h"
#include "host/documents/draft.h"
#include "host/documents/settings.h"
#include "host/documents/stream.h"

#include <jansson.h>

typedef enum { READ_DOCUMENT, READ_REFUSED, READ_END, READ_PASSED } ReadResult;

// A number in the source that counts the characters of a stretch of the document's `text`, and so changes
// when a reading is put there.
typedef struct {
    TextRange figures, counted;
} CountingNumber;

typedef struct {
    ReadResult result;
    Document document;
    size_t file; // its index among the reader's
    bool opens_file, closes_file;
    InputFormat format;

    // What it takes to write the piece again. `source` and `package` are kept only on request.
    Text source; // as UTF-8; the document's origins point into it
    Encoding encoding;
    ARRAY(CountingNumber) numbers;
    TextRange cell; // of a table's text, in `source`
    char separator;
    bool quoted;
    char prefix[24]; // of the XML's element names, with its colon
    Text package;    // all of a zip archive, in its last piece
    char part[64];   // of that archive, which has the text
} Piece;

void piece_free(Piece *piece);

static inline bool piece_is_refused_file(const Piece *piece) {
    return piece->result == READ_REFUSED && piece->opens_file && piece->closes_file;
}

enum { NO_SEPARATOR = 0x1f }; // for a table of one column; no text has it

typedef struct {
    char separator;
    size_t heading_size;         // bytes before the first row of data
    int width;                   // cells in a row
    int text, id, date, section; // columns from 0, or -1
    bool guessed;                // the text's column
    Text headings;               // each ended by a NUL; empty if it has none
} TableLayout;

typedef struct {
    bool by_objects;  // not one object a line: an array, or objects set out over lines
    int record_depth; // of braces, if the records lie within another object; or 0
    int depth;        // at the next byte
    bool in_list;     // the last object was a record, and only a comma has followed
    char key[80];     // the last that was passed
} JsonLayout;

typedef struct {
    const ReadSettings *settings;
    const char *name;
    InputFormat format;
    Stream stream;
    bool keeps_source;
    Conventions conventions; // with the notation that its first records show
    int line, column;        // of the next byte
    JsonLayout json;
    bool in_excess; // of a line that was refused as too long
    bool told_encoding;
    bool finished; // nothing more is to be read from it
    TableLayout table;
    json_t *record; // the last line of JSON Lines
    // The documents of a TEI corpus or a workbook are read at once, and wait here.
    ARRAY(Piece) waiting;
    size_t next_waiting;
} InputFile;

// Passes the next `size` bytes of the file as this piece's.
void piece_take(Piece *piece, InputFile *file, size_t size);

// Gives the piece's document its file, and its id: `id` or, if that is NULL, "file:line". JSON objects that
// may share a line also get their column.
bool piece_name(Piece *piece, const InputFile *file, const char *id, int line, Error *error);

// Refuses a line of more than MAX_DOCUMENT_SIZE, of which this is the first `size` bytes.
ReadResult piece_refuse_long_line(Piece *piece, InputFile *file, size_t size, Error *error);

// Readies the whole of a file that is one document, and checks that it is text within the limit.
bool input_peek_all(InputFile *file, size_t *size, Error *error);

// From the first character that is not blank, as far as LOOK_AHEAD.
TextCursor input_peek_start(InputFile *file);

// Finishes the draft of a line or row, and names its document in a failure.
bool record_finish(Draft *draft, const InputFile *file, Error *error);

// For a format that reads all its documents at once. The first is NULL for lack of memory.
Piece *input_add_waiting(InputFile *file);
ReadResult input_next_waiting(InputFile *file, Piece *piece);

// For a format whose file is one document: reads it, of which `write` makes the draft.
typedef bool DraftWriter(Draft *draft, Piece *piece, size_t size, Error *error);
ReadResult input_read_whole(InputFile *file, Piece *piece, DraftWriter *write, Error *error);
