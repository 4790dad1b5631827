#include "host/workbench/store.h"

#include <sqlite3.h>
#include <string.h>

enum { FORMAT_VERSION = 1, APPLICATION = 0x53555050, PATIENCE = 10000 }; // "SUPP"; milliseconds

static const char SCHEMA[] =
    "BEGIN IMMEDIATE;"
    "CREATE TABLE IF NOT EXISTS changes (revision INTEGER PRIMARY KEY, document TEXT NOT NULL,"
    " place INTEGER NOT NULL, state TEXT NOT NULL, undoes INTEGER, source TEXT, context TEXT,"
    " time TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP);"
    "CREATE INDEX IF NOT EXISTS changes_by_place ON changes (document, place, revision);"
    "CREATE TABLE IF NOT EXISTS files (number INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL,"
    " content BLOB NOT NULL);"
    "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT";

static bool fail(const Store *store, Error *error) {
    return FAIL(error, "%s: %s", store->path.text, sqlite3_errmsg(store->database));
}

static int bind(sqlite3_stmt *statement, int index, const json_t *value) {
    if (json_is_integer(value)) return sqlite3_bind_int64(statement, index, json_integer_value(value));
    return sqlite3_bind_text64(statement, index, json_string_value(value), json_string_length(value),
                               SQLITE_STATIC, SQLITE_UTF8);
}

static json_t *read_cell(sqlite3_stmt *statement, int column) {
    if (sqlite3_column_type(statement, column) == SQLITE_INTEGER)
        return json_integer(sqlite3_column_int64(statement, column));
    const char *bytes = sqlite3_column_blob(statement, column);
    return json_stringn_nocheck(bytes ? bytes : "", (size_t)sqlite3_column_bytes(statement, column));
}

