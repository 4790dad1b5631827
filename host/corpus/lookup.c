#include "host/corpus/lookup.h"

#include "base/numbers.h"
#include "host/corpus/ngrams.h"

enum { COUNTED = 128 };

Lookup lookup_open(const Index *index) {
    return (Lookup){index, -1, ngram_trie_create()};
}

void lookup_close(Lookup *lookup) {
    ngram_trie_free(lookup->trie);
}

static bool is_left_out(const Lookup *lookup, TrackKind kind, int32_t offset) {
    const IndexEntry *entry = &lookup->index->entries[max_int(lookup->left_out, 0)];
    return lookup->left_out >= 0 && offset >= entry->starts[kind] && offset < entry[1].starts[kind];
}

int lookup_sample(const Lookup *lookup, TrackKind kind, Range range, int most, int32_t *offsets) {
    int64_t size = range.end - range.begin, taken = size < most ? size : most;
    int count = 0;
    for (int64_t i = 0; i < taken; i++) {
        offsets[count] = track_suffix(&lookup->index->tracks[kind],
                                      (int32_t)(range.begin + (2 * i + 1) * size / (2 * taken)));
        count += !is_left_out(lookup, kind, offsets[count]);
    }
    return count;
}

// In a large range the document's share is estimated, and ignored if it is a small part of the corpus.
int32_t lookup_count(const Lookup *lookup, TrackKind kind, Range range) {
    const Track *track = &lookup->index->tracks[kind];
    int32_t size = range.end - range.begin, offsets[COUNTED / 4];
    if (lookup->left_out < 0) return size;
    const IndexEntry *entry = &lookup->index->entries[lookup->left_out];
    uint32_t first = (uint32_t)entry->starts[kind], own = (uint32_t)entry[1].starts[kind] - first;
    if (size > COUNTED && own < (uint32_t)track->size / 50) return size;
    if (size > COUNTED)
        return (int32_t)((int64_t)size * lookup_sample(lookup, kind, range, COUNT_OF(offsets), offsets) /
                         (int64_t)COUNT_OF(offsets));
    for (int32_t i = range.begin; i < range.end; i++) size -= (uint32_t)track_suffix(track, i) - first < own;
    return size;
}

Range lookup_find(Lookup *lookup, TrackKind kind, const char *text, int size, int32_t *count) {
    Range range = track_find(&lookup->index->tracks[kind], text, (size_t)size);
    *count = lookup_count(lookup, kind, range);
    return range;
}
