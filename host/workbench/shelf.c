#include "host/workbench/shelf.h"

#include "base/numbers.h"
#include "host/reports/result_line.h"
#include "host/workbench/correcting.h"
#include "host/workbench/legacy.h"
#include "host/workbench/photographs.h"
#include "host/workbench/records.h"

static Entry *find_open(const Shelf *shelf, uint64_t key) {
    int32_t slot = map_get(&shelf->by_key, key);
    return slot == MAP_ABSENT ? NULL : shelf->entries.items[slot];
}

// Equal texts get the keys that follow the first's. A free one is found by doubling and halving.
static void give_key(const Shelf *shelf, Entry *entry) {
    uint64_t first = text_key(&entry->piece->document), low = 0, high = 0;
    for (; find_open(shelf, first + high); high = 2 * high + 1) low = high + 1;
    while (low < high) {
        uint64_t middle = (low + high) / 2;
        if (find_open(shelf, first + middle))
            low = middle + 1;
        else
            high = middle;
    }
    snprintf(entry->key, sizeof entry->key, "%016llx", (unsigned long long)(first + high));
}

// Enters the keys from this entry on, and first gives one to each that lacks it.
static bool map_keys(Shelf *shelf, size_t first, Error *error) {
    if (!first) map_free(&shelf->by_key);
    for (int is_new = 0; is_new < 2; is_new++)
        for (size_t i = first; i < shelf->entries.count; i++) {
            Entry *entry = shelf->entries.items[i];
            if (is_new && !*entry->key) give_key(shelf, entry);
            if (*entry->key &&
                map_intern(&shelf->by_key, strtoull(entry->key, NULL, 16), (int32_t)i) == MAP_ABSENT)
                return FAIL_MEMORY(error);
        }
    return true;
}

static void hand_out(Entries *entries, Entry *entry) {
    if (!ARRAY_RESERVE(entries, entries->count + 1)) return;
    entry->users++;
    entries->items[entries->count++] = entry;
}

static bool make_entries(OpenFile *file, Entries *entries, Error *error) {
    for (size_t i = 0; i < file->pieces.count; i++) {
        if (file->pieces.items[i].result != READ_DOCUMENT) continue;
        Entry *entry = ARRAY_RESERVE(entries, entries->count + 1) ? entry_new(file, i) : NULL;
        if (!entry) return FAIL_MEMORY(error);
        entries->items[entries->count++] = entry;
    }
    return true;
}

static bool shelve(Shelf *shelf, Entries *added, Error *error) {
    size_t before = shelf->entries.count;
    bool ok = records_identify(shelf->store, &shelf->entries, added, error);
    for (size_t first = 0, end = 0; ok && first < added->count; first = end) {
        while (end < added->count && added->items[end]->file == added->items[first]->file) end++;
        ok = entries_correct(added->items + first, end - first, shelf->store, &shelf->input, NULL, error);
    }
    for (size_t i = 0; ok && i < added->count; i++) hand_out(&shelf->entries, added->items[i]);
    return ok && (!shelf->entries.failed || FAIL_MEMORY(error)) && map_keys(shelf, before, error);
}

static bool read_paths(Shelf *shelf, const char *const *paths, size_t count, Entries *added, Error *error) {
    Reader reader;
    OpenFiles files = {0};
    Map sources = {0};
    bool ok = reader_init(&reader, &shelf->input, error);
    for (size_t i = 0; ok && i < count; i++) ok = reader_add(&reader, paths[i], error);
    reader_forget(&reader, shelf->store->path.text);
    reader_set_aside(&reader, path_is_photograph, &shelf->photographs);
    ok = ok && open_files_read(&files, &reader, error);
    for (size_t i = 0; ok && i < files.count; i++) {
        const char *source = files.items[i]->source; // a file that is named twice is opened once
        if (map_intern(&sources, hash_text(source), (int32_t)i) == (int32_t)i)
            ok = make_entries(files.items[i], added, error);
    }
    map_free(&sources);
    open_files_release(&files);
    reader_close(&reader);
    return ok && (added->count || !count || FAIL(error, "%s: no document could be read", paths[0]));
}

static void keep_notice(const char *message, bool refused, void *notices) {
    if (notices) json_array_append_new(notices, lenient_string(message));
}

