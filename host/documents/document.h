// A document with its marks read: the lacunae, and the running text that a model sees.
//
// It has three layers. `running` is made from `text`, and `text` from a stretch of the user's file.
#pragma once

#include "base/array.h"
#include "base/error.h"
#include "host/documents/conventions.h"

enum {
    MAX_LACUNA_LENGTH = 500,      // characters
    MAX_DOCUMENT_SIZE = 64 << 20, // bytes of UTF-8, markup included
    MAX_ACCENTS = 30,             // combining marks on one letter
    LOST = 0x1a,                  // the one byte that stands for lost text in running text
};

typedef enum { LENGTH_EXACT, LENGTH_RANGE, LENGTH_ABOUT, LENGTH_UNKNOWN } LengthKind;

// What the number in a mark counts.
typedef enum {
    COUNT_CHARACTERS, // of running text, with spaces and punctuation
    COUNT_LETTERS,    // on the stone or page: no spaces, modern punctuation or expansions
} Counting;

typedef struct {
    LengthKind kind;
    int least, most;   // equal unless a range; 0 when unknown
    Counting counting; // characters when unknown
} Length;

typedef struct {
    Length length;
    size_t begin, end; // of the mark in `text`
    size_t at;         // of its LOST byte in `running`
    int line, column;  // in `text`, from 1, in characters
    bool in_bracket;   // the mark has no brackets of its own, and shares an editor's: [abc...]
    bool whole_lines;  // more is lost than any reading fills
    bool starts_line;
} Lacuna;

typedef struct {
    size_t begin, end;
} TextRange;

typedef struct {
    TextRange text;    // with its brackets
    TextRange running; // may hold LOST
} Restoration;

typedef enum {
    SPAN_EXPANSION, // letters that the editor put for an abbreviation
    SPAN_UNCLEAR,   // letters that are read with doubt
    SPAN_ADDITION,  // letters that the scribe left out
    SPAN_ERASURE,
    SPAN_KINDS
} SpanKind;

typedef struct {
    SpanKind kind;
    TextRange text, running;
} MarkedSpan;

typedef struct {
    int x, y, width, height; // in the image's units; all 0 if unknown
} Box;

// A line of the stone or page. It runs to the next.
typedef struct {
    size_t text, running; // where it starts
    char label[12];       // the edition's number for it, or empty
    int image;            // from 1 among the document's "image" fields, or 0
    Box box;
} SourceLine;

typedef enum {
    SECTION_NONE,
    SECTION_PROTOCOL,
    SECTION_BODY,
    SECTION_ESCHATOCOL,
    SECTION_ROGATIO
} SectionKind;

typedef struct {
    SectionKind kind;
    size_t begin, end; // in `running`
} Section;

typedef struct {
    int line, column; // from 1, in characters
} Place;

typedef enum {
    ORIGIN_COPY,    // the same bytes
    ORIGIN_CDATA,   // the same bytes, within an XML CDATA section
    ORIGIN_SPELT,   // written otherwise there, as an escape is; or not at all
    ORIGIN_ELEMENT, // a whole element, such as <gap>
} OriginKind;

// What the XML element around a stretch of text may not hold. With BARS_TEXT, a reading needs a block of its
// own, which the higher bits give as an index from 1 into TEI_BLOCKS.
enum { BARS_SUPPLIED = 1, BARS_NOTE = 2, BARS_TEXT = 4, BLOCK_SHIFT = 3 };
static const char *const TEI_BLOCKS[] = {"ab", "p", "l", "item", "cell", NULL};

// Where the stretch of `text` from here to the next origin came from.
typedef struct {
    uint32_t text;
    uint32_t source, size; // bytes of the document's stretch of its file, as UTF-8
    Place place;
    uint8_t kind; // an OriginKind
    uint8_t bars;
} Origin;

// From here to the next anchor, `running` and `text` advance together.
typedef struct {
    uint32_t running, text;
} Anchor;

typedef enum {
    NOTE_FAULT,   // a mark was refused
    NOTE_WARNING, // nothing was lost
    // The rest are counted, with one note for each topic.
    NOTE_GUESS,    // how something ambiguous was read
    NOTE_UNKNOWN,  // markup or notation that is in no table or grammar
    NOTE_LEFT_OUT, // what is known not to be text
} NoteKind;

typedef struct {
    NoteKind kind;
    size_t at; // in `text`; the first, of several
    char *message;
    uint64_t topic;
    size_t count;
} Note;

typedef struct {
    char *id;
    char *file; // as messages name it
    char *date; // as the file gives it, or NULL
    Text text;  // as the user gave it; from Word and TEI, without markup and with losses in brackets
    // Composed (NFC), without editorial signs, each run of white space one space; a space first and none
    // last. Every lacuna has a LOST here. So has a loss that is not to be restored, such as a malformed mark.
    Text running;
    ARRAY(bool) supplied; // for each byte of `running`: an editor restored it
    ARRAY(Lacuna) lacunae;
    ARRAY(Restoration) restorations;
    ARRAY(Section) sections; // in order of their beginnings; one may lie within another
    ARRAY(Note) notes;
    ARRAY(Anchor) anchors;
    ARRAY(Origin) origins;

    Notation notation; // in which `text` was read
    Counting counting;
    ARRAY(SourceLine) lines; // in order; none if the file shows no line's end
    ARRAY(MarkedSpan) spans; // in order of their beginnings
    Text fields;             // names and values in turn, each ended by a NUL
    int images;              // that document_add_image has added
} Document;

// What the file says about a document: "title", "shelfmark", "place", "image" (a link), or any column or key.
// A name may come more than once.
typedef struct {
    const char *name, *value;
} Metadatum;

// Moves on from a zeroed field to each in turn.
bool document_next_field(const Document *document, Metadatum *field);
// The first value of that name, in any case; or NULL.
const char *document_field(const Document *document, const char *name);
// Makes each run of white space one space, and passes over a value that is blank or is not UTF-8.
void document_add_field(Document *document, const char *name, const char *value, size_t size);

// Adds a field "image", and returns its number from 1 among those that were so added; or 0.
int document_add_image(Document *document, const char *link);

// Reads the default notation, and fails at a malformed mark. The message then starts "line:column: ".
// Free the document either way.
bool document_parse(Document *document, const char *id, const char *text, size_t size, Error *error);
void document_free(Document *document);

// Turns such a message into "name:line:column: cause", and returns false.
static inline bool document_fail_in(const char *name, Error *error) {
    Error cause = *error;
    return FAIL(error, "%s:%s", name, cause.message);
}

// Fails, with "line:column: ", on anything but UTF-8 text.
bool text_check(const char *text, size_t size, Error *error);
// The same, for text that starts at `start` in its file.
bool text_check_from(Place start, const char *text, size_t size, Error *error);

// The place of byte `end`, given that of byte `begin`. A line ends with LF, CR or both.
Place place_advance(Place place, const char *text, size_t begin, size_t end);

// Offsets from one layer to the next, each by binary search.
size_t document_text_offset(const Document *document, size_t running_offset);
size_t document_running_offset(const Document *document, size_t text_offset);
// The index of the origin that covers the offset. The text must not be empty.
size_t document_origin(const Document *document, size_t text_offset);
Place document_place(const Document *document, size_t text_offset);

// Where a byte of `running` stands in `file`.
static inline Place document_locate(const Document *document, size_t running_offset) {
    return document_place(document, document_text_offset(document, running_offset));
}
