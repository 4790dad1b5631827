// A corpus as two suffix arrays: of its text as written, and of the same folded across spellings.
//
// The text is each document's running text, then a space and a line feed. What is lost or restored is LOST.
#pragma once

#include "base/files.h"
#include "base/map.h"
#include "host/corpus/abbreviations.h"
#include "host/documents/reader.h"

#include <string.h>

typedef enum { EXACT, FOLDED } TrackKind;

typedef struct Preceding Preceding;

typedef struct {
    const char *bytes;    // with a NUL after them
    const void *suffixes; // int32_t, or three bytes each if `is_packed`
    int32_t size;
    bool is_packed;
    Preceding *preceding; // after index_prepare()
} Track;

static inline int32_t track_suffix(const Track *track, int32_t rank) {
    uint32_t word;
    memcpy(&word, (const char *)track->suffixes + (size_t)rank * (4 - track->is_packed), sizeof word);
    return (int32_t)(word & UINT32_MAX >> 8 * track->is_packed);
}

// Of a track's suffixes.
typedef struct {
    int32_t begin, end;
} Range;

typedef struct {
    int32_t starts[2]; // in each track
    int32_t id, date;  // in `names`; the date is empty if there is none
    uint64_t hash;     // of its exact text
} IndexEntry;

enum { ANCHOR_STEP = 32, MAX_INDEX_SIZE = 2000 << 20 };

typedef struct {
    Track tracks[2];
    const int32_t *anchors;    // where every ANCHOR_STEP-th folded byte came from
    const IndexEntry *entries; // and one more, for the end
    int32_t entry_count;
    const char *names; // each with its NUL
    int32_t names_size;
    // An index of format 1 has none of these.
    const WordForm *forms;
    size_t form_count;
    const char *fields;          // those of each document in turn, as in a Document
    const int32_t *field_starts; // [entry_count + 1], or NULL
    Map by_hash, by_id;
    MappedFile file; // if it has one, the arrays are in it
} Index;

// Free the index whether or not any of these succeeds.
bool index_build(Index *index, const char *path, const suppleo_input_options *input, Error *error);
// Of one text in the form above, and only its folded track.
bool index_build_text(Index *index, const char *text, size_t size);
// Adds what n-grams need, in memory that it wins by packing the suffixes where they are small enough.
bool index_prepare(Index *index);
// Fills the maps.
bool index_map_entries(Index *index);
void index_free(Index *index);

// Appends bytes `begin` to `end` of a document's running text, in the form above.
void index_put_text(const Document *document, size_t begin, size_t end, Text *text);

// The entry of this very document, or of another state of it under the same id; or -1.
int32_t index_find_document(const Index *index, const Document *document);

// The first value of that name, in any case; or NULL.
const char *index_field(const Index *index, int32_t entry, const char *name);

// The entry that holds a byte.
int32_t index_entry_at(const Index *index, TrackKind kind, int32_t offset);

// The exact bytes of the character that holds a folded byte.
TextRange index_source(const Index *index, int32_t folded_offset);

// A document of the words within `reach` bytes of an exact offset, and the offset where they begin. Free it
// either way.
bool index_excerpt(const Index *index, int32_t offset, int32_t reach, Document *document, int32_t *begin);

void offsets_sort(int32_t *offsets, size_t count);

// Look-ups jump all over an index, and miss the page table's cache far less with large pages.
void memory_prefer_large_pages(void *bytes, size_t size);

// Those of a range, whose suffixes start with `depth` bytes of the text, that start with it all.
Range track_extend(const Track *track, Range range, int depth, const char *text, int size);
Range track_find(const Track *track, const char *text, size_t size);
