// The documents that are open, and every change to them. Any thread may call. Whoever is given an entry
// releases it.
#pragma once

#include "host/workbench/entry.h"

typedef struct {
    Store *store;
    suppleo_input_options input;
    Names photographs; // the paths of those that lay among the files
    pthread_mutex_t lock;
    Entries entries; // those of a file together, in order
    Map by_key;
} Shelf;

// Reads the paths, and with `uploads` then the files in the store. What is refused is told to the input's
// `notify`. Close the shelf whether or not this succeeds.
bool shelf_open(Shelf *shelf, Store *store, const char *const *paths, size_t count,
                const suppleo_input_options *input, bool uploads, Error *error);
void shelf_close(Shelf *shelf);

// NULL if it is not open.
Entry *shelf_find(Shelf *shelf, const char *key);
// Appends them all, or those of one file.
void shelf_list(Shelf *shelf, const OpenFile *file, Entries *entries);

// Keeps a file in the store if it has any document. Appends those, and to `notices` whatever reading it had
// to say. A file whose texts are all open already is not opened twice.
bool shelf_upload(Shelf *shelf, const char *name, const char *bytes, size_t size, Entries *added,
                  json_t *notices, Error *error);
// The decisions on its documents stay. `found` says whether there was such a file.
bool shelf_remove_upload(Shelf *shelf, int64_t number, bool *found, Error *error);

typedef struct {
    size_t lacuna; // from 0
    int64_t revision;
    const json_t *state;
} Decision;

// Saves decisions on the entry's lacunae, and with them an optional change to any other place.
ChangeResult shelf_decide(Shelf *shelf, const Entry *entry, const Decision *decisions, size_t count,
                          const Change *also, Error *error);

// These two are given the document's revision, and give the entry that has taken this one's place.
// See correction_store().
ChangeResult shelf_correct(Shelf *shelf, const Entry *entry, int64_t revision, TextRange range,
                           const char *text, const Length *length, Entry **renewed, Error *error);
// `*place` is that of the change that was taken back.
ChangeResult shelf_undo(Shelf *shelf, const Entry *entry, int64_t revision, int64_t *place, Entry **renewed,
                        Error *error);
