#include "host/archive/review.h"

#include "base/numbers.h"
#include "host/workbench/strays.h"

static uint64_t place_of(const char *source, size_t index) {
    return hash_mix(hash_text(source) + index);
}

static void ignore_notice(const char *message, bool refused, void *user) {}

bool review_open(Review *review, const char *path, const char *const *paths, size_t count,
                 const suppleo_input_options *input, Error *error) {
    suppleo_input_options quiet = *input; // the job reads it all again, and tells then
    if (quiet.notify) quiet.notify = ignore_notice;
    bool ok = store_open_copy(&review->store, path, error) &&
              shelf_open(&review->shelf, &review->store, paths, count, &quiet, false, error),
         any = false;
    for (size_t i = 0; ok && i < review->shelf.entries.count; i++) {
        const Entry *entry = review->shelf.entries.items[i];
        json_t *states = store_states(&review->store, entry->identity, error);
        ok = states && (map_intern(&review->by_place, place_of(entry->file->source, entry->index),
                                   (int32_t)i) != MAP_ABSENT ||
                        FAIL_MEMORY(error));
        any |= json_object_size(states) > 0;
        review->identity = hash_mix(review->identity + (uint64_t)states_revision(states) + 1);
        json_decref(states);
    }
    review->shelf.input = *input;
    Error notice;
    error_set(&notice, "%.700s has no decision on any of these documents", path);
    if (ok && !any && input->notify) input->notify(notice.message, false, input->user);
    return ok && strays_tell(&review->shelf, "they are left out, and suppleo serve lists them", error);
}

void review_close(Review *review) {
    shelf_close(&review->shelf);
    store_close(&review->store);
    map_free(&review->by_place);
}

Decided *review_decide(Review *review, const Piece *piece, size_t index, Error *error) {
    char *source = realpath(piece->document.file, NULL);
    int32_t slot = source ? map_get(&review->by_place, place_of(source, index)) : MAP_ABSENT;
    const Entry *entry = slot == MAP_ABSENT ? NULL : review->shelf.entries.items[slot];
    free(source);
    bool is_same = (entry && strcmp(text_of(entry_original(entry)), text_of(&piece->document)) == 0) ||
                   FAIL(error, "%.700s has changed while it was read", piece->document.file);
    return is_same ? decided_new(entry, &review->store, error) : NULL;
}
