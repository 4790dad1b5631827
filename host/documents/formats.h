// The input formats. A new one is a reader and an entry of INPUT_FORMATS.
#pragma once

#include "host/documents/piece.h"

// How a reading is spelt when it is written back.
typedef enum { ESCAPE_NONE, ESCAPE_JSON, ESCAPE_XML } Escaping;

typedef struct {
    const char *name;       // for --input-format
    const char *extensions; // each followed by a space
    const char *root;       // of its XML, where that tells it from TEI
    const char *part;       // a zip archive that has this is of the format
    // A refusal's message starts "line:column: " if it has a place.
    ReadResult (*next)(InputFile *file, Piece *piece, Error *error);
    bool (*prepare)(InputFile *file, Error *error); // optional, before the first piece
    Escaping escaping;
    bool by_records; // it is read a record at a time, and may be of any length
} FormatReader;

extern const FormatReader INPUT_FORMATS[INPUT_FORMAT_COUNT];

// Sets the format and prepares it. Fails, with advice, for a format that is known and not read.
bool input_detect(InputFile *file, Error *error);

ReadResult plain_text_next(InputFile *file, Piece *piece, Error *error);
ReadResult json_next(InputFile *file, Piece *piece, Error *error);
ReadResult table_next(InputFile *file, Piece *piece, Error *error);
ReadResult word_next(InputFile *file, Piece *piece, Error *error);
ReadResult tei_next(InputFile *file, Piece *piece, Error *error);
ReadResult page_next(InputFile *file, Piece *piece, Error *error);
ReadResult alto_next(InputFile *file, Piece *piece, Error *error);
ReadResult sheet_next(InputFile *file, Piece *piece, Error *error);
ReadResult open_document_next(InputFile *file, Piece *piece, Error *error);
ReadResult html_next(InputFile *file, Piece *piece, Error *error);
bool json_prepare(InputFile *file, Error *error);
bool table_prepare(InputFile *file, Error *error);

enum { LOOK_AHEAD = 64 << 10 }; // bytes in which a file shows its format and its notation

static inline bool starts_json_object(const char *text) {
    text += strspn(text, " \t\r\n");
    return *text == '{' && text[1 + strspn(text + 1, " \t\r\n")] == '"';
}
