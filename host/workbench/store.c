#include "host/workbench/store.h"

#include <sqlite3.h>
#include <string.h>

enum { FORMAT_VERSION = 2, APPLICATION = 0x53555050, PATIENCE = 10000 }; // "SUPP"; milliseconds

// Each leads from the format of its index to the next. records.h describes the table of documents.
static const char *const MIGRATIONS[FORMAT_VERSION] = {
    "CREATE TABLE changes (revision INTEGER PRIMARY KEY, document TEXT NOT NULL,"
    " place INTEGER NOT NULL, state TEXT NOT NULL, undoes INTEGER, source TEXT, context TEXT,"
    " time TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP);"
    "CREATE INDEX changes_by_place ON changes (document, place, revision);"
    "CREATE TABLE files (number INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL, content BLOB NOT "
    "NULL);"
    "PRAGMA application_id = 0x53555050; PRAGMA user_version = 1",

    "ALTER TABLE changes ADD COLUMN batch INTEGER;"
    "CREATE INDEX changes_by_source ON changes (source, context) WHERE source NOT NULL;"
    "CREATE TABLE documents (identity TEXT PRIMARY KEY, source TEXT NOT NULL, position INTEGER NOT NULL,"
    " name TEXT, label TEXT NOT NULL, text TEXT NOT NULL, spots TEXT NOT NULL, gone INTEGER, succeeded "
    "INTEGER, missed INTEGER);"
    "CREATE INDEX documents_by_source ON documents (source, position);"
    "PRAGMA user_version = 2",
};

static bool fail(const Store *store, Error *error) {
    int code = sqlite3_errcode(store->database);
    bool may_be_lock =
        code == SQLITE_BUSY || code == SQLITE_LOCKED || code == SQLITE_IOERR || code == SQLITE_PROTOCOL;
    return FAIL(error, "%.700s: %s%s", store->path.text, sqlite3_errmsg(store->database),
                may_be_lock ? "; if this file system cannot lock, as on some networks, name a file on a "
                              "local disk with --decisions"
                            : "");
}

static bool execute(Store *store, const char *sql, Error *error) {
    return sqlite3_exec(store->database, sql, NULL, NULL, NULL) == SQLITE_OK || fail(store, error);
}

static int bind(sqlite3_stmt *statement, int index, const json_t *value) {
    if (json_is_integer(value)) return sqlite3_bind_int64(statement, index, json_integer_value(value));
    return sqlite3_bind_text64(statement, index, json_string_value(value), json_string_length(value),
                               SQLITE_STATIC, SQLITE_UTF8);
}

static json_t *read_cell(sqlite3_stmt *statement, int column) {
    if (sqlite3_column_type(statement, column) == SQLITE_INTEGER)
        return json_integer(sqlite3_column_int64(statement, column));
    if (sqlite3_column_type(statement, column) == SQLITE_NULL) return json_null();
    const char *bytes = sqlite3_column_blob(statement, column);
    return json_stringn_nocheck(bytes ? bytes : "", (size_t)sqlite3_column_bytes(statement, column));
}

// RETURNING would need SQLite 3.35.
json_t *store_query(Store *store, const char *sql, json_t *parameters, Error *error) {
    json_t *rows = json_array();
    sqlite3_stmt *statement = NULL;
    bool fits = rows && parameters;
    pthread_mutex_lock(&store->lock);
    sqlite3_set_last_insert_rowid(store->database, 0);
    int status = fits ? sqlite3_prepare_v2(store->database, sql, -1, &statement, NULL) : SQLITE_NOMEM;
    for (size_t i = 0; status == SQLITE_OK && i < json_array_size(parameters); i++)
        status = bind(statement, (int)i + 1, json_array_get(parameters, i));
    while ((status == SQLITE_OK || status == SQLITE_ROW) &&
           (status = sqlite3_step(statement)) == SQLITE_ROW) {
        json_t *row = json_array();
        for (int column = 0; column < sqlite3_column_count(statement); column++)
            fits &= json_array_append_new(row, read_cell(statement, column)) == 0;
        fits &= json_array_append_new(rows, row) == 0;
    }
    json_int_t added = sqlite3_last_insert_rowid(store->database);
    if (added) fits &= json_array_append_new(rows, json_pack("[I]", added)) == 0;
    bool ok = (fits || FAIL_MEMORY(error)) && (status == SQLITE_DONE || fail(store, error));
    sqlite3_finalize(statement);
    pthread_mutex_unlock(&store->lock);
    json_decref(parameters);
    if (!ok) json_decref(rows);
    return ok ? rows : NULL;
}