static OpenFile *read_upload(const Shelf *shelf, const char *name, const char *bytes, size_t size,
                             json_t *notices, Error *error) {
    suppleo_input_options input = shelf->input;
    input.format = NULL;
    input.notify = keep_notice;
    input.user = notices;
    return open_file_from(name, bytes, size, &input, error);
}

static bool read_uploads(Shelf *shelf, Entries *added, Error *error) {
    json_t *rows = store_files(shelf->store, error);
    bool ok = rows;
    for (size_t i = 0; ok && i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        OpenFile *file = (cell_text(row, 1) && cell_text(row, 2)) ||
                                 FAIL(error, "%s: a stored file is damaged", shelf->store->path.text)
                             ? read_upload(shelf, cell_text(row, 1), cell_text(row, 2),
                                           json_string_length(json_array_get(row, 2)), NULL, error)
                             : NULL;
        ok = file && open_file_set_upload(file, cell_number(row, 0), error) &&
             make_entries(file, added, error);
        open_file_release(file);
    }
    json_decref(rows);
    return ok;
}

bool shelf_open(Shelf *shelf, Store *store, const char *const *paths, size_t count,
                const suppleo_input_options *input, bool uploads, Error *error) {
    *shelf = (Shelf){store, *input, .lock = PTHREAD_MUTEX_INITIALIZER};
    Entries added = {0};
    bool ok = read_paths(shelf, paths, count, &added, error) &&
              (!uploads || read_uploads(shelf, &added, error)) && shelve(shelf, &added, error);
    entries_release(&added);
    return ok;
}

void shelf_close(Shelf *shelf) {
    entries_release(&shelf->entries);
    names_free(&shelf->photographs);
    map_free(&shelf->by_key);
}

Entry *shelf_find(Shelf *shelf, const char *key) {
    pthread_mutex_lock(&shelf->lock);
    Entry *entry = find_open(shelf, strtoull(key, NULL, 16));
    if (entry && strcmp(entry->key, key) != 0) entry = NULL;
    if (entry) entry->users++;
    pthread_mutex_unlock(&shelf->lock);
    return entry;
}

void shelf_list(Shelf *shelf, const OpenFile *file, Entries *entries) {
    pthread_mutex_lock(&shelf->lock);
    for (size_t i = 0; i < shelf->entries.count; i++)
        if (!file || shelf->entries.items[i]->file == file) hand_out(entries, shelf->entries.items[i]);
    pthread_mutex_unlock(&shelf->lock);
}

bool shelf_upload(Shelf *shelf, const char *name, const char *bytes, size_t size, Entries *added,
                  json_t *notices, Error *error) {
    OpenFile *file = read_upload(shelf, name, bytes, size, notices, error);
    Entries fresh = {0};
    bool ok = file && make_entries(file, &fresh, error), is_open = true;
    pthread_mutex_lock(&shelf->lock);
    for (size_t i = 0; i < fresh.count; i++)
        is_open &= find_open(shelf, text_key(entry_original(fresh.items[i]))) != NULL;
    if (ok && !is_open) {
        int64_t number = store_add_file(shelf->store, name, bytes, size, error);
        ok = number && open_file_set_upload(file, number, error) && shelve(shelf, &fresh, error);
    }
    for (size_t i = 0; ok && i < fresh.count; i++)
        hand_out(added,
                 is_open ? find_open(shelf, text_key(entry_original(fresh.items[i]))) : fresh.items[i]);
    pthread_mutex_unlock(&shelf->lock);
    entries_release(&fresh);
    open_file_release(file);
    return ok && (!added->failed || FAIL_MEMORY(error));
}

bool shelf_remove_upload(Shelf *shelf, int64_t number, bool *found, Error *error) {
    pthread_mutex_lock(&shelf->lock);
    Entries *entries = &shelf->entries;
    size_t first = 0, end;
    while (first < entries->count && (number < 1 || entries->items[first]->file->upload != number)) first++;
    *found = first < entries->count;
    bool ok = !*found || store_remove_file(shelf->store, number, error);
    if (ok && *found) {
        for (end = first; end < entries->count && entries->items[end]->file->upload == number;) end++;
        for (size_t i = first; i < end; i++) entry_release(entries->items[i]);
        memmove((void *)(entries->items + first), (void *)(entries->items + end),
                (entries->count - end) * sizeof(Entry *));
        entries->count -= end - first;
        ok = map_keys(shelf, 0, error);
    }
    pthread_mutex_unlock(&shelf->lock);
    return ok;
}

