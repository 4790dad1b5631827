// A piece's source with some stretches of its text replaced, and every other byte as it was.
#pragma once

#include "host/documents/piece.h"

// Why a lacuna was left open that was not in doubt.
enum { OPEN_FOR_LINES = 1, OPEN_FOR_ENCODING = 2, OPEN_FOR_ENTITY = 4, OPEN_FOR_MARKUP = 8 };

typedef struct {
    TextRange source, insertion; // the second is in the rewrite's `insertions`
    bool is_setting;             // of a tag, and made only once
} Edit;

// The text has grown by so many characters of source, up to this offset.
typedef struct {
    size_t text_end;
    long total;
} Growth;

typedef struct {
    const Piece *piece;
    ARRAY(Edit) edits;
    ARRAY(Growth) growths;
    Text insertions;
    size_t spaces_kept; // as far as this offset of the source
} Rewrite;

// Appends text as the piece's format spells it. Fails at a character that the file's encoding lacks, if the
// format has no escape for it.
bool rewrite_spell(const Piece *piece, const char *text, size_t size, Text *out);

// Replaces a range of the document's text, after those before it. `markup` is in the file's own syntax, and
// stands for that many `characters`. Returns why it cannot be done, or 0.
unsigned rewrite_replace(Rewrite *rewrite, TextRange range, const char *markup, size_t characters);
// The same for plain text. An empty range is a place.
unsigned rewrite_type(Rewrite *rewrite, TextRange range, const char *text);
// Adds markup after the byte of text before `end`.
void rewrite_add(Rewrite *rewrite, size_t end, const char *markup);

// Appends the result, and releases the rewrite.
void rewrite_finish(Rewrite *rewrite, Text *out);

// A file, written a piece at a time. A package waits for its last.
typedef struct {
    Text parts; // the name of each, and its XML so far, each followed by a NUL
    size_t last_name;
} FileWriter;

// `text` is the piece's new source.
bool file_writer_put(FileWriter *writer, const Piece *piece, const Text *text, FILE *stream, Error *error);
void file_writer_free(FileWriter *writer);