bool store_do(Store *store, const char *sql, json_t *parameters, Error *error) {
    json_t *rows = store_query(store, sql, parameters, error);
    bool ok = rows;
    json_decref(rows);
    return ok;
}

// The first cell of the first row, or 0; and -1 on failure.
static int64_t query_number(Store *store, const char *sql, json_t *parameters, Error *error) {
    json_t *rows = store_query(store, sql, parameters, error);
    int64_t number = rows ? cell_number(json_array_get(rows, 0), 0) : -1;
    json_decref(rows);
    return number;
}

bool store_begin(Store *store, Error *error) {
    pthread_mutex_lock(&store->lock);
    return store->depth++ || execute(store, "BEGIN IMMEDIATE", error);
}

bool store_end(Store *store, bool ok, Error *error) {
    if (!--store->depth && !(ok = ok && execute(store, "COMMIT", error)))
        sqlite3_exec(store->database, "ROLLBACK", NULL, NULL, NULL);
    pthread_mutex_unlock(&store->lock);
    return ok;
}

// 0 for an empty database, and -1 on failure.
static int64_t read_version(Store *store, Error *error) {
    json_t *rows = store_query(
        store,
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version",
        json_array(), error);
    const json_t *row = json_array_get(rows, 0);
    int64_t application = cell_number(row, 0),
            version = application || cell_number(row, 2) ? cell_number(row, 1) : 0;
    bool ok = rows &&
              (application == APPLICATION || !(application || cell_number(row, 2)) ||
               FAIL(error, "%s: this database is another program's", store->path.text)) &&
              ((version >= 0 && version <= FORMAT_VERSION) ||
               FAIL(error, "%s: its format version is %lld, and this suppleo reads up to %d",
                    store->path.text, (long long)version, FORMAT_VERSION));
    json_decref(rows);
    return ok ? version : -1;
}

static bool migrate(Store *store, Error *error) {
    int64_t version = read_version(store, error);
    if (version < 0 || version == FORMAT_VERSION) return version >= 0;
    bool ok = store_begin(store, error) &&
              (version = read_version(store, error)) >= 0; // another may have been first
    while (ok && version < FORMAT_VERSION) ok = execute(store, MIGRATIONS[version++], error);
    return store_end(store, ok, error);
}

static bool connect_to(Store *store, const char *path, int flags, Error *error) {
    *store = (Store){.lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};
    // SQLite takes some bare names for something other than a file.
    return path_join(&store->path, *path == '/' ? "" : ".", path + (*path == '/'), error) &&
           ((sqlite3_open_v2(store->path.text, &store->database, flags, NULL) == SQLITE_OK &&
             sqlite3_busy_timeout(store->database, PATIENCE) == SQLITE_OK) ||
            fail(store, error));
}

bool store_open(Store *store, const char *path, Error *error) {
    return connect_to(store, path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, error) &&
           execute(store, "PRAGMA synchronous = EXTRA", error) && migrate(store, error);
}

bool store_open_copy(Store *store, const char *path, Error *error) {
    if (!connect_to(store, path, SQLITE_OPEN_READWRITE, error) || read_version(store, error) < 0)
        return false;
    sqlite3 *original = store->database;
    sqlite3_backup *backup = sqlite3_open(":memory:", &store->database) == SQLITE_OK
                                 ? sqlite3_backup_init(store->database, "main", original, "main")
                                 : NULL;
    bool ok = backup && sqlite3_backup_step(backup, -1) == SQLITE_DONE;
    sqlite3_backup_finish(backup);
    sqlite3_close(original);
    return (ok || fail(store, error)) && migrate(store, error);
}

void store_close(Store *store) {
    sqlite3_close(store->database);
    store->database = NULL;
}

typedef struct {
    char text[24];
} PlaceKey;

static PlaceKey key_of(int64_t place) {
    PlaceKey key;
    snprintf(key.text, sizeof key.text, "%lld", (long long)place);
    return key;
}

json_t *states_at(const json_t *states, int64_t place) {
    return json_object_get(states, key_of(place).text);
}

bool states_set(json_t *states, int64_t place, json_t *state) {
    return json_object_set_new(states, key_of(place).text, state) == 0;
}

int64_t states_revision(const json_t *states) {
    int64_t latest = 0;
    const char *place;
    const json_t *state;
    json_object_foreach((json_t *)states, place, state) {
        int64_t revision = json_integer_value(json_object_get(state, "revision"));
        if (revision > latest) latest = revision;
    }
    return latest;
}