// Locks the shelf, whatever the result. Every open document is recorded before any is changed.
static ChangeResult begin_change(Shelf *shelf, const Entry *entry, Error *error) {
    pthread_mutex_lock(&shelf->lock);
    if (find_open(shelf, strtoull(entry->key, NULL, 16)) != entry) return CHANGE_OUTDATED;
    return records_write(shelf->store, &shelf->entries, error) ? CHANGE_MADE : CHANGE_FAILED;
}

ChangeResult shelf_decide(Shelf *shelf, const Entry *entry, const Decision *decisions, size_t count,
                          const Change *also, Error *error) {
    const Document *document = &entry->piece->document;
    Change *changes = calloc(count + 1, sizeof *changes);
    if (!changes) {
        error_set(error, "out of memory");
        return CHANGE_FAILED;
    }
    for (size_t i = 0; i < count; i++) {
        const Lacuna *lacuna = &document->lacunae.items[decisions[i].lacuna];
        changes[i] = (Change){entry->identity, entry->places.items[decisions[i].lacuna], decisions[i].state,
                              context_copy(document->text.items, (TextRange){lacuna->begin, lacuna->end}),
                              decisions[i].revision};
    }
    if (also) changes[count] = *also;
    ChangeResult result = begin_change(shelf, entry, error);
    if (result == CHANGE_MADE) result = store_change(shelf->store, changes, count + (also != NULL), error);
    pthread_mutex_unlock(&shelf->lock);
    for (size_t i = 0; i < count; i++) free((char *)changes[i].context);
    free(changes);
    return result;
}

// Ends the transaction in which the entry's corrections may have changed, and unlocks the shelf.
static ChangeResult renew(Shelf *shelf, const Entry *entry, Entry **renewed, ChangeResult result,
                          Error *error) {
    Error refusal = {""};
    if (result == CHANGE_MADE &&
        !(entries_correct(renewed, 1, shelf->store, &shelf->input, &refusal, error) &&
          records_write(shelf->store, &(Entries){renewed, 1}, error)))
        result = CHANGE_FAILED;
    if (result == CHANGE_MADE && *refusal.message && (*renewed)->spots.count > entry->spots.count) {
        *error = refusal;
        result = CHANGE_REFUSED;
    }
    if (!store_end(shelf->store, result == CHANGE_MADE, error) && result == CHANGE_MADE)
        result = CHANGE_FAILED;
    if (result == CHANGE_MADE) {
        Entry **slot = &shelf->entries.items[map_get(&shelf->by_key, strtoull(entry->key, NULL, 16))];
        if (strcmp(text_of(&entry->piece->document), text_of(&(*renewed)->piece->document)) == 0)
            memcpy((*renewed)->key, entry->key, sizeof entry->key);
        entry_release(*slot);
        *slot = *renewed;
        (*renewed)->users++;
        if (!map_keys(shelf, 0, error)) result = CHANGE_FAILED;
    }
    pthread_mutex_unlock(&shelf->lock);
    return result;
}

// Follow it with renew(), whatever the result.
static ChangeResult begin_renewal(Shelf *shelf, const Entry *entry, Entry **renewed, Error *error) {
    ChangeResult result = begin_change(shelf, entry, error);
    *renewed = entry_renew(entry);
    return store_begin(shelf->store, error) && (*renewed || FAIL_MEMORY(error)) ? result : CHANGE_FAILED;
}

ChangeResult shelf_correct(Shelf *shelf, const Entry *entry, int64_t revision, TextRange range,
                           const char *text, const Length *length, Entry **renewed, Error *error) {
    ChangeResult result = begin_renewal(shelf, entry, renewed, error);
    json_t *states = result == CHANGE_MADE ? store_states(shelf->store, entry->identity, error) : NULL;
    if (result == CHANGE_MADE)
        result = !states ? CHANGE_FAILED
                 : states_revision(states) != revision
                     ? CHANGE_OUTDATED
                     : correction_store(entry, *renewed, shelf->store, range, text, length, error);
    json_decref(states);
    return renew(shelf, entry, renewed, result, error);
}

ChangeResult shelf_undo(Shelf *shelf, const Entry *entry, int64_t revision, int64_t *place, Entry **renewed,
                        Error *error) {
    ChangeResult result = begin_renewal(shelf, entry, renewed, error);
    if (result == CHANGE_MADE) result = store_undo(shelf->store, entry->identity, revision, place, error);
    return renew(shelf, entry, renewed, result, error);
}
