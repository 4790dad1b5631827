#include "host/workbench/records.h"

#include "base/numbers.h"
#include "host/workbench/identity.h"
#include "host/workbench/legacy.h"

enum { IDENTITY, SOURCE, POSITION, NAME, TEXT, SPOTS, GONE, MISSED, LATEST }; // columns

// One that is gone may come back only while nothing else in its file has been decided, or it would bring
// older readings.
static const char RECORDS_OF_A_FILE[] =
    "SELECT identity, source, position, name, text, spots, gone, missed, (SELECT max(revision) FROM changes "
    "WHERE "
    "document = identity) AS latest"
    " FROM documents WHERE source = ?1 AND (NOT ?2 OR succeeded IS NULL OR latest > succeeded)"
    " AND (gone IS NULL OR gone >= (SELECT coalesce(max(revision), 0) FROM documents AS other JOIN changes"
    "  ON document = other.identity WHERE other.source = ?1 AND other.gone IS NULL)) ORDER BY position";

typedef struct {
    Store *store;
    Entries *added;
    json_t *rows; // one for each earlier version
    Versions earlier, present;
    Map known;        // the new files that have records
    int64_t revision; // the store's latest
} Recognition;

bool source_has_vanished(const char *source) {
    return source_is_upload(source) || !path_exists(source);
}

static bool load_file(Recognition *work, const char *source, bool has_no_file, bool has_vanished,
                      Error *error) {
    json_t *rows = store_query(work->store, RECORDS_OF_A_FILE,
                               json_pack("[oi]", optional_text(source), has_vanished), error),
           *row;
    size_t i;
    json_array_foreach(rows, i, row) {
        ARRAY_PUSH(&work->earlier,
                   (Version){cell_text(row, SOURCE), cell_text(row, NAME), cell_text(row, TEXT),
                             (int)json_string_length(json_array_get(row, TEXT)), cell_number(row, LATEST) > 0,
                             !json_is_null(json_array_get(row, GONE)), has_no_file, UNMATCHED});
    }
    bool ok =
        rows && ((json_array_extend(work->rows, rows) == 0 && !work->earlier.failed) || FAIL_MEMORY(error));
    json_decref(rows);
    return ok;
}

static void note_sources(Map *sources, const Entries *entries, int32_t value) {
    for (size_t i = 0; i < entries->count; i++)
        if (!i || entries->items[i]->file != entries->items[i - 1]->file)
            map_intern(sources, hash_text(entries->items[i]->file->source), value);
}

// Those of the new files, and of all that have vanished.
static bool load_candidates(Recognition *work, const Entries *open, Error *error) {
    enum { ADDED, OPEN };
    Map known = {0};
    note_sources(&known, work->added, ADDED);
    note_sources(&known, open, OPEN);
    json_t *sources = store_query(work->store, "SELECT DISTINCT source FROM documents", json_array(), error);
    bool ok = sources;
    for (size_t i = 0; ok && i < json_array_size(sources); i++) {
        const char *source = cell_text(json_array_get(sources, i), 0);
        int32_t kind = map_get(&known, hash_text(source));
        if (kind == ADDED) map_intern(&work->known, hash_text(source), 0);
        if (kind == ADDED || (kind != OPEN && source_has_vanished(source)))
            ok = load_file(work, source, kind != ADDED, kind != ADDED, error);
    }
    json_decref(sources);
    map_free(&known);
    return ok;
}

// Those that do not lie in the text, in order, are left out: their changes are then listed as strays.
static Spots read_spots(const json_t *row) {
    json_t *list = json_loads(cell_text(row, SPOTS), 0, NULL), *item;
    Spots spots = {0};
    size_t i, reached = 0;
    json_array_foreach(list, i, item) {
        Spot spot = {cell_number(item, 0), {(size_t)cell_number(item, 1), (size_t)cell_number(item, 2)}};
        if (spot.text.begin > spot.text.end ||
            spot.text.end > json_string_length(json_array_get(row, TEXT)) ||
            (!is_correction(spot.id) && spot.text.begin < reached))
            continue;
        reached = is_correction(spot.id) ? SIZE_MAX : spot.text.end;
        ARRAY_PUSH(&spots, spot);
    }
    json_decref(list);
    return spots;
}

static int by_beginning(const void *key, const void *item) {
    const Spot *a = key, *b = item;
    return (a->text.begin > b->text.begin) - (a->text.begin < b->text.begin);
}

// Returns whether it had a place.
static bool put_spot(Entry *entry, Spots *corrections, Spot spot) {
    if (is_correction(spot.id)) ARRAY_PUSH(corrections, spot);
    Spot *own = is_correction(spot.id) || !entry->spots.count
                    ? NULL
                    : bsearch(&spot, entry->spots.items, entry->spots.count, sizeof spot, by_beginning);
    if (own && own->text.end == spot.text.end) own->id = spot.id;
    return is_correction(spot.id) || (own && own->id == spot.id);
}