json_t *store_states(Store *store, const char *document, Error *error) {
    json_t *rows = store_query(
        store, "SELECT place, max(revision), state FROM changes WHERE document = ? GROUP BY place",
        json_pack("[s]", document), error);
    json_t *states = json_object();
    bool ok = rows && (states || FAIL_MEMORY(error));
    for (size_t i = 0; ok && i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        json_t *state = cell_text(row, 2) ? json_loads(cell_text(row, 2), 0, NULL) : NULL;
        ok = (states_set(states, cell_number(row, 0), state) &&
              json_object_set_new(state, "revision", json_integer(cell_number(row, 1))) == 0) ||
             FAIL(error, "%s: change %lld is damaged", store->path.text, (long long)cell_number(row, 1));
    }
    json_decref(rows);
    if (!ok) json_decref(states);
    return ok ? states : NULL;
}

// Gives its revision, 0 if it is outdated, or -1. `batch` is the revision of the first of several, or 0.
static int64_t add_change(Store *store, const Change *change, int64_t batch, Error *error) {
    char *text = json_dumps(change->state, JSON_COMPACT | JSON_REAL_PRECISION(6));
    int64_t revision = query_number(
        store,
        "INSERT INTO changes (document, place, state, context, batch) SELECT ?1, ?2, ?3, ?4, nullif(?5, 0)"
        " WHERE ?6 IN (-1, (SELECT coalesce(max(revision), 0) FROM changes WHERE document = ?1 AND place = "
        "?2))",
        json_pack("[s I s o I I]", change->document, (json_int_t)change->place, text,
                  optional_text(change->context), (json_int_t)batch, (json_int_t)change->revision),
        error);
    free(text);
    return revision;
}

ChangeResult store_change(Store *store, const Change *changes, size_t count, Error *error) {
    int64_t revision = store_begin(store, error) ? 1 : -1, batch = 0;
    for (size_t i = 0; revision > 0 && i < count; i++) {
        revision = add_change(store, &changes[i], batch, error);
        if (!i) batch = revision;
    }
    return store_end(store, revision > 0, error) ? CHANGE_MADE : revision ? CHANGE_FAILED : CHANGE_OUTDATED;
}

ChangeResult store_undo(Store *store, const char *document, int64_t revision, int64_t *place, Error *error) {
    json_t *rows =
        !store_begin(store, error)
            ? NULL
            : store_query(
                  store,
                  "SELECT coalesce(batch, revision), place FROM changes WHERE document = ?1 AND undoes IS "
                  "NULL"
                  " AND revision NOT IN (SELECT undoes FROM changes WHERE document = ?1 AND undoes NOT NULL)"
                  " AND ?2 = (SELECT max(revision) FROM changes WHERE document = ?1) ORDER BY revision DESC "
                  "LIMIT 1",
                  json_pack("[s I]", document, (json_int_t)revision), error);
    const json_t *row = json_array_get(rows, 0);
    bool is_outdated = rows && !row;
    *place = cell_number(row, 1);
    bool ok =
        row &&
        store_do(store,
                 "INSERT INTO changes (document, place, source, context, undoes, state)"
                 " SELECT document, place, source, context, revision, coalesce((SELECT state FROM changes"
                 "  WHERE document = undone.document AND place = undone.place AND revision < undone.revision"
                 "  ORDER BY revision DESC LIMIT 1), '{}')"
                 " FROM changes AS undone WHERE revision >= ?1 AND coalesce(batch, revision) = ?1",
                 json_pack("[I]", (json_int_t)cell_number(row, 0)), error);
    json_decref(rows);
    return store_end(store, ok, error) ? CHANGE_MADE : is_outdated ? CHANGE_OUTDATED : CHANGE_FAILED;
}

int64_t store_add_file(Store *store, const char *name, const char *bytes, size_t size, Error *error) {
    int64_t number = query_number(store, "INSERT INTO files (name, content) VALUES (?, CAST(? AS BLOB))",
                                  json_pack("[s o]", name, json_stringn_nocheck(bytes, size)), error);
    return number > 0 ? number : 0;
}

bool store_remove_file(Store *store, int64_t number, Error *error) {
    return store_do(store, "DELETE FROM files WHERE number = ?", json_pack("[I]", (json_int_t)number), error);
}

json_t *store_files(Store *store, Error *error) {
    return store_query(store, "SELECT number, name, content FROM files ORDER BY number", json_array(), error);
}
