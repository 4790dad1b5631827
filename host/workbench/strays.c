#include "host/workbench/strays.h"

#include "base/numbers.h"
#include "host/workbench/legacy.h"
#include "host/workbench/records.h"

enum { IDENTITY, PLACE, REVISION, STATE, CONTEXT, SOURCE, LABEL, IS_SUCCEEDED, OLD_SOURCE }; // columns

// Format 1 carried a decision by copying it, and left the original.
static const char STANDING_CHANGES[] =
    "SELECT document, place, revision, state, context, documents.source, label, revision <= succeeded, "
    "own.source"
    " FROM changes AS own LEFT JOIN documents ON identity = document"
    " WHERE revision IN (SELECT max(revision) FROM changes GROUP BY document, place) AND state NOT IN ('{}', "
    "'{\"status\":\"open\"}')"
    " AND document != '" REVIEW_DOCUMENT
    "' AND (identity NOT NULL OR NOT EXISTS (SELECT 1 FROM changes WHERE source = own.source"
    "  AND context = own.context AND document != own.document AND revision > own.revision)) ORDER BY "
    "revision";

typedef struct {
    Entries entries;
    Map by_identity, sources, names; // the last of files, without their folders
} OpenThings;

static bool is_in(const Map *map, const char *text) {
    return map_get(map, hash_text(text)) != MAP_ABSENT;
}

// A file that is elsewhere on the disk keeps its own. So does an upload that was closed, unless another has
// its name.
static bool is_stray(const OpenThings *open, const json_t *row) {
    int32_t slot = map_get(&open->by_identity, hash_text(cell_text(row, IDENTITY)));
    if (slot != MAP_ABSENT) return !entry_has_place(open->entries.items[slot], cell_number(row, PLACE));
    const char *source = cell_text(row, SOURCE);
    if (!source) {
        Path file = legacy_file(cell_text(row, OLD_SOURCE));
        return is_in(&open->sources, file.text) || !path_exists(file.text);
    }
    if (is_in(&open->sources, source)) return true;
    return !cell_number(row, IS_SUCCEEDED) &&
           (source_is_upload(source) ? is_in(&open->names, base_name(source)) : source_has_vanished(source));
}

bool strays_list(Strays *strays, Shelf *shelf, Error *error) {
    OpenThings open = {0};
    shelf_list(shelf, NULL, &open.entries);
    *strays = (Strays){.rows = store_query(shelf->store, STANDING_CHANGES, json_array(), error)};
    bool fits = !open.entries.failed;
    for (size_t i = 0; fits && json_array_size(strays->rows) && i < open.entries.count; i++) {
        const Entry *entry = open.entries.items[i];
        fits = map_intern(&open.by_identity, hash_text(entry->identity), (int32_t)i) != MAP_ABSENT &&
               map_intern(&open.sources, hash_text(entry->file->source), 0) != MAP_ABSENT &&
               map_intern(&open.names, hash_text(base_name(entry->file->source)), 0) != MAP_ABSENT;
    }
    for (size_t i = 0; fits && i < json_array_size(strays->rows); i++) {
        const json_t *row = json_array_get(strays->rows, i);
        if (!is_stray(&open, row) || !(fits = ARRAY_RESERVE(&strays->list, strays->list.count + 1))) continue;
        const char *document = cell_text(row, LABEL) ? cell_text(row, LABEL) : cell_text(row, OLD_SOURCE);
        json_t *state = json_loads(cell_text(row, STATE), 0, NULL);
        strays->list.items[strays->list.count++] =
            (Stray){cell_number(row, REVISION),
                    cell_text(row, IDENTITY),
                    cell_number(row, PLACE),
                    document ? document : "a text that was pasted or dropped",
                    cell_text(row, CONTEXT) ? cell_text(row, CONTEXT) : "",
                    state ? state : json_object()};
    }
    entries_release(&open.entries);
    map_free(&open.by_identity);
    map_free(&open.sources);
    map_free(&open.names);
    return strays->rows && (fits || FAIL_MEMORY(error));
}

void strays_free(Strays *strays) {
    for (size_t i = 0; i < strays->list.count; i++) json_decref(strays->list.items[i].state);
    free(strays->list.items);
    json_decref(strays->rows);
}

Change stray_removal(const Stray *stray, const json_t *nothing) {
    return (Change){stray->identity, stray->place, nothing, stray->context, stray->revision};
}

bool strays_tell(Shelf *shelf, const char *advice, Error *error) {
    Strays strays;
    Error notice;
    bool ok = strays_list(&strays, shelf, error);
    error_set(&notice, "%.700s: decisions that have no certain place in these texts: %zu; %s",
              shelf->store->path.text, strays.list.count, advice);
    if (ok && strays.list.count && shelf->input.notify)
        shelf->input.notify(notice.message, false, shelf->input.user);
    strays_free(&strays);
    return ok;
}
