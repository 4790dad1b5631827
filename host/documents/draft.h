// A document in the making. Each format's reader builds `text` here from its source, so that every byte
// keeps its origin, and adds what its markup says. Finishing reads the marks.
#pragma once

#include "host/documents/conventions.h"
#include "host/documents/document.h"

typedef enum {
    MARKUP_LACUNA,
    MARKUP_UNREAD,      // missing text that is not to be restored
    MARKUP_RESTORATION, // the opening bracket of one
    MARKUP_SILENT,      // its closing bracket, or another sign that is not text
} MarkupKind;

// A stretch of `text` that stands for markup, and is not read as notation.
typedef struct {
    MarkupKind kind;
    size_t begin, end;
    Length length;    // of a lacuna
    bool whole_lines; // likewise
    size_t until;     // where a restoration ends
} Markup;

typedef struct {
    Document *document; // its sections are ranges of `text` until the draft is finished
    const char *source;
    size_t source_at;
    Place start, place;   // of the source, and of `source_at`
    bool may_go_back;     // the text does not follow the order of the source
    bool is_tei;          // the ends of lines in `text` are layout, and stray brackets are common
    bool names_counting;  // the file says what its lengths count
    uint8_t bars;         // for the origins that are added
    size_t faults;        // the notes that are not counted by topic
    ARRAY(Markup) markup; // in order
} Draft;

// `start` is the place of the source's first byte in its file.
Draft draft_start(Document *document, const char *source, Place start);

// These are quickest with stretches of the source in ascending order.
void draft_copy(Draft *draft, TextRange source, OriginKind kind);
void draft_put(Draft *draft, const char *text, size_t size, TextRange source, OriginKind kind);

// Takes back the text from `size` on.
void draft_cut(Draft *draft, size_t size);

// Puts a sign that is not read as notation. NULL for lack of memory.
Markup *draft_put_markup(Draft *draft, MarkupKind kind, const char *sign, TextRange source,
                         OriginKind origin);

// Both take offsets in `text`. A line is NULL for lack of memory.
void draft_span(Draft *draft, SpanKind kind, TextRange range);
SourceLine *draft_line(Draft *draft, size_t at, const char *label, size_t size);

// A document keeps a bounded number of notes. Past NOTE_WARNING, equal messages are one note with a count.
void draft_note(Draft *draft, NoteKind kind, size_t at, const char *format, ...)
    __attribute__((format(printf, 4, 5)));
// Quotes a stretch of `text` before the remark. Notes with one remark are counted together, unless their
// marks are short and unknown, and differ in more than their figures.
void draft_note_mark(Draft *draft, NoteKind kind, TextRange mark, const char *remark);

// Always releases the draft. On failure the message starts "line:column: ".
bool draft_finish(Draft *draft, const Conventions *conventions, Error *error);

// All of that, for valid UTF-8 that is its own source.
bool draft_plain_text(Document *document, const char *text, size_t size, const Conventions *conventions,
                      Error *error);

// Fails, with "line:column: ", for a document of more than MAX_DOCUMENT_SIZE.
bool draft_check_size(size_t size, int line, Error *error);
