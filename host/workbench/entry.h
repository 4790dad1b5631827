// An open document with its lasting identity, and with the editor's corrections in its text. Once it is on
// the shelf it does not change: a correction makes a new entry.
#pragma once

#include "host/workbench/carrying.h"
#include "host/workbench/open_file.h"
#include "host/workbench/store.h"

typedef struct {
    int64_t id;
    TextRange original, intended; // what it replaces in the file's text, and what it puts in the entry's
} Correction;

typedef struct {
    atomic_int users;
    OpenFile *file;
    size_t index;      // of its piece there
    char key[17];      // in the API: a hash of its text, so that a client with an older text cannot reach it
    char identity[17]; // in the store
    bool is_recorded;  // there, as it now is; only the shelf uses this
    Spots spots;       // in the file's own text

    const Piece *piece;            // the file's, or `corrected`
    ARRAY(int64_t) places;         // the id of each of its lacunae
    ARRAY(Correction) corrections; // in order
    Text intended; // the text with those in it, from which the corrected one differs only in spaces
    Piece corrected;
} Entry;

typedef ARRAY(Entry *) Entries;

// With one user, and an id for each lacuna that suits a document with no past. NULL for lack of memory.
Entry *entry_new(OpenFile *file, size_t index);
// The same for one that is to take another's place.
Entry *entry_renew(const Entry *entry);
void entry_release(Entry *entry);
void entries_release(Entries *entries);

static inline const Document *entry_original(const Entry *entry) {
    return &entry->file->pieces.items[entry->index].document;
}

static inline const char *text_of(const Document *document) {
    return document->text.count ? document->text.items : "";
}

// One that no other spot has had.
int64_t fresh_id(bool of_correction);

// The editor's decisions, for states_at by where each mark begins. states_revision gives the document's.
json_t *entry_decisions(const Entry *entry, Store *store, Error *error);

// Whether a place of the store is one of its lacunae, or a correction in force.
bool entry_has_place(const Entry *entry, int64_t place);

// Some words around a stretch of a text, with it between « and ». Release them with free(); NULL for lack of
// memory.
char *context_copy(const char *text, TextRange range);
