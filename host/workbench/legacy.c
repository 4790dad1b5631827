#include "host/workbench/legacy.h"

#include "base/numbers.h"
#include "base/utf8.h"

enum { CONTEXT = 16, MOST_EQUAL_TEXTS = 1 << 20 };

typedef struct {
    uint64_t key;
    const char *source; // NULL for an upload
    bool is_taken;
} OldDocument;

typedef struct {
    OldDocument *items; // the latest changed first
    size_t count;
} OldDocuments;

uint64_t text_key(const Document *document) {
    return hash_mix(hash_bytes(HASH_START, document->text.items, document->text.count));
}

Path legacy_file(const char *source) {
    Path path = {""};
    for (const char *sign = source ? strchr(source, '#') : NULL; sign && !path_exists(path.text);
         sign = strchr(sign + 1, '#'))
        snprintf(path.text, sizeof path.text, "%.*s", (int)(sign - source), source);
    return path;
}

static bool has_source(const OldDocument *old, const Entry *entry) {
    const Document *document = entry_original(entry);
    size_t size = strlen(entry->file->source);
    return old->source && strncmp(old->source, entry->file->source, size) == 0 && old->source[size] == '#' &&
           strcmp(old->source + size + 1,
                  own_name(document) ? own_name(document) : document->id + strlen(document->file)) == 0;
}

static void adopt(Entry *entry, OldDocument *old) {
    snprintf(entry->identity, sizeof entry->identity, "%016llx", (unsigned long long)old->key);
    old->is_taken = true;
}

static bool has_context(const Entry *entry, const Spot *spot, const char *context) {
    const Text *text = &entry_original(entry)->text;
    size_t begin = utf8_floor(text->items, spot->text.begin - min_size(spot->text.begin, CONTEXT)),
           size = utf8_floor(text->items, min_size(spot->text.end + CONTEXT, text->count)) - begin;
    return strlen(context) == size && memcmp(text->items + begin, context, size) == 0;
}

// For a text that has changed. A context must be that of one decision, and of one lacuna.
static bool place_by_contexts(Store *store, Entry *entry, Error *error) {
    json_t *rows = store_query(store,
                               "SELECT min(place), context FROM changes WHERE document = ? AND context NOT "
                               "NULL GROUP BY context HAVING count(DISTINCT place) = 1",
                               json_pack("[s]", entry->identity), error),
           *row;
    for (size_t i = 0; i < entry->spots.count; i++) entry->spots.items[i].id = fresh_id(false);
    size_t index;
    json_array_foreach(rows, index, row) {
        Spot *found = NULL;
        int count = 0;
        for (Spot *spot = entry->spots.items; spot < entry->spots.items + entry->spots.count; spot++)
            if (has_context(entry, spot, cell_text(row, 1)) && !count++) found = spot;
        if (count == 1) found->id = cell_number(row, 0);
    }
    bool ok = rows;
    json_decref(rows);
    return ok;
}

// A document with a name has the latest decisions under that name, and any other those of its own text.
static bool adopt_in_place(Store *store, Entry *entry, const OldDocuments *olds, Error *error) {
    uint64_t key = text_key(entry_original(entry));
    for (OldDocument *old = olds->items; old < olds->items + olds->count; old++) {
        bool is_same = old->key - key < MOST_EQUAL_TEXTS;
        if (old->is_taken || !has_source(old, entry) || !(is_same || own_name(entry_original(entry))))
            continue;
        adopt(entry, old);
        return is_same || place_by_contexts(store, entry, error);
    }
    return true;
}

// `rank` counts the equal texts before it, and `has_twin` says whether there is any.
static void adopt_moved(Entry *entry, const OldDocuments *olds, uint64_t rank, bool has_twin) {
    uint64_t key = text_key(entry_original(entry));
    OldDocument *found = NULL;
    int count = 0;
    for (OldDocument *old = olds->items; old < olds->items + olds->count; old++) {
        if (old->is_taken || old->key - key >= MOST_EQUAL_TEXTS) continue;
        if (!old->source && entry->file->upload && old->key == key + rank) {
            adopt(entry, old);
            return;
        }
        Path file = legacy_file(old->source);
        found = old;
        count += path_exists(file.text) && strcmp(file.text, entry->file->source) != 0 ? 2 : 1;
    }
    if (count == 1 && !has_twin) adopt(entry, found);
}

static bool adopt_all(Store *store, Entries *entries, const OldDocuments *olds, Error *error) {
    Map firsts = {0};
    size_t *counts = calloc(2 * entries->count, sizeof *counts), *ranks = counts + entries->count;
    bool ok = counts || FAIL_MEMORY(error);
    for (size_t i = 0; ok && i < entries->count; i++) {
        int32_t first = map_intern(&firsts, text_key(entry_original(entries->items[i])), (int32_t)i);
        ok = (first != MAP_ABSENT || FAIL_MEMORY(error)) &&
             (*entries->items[i]->identity || adopt_in_place(store, entries->items[i], olds, error));
        if (ok) ranks[i] = counts[first]++;
    }
    for (size_t i = 0; ok && i < entries->count; i++)
        if (!*entries->items[i]->identity)
            adopt_moved(entries->items[i], olds, ranks[i], ranks[i] || counts[i] > 1);
    map_free(&firsts);
    free(counts);
    return ok;
}

bool legacy_adopt(Store *store, Entries *entries, Error *error) {
    json_t *rows = store_query(
        store,
        "SELECT document, source, max(revision) AS latest FROM changes WHERE document != '" REVIEW_DOCUMENT
        "'"
        " AND undoes IS NOT 0 AND document NOT IN (SELECT identity FROM documents) GROUP BY document ORDER "
        "BY latest DESC",
        json_array(), error);
    OldDocuments olds = {calloc(json_array_size(rows) + 1, sizeof(OldDocument)), json_array_size(rows)};
    bool ok = rows && (olds.items || FAIL_MEMORY(error));
    for (size_t i = 0; ok && i < olds.count; i++)
        olds.items[i] = (OldDocument){strtoull(cell_text(json_array_get(rows, i), 0), NULL, 16),
                                      cell_text(json_array_get(rows, i), 1)};
    ok = ok && (!olds.count || adopt_all(store, entries, &olds, error));
    free(olds.items);
    json_decref(rows);
    return ok;
}