// One statement is one transaction. Takes over the array of parameters, and returns an array of rows. An
// INSERT gives the key of the row that it added, if any (RETURNING needs SQLite 3.35).
static json_t *query(Store *store, const char *sql, json_t *parameters, Error *error) {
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

static int64_t number_at(const json_t *rows, size_t row, size_t column) {
    return json_integer_value(json_array_get(json_array_get(rows, row), column));
}

bool store_open(Store *store, const char *path, Error *error) {
    *store = (Store){.lock = PTHREAD_MUTEX_INITIALIZER};
    // SQLite takes some bare names for something other than a file.
    if (!path_join(&store->path, *path == '/' ? "" : ".", path + (*path == '/'), error)) return false;
    if (sqlite3_open(store->path.text, &store->database) != SQLITE_OK ||
        sqlite3_busy_timeout(store->database, PATIENCE) != SQLITE_OK ||
        sqlite3_exec(store->database, "PRAGMA synchronous = EXTRA", NULL, NULL, NULL) != SQLITE_OK)
        return fail(store, error);
    json_t *rows = query(
        store,
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version",
        json_array(), error);
    if (!rows) return false;
    int64_t application = number_at(rows, 0, 0), version = number_at(rows, 0, 1),
            tables = number_at(rows, 0, 2);
    json_decref(rows);
    if (tables || application)
        return (application == APPLICATION || FAIL(error, "%s: this database is another program's", path)) &&
               (version == FORMAT_VERSION ||
                FAIL(error, "%s: its format version is %lld, and this suppleo reads %d", path,
                     (long long)version, FORMAT_VERSION));
    char schema[sizeof SCHEMA + 32];
    snprintf(schema, sizeof schema, SCHEMA, APPLICATION, FORMAT_VERSION);
    return sqlite3_exec(store->database, schema, NULL, NULL, NULL) == SQLITE_OK || fail(store, error);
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

json_t *store_states(Store *store, const char *document, Error *error) {
    json_t *rows =
        query(store, "SELECT place, max(revision), state FROM changes WHERE document = ? GROUP BY place",
              json_pack("[s]", document), error);
    json_t *states = json_object();
    bool ok = rows && (states || FAIL_MEMORY(error));
    for (size_t i = 0; ok && i < json_array_size(rows); i++) {
        const char *text = json_string_value(json_array_get(json_array_get(rows, i), 2));
        json_t *state = text ? json_loads(text, 0, NULL) : NULL;
        ok = (states_set(states, number_at(rows, i, 0), state) &&
              json_object_set_new(state, "revision", json_integer(number_at(rows, i, 1))) == 0) ||
             FAIL(error, "%s: change %lld is damaged", store->path.text, (long long)number_at(rows, i, 1));
    }
    json_decref(rows);
    if (!ok) json_decref(states);
    return ok ? states : NULL;
}

static ChangeResult outcome_of(json_t *rows) {
    ChangeResult result = !rows ? CHANGE_FAILED : json_array_size(rows) ? CHANGE_MADE : CHANGE_OUTDATED;
    json_decref(rows);
    return result;
}

static json_t *optional_text(const char *text) {
    return text ? json_string_nocheck(text) : json_null();
}

ChangeResult store_change(Store *store, Subject subject, int64_t revision, const json_t *state,
                          Error *error) {
    char *text = json_dumps(state, JSON_COMPACT | JSON_REAL_PRECISION(6));
    json_t *rows = query(
        store,
        "INSERT INTO changes (document, place, state, source, context) SELECT ?1, ?2, ?3, ?4, ?5"
        " WHERE ?6 = (SELECT coalesce(max(revision), 0) FROM changes WHERE document = ?1 AND place = ?2)",
        json_pack("[s I s o o I]", subject.document, (json_int_t)subject.place, text,
                  optional_text(subject.source), optional_text(subject.context), (json_int_t)revision),
        error);
    free(text);
    return outcome_of(rows);
}

ChangeResult store_undo(Store *store, const char *document, int64_t revision, int64_t *place, Error *error) {
    json_t *rows =
        query(store,
              "INSERT INTO changes (document, place, source, context, undoes, state)"
              " SELECT document, place, source, context, revision, coalesce((SELECT state FROM changes"
              "  WHERE document = ?1 AND place = latest.place AND revision < latest.revision"
              "  ORDER BY revision DESC LIMIT 1), '{}')"
              " FROM changes AS latest WHERE document = ?1 AND undoes IS NULL"
              "  AND revision NOT IN (SELECT undoes FROM changes WHERE document = ?1 AND undoes NOT NULL)"
              "  AND ?2 = (SELECT max(revision) FROM changes WHERE document = ?1)"
              " ORDER BY revision DESC LIMIT 1",
              json_pack("[s I]", document, (json_int_t)revision), error);
    if (json_array_size(rows)) {
        json_t *added = json_incref(json_array_get(rows, 0));
        json_decref(rows);
        rows = query(store, "SELECT place FROM changes WHERE revision = ?", added, error);
    }
    *place = number_at(rows, 0, 0);
    return outcome_of(rows);
}

json_t *store_sources(Store *store, Error *error) {
    return query(store,
                 "SELECT source, document, max(revision) FROM changes WHERE source NOT NULL GROUP BY source",
                 json_array(), error);
}

json_t *store_contexts(Store *store, const char *document, Error *error) {
    return query(store, "SELECT context, state, max(revision) FROM changes WHERE document = ? GROUP BY place",
                 json_pack("[s]", document), error);
}

int64_t store_add_file(Store *store, const char *name, const char *bytes, size_t size, Error *error) {
    json_t *rows = query(store, "INSERT INTO files (name, content) VALUES (?, CAST(? AS BLOB))",
                         json_pack("[s o]", name, json_stringn_nocheck(bytes, size)), error);
    int64_t number = number_at(rows, 0, 0);
    json_decref(rows);
    return number;
}

bool store_remove_file(Store *store, int64_t number, Error *error) {
    return outcome_of(query(store, "DELETE FROM files WHERE number = ?", json_pack("[I]", (json_int_t)number),
                            error)) != CHANGE_FAILED;
}

json_t *store_files(Store *store, Error *error) {
    return query(store, "SELECT number, name, content FROM files ORDER BY number", json_array(), error);
}