static bool take_over(Recognition *work, Entry *entry, const json_t *row, Error *error) {
    const Document *document = entry_original(entry);
    Spots old = read_spots(row), corrections = {0};
    Carrier carrier = {0};
    bool is_same = strcmp(cell_text(row, TEXT), text_of(document)) == 0, is_whole = is_same;
    json_t *states = is_same ? json_object() : store_states(work->store, cell_text(row, IDENTITY), error);
    bool ok =
        states &&
        (is_same ||
         carrier_open(&carrier,
                      (Wording){cell_text(row, TEXT), json_string_length(json_array_get(row, TEXT)), &old},
                      (Wording){text_of(document), document->text.count, &entry->spots}) ||
         FAIL_MEMORY(error));
    for (size_t i = 0; i < entry->spots.count; i++) entry->spots.items[i].id = fresh_id(false);
    for (size_t i = 0; ok && i < old.count; i++) {
        Spot spot = old.items[i];
        if (is_same || (states_at(states, spot.id) && carrier_find(&carrier, old.items[i], &spot.text)))
            is_whole &= put_spot(entry, &corrections, spot);
    }
    for (size_t i = 0; i < corrections.count; i++) ARRAY_PUSH(&entry->spots, corrections.items[i]);
    snprintf(entry->identity, sizeof entry->identity, "%s", cell_text(row, IDENTITY));
    const char *names[] = {cell_text(row, NAME), own_name(document)};
    entry->is_recorded = is_whole && entry->spots.count == old.count &&
                         json_is_null(json_array_get(row, GONE)) && !cell_number(row, MISSED) &&
                         cell_number(row, POSITION) == (int64_t)entry->index &&
                         strcmp(cell_text(row, SOURCE), entry->file->source) == 0 &&
                         (names[0] && names[1] ? strcmp(names[0], names[1]) == 0 : names[0] == names[1]);
    ok = ok && (!(old.failed || corrections.failed || entry->spots.failed) || FAIL_MEMORY(error));
    carrier_close(&carrier);
    json_decref(states);
    free(old.items);
    free(corrections.items);
    return ok;
}

// Two servers that open one new file give it the same.
static void give_identity(const Recognition *work, const Map *taken, Entry *entry) {
    const Document *document = entry_original(entry);
    uint64_t identity =
        hash_bytes(hash_mix(hash_text(entry->file->source) + entry->index) + (uint64_t)work->revision,
                   text_of(document), document->text.count);
    do {
        identity = hash_mix(identity);
        snprintf(entry->identity, sizeof entry->identity, "%016llx", (unsigned long long)identity);
    } while (map_get(taken, hash_text(entry->identity)) != MAP_ABSENT);
    entry->is_recorded = false;
}

// Sets aside those that have an identity. What has long been missed can only have become a new file, and none
// that may be a copy of another.
static bool list_present(Recognition *work, bool for_missed) {
    Entry *const *entries = work->added->items;
    Map firsts = {0};
    work->present.count = 0;
    for (size_t i = 0; i < work->added->count && !work->present.failed; i++) {
        const Document *document = entry_original(entries[i]);
        bool is_taken =
            *entries[i]->identity ||
            (for_missed && map_get(&work->known, hash_text(entries[i]->file->source)) != MAP_ABSENT);
        ARRAY_PUSH(&work->present,
                   (Version){entries[i]->file->source, own_name(document), text_of(document),
                             (int)document->text.count, .match = is_taken ? SET_ASIDE : UNMATCHED});
        int32_t first = for_missed && !work->present.failed
                            ? map_intern(&firsts, text_key(document), (int32_t)i)
                            : MAP_ABSENT;
        if (first != MAP_ABSENT && entries[first]->file != entries[i]->file)
            work->present.items[first].match = work->present.items[i].match = SET_ASIDE;
    }
    map_free(&firsts);
    return !work->present.failed;
}

static bool match(Recognition *work, bool for_missed, Error *error) {
    Versions chosen = {0};
    Ints indices = {0};
    for (size_t i = 0; i < work->earlier.count; i++) {
        if ((work->earlier.items[i].has_no_file && cell_number(json_array_get(work->rows, i), MISSED)) !=
            for_missed)
            continue;
        ARRAY_PUSH(&chosen, work->earlier.items[i]);
        ARRAY_PUSH(&indices, (int32_t)i);
    }
    bool ok =
        (!chosen.failed && !indices.failed &&
         (!chosen.count || (list_present(work, for_missed) && identity_match(&chosen, &work->present)))) ||
        FAIL_MEMORY(error);
    for (size_t i = 0; ok && i < chosen.count; i++) {
        int32_t found = work->earlier.items[indices.items[i]].match = chosen.items[i].match;
        if (found != UNMATCHED)
            ok = take_over(work, work->added->items[found],
                           json_array_get(work->rows, (size_t)indices.items[i]), error);
    }
    free(chosen.items);
    free(indices.items);
    return ok;
}

