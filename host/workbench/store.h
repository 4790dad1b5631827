// An editor's work, in one SQLite file. Changes are only ever added, and are on the disk when a call returns.
// Any thread may call.
#pragma once

#include "base/files.h"

#include <pthread.h>

typedef struct {
    struct sqlite3 *database;
    Path path;
    pthread_mutex_t lock;
    int depth; // of transactions
} Store;

// Each migrates an earlier format. The second works on a copy in memory, and leaves the file as it is. Close
// the store whether or not they succeed.
bool store_open(Store *store, const char *path, Error *error);
bool store_open_copy(Store *store, const char *path, Error *error);
void store_close(Store *store);

// Takes over the array of parameters, and returns an array of rows. An INSERT gives the key of the row that
// it added, if any.
json_t *store_query(Store *store, const char *sql, json_t *parameters, Error *error);
bool store_do(Store *store, const char *sql, json_t *parameters, Error *error);

static inline int64_t cell_number(const json_t *row, size_t column) {
    return json_integer_value(json_array_get(row, column));
}

// NULL for SQL's.
static inline const char *cell_text(const json_t *row, size_t column) {
    return json_string_value(json_array_get(row, column));
}

static inline json_t *optional_text(const char *text) {
    return text ? json_string_nocheck(text) : json_null();
}

// All that lies between these is kept or lost together, and other threads wait. They may be nested. End a
// transaction whether or not it began; that gives `ok`, unless committing fails.
bool store_begin(Store *store, Error *error);
bool store_end(Store *store, bool ok, Error *error);

// The document of all verdicts, and the file in a study's folder that has them. A place is a prediction's id.
#define REVIEW_DOCUMENT "review"
#define REVIEW_STORE "decisions.sqlite"

// The latest change at each place of a document, as an object for states_at. NULL on failure.
json_t *store_states(Store *store, const char *document, Error *error);
// What was stored, with its "revision"; or NULL.
json_t *states_at(const json_t *states, int64_t place);
// Takes over the state.
bool states_set(json_t *states, int64_t place, json_t *state);
// The greatest of them.
int64_t states_revision(const json_t *states);

enum { ANY_REVISION = -1 };

// About a lacuna, a correction, or a prediction under review.
typedef struct {
    const char *document; // its identity
    int64_t place;
    const json_t *state;
    const char *context; // optional: shown if the change should lose its place
    int64_t revision;    // of that place, as the caller last saw it; 0 if it had none
} Change;

typedef enum { CHANGE_MADE, CHANGE_OUTDATED, CHANGE_REFUSED, CHANGE_FAILED } ChangeResult;

// All or none. One undo takes them all back.
ChangeResult store_change(Store *store, const Change *changes, size_t count, Error *error);
// Takes back the document's latest change that still stands. `revision` is the greatest of its states'.
ChangeResult store_undo(Store *store, const char *document, int64_t revision, int64_t *place, Error *error);

// Files that were pasted or dropped. Numbers start from 1, and 0 is a failure.
int64_t store_add_file(Store *store, const char *name, const char *bytes, size_t size, Error *error);
bool store_remove_file(Store *store, int64_t number, Error *error);
// Rows of [number, name, bytes].
json_t *store_files(Store *store, Error *error);
