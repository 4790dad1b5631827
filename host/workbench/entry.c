#include "host/workbench/entry.h"

#include "base/numbers.h"
#include "host/reports/report.h"

#include <unistd.h>

Entry *entry_new(OpenFile *file, size_t index) {
    Entry *entry = calloc(1, sizeof *entry);
    if (!entry) return NULL;
    file->users++;
    *entry = (Entry){1, file, index, .piece = &file->pieces.items[index]};
    const Document *document = entry_original(entry);
    for (const Lacuna *lacuna = document->lacunae.items;
         lacuna < document->lacunae.items + document->lacunae.count; lacuna++)
        ARRAY_PUSH(&entry->spots, (Spot){(int64_t)lacuna->begin, {lacuna->begin, lacuna->end}});
    if (!entry->spots.failed) return entry;
    entry_release(entry);
    return NULL;
}

Entry *entry_renew(const Entry *entry) {
    Entry *renewed = entry_new(entry->file, entry->index);
    if (!renewed) return NULL;
    memcpy(renewed->identity, entry->identity, sizeof entry->identity);
    renewed->spots.count = 0;
    for (size_t i = 0; i < entry->spots.count; i++) ARRAY_PUSH(&renewed->spots, entry->spots.items[i]);
    if (!renewed->spots.failed) return renewed;
    entry_release(renewed);
    return NULL;
}

void entry_release(Entry *entry) {
    if (!entry || --entry->users) return;
    open_file_release(entry->file);
    piece_free(&entry->corrected);
    free(entry->spots.items);
    free(entry->places.items);
    free(entry->corrections.items);
    free(entry->intended.items);
    free(entry);
}

void entries_release(Entries *entries) {
    for (size_t i = 0; i < entries->count; i++) entry_release(entries->items[i]);
    free(entries->items);
    *entries = (Entries){0};
}

// A first text's ids are its offsets, which are smaller than any of these.
int64_t fresh_id(bool of_correction) {
    static atomic_uint_fast64_t made;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t bits = hash_mix(hash_mix(hash_mix(++made) ^ (uint64_t)now.tv_sec) ^ (uint64_t)now.tv_nsec) ^
                    (uint64_t)getpid();
    int64_t id = (int64_t)(hash_mix(bits) % (uint64_t)CORRECTION_BIT);
    return of_correction ? (CORRECTION_BIT | id) / IDS_OF_A_CORRECTION * IDS_OF_A_CORRECTION
                         : id | CORRECTION_BIT / 2;
}

json_t *entry_decisions(const Entry *entry, Store *store, Error *error) {
    json_t *states = store_states(store, entry->identity, error), *decisions = states ? json_object() : NULL;
    bool ok = decisions &&
              states_set(decisions, -1, json_pack("{sI}", "revision", (json_int_t)states_revision(states)));
    for (size_t i = 0; ok && json_object_size(states) && i < entry->places.count; i++) {
        json_t *state = states_at(states, entry->places.items[i]);
        ok = !state || states_set(decisions, (int64_t)entry->piece->document.lacunae.items[i].begin,
                                  json_incref(state));
    }
    if (states && !ok) error_set(error, "out of memory");
    json_decref(states);
    if (!ok) json_decref(decisions);
    return ok ? decisions : NULL;
}

bool entry_has_place(const Entry *entry, int64_t place) {
    for (size_t i = 0; i < entry->corrections.count; i++)
        if (entry->corrections.items[i].id == place) return true;
    for (size_t i = 0; i < entry->places.count; i++)
        if (entry->places.items[i] == place) return true;
    return false;
}

char *context_copy(const char *text, TextRange range) {
    TextRange around = context_around(text, range);
    Text context = {0};
    text_format(&context, "%.*s«%.*s»%.*s", (int)(range.begin - around.begin), text + around.begin,
                (int)(range.end - range.begin), text + range.begin, (int)(around.end - range.end),
                text + range.end);
    return context.items;
}