// The copies cannot be undone.
static bool copy_decisions(Recognition *work, Entry *entry, const char *from, Error *error) {
    give_identity(work, &(Map){0}, entry);
    return store_do(
               work->store,
               "INSERT INTO changes (document, place, state, context, undoes) SELECT ?1, place, state, "
               "context, 0 FROM changes"
               " WHERE revision IN (SELECT max(revision) FROM changes WHERE document = ?2 GROUP BY place)",
               json_pack("[ss]", entry->identity, from), error) &&
           store_do(work->store, "UPDATE documents SET succeeded = ? WHERE identity = ?",
                    json_pack("[Is]", (json_int_t)work->revision, from), error);
}

static bool inherit(Recognition *work, const Entries *open, Error *error) {
    const OpenFile *file = work->added->items[0]->file, *namesake = NULL;
    for (size_t i = 0; i < open->count; i++)
        if (strcmp(base_name(open->items[i]->file->source), file->name) == 0) namesake = open->items[i]->file;
    bool ok =
        !namesake || (load_file(work, namesake->source, true, false, error) && match(work, false, error));
    for (size_t i = 0; ok && i < work->earlier.count; i++)
        if (work->earlier.items[i].match != UNMATCHED)
            ok = copy_decisions(work, work->added->items[work->earlier.items[i].match],
                                cell_text(json_array_get(work->rows, i), IDENTITY), error);
    work->earlier.count = 0;
    json_array_clear(work->rows);
    return ok;
}

static bool note_losses(Recognition *work, Error *error) {
    bool ok = true;
    for (size_t i = 0; ok && i < work->earlier.count; i++) {
        const Version *old = &work->earlier.items[i];
        const char *identity = cell_text(json_array_get(work->rows, i), IDENTITY);
        if (old->match != UNMATCHED || old->is_gone ||
            (old->has_no_file && cell_number(json_array_get(work->rows, i), MISSED)))
            continue;
        ok = old->has_no_file  ? store_do(work->store, "UPDATE documents SET missed = 1 WHERE identity = ?",
                                          json_pack("[s]", identity), error)
             : old->is_decided ? store_do(work->store, "UPDATE documents SET gone = ? WHERE identity = ?",
                                          json_pack("[Is]", (json_int_t)work->revision, identity), error)
                               : store_do(work->store, "DELETE FROM documents WHERE identity = ?",
                                          json_pack("[s]", identity), error);
    }
    return ok;
}

bool records_identify(Store *store, const Entries *open, Entries *added, Error *error) {
    if (!added->count) return true;
    bool ok = store_begin(store, error);
    json_t *latest = ok ? store_query(store, "SELECT max(revision) FROM changes", json_array(), error) : NULL;
    Recognition work = {store, added, json_array(), .revision = cell_number(json_array_get(latest, 0), 0)};
    // A store with no work in it is left empty.
    ok = latest && (!work.revision || (records_write(store, open, error) && inherit(&work, open, error) &&
                                       load_candidates(&work, open, error) && match(&work, false, error) &&
                                       match(&work, true, error) && note_losses(&work, error) &&
                                       legacy_adopt(store, added, error)));
    Map taken = {0};
    for (size_t i = 0; i < json_array_size(work.rows); i++)
        map_intern(&taken, hash_text(cell_text(json_array_get(work.rows, i), IDENTITY)), 0);
    for (size_t i = 0; ok && i < added->count; i++)
        if (!*added->items[i]->identity) give_identity(&work, &taken, added->items[i]);
    ok = ok && (!work.revision || records_write(store, added, error));
    map_free(&taken);
    map_free(&work.known);
    json_decref(latest);
    json_decref(work.rows);
    free(work.earlier.items);
    free(work.present.items);
    return store_end(store, ok, error);
}

static bool write_record(Store *store, const Entry *entry, Error *error) {
    const Document *document = entry_original(entry);
    Text spots = {0};
    text_format(&spots, "[");
    for (const Spot *spot = entry->spots.items; spot < entry->spots.items + entry->spots.count; spot++)
        text_format(&spots, "%s[%lld,%zu,%zu]", spot > entry->spots.items ? "," : "", (long long)spot->id,
                    spot->text.begin, spot->text.end);
    text_format(&spots, "]");
    bool ok = store_do(store,
                       "REPLACE INTO documents (identity, source, position, name, label, text, spots) VALUES "
                       "(?, ?, ?, ?, ?, ?, ?)",
                       json_pack("[s o I o o o s]", entry->identity, optional_text(entry->file->source),
                                 (json_int_t)entry->index, optional_text(own_name(document)),
                                 optional_text(document->id), optional_text(text_of(document)),
                                 spots.failed ? NULL : spots.items),
                       error);
    free(spots.items);
    return ok;
}

bool records_write(Store *store, const Entries *entries, Error *error) {
    size_t first = 0;
    while (first < entries->count && entries->items[first]->is_recorded) first++;
    if (first == entries->count) return true;
    bool ok = store_begin(store, error);
    for (size_t i = first; ok && i < entries->count; i++)
        ok = entries->items[i]->is_recorded || write_record(store, entries->items[i], error);
    ok = store_end(store, ok, error);
    for (size_t i = first; ok && i < entries->count; i++) entries->items[i]->is_recorded = true;
    return ok;
}
